"""An earlier schedule beside counts. They say what is done, and it gives the setups, the sequence and the promises."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import groupby

from nppls_jax.errors import InputWarning, listed
from nppls_jax.model.backlog import counted_visits, remainder
from nppls_jax.model.instance import Instance, line_indices, machine_counts, stage_indices
from nppls_jax.model.operation import Operation, queues
from nppls_jax.model.past.breakdowns import disturbed, note_disturbed
from nppls_jax.model.past.earlier import Earlier, matched_orders
from nppls_jax.model.past.matching import has_gaps, jobs_by_order, with_earlier, without_job

_Visits = Mapping[int, int]
_Way = set[tuple[int, int]]
"""The stages and lines of the operations that a job has left."""


def beside_counts(instance: Instance, earlier: Earlier, frozen_until: Decimal | None) -> Instance:
    """The instance, whose past has counts, with the earlier rows that these do not show done.

    Counts do not say how far a running operation has come, so it is planned again in full unless it is frozen.
    """
    assert instance.past
    now, machines = instance.past.now, machine_counts(instance)
    orders = matched_orders(instance, earlier, now, strict=False)
    rows = [row for row in earlier.rows if 1 <= row.machine <= machines.get((row.line, row.stage), 0)]
    by_order = jobs_by_order(
        (row for row in rows if row.order in orders and row.type == orders[row.order].type), orders
    )
    done, left = _Jobs(instance, earlier).sorted_out(by_order)
    counted = {progress.order for progress in instance.past.progress} | instance.past.last_batches.keys()
    if missed := [new.order for new in left.values() if new.end <= now and new.order not in counted]:
        note = f"nothing is counted for {listed(list(dict.fromkeys(missed)))}, though the kept schedule has work done"
        warnings.warn(f"{note}; it is planned again", InputWarning, stacklevel=2)

    gone = {row for row in rows if row.order not in orders and row.start < now}
    running = {without_job(instance, row, now): row for row in gone if row.end > now}
    until = now if frozen_until is None else frozen_until
    fixed = {new: row for row, new in left.items() if new.start < until}
    behind = {new[3:6] for new in fixed if new.end <= now}
    late = {new for new in fixed if frozen_until is None or new[3:6] in behind}
    pieces = {new.job: instance.job_pieces[new.job - 1] for new in fixed}
    paused, released = disturbed(instance, fixed, pieces, now, late)
    if frozen_until is not None:
        note_disturbed(map(fixed.__getitem__, paused), (fixed[new] for new in released if new.end > now))

    today = {paused.get(new, new): row for row, new in left.items()} | running
    busy = {new[3:6] for new in (*running, *(fixed.keys() - released)) if new.start < now}
    setups = {new: row for new, row in _setups(instance, done | gone, left, now) if new[3:6] not in busy}
    today = setups | today
    free = frozenset((new.job, new.stage) for new in released)
    past = replace(instance.past, frozen_until=until, rows=tuple(today), released=free)
    return with_earlier(instance, past, earlier, orders, {new: earlier.rows[row] for new, row in today.items()})


def _setups(
    instance: Instance, done: set[Operation], left: Mapping[Operation, Operation], now: Decimal
) -> Iterator[tuple[Operation, Operation]]:
    """For each machine that has worked, a row of no length with the type that it is set up for, and its source.

    That is the type of its last row that is done, unless the next should be running, or is the first of all.
    """
    for queue in queues([*done, *left]).values():
        last = max((index for index, row in enumerate(queue) if row in done), default=-1)
        following = queue[last + 1] if last + 1 < len(queue) else None
        is_due = following is not None and following.start < now
        if following and is_due and (following.end > now or last < 0):
            source = following
        elif last >= 0:
            source = queue[last]
        else:
            continue
        since = now if is_due else min(source.end, now)
        row = Operation(0, *source[1:6], since, since)
        yield row.leaving_at(since) if instance.buffers else row, source


class _Jobs:
    """Finds the earlier job that each of today's carries on: the further it has come, the earlier it was planned."""

    def __init__(self, instance: Instance, earlier: Earlier) -> None:
        self._instance, self._pieces, self._visits = instance, earlier.pieces, counted_visits(instance)
        self._stages, self._lines = stage_indices(instance), line_indices(instance)
        self._lacks_finished = has_gaps(earlier)

    def sorted_out(
        self, by_order: Mapping[str, Mapping[int, list[Operation]]]
    ) -> tuple[set[Operation], dict[Operation, Operation]]:
        """The rows that are done, and those that are left, each with itself under today's name and number."""
        done, left = set[Operation](), dict[Operation, Operation]()
        for order, today in zip(self._instance.orders, self._instance.order_jobs, strict=True):
            earlier = dict(by_order.get(order.name, {}))
            for size, jobs in groupby(today, self._instance.job_pieces.__getitem__):
                alike = [number for number in earlier if self._pieces.get(number, size) == size]
                for job, ways, rows in self._pairs(order.type, list(jobs), [earlier[number] for number in alike]):
                    beyond = max(self._visits.get(job, ()), default=-1)
                    rest = [row for row in rows if ways and self._stages[row.stage] > beyond]
                    done.update(row for row in rows if row not in rest)
                    if {(self._stages[row.stage], self._lines[row.line]) for row in rest} in ways:
                        left |= {row: row._replace(job=job + 1, order=order.name) for row in rest}
                    earlier.pop(rows[0].job)
        return done, left

    def _pairs(
        self, job_type: str, today: list[int], earlier: list[list[Operation]]
    ) -> Iterator[tuple[int, list[_Way], list[Operation]]]:
        """Today's jobs, the furthest first, each with its ways on and the rows of an earlier one."""
        unlisted = max(len(today) - len(earlier), 0) * self._lacks_finished
        for passed, cohort in groupby(today, lambda job: self._visits.get(job, {})):
            jobs, ways = list(cohort), self._ways(job_type, passed)
            if not ways:  # they are finished
                jobs, unlisted = jobs[unlisted:], max(unlisted - len(jobs), 0)
            earlier.sort(key=partial(self._turn, passed))
            yield from ((job, ways, rows) for job, rows in zip(jobs, earlier, strict=False))
            del earlier[: len(jobs)]

    def _turn(self, passed: _Visits, rows: list[Operation]) -> tuple[bool, Decimal, int]:
        """First come those that were to go by the same lines, as they were to pass the last counted stage."""
        if not passed:
            return False, Decimal(0), rows[0].job
        by_stage = {self._stages[row.stage]: row for row in rows}
        strays = any(self._lines[by_stage[s].line] != line for s, line in passed.items() if s in by_stage)
        last = by_stage.get(max(passed))
        return strays, last.end if last else Decimal("-inf" if min(by_stage) > max(passed) else "inf"), rows[0].job

    def _ways(self, job_type: str, passed: _Visits) -> list[_Way]:
        stage, routes = remainder(self._instance, job_type, passed)
        return [
            {
                (index, line)
                for index, line in enumerate(self._instance.routes[route])
                if index >= stage and self._instance.route_times(job_type, route)[index]
            }
            for route in routes
        ]
