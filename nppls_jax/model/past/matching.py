"""Matching an earlier schedule to today's orders, and what makes a past impossible."""

import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from itertools import pairwise

from nppls_jax.errors import InputError, InputWarning, unknown
from nppls_jax.model.backlog import routes_through, visits_of
from nppls_jax.model.calendar import calendar_of
from nppls_jax.model.instance import Instance, Order, Past, machine_counts, stage_indices
from nppls_jax.model.operation import Operation, queues

Faults = Iterator[tuple[Operation | None, str]]
_LATEST = Decimal("1e25")
"""No schedule of an instance within the limits ends later."""


def keeping(
    instance: Instance, rows: Mapping[Operation, str], pieces: Mapping[int, int], now: Decimal, frozen_until: Decimal
) -> Instance:
    """The instance with an earlier schedule as its past.

    `rows` gives each row's place in its file, and `pieces` what each job had, where the file says so.
    """
    rows = {_for_shop(instance, row): place for row, place in rows.items()}
    orders, today = _matched_orders(instance, rows), {}
    numbers = _matched_jobs(instance, rows, orders, frozen_until)
    machines = machine_counts(instance)
    for row, place in rows.items():
        if row.order not in orders:
            if row.start < now < row.end:
                raise InputError(
                    f"{place}: job {row.job} is still running at {row.stage}, but its order {row.order!r} is gone; "
                    "put the order back, or let the row end by now"
                )
            if row.start < now:
                today[row._replace(job=0)] = place
        elif job := numbers.get((row.order, row.job)):
            order, size = instance.orders[orders[row.order]], instance.job_pieces[job - 1]
            if row.start >= frozen_until:  # only a hint, which a changed shop may have outdated
                if row.type == order.type and 1 <= row.machine <= machines.get((row.line, row.stage), 0):
                    today[row._replace(job=job, order=order.name)] = place
            elif pieces.get(row.job, size) == size:
                today[row._replace(job=job, order=order.name)] = place
            else:
                raise InputError(
                    f"{place}: job {row.job} has begun with {pieces[row.job]:,} pieces, but would now have {size:,}; "
                    f"keep the quantity of {row.order!r} and its batch size, and put any more in an order of their own"
                )
    if gone := list(dict.fromkeys(row.order for row in rows if row.order not in orders)):
        names = ", ".join(map(repr, gone[:5])) + (f" and {len(gone) - 5:,} more" if len(gone) > 5 else "")
        warnings.warn(f"the rows of {names} are dropped: there is no such order now", InputWarning, stacklevel=2)

    instance = replace(instance, past=Past(now, frozen_until, tuple(today)))
    for row_at_fault, fault in past_faults(instance):
        raise InputError(f"{today[row_at_fault]}: {fault}" if row_at_fault else fault)
    return instance


def _for_shop(instance: Instance, row: Operation) -> Operation:
    """With `leaves` if the shop has buffers, and otherwise without."""
    return row.leaving_at(max(row.leaves, row.end)) if instance.buffers else Operation._make(row[:8])


def _matched_orders(instance: Instance, rows: Iterable[Operation]) -> dict[str, int]:
    """By name. One line of a sales order is called `SO1/P` while there are others, and `SO1` when it is alone."""
    types = {row.order: row.type for row in rows}
    index_of = {order.name: index for index, order in enumerate(instance.orders)}
    matched = {name: index_of[name] for name in types if name in index_of}
    new = {(order.name, order.type): index_of[order.name] for order in instance.orders if order.name not in types}
    lines = {(name.removesuffix(f"/{kind}"), kind): index for (name, kind), index in new.items()}
    for name, kind in types.items():
        if name not in matched and (key := (name.removesuffix(f"/{kind}"), kind)) in lines:
            matched[name] = lines.pop(key)
    return matched


def _matched_jobs(
    instance: Instance, rows: Mapping[Operation, str], orders: dict[str, int], frozen_until: Decimal
) -> dict[tuple[str, int], int]:
    """Today's number for each order's jobs, by rank. One that has shrunk loses its last jobs that have not begun."""
    known = {(row.order, row.job) for row in rows if row.order in orders}
    listed = {row.job for row in rows}
    if len(listed) < max(listed, default=0) and all(
        job - 1 in instance.order_jobs[orders[name]] for name, job in known
    ):
        # Some jobs have no rows, so ranks cannot be counted. But the numbers still fit.
        return {key: key[1] for key in known}
    begun = {(row.order, row.job): place for row, place in rows.items() if row.start < frozen_until}
    by_order, numbers = defaultdict(list), dict[tuple[str, int], int]()
    for key in sorted(known):
        by_order[key[0]].append(key)
    for name, keys in by_order.items():
        jobs, started = instance.order_jobs[orders[name]], [key for key in keys if key in begun]
        if len(started) > len(jobs):
            quantity = instance.orders[orders[name]].quantity
            raise InputError(
                f"{begun[started[len(jobs)]]}: more is done than ordered: {len(started):,} jobs of {name!r} have "
                f"begun, but its quantity is now {quantity:,}"
            )
        staying = sorted(sorted(keys, key=lambda key: key not in begun)[: len(jobs)])
        numbers |= {key: job + 1 for key, job in zip(staying, jobs, strict=False)}
    return numbers


