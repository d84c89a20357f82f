"""What becomes of begun and frozen rows when a machine is down under them, or the work before them is late."""

import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from decimal import Decimal, localcontext
from typing import NamedTuple

from nppls_jax.errors import InputWarning, listed
from nppls_jax.model.calendar import Clock, Period, calendar_of
from nppls_jax.model.instance import Instance, Visit, line_indices, machine_counts, stage_indices
from nppls_jax.model.operation import EXACT, Operation, Place

_ZERO = Decimal(0)


class Disturbed(NamedTuple):
    paused: dict[Operation, Operation]
    """Each row that its machine has stopped under, with the same row ending later."""
    released: set[Operation]
    """Those that cannot take place as they were planned."""


def disturbed(
    instance: Instance,
    rows: Iterable[Operation],
    pieces: Mapping[int, int],
    now: Decimal,
    late: Collection[Operation] = (),
) -> Disturbed:
    """Of the rows that are meant to stay, all do that still can. Some may be known to be `late`.

    `pieces` has the jobs that must be finished. A downtime that is over leaves the rows alone that are over too.
    """
    found, shop = Disturbed({}, set()), _Shop(instance, pieces)
    last_on: dict[Place, Operation] = {}
    changed: set[Place] = set()
    paused_jobs: dict[int, Operation] = {}
    released_jobs, doubtful = set[int](), list[Operation]()
    with localcontext(EXACT):
        for row in sorted(filter(shop.has_machine, rows), key=lambda row: row.start):
            place, stays = (row.line, row.stage, row.machine), row
            stops, before = shop.stops_under(row), last_on.get(place)
            if stops and row.end <= now and stops[-1][1] < now:
                doubtful.append(row)
                stops = ()
            is_shaken = place in changed or (row.start >= now and before and shop.stops(row, before.leaves, row.start))
            if (
                row in late
                or row.job in released_jobs
                or (row.job in paused_jobs and row.start < shop.arrival(paused_jobs[row.job], row))
                or (before and is_shaken and not shop.may_follow(before, row))
                or (stops and (row.start >= now or stops[0][0] <= row.start))
            ):
                found.released.add(row)
                released_jobs.add(row.job)
                changed.add(place)
                continue
            changed.discard(place)
            if stops:
                stays = found.paused[row] = paused_jobs[row.job] = shop.paused(row)
                changed.add(place)
            last_on[place] = stays
    if doubtful:
        advice = "if they are not, correct their rows, or give counts with --progress"
        _note(f"a machine was down under {_named(doubtful)}, which count as done all the same; {advice}")
    return found


def note_disturbed(paused: Iterable[Operation], released: Iterable[Operation]) -> None:
    """Name the rows, by the earlier schedule's job numbers."""
    if names := _named(paused):
        _note(f"a machine is down under running work, which pauses and ends later: {names}")
    if names := _named(released):
        _note(f"this work cannot take place as it was planned, so it is not frozen and moves: {names}")


class _Shop:
    """What today's shop says of an earlier schedule's rows."""

    def __init__(self, instance: Instance, pieces: Mapping[int, int]) -> None:
        self._instance, self._pieces, self._counts = instance, pieces, machine_counts(instance)
        self._lines, self._stages = line_indices(instance), stage_indices(instance)

    def has_machine(self, row: Operation) -> bool:
        return 1 <= row.machine <= self._counts.get((row.line, row.stage), 0)

    def stops(self, row: Operation, begin: Decimal, end: Decimal) -> Sequence[Period]:
        """The downtime of the row's machine between two times."""
        return self._clock(row).downtime_within(begin, end)

    def stops_under(self, row: Operation) -> Sequence[Period]:
        """The downtime within a row, unless the row has made room for it."""
        stops = self.stops(row, row.start, row.end) if row.job in self._pieces else []
        return stops if stops and self._worked(row, row.start, row.end) < self._work(row) else []

    def paused(self, row: Operation) -> Operation:
        clock = self._clock(row)
        later = row._replace(end=clock.end(clock.worked(row.start) + self._work(row)))
        return later.leaving_at(max(later.end, row.leaves)) if self._instance.buffers else later

    def arrival(self, before: Operation, row: Operation) -> Decimal:
        return before.leaves + self._instance.transfer(row.type, self._visit(before), self._visit(row))

    def may_follow(self, before: Operation, row: Operation) -> bool:
        changeover = self._instance.changeover(*self._visit(row), before.type, row.type)
        return before.leaves <= row.start and self._worked(row, before.leaves, row.start) >= changeover

    def _work(self, row: Operation) -> Decimal:
        """Its standard time, or less if it would have had less without any downtime."""
        clock, (line, stage) = self._clock(row), self._visit(row)
        times = self._instance.lines[line].times.get(row.type)
        time = times[stage] if times else _ZERO
        if isinstance(time, str):
            return _ZERO
        standard = time * self._instance.factors(line, stage)[row.machine - 1] * self._pieces[row.job]
        return min(standard, clock.in_shifts(row.end) - clock.in_shifts(max(row.start, _ZERO)))

    def _worked(self, row: Operation, begin: Decimal, end: Decimal) -> Decimal:
        return self._clock(row).worked(end) - self._clock(row).worked(begin)

    def _clock(self, row: Operation) -> Clock:
        line, stage = self._visit(row)
        return calendar_of(self._instance).machines[line][stage][row.machine - 1]

    def _visit(self, row: Operation) -> Visit:
        return self._lines[row.line], self._stages[row.stage]


def _named(rows: Iterable[Operation]) -> str:
    by_start = sorted(rows, key=lambda row: (row.start, row.job))
    return listed([f"job {row.job} ({row.order}) at {row.stage}" for row in by_start], str, most=10)


def _note(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=3)
