"""An earlier schedule as today's past: which of today's jobs each of its own is, and which rows stay."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from decimal import Decimal
from enum import IntEnum
from typing import NamedTuple

from nppls_jax.errors import InputError, InputWarning, listed
from nppls_jax.model.backlog import latest_ends
from nppls_jax.model.instance import Instance, Order, Past, machine_counts
from nppls_jax.model.operation import Operation
from nppls_jax.model.past.breakdowns import disturbed, note_disturbed
from nppls_jax.model.past.earlier import Earlier, matched_orders
from nppls_jax.model.past.faults import past_faults


class _State(IntEnum):
    FINISHED, BEGUN, FROZEN, PLANNED = range(4)


class _Job(NamedTuple):
    """One of the earlier schedule's."""

    number: int
    pieces: int
    state: _State
    rows: list[Operation]
    """By their starts."""


def keeping(instance: Instance, earlier: Earlier, now: Decimal, frozen_until: Decimal) -> Instance:
    """The instance with an earlier schedule as its past."""
    orders = matched_orders(instance, earlier, now)
    by_order = jobs_by_order(earlier.rows, orders)
    pieces = {**_usual_pieces(instance, by_order), **earlier.pieces}
    fixed = {row for row in earlier.rows if row.start < (frozen_until if row.order in orders else now)}
    paused, released = disturbed(instance, fixed, {job: pieces[job] for own in by_order.values() for job in own}, now)
    note_disturbed(paused, (row for row in released if row.order in orders))
    fixed -= released
    last_visits = _last_visits(instance)

    def job_of(number: int, rows: list[Operation]) -> _Job:
        first, last = rows[0], paused.get(rows[-1], rows[-1])
        state = _State.PLANNED if first not in fixed else _State.FROZEN if first.start >= now else _State.BEGUN
        if rows[-1] in fixed and last.end <= now and (last.type, last.line, last.stage) in last_visits:
            state = _State.FINISHED
        return _Job(number, pieces[number], state, rows)

    jobs = {name: [job_of(*job) for job in own.items()] for name, own in by_order.items()}
    instance, numbers = _numbered(instance, jobs, earlier)
    machines, today = machine_counts(instance), dict[Operation, Operation]()
    for row in earlier.rows:
        order = orders.get(row.order)
        if order and (job := numbers.get((order.name, row.job))):
            # A row that is only planned is a hint, which a changed shop may have outdated.
            if row in fixed or (row.type == order.type and 1 <= row.machine <= machines.get((row.line, row.stage), 0)):
                today[paused.get(row, row)._replace(job=job, order=order.name)] = row
        elif row in fixed and row.start < now:
            today[without_job(instance, row, now)] = row
    free = frozenset((new.job, new.stage) for new, row in today.items() if row in released)
    past = Past(now, frozen_until, tuple(today), released=free)
    return with_earlier(instance, past, earlier, orders, {new: earlier.rows[row] for new, row in today.items()})


def with_earlier(
    instance: Instance, past: Past, earlier: Earlier, orders: Mapping[str, Order], places: Mapping[Operation, str]
) -> Instance:
    """The instance with this past, which also gets the promises and the orders that are gone. It is checked."""
    ends = latest_ends(earlier.rows)
    promised = {order.name: ends[name] for name, order in orders.items()}
    instance = replace(instance, past=replace(past, promised=promised))
    for row, fault in past_faults(instance):
        raise InputError(f"{places[row]}: {fault}" if row and row in places else fault)
    # A call-off's name may have passed to the next one.
    today, names = {order.name for order in instance.orders}, dict.fromkeys(row.order for row in earlier.rows)
    gone = {name: f"{name[:190]} (earlier)" if name in today else name for name in names if name not in orders}
    if gone:
        running = [row for row in past.rows if not row.job and row.order in gone and row.end > past.now]
        busy = listed([f"{row.stage} on line {row.line}" for row in running], str)
        note = f"the rows of {listed(list(gone.values()))} are dropped: there is no such order now"
        _note(note + f"; what is running holds its machine until it ends, at {busy}" * bool(running))
    rows = tuple(row if row.job else row._replace(order=gone.get(row.order, row.order)) for row in past.rows)
    return replace(instance, past=replace(past, rows=rows, gone=tuple(gone.values()), promised=promised))


def jobs_by_order(rows: Iterable[Operation], orders: Mapping[str, Order]) -> dict[str, dict[int, list[Operation]]]:
    """Under today's names: the earlier jobs by their numbers, each with its rows by their starts."""
    found: dict[str, dict[int, list[Operation]]] = defaultdict(dict)
    for row in sorted(rows, key=lambda row: (row.job, row.start)):
        if row.order in orders:
            found[orders[row.order].name].setdefault(row.job, []).append(row)
    return dict(found)


def has_gaps(earlier: Earlier) -> bool:
    """Whether some jobs have no rows, as in a schedule that was made from counts."""
    numbers = {row.job for row in earlier.rows}
    return len(numbers) < max(numbers, default=0)


def without_job(instance: Instance, row: Operation, now: Decimal) -> Operation:
    """A row whose work goes no further. So it waits on its machine for nothing."""
    return (row.leaving_at(max(row.end, min(row.leaves, now))) if instance.buffers else row)._replace(job=0)


