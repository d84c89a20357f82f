"""When each machine works, for the checker: written out day by day, where `calendar` uses formulas."""

import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import cache
from itertools import accumulate, product
from typing import Any

from nppls_jax.model.instance import Instance, Shift

_UNITS = {"seconds": (1, 0), "minutes": (60, 2), "hours": (3600, 4)}
"""The seconds in each, and the decimal places to which shifts are rounded inwards."""
_DAY, _MOST_DAYS = 86400, 40_000
_NEVER = Decimal("1e40")


class Hours:
    """One machine's working periods."""

    def __init__(self, shifts: Sequence[tuple[Decimal, Decimal]], downtime: Iterable[tuple[Decimal, Decimal]]) -> None:
        changes = [(time, step) for period in shifts for time, step in zip(period, (-1, 1), strict=True)]
        changes += [(time, step) for period in downtime for time, step in zip(period, (1, -1), strict=True)]
        edges, reasons_to_stand = [], 1
        for time, step in sorted(changes, key=lambda change: (change[0], -change[1])):
            edges += [time] * (0 in (reasons_to_stand, reasons_to_stand + step))
            reasons_to_stand += step
        self._opens, self._closes = edges[::2], edges[1::2]
        lengths = (close - opening for opening, close in zip(self._opens, self._closes, strict=True))
        self._sums = list(accumulate(lengths, initial=Decimal(0)))

    def works_from(self, time: Decimal) -> bool:
        return bisect_right(self._opens, time) > bisect_right(self._closes, time)

    def works_until(self, time: Decimal) -> bool:
        return bisect_left(self._opens, time) > bisect_left(self._closes, time)

    def between(self, start: Decimal, end: Decimal) -> Decimal:
        """The working time."""
        return self._up_to(end) - self._up_to(start)

    def _up_to(self, time: Decimal) -> Decimal:
        over = bisect_right(self._closes, time)
        return self._sums[over] + (time - self._opens[over] if self.works_from(time) else 0)


class OpenHours:
    """`of(line, stage, machine)` gives a machine's `Hours` up to `until`."""

    def __init__(self, instance: Instance, until: Decimal) -> None:
        self._instance, self._until, self._shifts, self._downtime = (
            instance,
            until,
            defaultdict(list),
            defaultdict(list),
        )
        for shift in instance.shifts:
            self._shifts[shift.line, shift.stage, shift.machine].append(shift)
        for rule in instance.downtime:
            self._downtime[rule.line, rule.stage, rule.machine].append((rule.begin, rule.end))
        self.of, self._written_out = cache(self._of), cache(self._write_out)

    def _of(self, line: str, stage: str, machine: int) -> Hours:
        places: list[Any] = list(product((line, None), (stage, None), (machine, None)))
        own = [shift for place in places for shift in self._shifts.get(place, ())]
        shifts = frozenset(Shift(shift.days, shift.begin, shift.end, date=shift.date) for shift in own)
        downtime = (period for place in places for period in self._downtime.get(place, ()))
        always = all(shift.date for shift in shifts)  # one day's shift only adds to weekly ones
        return Hours([(-_NEVER, _NEVER)] if always else self._written_out(shifts), downtime)

    def _write_out(self, shifts: frozenset[Shift]) -> list[tuple[Decimal, Decimal]]:
        start, (unit, places) = self._instance.start, _UNITS[self._instance.unit]
        assert start
        since_midnight = start.hour * 3600 + start.minute * 60 + start.second
        periods: list[list[int]] = []
        on_weekday = [[shift for shift in shifts if weekday in shift.days] for weekday in range(7)]
        on_day = defaultdict(list)
        for shift in shifts:
            on_day[shift.date and (shift.date - start.date()).days].append(shift)
        for day in range(-1, min(math.ceil(self._until * unit / _DAY) + 2, _MOST_DAYS)):
            midnight = day * _DAY - since_midnight
            for shift in sorted(on_weekday[(start.weekday() + day) % 7] + on_day[day], key=lambda s: s.begin):
                begin, end = midnight + shift.begin, midnight + shift.end + _DAY * (shift.end <= shift.begin)
                if periods and begin <= periods[-1][1]:
                    periods[-1][1] = max(periods[-1][1], end)
                else:
                    periods.append([begin, end])
        steps = ((-(-begin * 10**places // unit), end * 10**places // unit) for begin, end in periods)
        return [(Decimal(begin).scaleb(-places), Decimal(end).scaleb(-places)) for begin, end in steps if begin < end]
