"""What a Gantt chart shows, worked out once for the page and the figures."""

from collections.abc import Iterable
from decimal import Decimal
from functools import cache, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.calendar import calendar_of
from nppls_jax.model.instance import Instance
from nppls_jax.model.schedule import Schedule
from nppls_jax.model.tick_calendar import breaks_of, closed_periods, on_shop_clock

# Ten hues, then their tints. All are light enough to carry dark text.
COLOURS = (
    *("#5b9bd5", "#f5a04a", "#62b876", "#e8716d", "#a68ad4"),
    *("#4fc1c4", "#e6c84f", "#ec92c2", "#b58b6c", "#a9bf4f"),
    *("#b3d1ee", "#fbd3a5", "#b4dfbe", "#f6bcb9", "#d6c9ee"),
    *("#b0e4e5", "#f4e7a9", "#f8d0e6", "#dcc6b5", "#d7e2a8"),
)
"""Order `i` is drawn in `COLOURS[i % len(COLOURS)]`."""


class Row(NamedTuple):
    """A machine. Its line and stage are indexed from 0; its number is that of the schedule files."""

    line: int
    stage: int
    machine: int


class Bars(NamedTuple):
    """A schedule's operations as arrays of one length, by row and then by start."""

    row: np.ndarray
    job: np.ndarray
    """Numbered from 1, as in the schedule files."""
    start: np.ndarray
    end: np.ndarray
    work: np.ndarray
    """The working time between the two."""
    leaves: np.ndarray
    """Until then the job blocks its machine."""
    transfer: np.ndarray
    """The time from then until it arrives at its next operation."""
    changeover: np.ndarray
    """The changeover that the machine needs after this operation, or 0..."""
    changing: np.ndarray
    """...and (operations, 2): when that begins and ends."""
    jump: np.ndarray
    """Whether the job's previous operation was on another line."""
    kept: np.ndarray
    lot: np.ndarray
    """Whether a lot begins here: an order's operations that follow each other on a machine, and are all kept or not."""


class Layout:
    """The rows of an instance's Gantt chart, one for each machine, and its schedules laid out on them."""

    def __init__(self, instance: Instance, until: float) -> None:
        """No schedule ends after `until`."""
        self.rows = [
            Row(index, stage, machine)
            for index, line in enumerate(instance.lines)
            for stage, count in enumerate(line.machines)
            for machine in range(1, count + 1)
        ]
        self._instance = instance
        self._row_at = {
            (instance.lines[row.line].name, instance.stages[row.stage], row.machine): index
            for index, row in enumerate(self.rows)
        }
        self._row_lines = np.array([row.line for row in self.rows])
        # A front asks for the same few changeovers thousands of times.
        self._changeover = cache(lambda *place: float(instance.changeover(*place)))
        self._transfer = cache(lambda *way: float(instance.transfer(*way)))
        self._free = np.array(
            [float(backlog_of(instance).machine(r.line, r.stage, r.machine - 1).free) for r in self.rows]
        )
        self._kept = {(row.job, row.stage) for row in backlog_of(instance).kept}

        calendar = calendar_of(instance)
        reach, numbers = min(until, float(calendar.limit)), {clock: n for n, clock in enumerate(calendar.clocks)}
        self.closed = [closed_periods(clock, reach) for clock in calendar.clocks]
        """(periods, 2) for each different calendar..."""
        self.calendars = np.array([numbers[calendar.machines[r.line][r.stage][r.machine - 1]] for r in self.rows])
        """...and which is each row's."""

    def bars(self, schedule: Schedule) -> Bars:
        """Place a schedule's operations, which may come in any order, and find its lots, changeovers and jumps."""
        jobs, _, types, stages, lines, machines, starts, ends, *leaving = (
            list(zip(*schedule.operations, strict=True)) or [()] * 8
        )
        row = np.array([self._row_at[place] for place in zip(lines, stages, machines, strict=True)], int)
        job, start, end = np.array(jobs, int), _floats(starts), _floats(ends)
        leaves, transfer = _floats(leaving[0]) if leaving else end, np.zeros(len(job))

        by_job = np.lexsort((start, job))
        jump = np.zeros(len(job), dtype=bool)
        jump[by_job[1:]] = (np.diff(job[by_job]) == 0) & (np.diff(self._row_lines[row[by_job]]) != 0)
        for one, following in pairwise(by_job) if self._instance.has_transfers else ():
            if job[one] == job[following]:
                transfer[one] = self._transfer(types[one], self.rows[row[one]][:2], self.rows[row[following]][:2])

        by_row = np.lexsort((start, row))
        kept = np.array([key in self._kept for key in zip(jobs, stages, strict=True)] if self._kept else 0 * job, bool)
        row, job, start, end, jump, kept = (column[by_row] for column in (row, job, start, end, jump, kept))
        leaves, transfer = leaves[by_row], transfer[by_row]
        keys = np.stack([row, np.take(self._instance.job_orders, job - 1), kept])
        lot = np.count_nonzero(np.diff(keys, prepend=-1), axis=0) > 0
        changeover, next_start = np.zeros(len(job)), np.append(start[1:], np.inf)
        for after in np.flatnonzero(lot[1:] & (np.diff(row) == 0)) + 1 if self._instance.changeovers else ():
            change = types[by_row[after - 1]], types[by_row[after]]
            changeover[after - 1] = self._changeover(*self.rows[row[after]][:2], *change)

        begins = np.where(np.roll(kept, -1), leaves, np.maximum(leaves, self._free[row]))
        work, changing = end - start, np.column_stack([begins, begins + changeover])
        for number, closed in enumerate(self.closed):  # both pause in closed time
            own, (breaks, totals) = self.calendars[row] == number, breaks_of(closed)
            worked = partial(on_shop_clock, np, breaks, totals)
            work[own], done = worked(end[own]) - worked(start[own]), worked(begins[own]) + changeover[own]
            changing[own, 1] = done + totals[np.searchsorted(breaks, done * (1 - 1e-12))]  # floats overshoot
        changing = np.where(changeover[:, None] > 0, np.minimum(changing, next_start[:, None]), end[:, None])
        return Bars(row, job, start, end, work, leaves, transfer, changeover, changing, jump, kept, lot)

    def utilisation(self, bars: Bars) -> tuple[np.ndarray, np.ndarray]:
        """The share of its working time up to the makespan that each row spends on operations, and on changeovers."""
        makespan = bars.end.max(initial=0)
        closed = np.array([np.diff(periods.clip(max=makespan)).sum() for periods in self.closed])
        working = np.maximum(makespan - closed[self.calendars], np.finfo(float).tiny)
        busy, changing = (
            np.bincount(bars.row, times, len(self.rows)) / working for times in (bars.work, bars.changeover)
        )
        return busy, changing


def line_title(name: str) -> str:
    """`"Line A"` for `"A"`, but not `"Line Line 1"`."""
    return name if "line" in name.casefold() else f"Line {name}"


def _floats(times: Iterable[Decimal]) -> np.ndarray:
    return np.fromiter(map(float, times), dtype=float)
