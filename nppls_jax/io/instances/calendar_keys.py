"""The keys of an instance file that speak of dates and times of day. A `Timeline` is their context."""

import re
from collections.abc import Callable
from datetime import date, datetime, time
from decimal import Decimal
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationInfo

from nppls_jax.errors import unknown
from nppls_jax.io.schema import shown
from nppls_jax.io.tables.dates import Timeline, parse_date
from nppls_jax.io.values import Keys, Name, exact_number, whole_number
from nppls_jax.model.calendar import DAYS
from nppls_jax.model.validation import MAX_MACHINES

_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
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
    if not found:
        raise ValueError(f'must be a time of day without a time zone, such as "06:00", not {shown(value)}')
    return sum(int(part or 0) * seconds for part, seconds in zip(found.groups(), (3600, 60, 1), strict=True))


def _days(value: Any) -> tuple[int, ...]:
    """From names, and ranges such as `Mon-Fri`."""

    def day(name: str) -> int:
        found = [n for n, full in enumerate(_DAY_NAMES) if len(name) > 1 and full.startswith(name.casefold())]
        if not found:
            raise ValueError(unknown("day", name, DAYS))
        return found[0]

    names = [value] if isinstance(value, str) else value
    if not isinstance(names, list | tuple) or not all(isinstance(name, str) for name in names):
        raise ValueError(f'must be a list of days, such as ["Mon", "Tue"] or ["Mon-Fri"], not {shown(value)}')
    ranges = [[day(end.strip()) for end in name.split("-", 1)] for name in names]
    return tuple(sorted({(ends[0] + step) % 7 for ends in ranges for step in range((ends[-1] - ends[0]) % 7 + 1)}))


Due = Annotated[Decimal, PlainValidator(_reading(day_ends=True, signed=True))]
Release = Annotated[Decimal, PlainValidator(_reading(up=True))]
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


class DowntimeKeys(_MachineKeys):
    begin: Annotated[Decimal, PlainValidator(_reading(signed=True))] = Field(alias="from")
    end: Annotated[Decimal, PlainValidator(_reading(day_ends=True, up=True, signed=True))] = Field(alias="to")
