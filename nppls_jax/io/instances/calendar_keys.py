"""The keys of an instance file that speak of dates and times of day. A `Timeline` is their context."""

import re
from collections.abc import Callable
from datetime import date, datetime, time
from decimal import Decimal
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationInfo, model_validator

from nppls_jax.errors import unknown
from nppls_jax.io.schema import shown
from nppls_jax.io.tables.dates import Timeline, parse_date
from nppls_jax.io.values import Keys, Name, exact_number, whole_number
from nppls_jax.model.calendar import DAYS
from nppls_jax.model.validation import MAX_MACHINES

_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_ONE_DAY = "; for a shift on one day, write date = 2027-01-09 in place of `days`"
_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d))?|24:00(?::00)?", re.ASCII)


def moment(value: Any, timeline: Timeline, day_ends: bool = False, up: bool = False, signed: bool = False) -> Decimal:
    """A time, from a number or a date. Unless it is `signed`, a date before the start counts as the start."""
    if isinstance(value, str) and not re.fullmatch(r"-?[0-9]*\.?[0-9]*", value):
        value = parse_date(value, timeline.start, timeline.day_first) or value
    if isinstance(value, date):
        counted = timeline.time(value, day_ends, up)
        return counted if signed else max(counted, Decimal(0))
    return exact_number(value, signed=signed)


def _reading(**rules: bool) -> Callable[[Any, ValidationInfo], Decimal]:
    return lambda value, info: moment(value, info.context or Timeline(), **rules)


def _start(value: Any) -> datetime:
    given = parse_date(value, None) if isinstance(value, str) and re.match(r"\d{4}", value) else value
    if not isinstance(given, date):
        raise ValueError(f"must be a date and a time, such as 2027-01-04T06:00:00, not {shown(value)}")
    if isinstance(given, datetime) and given.tzinfo:
        raise ValueError(f"{given} has a time zone; write the time on the shop's wall clock, without one")
    return given.replace(microsecond=0) if isinstance(given, datetime) else datetime.combine(given, time())


def _time_of_day(value: Any) -> int:
    """In seconds."""
    found = _TIME_OF_DAY.fullmatch(str(value)) if isinstance(value, str | time) else None
    if isinstance(value, datetime) and not value.tzinfo:
        raise ValueError(
            f'must be a time of day, such as "{value:%H:%M}"; for a shift on that one day, '
            f"add date = {value:%Y-%m-%d} in place of `days`"
        )
    if not found:
        raise ValueError(f'must be a time of day without a time zone, such as "06:00", not {shown(value)}')
    return sum(int(part or 0) * seconds for part, seconds in zip(found.groups(), (3600, 60, 1), strict=True))


def _date(value: Any, info: ValidationInfo) -> date:
    timeline = info.context or Timeline()
    given = parse_date(value, timeline.start, timeline.day_first) if isinstance(value, str) else value
    if not isinstance(given, date) or isinstance(given, datetime):
        raise ValueError(f"must be one date without a time of day, such as 2027-01-09, not {shown(value)}")
    return given


def _days(value: Any) -> tuple[int, ...]:
    """From names, and ranges such as `Mon-Fri`."""

    def day(name: str) -> int:
        found = [n for n, full in enumerate(_DAY_NAMES) if len(name) > 1 and full.startswith(name.casefold())]
        if not found:
            raise ValueError(unknown("day", name, DAYS) + _ONE_DAY * name[:1].isdigit())
        return found[0]

    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise ValueError(f'must be a list of days, such as ["Mon", "Tue"] or ["Mon-Fri"], not {shown(value)}{_ONE_DAY}')
    ranges = [[day(end.strip()) for end in name.split("-", 1)] for name in names]
    return tuple(sorted({(ends[0] + step) % 7 for ends in ranges for step in range((ends[-1] - ends[0]) % 7 + 1)}))


Due = Annotated[Decimal, PlainValidator(_reading(day_ends=True, signed=True))]
Release = Annotated[Decimal, PlainValidator(_reading(up=True))]
_Date = Annotated[date, PlainValidator(_date)]
_TimeOfDay = Annotated[int, PlainValidator(_time_of_day)]


class TimelineKeys(BaseModel):
    """They are read before all others."""

    model_config = ConfigDict(defer_build=True)

    start: Annotated[datetime, PlainValidator(_start)] | None = None
    unit: Literal["seconds", "minutes", "hours"] = "minutes"
    dates: Literal["day first", "month first"] | None = None


class _MachineKeys(Keys):
    line: Name | None = None
    stage: Name | None = None
    machine: Annotated[int, PlainValidator(lambda n: whole_number(n, MAX_MACHINES, "machines at a stage"))] | None = (
        None
    )


class ShiftKeys(_MachineKeys):
    days: Annotated[tuple[int, ...], PlainValidator(_days)] = tuple(range(7))
    begin: _TimeOfDay = Field(alias="from")
    end: _TimeOfDay = Field(alias="to")
    date: _Date | None = None

    @model_validator(mode="after")
    def _has_days_or_a_date(self) -> Self:
        if self.date and "days" in self.model_fields_set:
            raise ValueError("give either `days`, for every week, or `date`, for one day")
        self.days = () if self.date else self.days
        return self


class DowntimeKeys(_MachineKeys):
    begin: Annotated[Decimal, PlainValidator(_reading(signed=True))] = Field(alias="from")
    end: Annotated[Decimal, PlainValidator(_reading(day_ends=True, up=True, signed=True))] = Field(alias="to")
