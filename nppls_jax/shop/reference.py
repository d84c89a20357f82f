"""The rules in plain Python: one position, one job and one machine at a time.

Every schedule that the package writes is timed by a `Workshop`, and the batched evaluator is tested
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


class Workshop:
    """The machines as operations are given to them, one after another."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        unused: tuple[Decimal, str | None] = (Decimal(0), None)
        # When each machine's last operation ends, and its type, by line and stage.
        self._last = [[[unused] * count for count in line.machines] for line in instance.lines]
        self.operations: list[Operation] = []

    def run(self, job: int, stage: int, line: int, not_before: Decimal, machine: int | None = None) -> Decimal:
        """Do an operation on this machine, or else on the one that is ready soonest. Returns its end."""
        instance, machines = self._instance, self._last[line][stage]
        order = instance.orders[instance.job_orders[job]]
        ready = [EXACT.add(end, instance.changeover(line, stage, last_type, order.type)) for end, last_type in machines]
        machine = ready.index(min(ready)) if machine is None else machine
        start = max(not_before, ready[machine])
        end = EXACT.add(start, Decimal(instance.lines[line].times[order.type][stage]))
        machines[machine] = (end, order.type)
        place = (instance.stages[stage], instance.lines[line].name, machine + 1)
        self.operations.append(Operation(job + 1, order.name, order.type, *place, start, end))
        return end


def build_schedule(instance: Instance, plan: Plan) -> Schedule:
    """Take the jobs in sequence, each through its stages."""
    workshop = Workshop(instance)
    for job, route in zip(plan.jobs, plan.routes, strict=True):
        index = instance.job_orders[job]
        order = instance.orders[index]
        clock = max(order.release, plan.holds[index]) if plan.holds else order.release
        for stage, line in enumerate(instance.routes[route]):
            if instance.lines[line].times[order.type][stage] != 0:
                clock = workshop.run(job, stage, line, clock)
    return assess(instance, workshop.operations, plan)


def _options(instance: Instance, job: int) -> tuple[int, ...]:
    return instance.options[instance.orders[instance.job_orders[job]].type]


def _ascending(values: Sequence[float]) -> list[int]:
    """The indices that sort `values`. Ties go left to right."""
    return sorted(range(len(values)), key=values.__getitem__)


def _ranks(values: Sequence[float]) -> list[int]:
    return _ascending(_ascending(values))
