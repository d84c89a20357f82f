"""Schedules in whole ticks, as the solver sees them, and the way to and from exact times."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from nppls_jax.shop.bounds import balanced_load
from nppls_jax.shop.instance import Instance
from nppls_jax.shop.reference import build_schedule
from nppls_jax.shop.schedule import EXACT, Operation, Plan, Schedule, assess
from nppls_jax.shop.ticks import Ticks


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

    def queues(self, instance: Instance) -> dict[tuple[int, int, int], list[int]]:
        """The jobs in the sequence in which they run, by stage, line and machine, with the stages rising."""
        queues = defaultdict(list)
        for stage, starts in enumerate(self.starts.T):
            for job in np.argsort(starts, kind="stable").tolist():
                if self.ends[job, stage] > starts[job]:
                    line = instance.routes[self.routes[job]][stage]
                    queues[stage, line, int(self.machines[job, stage])].append(job)
        return queues


def to_schedule(instance: Instance, ticks: Ticks, timetable: Timetable) -> Schedule:
    """Time the operations exactly. Where ticks were rounded down, some must start a little later."""
    orders = [instance.orders[index] for index in instance.job_orders]
    clocks = [order.release for order in orders]
    operations = []
    for (stage, line, machine), jobs in timetable.queues(instance).items():
        free, last_type = Decimal(0), None
        for job in jobs:
            order = orders[job]
            ready = EXACT.add(free, instance.changeover(line, stage, last_type, order.type))
            start = max(ready, clocks[job], ticks.time(timetable.starts[job, stage]))
            free = clocks[job] = EXACT.add(start, Decimal(instance.lines[line].times[order.type][stage]))
            last_type = order.type
            place = (instance.stages[stage], instance.lines[line].name, machine + 1)
            operations.append(Operation(job + 1, order.name, order.type, *place, start, free))
    return assess(instance, sorted(operations, key=lambda operation: operation.job))


def plain_timetables(instance: Instance, ticks: Ticks) -> Iterator[Timetable]:
    """Somewhere to start: orders by due date on balanced routes, and the same with early orders held back."""
    plan = _plain_plan(instance)
    schedule = build_schedule(instance, plan)
    yield _to_timetable(instance, ticks, plan, schedule)

    if any(delivery.early for delivery in schedule.deliveries):
        begun = {operation.order: operation.start for operation in reversed(schedule.operations)}
        holds = tuple(begun[due.order] + due.early if due.early else Decimal(0) for due in schedule.deliveries)
        yield _to_timetable(instance, ticks, plan, build_schedule(instance, plan._replace(holds=holds)))


def _plain_plan(instance: Instance) -> Plan:
    orders = [instance.orders[index] for index in instance.job_orders]
    urgency = [order.due[2] if order.due else Decimal("inf") for order in orders]
    _, shares = balanced_load(instance)
    owed, queues = np.zeros(len(instance.routes)), defaultdict(list)
    for job in sorted(range(instance.n_jobs), key=urgency.__getitem__):
        options = list(instance.options[orders[job].type])
        owed[options] += shares[orders[job].type]
        route = options[owed[options].argmax()]
        owed[route] -= 1
        queues[route].append(job)
    # Routes that share machines have to advance together, or one waits behind the other.
    slots = sorted((k / len(jobs), job, route) for route, jobs in queues.items() for k, job in enumerate(jobs))
    return Plan(tuple(job for _, job, _ in slots), tuple(route for *_, route in slots))


def _to_timetable(instance: Instance, ticks: Ticks, plan: Plan, schedule: Schedule) -> Timetable:
    stages = {name: index for index, name in enumerate(instance.stages)}
    starts, ends, machines = np.zeros((3, instance.n_jobs, len(stages)), np.int64)
    for operation in schedule.operations:
        cell = (operation.job - 1, stages[operation.stage])
        starts[cell], machines[cell] = round(ticks.count(operation.start)), operation.machine - 1
        ends[cell] = max(starts[cell] + 1, round(ticks.count(operation.end)))
    orders, routes = np.array(instance.job_orders), np.array(plan.routes)[np.argsort(plan.jobs)]
    skipped = ends == 0
    ends = np.where(skipped, np.maximum.accumulate(ends, axis=1).clip(min=ticks.releases[orders, None]), ends)
    starts = np.where(skipped, ends, starts)

    # The model numbers an order's jobs by their completion.
    jobs = np.lexsort((ends[:, -1], orders))
    return Timetable(routes[jobs], starts[jobs], ends[jobs], machines[jobs])