def past_faults(instance: Instance) -> Faults:
    """What makes a past impossible, with the row that shows it. Take the first: each check counts on those before."""
    for step in (_naming_faults, _sequence_faults, _route_faults):
        yield from step(instance, instance.past) if instance.past else ()


def _naming_faults(instance: Instance, past: Past) -> Faults:
    lines, stages = {line.name: line for line in instance.lines}, stage_indices(instance)
    latest = calendar_of(instance).limit if instance.shifts or instance.downtime else _LATEST
    for row in past.rows:
        if row.stage not in stages:
            yield row, unknown("stage", row.stage, stages)
        if row.line not in lines:
            yield row, unknown("line", row.line, lines)
        count = lines[row.line].machines[stages[row.stage]]
        if not 1 <= row.machine <= count:
            yield row, f"there is no machine {row.machine}; line {row.line} has {count} at {row.stage}"
        if row.end < row.start:
            yield row, "it ends before it starts"
        if row.end > latest:
            yield row, f"it ends at {row.end}, beyond the latest time that can be planned, {float(latest):g}"
        if not 0 <= row.job <= instance.n_jobs:
            yield row, f"there is no job {row.job}"
        if row.job and (row.order, row.type) != ((order := _order_of(instance, row.job - 1)).name, order.type):
            yield row, f"it has begun as type {row.type!r}, but order {order.name!r} is now of type {order.type!r}"
    left = {order.name: len(jobs) for order, jobs in zip(instance.orders, instance.order_jobs, strict=True)}
    for name, jobs, passed in past.progress:
        left[name] = left.get(name, 0) - jobs
        if (
            left[name] < 0
            or past.rows
            or not (passed and passed.keys() <= stages.keys() and {*passed.values()} <= {*lines})
        ):
            yield None, f"progress: the counts for {name!r} do not fit the orders, stages and lines"


def _sequence_faults(instance: Instance, past: Past) -> Faults:
    for (line, stage, machine), queue in queues(past.begun).items():
        for before, row in pairwise(queue):
            if row.start < before.end:
                other = f"{before.order!r}, which runs until {before.end.normalize():f}"
                yield row, f"kept rows overlap on line {line}, {stage}, machine {machine}: this one and one of {other}"
    stages = stage_indices(instance)
    for before, row in pairwise(sorted(past.rows, key=lambda row: (row.job, stages[row.stage], row.start))):
        if row.job and row.job == before.job and row.start < past.frozen_until:
            if row.stage == before.stage:
                yield row, f"the job has another row for {row.stage}"
            if row.start < before.end:
                yield row, f"the job starts {row.stage} before it ends {before.stage}"


def _route_faults(instance: Instance, past: Past) -> Faults:
    visits, firsts = visits_of(instance), {row.job - 1: row for row in sorted(past.rows, key=lambda row: -row.start)}
    stages, seen = stage_indices(instance), set()
    for job in sorted({*visits, *firsts} - {-1}):
        job_type, row = _order_of(instance, job).type, firsts.get(job)
        passed = visits.get(job, {})
        if (key := (job_type, *sorted(passed.items()), row and row.stage)) in seen:
            continue
        seen.add(key)
        if passed and not routes_through(instance, job_type, passed):
            line, stage = instance.lines[passed[max(passed)]].name, instance.stages[max(passed)]
            yield row, f"no route for type {job_type!r} goes on from {stage} on line {line}"
        times = [instance.route_times(job_type, route) for route in instance.options[job_type]]
        for index in range(max(passed, default=stages[row.stage]) if row else 0):
            if index not in passed and all(own[index] for own in times):
                advice = "add it, or if the schedule was made with --progress, use that again"
                yield row, f"the job has no row for {instance.stages[index]}; {advice}"


def _order_of(instance: Instance, job: int) -> Order:
    return instance.orders[instance.job_orders[job]]
