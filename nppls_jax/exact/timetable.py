"""Schedules in whole ticks, as the solver sees them, and the way to and from exact times."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal, localcontext
from typing import NamedTuple

import numpy as np

from nppls_jax.engines.host.edd import first_plan
from nppls_jax.engines.host.schedules import Workshop, build_schedule
from nppls_jax.model.instance import Instance, stage_indices
from nppls_jax.model.operation import EXACT, Operation
from nppls_jax.model.plan import Plan
from nppls_jax.model.schedule import Schedule, assess
from nppls_jax.model.ticks import Ticks


class Timetable(NamedTuple):
    """Each job's route and operations. At a stage that it skips, `start == end`."""

    routes: np.ndarray
    """(jobs,)"""
    starts: np.ndarray
    """(jobs, stages)"""
    ends: np.ndarray
    """(jobs, stages)"""
    machines: np.ndarray
    """(jobs, stages), from 0 within the line's stage."""
    leaves: np.ndarray
    """(jobs, stages)"""

    def queues(self, instance: Instance) -> dict[tuple[int, int, int], list[int]]:
        """The jobs in the sequence in which they run, by stage, line and machine, with the stages rising."""
        queues = defaultdict(list)
        for stage, starts in enumerate(self.starts.T):
            for job in np.argsort(starts, kind="stable").tolist():
                if self.ends[job, stage] > starts[job]:
                    line = instance.routes[self.routes[job]][stage]
                    queues[stage, line, int(self.machines[job, stage])].append(job)
        return queues


def to_schedule(instance: Instance, ticks: Ticks, timetable: Timetable, idle: bool) -> Schedule:
    """Time the operations exactly. Where ticks were rounded down, some must start a little later.

    Without `idle`, each starts as soon as its job and its machine allow.
    """
    if instance.buffers:
        return assess(instance, sorted(_rows(instance, ticks, timetable), key=lambda operation: operation.job))
    with localcontext(EXACT):
        workshop = Workshop(instance)
        for job, route in enumerate(timetable.routes.tolist()):
            workshop.release(job, route)
        for (stage, line, machine), jobs in timetable.queues(instance).items():
            for job in jobs:
                workshop.run([job], line, stage, machine, ticks.time(timetable.starts[job, stage] if idle else 0))
    return assess(instance, sorted(workshop.operations, key=lambda operation: operation.job))


def _rows(instance: Instance, ticks: Ticks, timetable: Timetable) -> Iterator[Operation]:
    """With buffers, jobs hold each other up in both directions, so the solver's own times stand."""
    for (stage, line, machine), jobs in timetable.queues(instance).items():
        for job in jobs:
            order, place = (
                instance.orders[instance.job_orders[job]],
                (instance.stages[stage], instance.lines[line].name),
            )
            start, end, leaves = (
                ticks.time(times[job, stage]) for times in (timetable.starts, timetable.ends, timetable.leaves)
            )
            yield Operation(job + 1, order.name, order.type, *place, machine + 1, start, end).leaving_at(leaves)


def plain_timetables(instance: Instance, ticks: Ticks, idle: bool) -> Iterator[Timetable]:
    """Somewhere to start: the first plan and, with `idle`, the same with early orders held back."""
    plan = first_plan(instance, ticks)
    schedule = build_schedule(instance, plan)
    yield _to_timetable(instance, ticks, plan, schedule)

    if idle and any(delivery.early for delivery in schedule.deliveries):
        begun = {operation.order: operation.start for operation in reversed(schedule.operations)}
        holds = tuple(begun[due.order] + due.early if due.early else Decimal(0) for due in schedule.deliveries)
        yield _to_timetable(instance, ticks, plan, build_schedule(instance, plan._replace(holds=holds)))


def _to_timetable(instance: Instance, ticks: Ticks, plan: Plan, schedule: Schedule) -> Timetable:
    stages = stage_indices(instance)
    starts, ends, machines, leaves = np.zeros((4, instance.n_jobs, len(stages)), np.int64)
    for operation in schedule.operations:
        cell = (operation.job - 1, stages[operation.stage])
        starts[cell], machines[cell] = round(ticks.count(operation.start)), operation.machine - 1
        ends[cell] = max(starts[cell] + 1, round(ticks.count(operation.end)))
        leaves[cell] = round(ticks.count(operation.leaves))
    orders, routes = np.array(instance.job_orders), np.array(plan.routes)[np.argsort(plan.jobs)]
    skipped = ends == 0
    ends = np.where(skipped, np.maximum.accumulate(ends, axis=1).clip(min=ticks.releases[orders, None]), ends)
    starts = np.where(skipped, ends, starts)

    # The model numbers an order's jobs by their completion.
    jobs = np.lexsort((ends[:, -1], orders))
    return Timetable(routes[jobs], starts[jobs], ends[jobs], machines[jobs], np.maximum(leaves, ends)[jobs])
