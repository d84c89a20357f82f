"""The instance as integer arrays, so that times add up exactly on any device."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from nppls_jax.errors import InputWarning
from nppls_jax.shop.instance import Instance
from nppls_jax.shop.schedule import EXACT

MAX_TICKS = 2**30
"""No schedule may last longer. Half of int32's range leaves room for a marker above every real time."""


@dataclass(frozen=True)
class Ticks:
    """Times in units of `10 ** -digits`. Types are indexed as in `Instance.types`."""

    digits: int
    times: np.ndarray
    """(types, lines, stages). 0 where the job skips the stage or the line cannot do it."""
    releases: np.ndarray
    """(orders,)"""
    changeovers: np.ndarray | None
    """(lines, stages, type before, type after), or `None` if there are none."""
    horizon: int
    """No schedule built from a plan ends later."""

    def count(self, time: Decimal) -> Decimal:
        """A time in ticks, not rounded."""
        return time.scaleb(self.digits, EXACT)

    def time(self, ticks: int) -> Decimal:
        return Decimal(int(ticks)).scaleb(-self.digits, EXACT)


def to_ticks(instance: Instance, idle: bool = False, longest: int = MAX_TICKS) -> Ticks:
    """Scale to the coarsest power of ten that keeps every time exact, or else the finest that fits.

    `idle` leaves room for orders that are held back until the latest `d2`. `longest` bounds one operation.
    """
    rows = [line.times.get(job_type, ()) for job_type in instance.types for line in instance.lines]
    times = {time for row in rows for time in row if isinstance(time, Decimal)}
    releases = [order.release for order in instance.orders]
    changeovers = {rule.time for rule in instance.changeovers}
    dues = [order.due for order in instance.orders if order.due]
    first_start = max(releases + [due[1] for due in dues if idle])
    span = first_start + _most_work(instance, max(changeovers, default=Decimal(0)))

    needed = _decimal_places([*times, *releases, *changeovers])
    digits = max(needed, _decimal_places(date for due in dues for date in due))
    slack = 2 * instance.n_jobs * len(instance.stages) + 2  # each time may be rounded up by a tick
    while span.scaleb(digits) + slack >= MAX_TICKS or max(times).scaleb(digits) + 1 >= longest:
        digits -= 1
    if digits < needed:
        warnings.warn(
            f"the times have more digits than fit: the search works to a resolution of "
            f"{Decimal(1).scaleb(-digits):f}, and the schedules that it finds are then timed exactly",
            InputWarning,
            stacklevel=2,
        )

    def scale(time: Decimal | str) -> int:
        # A positive time stays positive, since 0 would skip the stage.
        return max(1, round(time.scaleb(digits, EXACT))) if isinstance(time, Decimal) and time else 0

    table = np.array([[scale(time) for time in row] or [0] * len(instance.stages) for row in rows], np.int32)
    return Ticks(
        digits=digits,
        times=table.reshape(len(instance.types), len(instance.lines), -1),
        releases=np.array([scale(release) for release in releases], np.int32),
        changeovers=changeover_table(instance, [scale(rule.time) for rule in instance.changeovers]),
        horizon=int(span.scaleb(digits)) + (slack if digits < needed else 1),
    )


def _most_work(instance: Instance, changeover: Decimal) -> Decimal:
    """The time to do every job alone on its slowest route, with a changeover before every operation."""
    slowest = {
        job_type: max(sum(instance.route_times(job_type, route), Decimal(0)) for route in options)
        for job_type, options in instance.options.items()
    }
    changeovers = changeover * len(instance.stages)
    return sum(((slowest[o.type] + changeovers) * o.quantity for o in instance.orders), Decimal(0))


def _decimal_places(times: Iterable[Decimal]) -> int:
    return max([0, *(-int(time.normalize(EXACT).as_tuple().exponent) for time in times)])


def changeover_table(instance: Instance, rule_ticks: list[int]) -> np.ndarray | None:
    if not any(rule_ticks):
        return None
    axes = [[line.name for line in instance.lines], instance.stages, instance.types, instance.types]
    indices = [{None: slice(None)} | {name: i for i, name in enumerate(names)} for names in axes]
    table = np.zeros([len(names) for names in axes], np.int32)
    for rule, ticks in zip(instance.changeovers, rule_ticks, strict=True):
        fields = (rule.line, rule.stage, rule.source, rule.target)
        if all(field in index for field, index in zip(fields, indices, strict=True)):  # else: not ordered
            table[tuple(index[field] for field, index in zip(fields, indices, strict=True))] = ticks
    same = np.arange(len(instance.types))
    table[:, :, same, same] = 0
    return table if table.any() else None
