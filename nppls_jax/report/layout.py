"""What a Gantt chart shows, worked out once for the page and the figures."""

from collections.abc import Iterable
from decimal import Decimal
from functools import cache
from typing import NamedTuple

import numpy as np

from nppls_jax.shop.instance import Instance
from nppls_jax.shop.schedule import Schedule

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
    changeover: np.ndarray
    """The changeover that the machine begins when this operation ends, or 0."""
    jump: np.ndarray
    """Whether the job's previous operation was on another line."""


class Layout:
    """The rows of an instance's Gantt chart, one for each machine, and its schedules laid out on them."""

    def __init__(self, instance: Instance) -> None:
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

    def bars(self, schedule: Schedule) -> Bars:
        """Place a schedule's operations, which may come in any order, and find its changeovers and jumps."""
        jobs, _, types, stages, lines, machines, starts, ends = zip(*schedule.operations, strict=True)
        row = np.array([self._row_at[place] for place in zip(lines, stages, machines, strict=True)])
        job, start, end = np.array(jobs), _floats(starts), _floats(ends)

        by_job = np.lexsort((start, job))
        jump = np.zeros(len(job), dtype=bool)
        jump[by_job[1:]] = (np.diff(job[by_job]) == 0) & (np.diff(self._row_lines[row[by_job]]) != 0)

        by_row = np.lexsort((start, row))
        changeover = np.zeros(len(job))
        if self._instance.changeovers:
            same_machine = np.diff(row[by_row]) == 0
            before, after = by_row[:-1][same_machine].tolist(), by_row[1:][same_machine].tolist()
            changeover[before] = [
                self._changeover(*self.rows[r][:2], types[a], types[b])
                for r, a, b in zip(row[before].tolist(), before, after, strict=True)
            ]
        return Bars(*(column[by_row] for column in (row, job, start, end, changeover, jump)))

    def utilisation(self, bars: Bars) -> tuple[np.ndarray, np.ndarray]:
        """The share of the makespan that each row spends on operations, and the share on changeovers."""
        working = np.bincount(bars.row, bars.end - bars.start, len(self.rows))
        changing = np.bincount(bars.row, bars.changeover, len(self.rows))
        return working / bars.end.max(), changing / bars.end.max()


def line_title(name: str) -> str:
    """`"Line A"` for `"A"`, but not `"Line Line 1"`."""
    return name if "line" in name.casefold() else f"Line {name}"


def _floats(times: Iterable[Decimal]) -> np.ndarray:
    return np.fromiter(map(float, times), dtype=float)
