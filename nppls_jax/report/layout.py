"""What a Gantt chart shows, worked out once for the page, the handout and the figures."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import cache
from typing import NamedTuple

import numpy as np

from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.calendar import calendar_of
from nppls_jax.model.instance import Instance
from nppls_jax.model.operation import Operation
from nppls_jax.model.schedule import Schedule
from nppls_jax.model.tick_calendar import breaks_of, closed_periods, on_shop_clock


class Row(NamedTuple):
    """A machine. Its line and stage are indexed from 0; its number is that of the schedule files."""

    line: int
    stage: int
    machine: int


class Bars(NamedTuple):
    """A schedule's operations, and other work such as that of orders that are gone, by row and then by start."""

    row: np.ndarray
    job: np.ndarray
    """Numbered from 1, as in the schedule files, or 0 for other work."""
    start: np.ndarray
    end: np.ndarray
    order: np.ndarray
    """An index into `Layout.orders`."""
    work: np.ndarray
    """The working time between start and end."""
    leaves: np.ndarray
    """Until then the job blocks its machine."""
    following: np.ndarray
    """The index of the job's next operation, or -1."""
    transfer: np.ndarray
    """The time from leaving until it arrives there."""
    changeover: np.ndarray
    """The changeover that the machine needs after this operation, or 0..."""
    changing: np.ndarray
    """...and (operations, 2): when that begins and ends."""
    jump: np.ndarray
    """Whether the job's previous operation was on another line."""
    kept: np.ndarray
    lot: np.ndarray
    """Whether a lot begins here: an order's operations that follow each other on a machine, and are all kept or not."""
    operations: list[Operation]
    """With their exact times."""


