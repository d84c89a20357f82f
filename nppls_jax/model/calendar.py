"""When machines work. Times are elapsed since the shop's `start`, nights included, unless they are called *working*."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime, timedelta
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal, localcontext
from functools import cache
from itertools import accumulate, chain, product
from operator import itemgetter
from typing import Any, NamedTuple

from nppls_jax.model.instance import Downtime, Instance, Shift, derived
from nppls_jax.model.operation import EXACT

SECONDS = {"seconds": 1, "minutes": 60, "hours": 3600}
PLACES = {"seconds": 0, "minutes": 2, "hours": 4}
"""A whole number of seconds that is a decimal in the unit at all has no more places."""
DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
MAX_DAYS = 3660
"""How far a calendar reaches."""
_MOST_LISTED = 100_000
_DAY, _WEEK, _ZERO = 86400, 7 * 86400, Decimal(0)

Period = tuple[Decimal, Decimal]
_Seconds = tuple[tuple[int, int], ...]
"""Merged periods."""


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

    def __init__(
        self, shifts: Sequence[Period], week: Decimal, downtime: Iterable[Period], unworked: Iterable[Period] = ()
    ) -> None:
        """`shifts` are the merged working periods of a week, of which some may be `unworked` in some weeks."""
        self.shifts, self.week = tuple(shifts), week
        self._stated = merged((max(begin, _ZERO), end) for begin, end in downtime)
        self.downtime = merged([*self._stated, *unworked])
        self._opens = [begin for begin, _ in shifts]
        self._before = list(accumulate((end - begin for begin, end in shifts), initial=_ZERO))
        self.weekly = self._before.pop()
        self.has_shifts = self.weekly < week
        self.always_works = not (self.has_shifts or self.downtime)

        # Downtime in the time of the shifts: where each begins and ends, what those before it took, and the rest.
        down = merged((self.in_shifts(begin), self.in_shifts(end)) for begin, end in self.downtime)
        self._begins, self._ends = [begin for begin, _ in down], [end for _, end in down]
        self._lost = list(accumulate((end - begin for begin, end in down), initial=_ZERO))
        self._worked = [begin - lost for begin, lost in zip(self._begins, self._lost, strict=False)]

    def worked(self, time: Decimal) -> Decimal:
        """The working time from 0 up to `time`."""
        if self.always_works:
            return time
        time = self.in_shifts(max(time, _ZERO))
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

    def work(self, start: Decimal, time: Decimal | int) -> tuple[Decimal, Decimal]:
        """When work that may begin at `start` ends, and when the machine can then go on."""
        if self.always_works:
            return (end := start + time), end
        return self.end(done := self.worked(start) + time), self.start(done)

    def downtime_within(self, begin: Decimal, end: Decimal) -> Sequence[Period]:
        """The instance's downtimes that overlap a period."""
        first = bisect_right(self._stated, begin, key=itemgetter(1))
        return self._stated[first : bisect_left(self._stated, end, key=itemgetter(0))]

    def in_shifts(self, time: Decimal) -> Decimal:
        """The time that its shifts have from 0 up to `time`, downtime included."""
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
        rotas: dict[tuple[Any, ...], _Rota] = {}
        hours = cache(lambda rota: (rota.week(instance.unit), rota.unworked(instance.unit)))
        clocks: dict[tuple[Any, ...], Clock] = {}

        def clock(*machine: Any) -> Clock:
            places = list(product(*((part, None) for part in machine)))
            own_shifts, own_downtime = (tuple(p for p in places if p in rules) for rules in (shifts, downtime))
            if own_shifts not in rotas:
                rotas[own_shifts] = _Rota.of(instance, [shift for place in own_shifts for shift in shifts[place]])
            if (key := (rotas[own_shifts], own_downtime)) not in clocks:
                periods, unworked = hours(key[0])
                down = ((rule.begin, rule.end) for place in own_downtime for rule in downtime[place])
                clocks[key] = Clock(periods, week, down, unworked)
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
            together = _Rota(*(merged(chain(*parts)) for parts in zip(*rotas.values(), strict=True)))
            periods = merged(period for rota in rotas.values() for period in hours(rota)[0])
            self.shop = Clock(periods, week, holidays, hours(together)[1])
            if instance.has_transfers or instance.buffers:  # transfers and waits go on through the night
                self.shop = Clock([(_ZERO, week)], week, ())
        self.clocks = list(clocks.values())
        self.always_works = all(clock.always_works for clock in self.clocks)
        most = max(len(clock.shifts) for clock in (self.shop, *self.clocks))
        self.listed_until = min(self.limit, week * max(_MOST_LISTED // max(most, 1), 1))
        """How far it is worth writing out every closed period, unless the work needs more. Usually the limit."""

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


def _shift_seconds(start: datetime, shift: Shift) -> Iterator[tuple[int, int]]:
    """A shift's periods within the week from `start`, or its one period from then on."""
    length = (shift.end - shift.begin) % _DAY or _DAY
    since_midnight = start.hour * 3600 + start.minute * 60 + start.second
    if shift.date:
        begin = (shift.date - start.date()).days * _DAY + shift.begin - since_midnight
        yield max(begin, 0), min(max(begin + length, 0), MAX_DAYS * _DAY)
    for day in shift.days:
        yield from _in_a_week((day - start.weekday()) * _DAY + shift.begin - since_midnight, length)


def _in_a_week(begin: int, length: int) -> Iterator[tuple[int, int]]:
    begin %= _WEEK
    yield begin, min(begin + length, _WEEK)
    yield 0, min(max(begin + length - _WEEK, 0), _WEEK)


class _Rota(NamedTuple):
    """A machine's shifts, in seconds from the start. One of a single date is a weekly one that is mostly unworked."""

    weekly: _Seconds
    dated: _Seconds = ()

    @classmethod
    def of(cls, instance: Instance, shifts: list[Shift]) -> "_Rota":
        """Without weekly shifts, a machine always works."""
        if not (start := instance.start) or all(shift.date for shift in shifts):
            return cls(((0, _WEEK),))
        weekly = merged(period for shift in shifts if not shift.date for period in _shift_seconds(start, shift))
        return cls(weekly, merged(period for shift in shifts if shift.date for period in _shift_seconds(start, shift)))

    def week(self, unit: str) -> tuple[Period, ...]:
        """When it works in any week. Shifts are joined before they are rounded, or a gap would open between them."""
        return merged((in_unit(begin, unit, up=True), in_unit(end, unit)) for begin, end in self._any_week())

    def unworked(self, unit: str) -> list[Period]:
        """What of that it does not work, week by week."""
        extra = list(_without(self._any_week(), self.weekly))
        weeks = range(0, MAX_DAYS * _DAY + _WEEK, _WEEK)
        unworked = _without([(week + begin, week + end) for week in weeks for begin, end in extra], self.dated)
        return [(in_unit(begin, unit), in_unit(end, unit, up=True)) for begin, end in unworked]

    def _any_week(self) -> _Seconds:
        return merged(chain(self.weekly, *(_in_a_week(begin, end - begin) for begin, end in self.dated)))


def _without(periods: Iterable[tuple[int, int]], holes: _Seconds) -> Iterator[tuple[int, int]]:
    for begin, end in periods:
        first, last = bisect_right(holes, begin, key=itemgetter(1)), bisect_left(holes, end, key=itemgetter(0))
        edges = [begin, *chain(*holes[first:last]), end]
        yield from (period for period in zip(edges[::2], edges[1::2], strict=True) if period[0] < period[1])