def _usual_pieces(instance: Instance, by_order: Mapping[str, Iterable[int]]) -> dict[int, int]:
    """Where a schedule does not say: whole batches, and what is left in each order's last job."""
    pieces: dict[int, int] = {}
    for order in (order for order in instance.orders if order.name in by_order):
        batch, jobs = instance.batch_sizes.get(order.type, 1), list(by_order[order.name])
        pieces |= dict.fromkeys(jobs, batch)
        if len(jobs) == -(-order.quantity // batch):
            pieces[jobs[-1]] = order.quantity % batch or batch
    return pieces


def _last_visits(instance: Instance) -> set[tuple[str, str, str]]:
    """The types, lines and stages of the operations that complete a job."""
    return {
        (job_type, instance.lines[instance.routes[route][stage]].name, instance.stages[stage])
        for job_type, routes in instance.options.items()
        for route in routes
        for stage in [max(stage for stage, time in enumerate(instance.route_times(job_type, route)) if time)]
    }


def _numbered(
    instance: Instance, jobs: dict[str, list[_Job]], earlier: Earlier
) -> tuple[Instance, dict[tuple[str, int], int]]:
    """The instance with finished pieces on top of open quantities, and today's number for each order's jobs."""
    was_open = {order.name for order in instance.orders if order.open}
    orders = list(instance.orders)
    for index, order in enumerate(orders):
        if order.open:
            batch = instance.batch_sizes.get(order.type, 1)
            orders[index], jobs[order.name] = _with_finished(order, batch, jobs.get(order.name, []))
    instance = replace(instance, orders=tuple(orders))
    ranges = {order.name: own for order, own in zip(orders, instance.order_jobs, strict=True)}
    keeps_numbers = False
    if has_gaps(earlier) and jobs.keys() - was_open:
        advice = "if it was made with --progress, give that again, or finished pieces are made twice"
        _note(f"some jobs have no rows in the kept schedule, and are planned from their beginning; {advice}")
        fit = (job.number - 1 in ranges[name] for name, own in jobs.items() for job in own)
        keeps_numbers = not was_open and all(fit)  # ranks cannot be counted, but the numbers still fit

    numbers, beyond = {}, []
    for order in (order for order in orders if order.name in jobs):
        own, is_open = jobs[order.name], order.name in was_open
        pairs = {job.number: job.number - 1 for job in own}
        if not keeps_numbers:
            pairs = _by_rank(instance, order, ranges[order.name], own, is_open)
        for job in own:
            size = instance.job_pieces[pairs[job.number]] if job.number in pairs else 0
            has = earlier.pieces.get(job.number, size)
            if size and (job.state == _State.PLANNED or size == has or (is_open and size < has)):
                numbers[order.name, job.number] = pairs[job.number] + 1
            elif is_open and job.state <= _State.BEGUN:
                beyond.append(order.name)
            elif job.state <= _State.BEGUN:
                raise InputError(f"{earlier.rows[job.rows[0]]}: {_misfit(order, job, size, own)}")
    if beyond:
        names = listed(list(dict.fromkeys(beyond)))
        _note(f"more has begun than fits the open quantity of {names}, so the jobs that are furthest on are left out")
    return instance, numbers


def _with_finished(order: Order, batch: int, jobs: list[_Job]) -> tuple[Order, list[_Job]]:
    """An open quantity with its finished pieces on top, and the jobs that it has room for.

    Only an order's last batch may be small, so a finished one gives way to an open one.
    """
    finished = [job for job in jobs if job.state == _State.FINISHED]
    small = [job for job in finished if job.pieces < batch and not order.quantity % batch]
    on_top = [job for job in finished if job.pieces == batch] + small[:1]
    quantity = order.quantity + sum(job.pieces for job in on_top)
    staying = sorted(on_top + [job for job in jobs if job.state != _State.FINISHED])
    return replace(order, quantity=quantity, open=False), staying


def _by_rank(instance: Instance, order: Order, today: range, jobs: list[_Job], is_open: bool) -> dict[int, int]:
    """Today's job, from 0, for each earlier one. A small batch stays the last.

    An order that has shrunk loses its last jobs that have not begun, and an open quantity then those furthest on.
    """

    def claim(job: _Job) -> tuple[int, Decimal]:
        return job.state, -job.rows[-1].end if is_open and job.state == _State.BEGUN else Decimal(job.number)

    staying, batch = sorted(jobs, key=claim)[: len(today)], instance.batch_sizes.get(order.type, 1)
    last = {}
    if order.quantity % batch:
        small = [job for job in staying if job.pieces < batch] or staying[len(today) - 1 :]
        last = {job.number: today[-1] for job in small[:1]}
    return dict(zip(sorted(job.number for job in staying if job.number not in last), today, strict=False)) | last


def _misfit(order: Order, job: _Job, size: int, jobs: list[_Job]) -> str:
    advice = "if the quantity is only what is still open, add --columns open=HEADING"
    if size:
        return (
            f"job {job.number} has begun with {job.pieces:,} pieces, but would now have {size:,}; keep the quantity "
            f"of {order.name!r} and its batch size, and put any more in an order of their own, or {advice}"
        )
    begun = sum(other.state <= _State.BEGUN for other in jobs)
    return (
        f"more is done than ordered: {begun:,} jobs of {order.name!r} have begun, "
        f"but its quantity is now {order.quantity:,}; {advice}"
    )


def _note(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=3)
