"""The rules in plain Python: one position, one job and one machine at a time.

Every schedule that the package writes comes from `build_schedule`, and the batched evaluator is tested
against this module.
"""

import math
from collections.abc import Sequence
from decimal import Decimal

from nppls_jax.shop.instance import Instance
from nppls_jax.shop.schedule import EXACT, Operation, Plan, Schedule, assess

BOUND = 6
"""Positions are sampled and searched within `[-BOUND, BOUND]`."""


def decode_keys(instance: Instance, position: Sequence[float]) -> Plan:
    """Sort the jobs by their first values. A job's second value picks among its options."""
    n = instance.n_jobs
    jobs = _ascending(position[:n])
    routes = []
    for job in jobs:
        options = _options(instance, job)
        share = (min(max(position[n + job], -BOUND), BOUND) + BOUND) / (2 * BOUND)
        routes.append(options[min(math.floor(share * len(options)), len(options) - 1)])
    return Plan(tuple(jobs), tuple(routes))


def decode_rov(instance: Instance, position: Sequence[float]) -> Plan:
    """The paper's ranked-order values: a slot's first rank is its job, its second picks the route."""
    n = instance.n_jobs
    jobs = _ranks(position[:n])
    routes = []
    for job, rank in zip(jobs, _ranks(position[n : 2 * n]), strict=True):
        options = _options(instance, job)
        routes.append(options[(rank + 1) % len(options)])  # the paper's ranks start at 1
    return Plan(tuple(jobs), tuple(routes))


def build_schedule(instance: Instance, plan: Plan) -> Schedule:
    """Take the jobs in sequence, each through its stages, on the machine that is ready soonest."""
    idle: tuple[Decimal, str | None] = (Decimal(0), None)
    # When each machine's last operation ends, and its type, by line and stage.
    machines = [[[idle] * count for count in line.machines] for line in instance.lines]
    operations = []
    for job, route in zip(plan.jobs, plan.routes, strict=True):
        index = instance.job_orders[job]
        order = instance.orders[index]
        clock = max(order.release, plan.holds[index]) if plan.holds else order.release
        steps = zip(instance.routes[route], instance.route_times(order.type, route), strict=True)
        for stage, (line, time) in enumerate(steps):
            if time == 0:
                continue
            ready = [
                EXACT.add(end, instance.changeover(line, stage, last_type, order.type))
                for end, last_type in machines[line][stage]
            ]
            machine = ready.index(min(ready))
            start = max(clock, ready[machine])
            clock = EXACT.add(start, time)
            machines[line][stage][machine] = (clock, order.type)
            place = (instance.stages[stage], instance.lines[line].name, machine + 1)
            operations.append(Operation(job + 1, order.name, order.type, *place, start, clock))
    return assess(instance, operations, plan)


def _options(instance: Instance, job: int) -> tuple[int, ...]:
    return instance.options[instance.orders[instance.job_orders[job]].type]


def _ascending(values: Sequence[float]) -> list[int]:
    """The indices that sort `values`. Ties go left to right."""
    return sorted(range(len(values)), key=values.__getitem__)


def _ranks(values: Sequence[float]) -> list[int]:
    return _ascending(_ascending(values))
