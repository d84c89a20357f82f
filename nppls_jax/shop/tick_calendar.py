"""The calendar in ticks, as the search sees it.

The search leaves out the time in which the whole shop is closed: all its times are on the *shop's clock*, and only an
order's completion is turned back into elapsed time. So common shifts and holidays cost next to nothing. What remains
are the *stops* of single machines, while others work.
"""

from typing import Any, NamedTuple

import numpy as np

from nppls_jax.shop.calendar import Clock, joined
from nppls_jax.shop.instance import Instance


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

    def work(self, stop_list: int, start: int, time: int) -> tuple[int, int]:
        """When a machine ends work that may begin at `start`, and when it can then go on."""
        stops, end = self.stops[stop_list], start + time
        resume, index = end, int(np.searchsorted(stops[:, 1], start)) if stop_list else 0
        while index < len(stops) and (begin := stops.item(index, 0)) <= resume:
            later = resume + stops.item(index, 1) - max(begin, start)
            end, resume, index = later if begin < resume else end, later, index + 1
        return end, resume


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
    shop = instance.calendar.shop

    def closed_periods(clock: Clock, shifts: bool) -> np.ndarray:
        begins, ends = clock.closed(reach, digits, shifts).T
        return joined(np.column_stack([np.floor(begins), np.ceil(ends)]).astype(np.int64))

    breaks, closed = breaks_of(closed_periods(shop, shifts=True))
    numbers, stops, of_clock = {b"": 0}, [np.zeros((0, 2), np.int64)], {}
    for clock in instance.calendar.clocks:
        own = joined(on_shop_clock(np, breaks, closed, closed_periods(clock, clock.shifts != shop.shifts)))
        of_clock[clock] = numbers.setdefault(own.tobytes(), len(stops))
        stops += [own] * (len(numbers) - len(stops))

    machines = np.array([line.machines for line in instance.lines])
    stop_lists = np.zeros((*machines.T.shape, machines.max()), np.int32)
    for line, stage in np.ndindex(machines.shape) if len(stops) > 1 else ():
        stop_lists[stage, line, : machines[line, stage]] = [
            of_clock[c] for c in instance.calendar.machines[line][stage]
        ]
    return TickCalendar(breaks, closed, stops, stop_lists)
