"""What makes a past impossible."""

from collections.abc import Iterator
from decimal import Decimal
from itertools import pairwise

from nppls_jax.errors import unknown
from nppls_jax.model.backlog import counted_visits, routes_through, visits_of
from nppls_jax.model.calendar import calendar_of
from nppls_jax.model.instance import Instance, Order, Past, stage_indices
from nppls_jax.model.operation import Operation, queues

Faults = Iterator[tuple[Operation | None, str]]
_LATEST = Decimal("1e25")
"""No schedule of an instance within the limits ends later."""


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
    for name, jobs, passed in [*past.progress, *((name, 1, passed) for name, passed in past.last_batches.items())]:
        left[name] = left.get(name, 0) - jobs
        if left[name] < 0 or not (passed and passed.keys() <= stages.keys() and {*passed.values()} <= {*lines}):
            yield None, f"progress: the counts for {name!r} do not fit the orders, stages and lines"


def _sequence_faults(instance: Instance, past: Past) -> Faults:
    for (line, stage, machine), queue in queues(past.begun).items():
        for before, row in pairwise(queue):
            if row.start < before.end:
                other = f"{before.order!r}, which runs until {before.end.normalize():f}"
                yield row, f"kept rows overlap on line {line}, {stage}, machine {machine}: this one and one of {other}"
    stages = stage_indices(instance)
    for before, row in pairwise(sorted(past.rows, key=lambda row: (row.job, stages[row.stage], row.start))):
        if row.job and row.job == before.job and past.stays(row):
            if row.stage == before.stage:
                yield row, f"the job has another row for {row.stage}"
            if row.start < before.end:
                yield row, f"the job starts {row.stage} before it ends {before.stage}"


def _route_faults(instance: Instance, past: Past) -> Faults:
    visits, firsts = visits_of(instance), {row.job - 1: row for row in sorted(past.rows, key=lambda row: -row.start)}
    stages, seen, counted = stage_indices(instance), set(), counted_visits(instance)
    for job in sorted({*visits, *firsts} - {-1}):
        job_type, row = _order_of(instance, job).type, firsts.get(job)
        passed = visits.get(job, {})
        if (key := (job_type, *sorted(passed.items()), row and row.stage, job in counted)) in seen:
            continue
        seen.add(key)
        if passed and not routes_through(instance, job_type, passed):
            line, stage = instance.lines[passed[max(passed)]].name, instance.stages[max(passed)]
            yield row, f"no route for type {job_type!r} goes on from {stage} on line {line}"
        times = [instance.route_times(job_type, route) for route in instance.options[job_type]]
        unknown_from = max(counted.get(job, ()), default=-1) + 1
        for index in range(unknown_from, max(passed, default=stages[row.stage]) if row else 0):
            if index not in passed and all(own[index] for own in times):
                advice = "add it, or if the schedule was made with --progress, give that again, with today's counts"
                yield row, f"the job has no row for {instance.stages[index]}; {advice}"


def _order_of(instance: Instance, job: int) -> Order:
    return instance.orders[instance.job_orders[job]]
