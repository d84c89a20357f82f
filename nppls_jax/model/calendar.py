"""When machines work. Times are elapsed since the shop's `start`, nights included, unless they are called *working*."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal, localcontext
from itertools import accumulate, product
from typing import Any

from nppls_jax.model.instance import Downtime, Instance, Shift, derived
from nppls_jax.model.operation import EXACT

SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600}
PLACES = {"seconds": 0, "minutes": 2, "hours": 4}
"""A whole number of seconds that is a decimal in the unit at all has no more places."""
DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
MAX_DAYS = 3660
"""How far a calendar reaches."""
_DAY, _WEEK, _ZERO = 86400, 7 * 86400, Decimal(0)

Period = tuple[Decimal, Decimal]


def in_unit(seconds: float | Decimal, unit: str, up: bool = False) -> Decimal:
    """Rounded down or `up`, if it is no short decimal."""
    time = EXACT.divide(Decimal(seconds), SECONDS[unit])
    time = time.quantize(Decimal(1).scaleb(-PLACES[unit]), ROUND_CEILING if up else ROUND_FLOOR, EXACT)
    return Decimal(int(time)) if time == int(time) else time.normalize(EXACT)


def date_of(instance: Instance, time: Decimal | float) -> datetime:
    """To the nearest second. The shop must have a `start`."""
    assert instance.start
    try:
        return instance.start + timedelta(seconds=round(time * SECONDS[instance.unit]))
    except OverflowError:
        return datetime.min if time < 0 else datetime.max.replace(microsecond=0)


def merged(periods: Iterable[tuple[Any, Any]]) -> tuple[Any, ...]:
    """In rising order, with those that touch joined and the empty ones left out."""
    kept: list[tuple[Any, Any]] = []
    for begin, end in sorted(period for period in periods if period[0] < period[1]):
        if kept and begin <= kept[-1][1]:
            begin, end = kept[-1][0], max(end, kept.pop()[1])
        kept.append((begin, end))
    return tuple(kept)


class Clock:
    """Counts working time, for a week of shifts that repeats, less some downtime. Use it under `EXACT`."""

    def __init__(self, shifts: Sequence[Period], week: Decimal, downtime: Iterable[Period]) -> None:
        """`shifts` are the merged working periods of the first week."""
        self.shifts, self.week, self.downtime = (
            tuple(shifts),
            week,
            merged((max(begin, _ZERO), end) for begin, end in downtime),
        )
        self._opens = [begin for begin, _ in shifts]
        self._before = list(accumulate((end - begin for begin, end in shifts), initial=_ZERO))
        self.weekly = self._before.pop()
        self.has_shifts = self.weekly < week
        self.always_works = not (self.has_shifts or self.downtime)

        # Downtime in the time of the shifts: where each begins and ends, what those before it took, and the rest.
        down = merged((self._in_shifts(begin), self._in_shifts(end)) for begin, end in self.downtime)
        self._begins, self._ends = [begin for begin, _ in down], [end for _, end in down]
        self._lost = list(accumulate((end - begin for begin, end in down), initial=_ZERO))
        self._worked = [begin - lost for begin, lost in zip(self._begins, self._lost, strict=False)]

    def worked(self, time: Decimal) -> Decimal:
        """The working time from 0 up to `time`."""
        if self.always_works:
            return time
        time = self._in_shifts(max(time, _ZERO))
        begun = bisect_right(self._begins, time)
        return max(time, self._ends[begun - 1]) - self._lost[begun] if begun else time

    def start(self, worked: Decimal) -> Decimal:
        """When work goes on, after so much working time."""
        if self.always_works:
            return worked
        weeks, rest = divmod(worked + self._lost[bisect_right(self._worked, worked)], self.weekly)
        return self._elapsed(weeks, rest, bisect_right(self._before, rest) - 1)

    def end(self, worked: Decimal) -> Decimal:
        """When so much working time is over."""
        if self.always_works or not worked:
            return worked
        weeks, rest = divmod(worked + self._lost[bisect_left(self._worked, worked)], self.weekly)
        weeks, rest = (weeks, rest) if rest else (weeks - 1, self.weekly)
        return self._elapsed(weeks, rest, bisect_left(self._before, rest) - 1)

    def work(self, start: Decimal, time: Decimal) -> tuple[Decimal, Decimal]:
        """When work that may begin at `start` ends, and when the machine can then go on."""
        if self.always_works:
            return (end := start + time), end
        return self.end(done := self.worked(start) + time), self.start(done)

    def _in_shifts(self, time: Decimal) -> Decimal:
        weeks, rest = divmod(time, self.week)
        if (shift := bisect_right(self._opens, rest) - 1) < 0:
            return weeks * self.weekly
        return weeks * self.weekly + self._before[shift] + min(rest, self.shifts[shift][1]) - self._opens[shift]

    def _elapsed(self, weeks: Decimal, rest: Decimal, shift: int) -> Decimal:
        return weeks * self.week + self._opens[shift] + rest - self._before[shift]


class Calendar:
    """Each machine's clock, and the `shop`'s, which runs during any shift unless a downtime is for all machines."""

    def __init__(self, instance: Instance) -> None:
        self.limit, week = in_unit(MAX_DAYS * _DAY, instance.unit), in_unit(_WEEK, instance.unit)
        shifts, downtime = _by_place(instance.shifts), _by_place(instance.downtime)
        weeks: dict[tuple[Any, ...], tuple[Period, ...]] = {}
        clocks: dict[tuple[Any, ...], Clock] = {}

        def clock(*machine: Any) -> Clock:
            places = list(product(*((part, None) for part in machine)))
            own_shifts, own_downtime = (tuple(p for p in places if p in rules) for rules in (shifts, downtime))
            if own_shifts not in weeks:
                weeks[own_shifts] = _first_week(instance, [shift for place in own_shifts for shift in shifts[place]])
            if (key := (weeks[own_shifts], own_downtime)) not in clocks:
                clocks[key] = Clock(key[0], week, ((d.begin, d.end) for place in own_downtime for d in downtime[place]))
            return clocks[key]

        with localcontext(EXACT):
            self.machines = [
                [
                    [clock(line.name, stage, number) for number in range(1, count + 1)]
                    for stage, count in zip(instance.stages, line.machines, strict=True)
                ]
                for line in instance.lines
            ]
            """By line, stage and machine. Those with the same rules share one clock."""
            holidays = [(rule.begin, rule.end) for rule in downtime.get((None, None, None), ())]
            self.shop = Clock(merged(shift for shifts in weeks.values() for shift in shifts), week, holidays)
            if instance.has_transfers or instance.buffers:  # transfers and waits go on through the night
                self.shop = Clock([(_ZERO, week)], week, ())
        self.clocks = list(clocks.values())
        self.always_works = all(clock.always_works for clock in self.clocks)

    def edges(self) -> Iterator[Decimal]:
        """Whenever a machine stops or starts is a sum of these."""
        for clock in self.clocks:
            yield from (edge for period in clock.downtime for edge in period)
            yield from (edge for period in clock.shifts for edge in (*period, clock.week) if clock.has_shifts)


def calendar_of(instance: Instance) -> Calendar:
    return derived(instance, Calendar)


def _by_place(rules: Iterable[Shift] | Iterable[Downtime]) -> dict[tuple[Any, ...], list[Any]]:
    found = defaultdict(list)
    for rule in rules:
        found[rule.line, rule.stage, rule.machine].append(rule)
    return found


def shift_seconds(start: datetime, shift: Shift) -> Iterator[tuple[int, int]]:
    """A shift's periods within the week from `start`."""
    length = (shift.end - shift.begin) % _DAY or _DAY
    since_monday = start.weekday() * _DAY + start.hour * 3600 + start.minute * 60 + start.second
    for day in shift.days:
        begin = (day * _DAY + shift.begin - since_monday) % _WEEK
        yield begin, min(begin + length, _WEEK)
        yield 0, max(begin + length - _WEEK, 0)


def _first_week(instance: Instance, shifts: list[Shift]) -> tuple[Period, ...]:
    """Shifts are joined before they are rounded, or a gap would open between them."""
    periods = [(0, _WEEK)]
    if shifts and instance.start:
        periods = [period for shift in shifts for period in shift_seconds(instance.start, shift)]
    return merged((in_unit(a, instance.unit, up=True), in_unit(b, instance.unit)) for a, b in merged(periods))
