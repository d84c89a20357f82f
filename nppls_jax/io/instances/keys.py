"""The keys of an instance file. `values` says what each value may be, and `model.validation` has the rest."""

from collections.abc import Callable
from datetime import date
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import Annotated, Any

from pydantic import Field, PlainValidator, StrictBool, StrictInt, ValidationInfo, field_validator

from nppls_jax.io.instances.calendar_keys import DowntimeKeys, Due, Release, ShiftKeys, TimelineKeys, moment
from nppls_jax.io.tables.dates import Timeline
from nppls_jax.io.text import number
from nppls_jax.io.values import (
    Amount,
    Duration,
    Factor,
    Keys,
    Machines,
    Name,
    Places,
    Quantity,
    checked_name,
    exact_number,
)
from nppls_jax.model.instance import Order
from nppls_jax.model.operation import EXACT


def _remembering(check: Callable[[Any], Any]) -> PlainValidator:
    """For the rows of a past, in which the same names and times come up again and again."""
    cached = lru_cache(1024, typed=True)(check)
    return PlainValidator(lambda value: cached(value) if type(value) in (str, int, float) else check(value))


_RowName = Annotated[str, _remembering(checked_name)]
_RowTime = Annotated[Decimal, _remembering(lambda value: exact_number(value, 10**30, 40, signed=True))]


def by_then(due: Decimal) -> list[Decimal]:
    """The due window that a single date means."""
    return [due] * 4 if due < 0 else [Decimal(0), Decimal(0), due, EXACT.multiply(2, due)]


class LineKeys(Keys):
    name: Name
    machines: tuple[Machines, ...]
    times: dict[Name, tuple[Duration, ...]]
    time_factors: dict[Name, tuple[Factor, ...]] = Field(default_factory=dict)


class JumpKeys(Keys):
    source: Name = Field(alias="from")
    target: Name = Field(alias="to")
    after: Name
    time: Amount = Decimal(0)


class TransferKeys(Keys):
    after: Name | None = None
    line: Name | None = None
    type: Name | None = None
    time: Amount


class BufferKeys(Keys):
    before: Name | None = None
    line: Name | None = None
    places: Places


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
    due: tuple[Due, ...] | None = None
    earliness: Amount = Order.earliness
    tardiness: Amount = Order.tardiness
    release: Release = Order.release
    open: StrictBool = False
    position: StrictInt | None = None

    @field_validator("due", mode="before")
    @classmethod
    def _from_single_date(cls, due: Any, info: ValidationInfo) -> Any:
        if isinstance(due, Real | Decimal | date | str):
            return by_then(moment(due, info.context or Timeline(), day_ends=True, signed=True))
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


class PastKeys(Keys):
    now: Amount
    frozen_until: Amount
    rows: tuple[tuple[StrictInt, _RowName, _RowName, _RowName, _RowName, StrictInt, _RowTime, _RowTime], ...] = ()
    leaves: tuple[_RowTime, ...] = ()
    """For each row, in a shop with buffers."""
    progress: tuple[tuple[Name, Quantity, tuple[tuple[Name, Name], ...]], ...] = ()
    last_batches: tuple[tuple[Name, tuple[tuple[Name, Name], ...]], ...] = ()
    gone: tuple[Name, ...] = ()
    promised: tuple[tuple[Name, _RowTime], ...] = ()
    released: tuple[tuple[StrictInt, Name], ...] = ()


class InstanceKeys(TimelineKeys, Keys):
    format: int
    name: Name | None = None
    stages: tuple[Name, ...]
    lines: tuple[LineKeys, ...]
    jumps: tuple[JumpKeys, ...] = ()
    changeovers: tuple[ChangeoverKeys, ...] = ()
    transfers: tuple[TransferKeys, ...] = ()
    buffers: tuple[BufferKeys, ...] = ()
    shifts: tuple[ShiftKeys, ...] = ()
    downtime: tuple[DowntimeKeys, ...] = ()
    batch_sizes: dict[Name, Quantity] = Field(default_factory=dict)
    columns: dict[str, str] = Field(default_factory=dict)
    orders: tuple[OrderKeys, ...] = ()
    past: PastKeys | None = None