class Layout:
    """The rows of an instance's Gantt chart, one for each machine, and its schedules laid out on them."""

    def __init__(self, instance: Instance, until: float) -> None:
        """No schedule ends after `until`."""
        self.instance, backlog = instance, backlog_of(instance)
        self.now = float(backlog.now)
        self.rows = [
            Row(index, stage, machine)
            for index, line in enumerate(instance.lines)
            for stage, count in enumerate(line.machines)
            for machine in range(1, count + 1)
        ]
        self.machines = [_machine_name(instance, row) for row in self.rows]
        """Short names, such as `A Turn 2`."""
        gone = list(dict.fromkeys((row.order, row.type) for row in backlog.gone))
        self.orders = [(order.name, order.type) for order in instance.orders] + gone
        """The name and the type of today's orders, and then of those that the other work is for."""
        self._gone_orders = np.array(
            [len(instance.orders) + index for index in _indices(gone, (row[1:3] for row in backlog.gone))], int
        )
        self._places = [(instance.lines[row.line].name, instance.stages[row.stage], row.machine) for row in self.rows]
        self._lines, self._stages, _ = np.array(self.rows).T
        # A front asks for the same few changeovers thousands of times.
        self._changeover = cache(lambda *place: float(instance.changeover(*place)))
        self._transfer = cache(lambda *way: float(instance.transfer(*way)))
        self._free = np.array([float(backlog.machine(r.line, r.stage, r.machine - 1).free) for r in self.rows])
        self._kept = self.keys(*self.place(backlog.kept))

        calendar = calendar_of(instance)
        until = max([until, *(float(row.leaves) for row in backlog.gone)])
        self.reach, numbers = min(until, float(calendar.limit)), {clock: n for n, clock in enumerate(calendar.clocks)}
        self.closed = [closed_periods(clock, self.reach) for clock in calendar.clocks]
        """(periods, 2) for each different calendar..."""
        self.calendars = np.array([numbers[calendar.machines[r.line][r.stage][r.machine - 1]] for r in self.rows])
        """...and which is each row's."""

    def place(self, operations: Sequence[Operation]) -> tuple[np.ndarray, np.ndarray]:
        """Each one's row and job."""
        rows = _indices(self._places, ((row.line, row.stage, row.machine) for row in operations))
        return np.array(rows, int), np.array([row.job for row in operations], int)

    def keys(self, row: np.ndarray, job: np.ndarray) -> np.ndarray:
        """A number for each pair of job and stage, by which an operation is found in another schedule."""
        return job * len(self.instance.stages) + self._stages[row]

    def worked(self, row: np.ndarray, time: np.ndarray, closed: Sequence[np.ndarray] | None = None) -> np.ndarray:
        """The working time of each row up to each time, by the calendars' own `closed` periods or by others."""
        worked = time.astype(float)
        for number, periods in enumerate(closed or self.closed):
            if len(periods):
                own = self.calendars[row] == number
                worked[own] = on_shop_clock(np, *breaks_of(periods), time[own])
        return worked

    def bars(self, schedule: Schedule) -> Bars:
        """Place a schedule's operations, which may come in any order, and find its lots, changeovers and jumps."""
        instance, operations = self.instance, [*backlog_of(self.instance).gone, *schedule.operations]
        (row, job), start = self.place(operations), floats(operation.start for operation in operations)
        order = np.append(self._gone_orders, np.take(instance.job_orders, job[len(self._gone_orders) :] - 1))
        by_row = np.lexsort((start, row))
        row, job, start, order = (column[by_row] for column in (row, job, start, order))
        operations = [operations[index] for index in by_row.tolist()]
        end = floats(operation.end for operation in operations)
        leaves = floats(operation.leaves for operation in operations) if instance.buffers else end
        kept = np.isin(self.keys(row, job), self._kept) | (job == 0)
        lot = np.count_nonzero(np.diff([row, order, kept], prepend=-1), axis=0) > 0

        by_job = np.lexsort((start, job))
        goes_on = (np.diff(job[by_job]) == 0) & (job[by_job[1:]] > 0)
        sources, targets = by_job[:-1][goes_on], by_job[1:][goes_on]
        following, jump, transfer = np.full(len(job), -1), np.zeros(len(job), bool), np.zeros(len(job))
        following[sources], jump[targets] = targets, self._lines[row[sources]] != self._lines[row[targets]]
        for source, target in zip(sources, targets, strict=True) if instance.has_transfers else ():
            way = self.rows[row[source]][:2], self.rows[row[target]][:2]
            transfer[source] = self._transfer(operations[source].type, *way)

        changeover = np.zeros(len(job))
        for after in np.flatnonzero(lot[1:] & (np.diff(row) == 0)) + 1 if instance.changeovers else ():
            change = operations[after - 1].type, operations[after].type
            changeover[after - 1] = self._changeover(*self.rows[row[after]][:2], *change)
        begins = np.where(np.roll(kept, -1), leaves, np.maximum(leaves, self._free[row]))
        changing = np.column_stack([begins, self._end_of_work(row, begins, changeover)])
        next_start = np.append(start[1:], np.inf)
        changing = np.where(changeover[:, None] > 0, np.minimum(changing, next_start[:, None]), end[:, None])
        work = self.worked(row, end) - self.worked(row, start)
        return Bars(
            row, job, start, end, order, work, leaves, following, transfer, changeover, changing, jump, kept, lot,
            operations,
        )  # fmt: skip

    def utilisation(self, bars: Bars) -> tuple[np.ndarray, np.ndarray]:
        """The share of each row's working time, from now until all is done, in operations and in changeovers."""

        def from_now(row: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
            times = self.worked(row, end.clip(min=self.now)) - self.worked(row, start.clip(min=self.now))
            return np.bincount(row, times, len(self.rows))

        rows = np.arange(len(self.rows))
        working = from_now(rows, np.zeros(len(rows)), np.full(len(rows), bars.end.max(initial=0)))
        working = working.clip(min=np.finfo(float).tiny)
        return from_now(bars.row, bars.start, bars.end) / working, from_now(bars.row, *bars.changing.T) / working

    def _end_of_work(self, row: np.ndarray, start: np.ndarray, work: np.ndarray) -> np.ndarray:
        """It pauses in closed time."""
        end = self.worked(row, start) + work
        for number, periods in enumerate(self.closed):
            own, (breaks, totals) = self.calendars[row] == number, breaks_of(periods)
            end[own] += totals[np.searchsorted(breaks, end[own] * (1 - 1e-12))]  # floats overshoot
        return end


def line_title(name: str) -> str:
    """`"Line A"` for `"A"`, but not `"Line Line 1"`."""
    return name if "line" in name.casefold() else f"Line {name}"


def floats(times: Iterable[Decimal]) -> np.ndarray:
    return np.fromiter(map(float, times), dtype=float)


def _machine_name(instance: Instance, row: Row) -> str:
    line, stage = instance.lines[row.line], instance.stages[row.stage]
    return f"{line.name} " * (len(instance.lines) > 1) + stage + f" {row.machine}" * (line.machines[row.stage] > 1)


def _indices(known: Sequence[object], wanted: Iterable[object]) -> list[int]:
    index_of = {item: index for index, item in enumerate(known)}
    return [index_of[item] for item in wanted]
