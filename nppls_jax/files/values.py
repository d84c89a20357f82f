"""The keys of an instance file, and what each value may be. `shop.validation` has the other rules."""

import re
import unicodedata
from datetime import date
from decimal import Decimal
from numbers import Integral, Real
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, PlainValidator, field_validator

from nppls_jax.files.schema import shown
from nppls_jax.files.text import number
from nppls_jax.shop import validation as limits
from nppls_jax.shop.instance import CANNOT, Order, Time
from nppls_jax.shop.schedule import EXACT

# Control characters, line separators, overrides of the writing direction, and what is not a character.
UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufeff\ufffe\uffff]")
_QUOTED_NUMBER = re.compile(r"(?=.{17,80}\Z)[0-9]+\.[0-9]+")


def exact_number(value: Any, most: int = limits.MAX_TIME, places: int = limits.MAX_DECIMAL_PLACES) -> Decimal:
    """A number from 0 to `most`, as it was written: the float `0.1` is one tenth."""
    if isinstance(value, str) and _QUOTED_NUMBER.fullmatch(value):  # as `json_number` writes long ones
        value = Decimal(value)
    if isinstance(value, date):
        raise ValueError(f"{value} is a calendar date; write the time from the start of the schedule instead")
    if isinstance(value, bool) or not isinstance(value, Real | Decimal):
        raise ValueError(f"must be a number, not {shown(value)}")
    if not isinstance(value, Integral | Decimal):
        value = Decimal(str(value if hasattr(value, "dtype") else float(value)))
    if isinstance(value, Decimal) and not value.is_finite():
        raise ValueError(f"must be a finite number, not {value}")
    if value < 0:
        raise ValueError(f"must not be negative, but is {shown(value)}")
    if value > most:
        raise ValueError(f"{shown(value)} is above the limit of {most:,}")
    if not isinstance(value, Decimal) or value == int(value):
        return Decimal(int(value))
    if value != value.quantize(Decimal(1).scaleb(-places), context=EXACT):
        raise ValueError(f"{shown(value)} has more than the limit of {places} decimal places")
    return value.normalize(EXACT)


def _time(value: Any) -> Time:
    if isinstance(value, str) and not _QUOTED_NUMBER.fullmatch(value):
        if value == CANNOT:
            return CANNOT
        raise ValueError(f'must be a number, or "-" where the line cannot do it, not {shown(value)}')
    return exact_number(value)


def _count(value: Any, most: int, what: str) -> int:
    count = exact_number(value, most=10**30)
    if count < 1 or count != int(count):
        raise ValueError(f"must be a whole number of at least 1, not {number(count)}")
    if count > most:
        raise ValueError(f"{int(count):,} is above the limit of {most:,} {what}")
    return int(count)


def _name(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"a name must be text in quotes, not {shown(value)}")
    if not value.strip():
        raise ValueError("a name must not be blank")
    if len(value) > limits.MAX_NAME_LENGTH:
        raise ValueError(f"the name is longer than the limit of {limits.MAX_NAME_LENGTH} characters")
    if found := UNPRINTABLE.search(value):
        raise ValueError(f"the name {shown(value)} has the control character {found[0]!r}")
    if value != value.strip():  # no table could tell it from the name without them
        raise ValueError(f"the name {shown(value)} begins or ends with a space")
    return unicodedata.normalize("NFC", str(value))  # an accent may be typed apart from its letter


Name = Annotated[str, PlainValidator(_name)]
Amount = Annotated[Decimal, PlainValidator(lambda value: exact_number(value))]
Duration = Annotated[Time, PlainValidator(_time)]
Machines = Annotated[int, PlainValidator(lambda n: _count(n, limits.MAX_MACHINES, "machines at a stage"))]
Quantity = Annotated[int, PlainValidator(lambda n: _count(n, limits.MAX_JOBS, "jobs"))]


class Keys(BaseModel):
    """A table that has these keys and no others."""

    model_config = ConfigDict(extra="forbid", defer_build=True)


class LineKeys(Keys):
    name: Name
    machines: tuple[Machines, ...]
    times: dict[Name, tuple[Duration, ...]]


class JumpKeys(Keys):
    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    after: Name


class ChangeoverKeys(Keys):
    line: Name | None = None
    stage: Name | None = None
    source: Name | None = Field(None, alias="from")
    target: Name | None = Field(None, alias="to")
    time: Amount


class OrderKeys(Keys):
    name: Name
    type: Name
    quantity: Quantity
    due: tuple[Amount, ...] | None = None
    earliness: Amount = Order.earliness
    tardiness: Amount = Order.tardiness
    release: Amount = Order.release

    @field_validator("due", mode="before")
    @classmethod
    def _is_no_single_date(cls, due: Any) -> Any:
        if isinstance(due, Real | Decimal):
            raise ValueError("must be four times [d1, d2, d3, d4]; for 'by time t', write [0, 0, t, 2t]")
        return due

    @field_validator("due")
    @classmethod
    def _is_trapezoid(cls, due: tuple[Decimal, ...] | None) -> tuple[Decimal, ...] | None:
        if due is not None and len(due) != 4:
            raise ValueError(f"must be four times [d1, d2, d3, d4], but has {len(due)}")
        if due is not None and list(due) != sorted(due):
            dates = ", ".join(map(number, due))
            raise ValueError(f"the dates are out of order: d1 <= d2 <= d3 <= d4 must hold, but they are {dates}")
        return due


class InstanceKeys(Keys):
    format: int
    name: Name | None = None
    stages: tuple[Name, ...]
    lines: tuple[LineKeys, ...]
    jumps: tuple[JumpKeys, ...] = ()
    changeovers: tuple[ChangeoverKeys, ...] = ()
    orders: tuple[OrderKeys, ...] = ()
