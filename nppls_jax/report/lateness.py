"""Why an order is late, in one line.

An order waits for a machine while one of its jobs has arrived there, and the machine is not working on the order.
That counts from the present on, and only during the machine's shifts.
"""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from nppls_jax.errors import listed
from nppls_jax.model.bounds.alone import why_never_on_time
from nppls_jax.model.calendar import Clock, Period, calendar_of
from nppls_jax.model.instance import Instance
from nppls_jax.model.schedule import Schedule
from nppls_jax.model.tick_calendar import closed_periods
from nppls_jax.report.layout import Bars, Layout, floats
from nppls_jax.report.words import shown_work

_MOST_NAMED = 3
_NO_WAIT = "It waits for no machine: its own work takes this long on those that it is given."


class _Waits(NamedTuple):
    """For each bar: since when the order has waited for this turn, how long, and how much of that is downtime."""

    since: np.ndarray
    time: np.ndarray
    down: np.ndarray


def why_late(instance: Instance, schedule: Schedule) -> dict[int, str]:
    layout = Layout(instance, schedule.makespan)
    return Lateness(layout).reasons(schedule, layout.bars(schedule))


class Lateness:
    """For several schedules of one shop."""

    def __init__(self, layout: Layout) -> None:
        self._layout, instance = layout, layout.instance
        self._never = cache(partial(why_never_on_time, instance))
        self._releases = floats(order.release for order in instance.orders)
        holidays = [(d.begin, d.end) for d in instance.downtime if (d.line, d.stage, d.machine) == (None, None, None)]
        clocks = (_without_breakdowns(clock, holidays) for clock in calendar_of(instance).clocks)
        self._off_shift = [closed_periods(clock, layout.reach) for clock in clocks]
        self._rounding = 1e-11 * layout.reach

    def reasons(self, schedule: Schedule, bars: Bars) -> dict[int, str]:
        """By the index of each late order, the latest first."""
        delays = {order: delivery.late for order, delivery in enumerate(schedule.deliveries) if delivery.late}
        if not delays:
            return {}
        waits, by_order = self._waits(bars), np.argsort(bars.order, kind="stable")
        bars_of = np.split(by_order, np.searchsorted(bars.order[by_order], np.arange(1, len(self._layout.orders))))
        reasons = {}
        for order in sorted(delays, key=delays.__getitem__, reverse=True):
            sentences = self._never(order), self._longest_wait(bars, waits, bars_of[order])
            reasons[order] = " ".join(filter(None, sentences)) or _NO_WAIT
        return reasons

    def _waits(self, bars: Bars) -> _Waits:
        layout, goes_on = self._layout, bars.following >= 0
        arrival = np.take(self._releases, bars.order, mode="clip")
        arrival[bars.following[goes_on]] = (bars.leaves + bars.transfer)[goes_on]
        # An order's nth turn on a machine is awaited from its nth arrival there, whichever job that is.
        queue = bars.row * len(layout.orders) + bars.order
        turns, arrivals = np.argsort(queue, kind="stable"), np.lexsort((arrival, queue))
        previous = np.where(np.diff(queue[turns], prepend=-1) == 0, np.roll(bars.leaves[turns], 1), 0)
        since = np.empty(len(queue))
        since[turns] = np.maximum(arrival[arrivals], previous).clip(min=layout.now)

        start, end = bars.start.clip(min=since), bars.end.clip(min=since)
        on_shift = layout.worked(bars.row, end, self._off_shift) - layout.worked(bars.row, since, self._off_shift)
        arrived, started, ended = (layout.worked(bars.row, time) for time in (since, start, end))
        return _Waits(since, on_shift - (ended - started), on_shift - (ended - arrived))

    def _longest_wait(self, bars: Bars, waits: _Waits, own: np.ndarray) -> str | None:
        """`own` are the indices of an order's bars."""
        by_row = np.bincount(bars.row[own], waits.time[own], 1)
        if by_row[row := int(by_row.argmax())] <= self._rounding:
            return None
        layout, own = self._layout, own[bars.row[own] == row]
        causes = []
        if ahead := self._orders_ahead(bars, waits, own):
            causes.append(f"behind {listed(ahead, str, _MOST_NAMED)}")
        if (down := waits.down[own].sum()) > self._rounding:
            causes.append(f"through {shown_work(layout.instance, down)} of downtime")
        if not causes:
            causes.append("through a changeover" if bars.changeover[own - 1].any() else "held back by the plan")
        time = shown_work(layout.instance, by_row[row])
        return f"It waits longest for {layout.machines[row]} ({time}), {', and '.join(causes)}."

    def _orders_ahead(self, bars: Bars, waits: _Waits, own: np.ndarray) -> list[str]:
        """Those that have the machine while the order waits for its turns `own`, the longest first."""
        others = np.arange(np.searchsorted(bars.row, bars.row[own[0]]), own[-1])
        since = waits.since[own[np.searchsorted(own, others)]]
        in_the_way = (bars.leaves[others] > since) & (bars.order[others] != bars.order[own[0]])
        others, since, row = others[in_the_way], since[in_the_way], bars.row[others[in_the_way]]
        held = self._layout.worked(row, bars.leaves[others]) - self._layout.worked(row, bars.start[others].clip(since))
        times = np.bincount(bars.order[others], held)
        ahead = np.flatnonzero(times > self._rounding)
        return [self._layout.orders[order][0] for order in ahead[np.argsort(-times[ahead], kind="stable")].tolist()]


def _without_breakdowns(clock: Clock, holidays: list[Period]) -> Clock:
    """A shift for a single date stays unworked in the other weeks."""
    unworked = [period for period in clock.downtime if not clock.downtime_within(*period)]
    return Clock(clock.shifts, clock.week, holidays, unworked)
