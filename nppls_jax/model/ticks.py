"""The instance as integer arrays, so that times add up exactly on any device."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal, localcontext
from functools import cache

import numpy as np

from nppls_jax.errors import InputWarning
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.calendar import Calendar, calendar_of
from nppls_jax.model.instance import Instance
from nppls_jax.model.operation import EXACT
from nppls_jax.model.tick_calendar import TickCalendar, tick_calendar

MAX_TICKS = 2**30
"""No schedule may last longer. Half of int32's range leaves room for a marker above every real time."""


@dataclass(frozen=True)
class Ticks:
    """Times in units of `10 ** -digits`, on the shop's clock. Kinds, groups and types are those of the `Backlog`."""

    digits: int
    times: np.ndarray
    """(kinds, lines, stages). 0 where the job skips the stage or has passed it, or the line cannot do it."""
    releases: np.ndarray
    """(groups,)"""
    changeovers: np.ndarray | None
    """(lines, stages, type before, type after), or `None` if there are none."""
    horizon: int
    """Without a calendar, no schedule built from a plan ends later."""
    calendar: TickCalendar
    free: np.ndarray
    """(stages, lines, machines): when each machine can first work, or `MAX_TICKS` where there is no such machine."""
    set_up: np.ndarray
    """(stages, lines, machines): the type that it is set up for, or one beyond the last."""

    def changeover(self, line: int, stage: int, before: int, after: int) -> int:
        """Between two types, of which the first may be beyond the last."""
        is_none = self.changeovers is None or before >= self.changeovers.shape[-1]
        return 0 if is_none or self.changeovers is None else self.changeovers.item(line, stage, before, after)

    def count(self, time: Decimal) -> Decimal:
        """A time in ticks, not rounded."""
        return time.scaleb(self.digits, EXACT)

    def time(self, ticks: int) -> Decimal:
        return Decimal(int(ticks)).scaleb(-self.digits, EXACT)


def to_ticks(instance: Instance, idle: bool = False, longest: int = MAX_TICKS) -> Ticks:
    """Scale to the coarsest power of ten that keeps every time exact, or else the finest that fits.

    `idle` leaves room for orders that are held back until the latest `d2`. `longest` bounds one operation.
    """
    backlog, calendar, stages = backlog_of(instance), calendar_of(instance), range(len(instance.stages))
    table = [
        backlog.time(kind, line, s) for kind in backlog.kinds for line in range(len(instance.lines)) for s in stages
    ]
    times, changeovers = set(table), {rule.time for rule in instance.changeovers}
    moments = backlog.moments() | {order.release for order in instance.orders}
    dues = [order.due for order in instance.orders if order.due]
    with localcontext(EXACT):
        first_start = max([*moments, *(due[1] for due in dues if idle)])
        work = _most_work(instance, max(changeovers, default=Decimal(0)))
        span, closed = first_start + work, _most_closed(calendar, first_start, work)

    needed = _decimal_places({*times, *moments, *changeovers, *calendar.edges()})
    digits = max(needed, _decimal_places(date for due in dues for date in due))
    slack = 2 * instance.n_jobs * len(instance.stages) + 2  # each time may be rounded up by a tick
    while (span + closed).scaleb(digits) + slack >= MAX_TICKS or max(times).scaleb(digits) + 1 >= longest:
        digits -= 1
    if digits < needed:
        warnings.warn(
            f"the times have more digits than fit: the search works to a resolution of "
            f"{Decimal(1).scaleb(-digits):f}, and the schedules that it finds are then timed exactly",
            InputWarning,
            stacklevel=2,
        )

    @cache
    def scale(time: Decimal) -> int:
        return max(1, round(time.scaleb(digits, EXACT))) if time else 0  # 0 would skip the stage

    horizon = int(span.scaleb(digits)) + (slack if digits < needed else 1)
    clocks = tick_calendar(instance, digits, min(scale(calendar.limit), MAX_TICKS - horizon - 1))
    free, set_up = _machine_states(instance, clocks, scale)
    return Ticks(
        digits=digits,
        times=np.array(list(map(scale, table)), np.int32).reshape(len(backlog.kinds), len(instance.lines), -1),
        releases=clocks.worked(np.array([scale(group.release) for group in backlog.groups])).astype(np.int32),
        changeovers=changeover_table(instance, [scale(rule.time) for rule in instance.changeovers]),
        horizon=horizon,
        calendar=clocks,
        free=free,
        set_up=set_up,
    )


def _machine_states(
    instance: Instance, clocks: TickCalendar, scale: Callable[[Decimal], int]
) -> tuple[np.ndarray, np.ndarray]:
    backlog = backlog_of(instance)
    free, set_up = (np.full_like(clocks.stop_lists, absent) for absent in (MAX_TICKS, len(backlog.types)))
    for line, stage in np.ndindex(len(instance.lines), len(instance.stages)):
        for number in range(instance.lines[line].machines[stage]):
            machine, place = backlog.machine(line, stage, number), (stage, line, number)
            _, free[place] = clocks.clock(place).work(clocks.worked(scale(machine.free)), 0)
            if machine.type:
                set_up[place] = backlog.types[machine.type]
    return free, set_up


def _most_work(instance: Instance, changeover: Decimal) -> Decimal:
    """The time to do every job alone on its slowest route, with a changeover before every operation."""
    backlog, changeovers = backlog_of(instance), changeover * len(instance.stages)
    slowest = {kind: max(sum(backlog.times(kind, route)) for route in kind.options) for kind in backlog.kinds}
    kept = changeover * len(instance.past.begun if instance.past else ())
    return sum(((slowest[group.kind] + changeovers) * len(group.jobs) for group in backlog.groups), kept)


def _most_closed(calendar: Calendar, start: Decimal, work: Decimal) -> Decimal:
    """How far the calendar must reach: to where the machine that works least would end that work."""
    if calendar.always_works:
        return Decimal(0)
    return min(max(clock.end(clock.worked(start) + work) for clock in calendar.clocks), calendar.limit)


def _decimal_places(times: Iterable[Decimal]) -> int:
    return max([0, *(-int(time.normalize(EXACT).as_tuple().exponent) for time in times)])


def changeover_table(instance: Instance, values: list[int]) -> np.ndarray | None:
    """(lines, stages, type before, type after): the value of the last rule that matches, or `None` if all are 0."""
    if not any(values):
        return None
    types = list(backlog_of(instance).types)
    axes = [[line.name for line in instance.lines], instance.stages, types, types]
    indices = [{None: slice(None)} | {name: i for i, name in enumerate(names)} for names in axes]
    table = np.zeros([len(names) for names in axes], np.int32)
    for rule, value in zip(instance.changeovers, values, strict=True):
        fields = (rule.line, rule.stage, rule.source, rule.target)
        if all(field in index for field, index in zip(fields, indices, strict=True)):  # else: not ordered
            table[tuple(index[field] for field, index in zip(fields, indices, strict=True))] = value
    same = np.arange(len(types))
    table[:, :, same, same] = 0
    return table if table.any() else None
