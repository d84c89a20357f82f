"""The calendar in ticks, as the search sees it.

The search leaves out the time in which the whole shop is closed: all its times are on the *shop's clock*, and only an
order's completion is turned back into elapsed time. So common shifts and holidays cost next to nothing. What remains
are the *stops* of single machines, while others work.
"""

import math
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from nppls_jax.model.calendar import Clock, calendar_of
from nppls_jax.model.instance import Instance
from nppls_jax.model.operation import EXACT
from nppls_jax.rules.arithmetic import Arithmetic, N, Python


class TickCalendar(NamedTuple):
    breaks: np.ndarray
    """(breaks,): when the shop closes, on its own clock."""
    closed: np.ndarray
    """(breaks + 1,): how long it has been closed before each, and in all."""
    stops: list[np.ndarray]
    """Lists of (stops, 2), of which the first is empty."""
    stop_lists: np.ndarray
    """(stages, lines, machines): which is each machine's."""

    def elapsed(self, worked: Any) -> Any:
        """When so much of the shop's working time is over."""
        return worked + self.closed[np.searchsorted(self.breaks, worked)]

    def worked(self, elapsed: Any) -> Any:
        return on_shop_clock(np, self.breaks, self.closed, elapsed)

    def clock(self, place: tuple[int, ...]) -> "TickClock":
        return TickClock(self.stops[self.stop_lists[place]])


class TickClock(NamedTuple):
    """One machine's working time."""

    stops: np.ndarray

    def work(self, start: int, time: int) -> tuple[int, int]:
        """When work that may begin at `start` ends, and when the machine can then go on."""
        stops, end, resume = self.stops, start + time, start + time
        index = int(np.searchsorted(stops[:, 1], start)) if len(stops) else 0
        while index < len(stops) and stops.item(index, 0) <= resume:
            end, resume = after_stop(Python, stops.item(index, 0), stops.item(index, 1), start, end, resume)
            index += 1
        return end, resume


def after_stop(xp: Arithmetic, begin: N, stop: N, start: N, end: N, resume: N) -> tuple[N, N]:
    """Both results of `work` with one more stop, which begins no later than `resume`."""
    later = resume + xp.maximum(stop - xp.maximum(begin, start), 0)
    return xp.where(resume > begin, later, end), later


def closed_periods(clock: Clock, until: float, digits: int = 0, shifts: bool = True) -> np.ndarray:
    """(periods, 2) floats, times `10 ** digits`: its downtime and the gaps between its `shifts`, up to `until`."""

    def scaled(times: Any) -> np.ndarray:
        return np.array([[float(time.scaleb(digits, EXACT)) for time in pair] for pair in times]).reshape(-1, 2)

    periods = scaled(clock.downtime)
    if clock.has_shifts and shifts:
        edges = [Decimal(0), *(edge for shift in clock.shifts for edge in shift), clock.week]
        gaps = scaled(zip(edges[::2], edges[1::2], strict=True))
        weeks = np.arange(math.ceil(until / gaps[-1, 1])) * gaps[-1, 1]
        periods = np.vstack([periods, (weeks[:, None, None] + gaps).reshape(-1, 2)])
    return joined(periods.clip(0, until))


def joined(periods: np.ndarray) -> np.ndarray:
    """(periods, 2) in rising order, with those that touch joined and the empty ones left out."""
    periods = periods[periods[:, 0] < periods[:, 1]]
    begins, ends = periods[np.argsort(periods[:, 0], kind="stable")].T
    ends = np.maximum.accumulate(ends)
    apart = np.flatnonzero(begins[1:] > ends[:-1])
    return np.column_stack([np.append(begins[:1], begins[apart + 1]), np.append(ends[apart], ends[-1:])])


def breaks_of(periods: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`TickCalendar.breaks` and `closed`, from the periods in which the shop is closed."""
    closed = np.append(0, np.cumsum(periods[:, 1] - periods[:, 0]))
    return periods[:, 0] - closed[:-1], closed


def on_shop_clock(xp: Any, breaks: Any, closed: Any, elapsed: Any) -> Any:
    """The shop's working time up to these moments. `xp` is `numpy` or `jax.numpy`."""
    begun = xp.searchsorted(breaks + closed[:-1], elapsed, side="right")
    return xp.maximum(elapsed - closed[begun], xp.append(0, breaks)[begun])


def tick_calendar(instance: Instance, digits: int, reach: int) -> TickCalendar:
    """Closed time is rounded outwards. Beyond `reach` every machine always works."""
    shop = calendar_of(instance).shop

    def in_ticks(clock: Clock, shifts: bool) -> np.ndarray:
        begins, ends = closed_periods(clock, reach, digits, shifts).T
        return joined(np.column_stack([np.floor(begins), np.ceil(ends)]).astype(np.int64))

    breaks, closed = breaks_of(in_ticks(shop, shifts=True))
    numbers, stops, of_clock = {b"": 0}, [np.zeros((0, 2), np.int64)], {}
    for clock in calendar_of(instance).clocks:
        own = joined(on_shop_clock(np, breaks, closed, in_ticks(clock, clock.shifts != shop.shifts)))
        of_clock[clock] = numbers.setdefault(own.tobytes(), len(stops))
        stops += [own] * (len(numbers) - len(stops))

    machines = np.array([line.machines for line in instance.lines])
    stop_lists = np.zeros((*machines.T.shape, machines.max()), np.int32)
    for line, stage in np.ndindex(machines.shape) if len(stops) > 1 else ():
        stop_lists[stage, line, : machines[line, stage]] = [
            of_clock[c] for c in calendar_of(instance).machines[line][stage]
        ]
    return TickCalendar(breaks, closed, stops, stop_lists)
