"""The instance as integer arrays, so that times add up exactly on any device."""

import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal, localcontext
from functools import cache
from typing import Any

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
    """(kinds, lines, stages), on the quickest machine. 0 where a job skips or has passed a stage, or cannot do it."""
    releases: np.ndarray
    """(groups,)"""
    changeovers: np.ndarray | None
    """(lines, stages, type before, type after), or `None` if there are none."""
    horizon: int
    """Without a calendar, no schedule built from a plan ends later..."""
    latest: int
    """...and with one, about when the latest would, in elapsed time."""
    calendar: TickCalendar
    free: np.ndarray
    """(stages, lines, machines): when each machine can first work, or `MAX_TICKS` where there is no such machine."""
    set_up: np.ndarray
    """(stages, lines, machines): the type that it is set up for, or one beyond the last."""
    machine_times: np.ndarray | None
    """(kinds, lines, stages, machines), if the machines of some stage differ in them."""
    transfers: np.ndarray | None
    """(kinds, routes, stages): the time before each operation but the first, in a shop with transfers."""
    arrivals: np.ndarray
    """(groups, routes): the release, or for a half-made job the end of its transfer."""
    buffers: dict[tuple[int, int], list[int]]
    """By stage and line, where places are limited: when each is first free."""
    is_exact: bool
    """Whether no time had to be rounded."""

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
    by_machine, transfers = _machine_times(instance), _transfers(instance)
    times, changeovers = {*table, *by_machine.values()}, {rule.time for rule in instance.changeovers}
    moments = backlog.moments() | {order.release for order in instance.orders}
    dues = [order.due for order in instance.orders if order.due]
    with localcontext(EXACT):
        first_start = max([*moments, *(due[1] for due in dues if idle)])
        work = _most_work(instance, max(changeovers, default=Decimal(0)))
        span, closed = first_start + work, _most_closed(calendar, first_start, work)

    needed = _decimal_places({*times, *moments, *changeovers, *calendar.edges(), *transfer_times(instance)})
    digits = max(needed, _decimal_places(date for due in dues for date in due))
    slack = (2 + instance.has_transfers) * instance.n_jobs * len(stages) + 2  # each time may be rounded up by a tick
    before_start = -min([*moments, Decimal(0)])  # kept work of an earlier week
    while (span + closed + before_start).scaleb(digits) + slack >= MAX_TICKS or max(times).scaleb(
        digits
    ) + 1 >= longest:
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
    reach = min(max(calendar.listed_until, 2 * closed), calendar.limit)
    clocks = tick_calendar(instance, digits, min(scale(reach), MAX_TICKS - horizon - 1))
    free, set_up = _machine_states(instance, clocks, scale)
    kinds, lines, routes = len(backlog.kinds), len(instance.lines), len(instance.routes)

    def array(entries: dict[Any, Decimal], *shape: int) -> np.ndarray:
        filled = np.zeros(shape, np.int32)
        for index, time in entries.items():
            filled[index] = scale(time)
        return filled

    quickest = np.array(list(map(scale, table)), np.int32).reshape(kinds, lines, -1)
    unequal = array(by_machine, *quickest.shape, free.shape[-1]) if by_machine else None
    releases = clocks.worked(np.array([scale(group.release) for group in backlog.groups])).astype(np.int32)
    half_made = ((n, group) for n, group in enumerate(backlog.groups) if group.kind.source)
    arrivals = {(n, route): backlog.arrival(group, route) for n, group in half_made for route in group.kind.options}
    buffers = {
        (stage, line): backlog.buffer(line, stage) for stage in stages[1:] for line in range(lines) if instance.buffers
    }
    return Ticks(
        digits=digits,
        times=quickest,
        releases=releases,
        changeovers=changeover_table(instance, [scale(rule.time) for rule in instance.changeovers]),
        horizon=horizon,
        latest=max(horizon, int(closed.scaleb(digits))),
        calendar=clocks,
        free=free,
        set_up=set_up,
        machine_times=None if unequal is None else np.maximum(unequal, quickest[..., None]),
        transfers=array(transfers, kinds, routes, len(stages)) if instance.has_transfers else None,
        arrivals=np.maximum(clocks.worked(array(arrivals, len(releases), routes)).astype(np.int32), releases[:, None]),
        buffers={pool: list(map(scale, places)) for pool, places in buffers.items() if places is not None},
        is_exact=digits >= needed,
    )


def _machine_times(instance: Instance) -> dict[tuple[int, ...], Decimal]:
    """By kind, line, stage and machine, at the stages whose machines differ."""
    backlog = backlog_of(instance)
    return {
        (index, line, stage, machine): backlog.time(kind, line, stage, machine)
        for line, stage in np.argwhere(unequal_stages(instance)).tolist()
        for machine in range(instance.lines[line].machines[stage])
        for kind, index in backlog.kinds.items()
    }


def unequal_stages(instance: Instance) -> np.ndarray:
    """(lines, stages): whether its machines have different time factors."""
    return np.array(
        [[len(set(line.time_factors.get(stage, ()))) > 1 for stage in instance.stages] for line in instance.lines]
    )


def _transfers(instance: Instance) -> dict[tuple[int, ...], Decimal]:
    """By kind, route and stage."""
    backlog = backlog_of(instance)
    ways = (
        (index, kind, route)
        for kind, index in backlog.kinds.items()
        if instance.has_transfers
        for route in kind.options
    )
    return {
        (index, route, stage): time
        for index, kind, route in ways
        for stage, time in enumerate(backlog.transfers(kind, route))
    }


def transfer_times(instance: Instance) -> list[Decimal]:
    """Every transfer is one of these, or the sum of two."""
    return [rule.time for rules in (instance.transfers, instance.jumps) for rule in rules]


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
    """The time to do every job alone on its slowest route, with a changeover and a transfer before every operation."""
    backlog, transfer = backlog_of(instance), 2 * max(transfer_times(instance), default=0)
    changeovers = (changeover + transfer) * len(instance.stages)
    factor = max(
        (max(own) / min(own) for line in instance.lines for own in line.time_factors.values() if own), default=1
    )
    slowest = {kind: factor * max(sum(backlog.times(kind, route)) for route in kind.options) for kind in backlog.kinds}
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
