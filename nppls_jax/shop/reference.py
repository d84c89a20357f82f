"""The rules in plain Python: one position, one job and one machine at a time.

Every schedule that the package writes is timed by a `Workshop`, and the batched evaluator is tested
against this module.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal, localcontext
from functools import cache, partial

from nppls_jax.shop.instance import Instance
from nppls_jax.shop.plan import Lot, Plan
from nppls_jax.shop.schedule import EXACT, Operation, Schedule, assess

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

    def ready(self, job_type: str, stage: int, line: int, machine: int) -> Decimal:
        """When a machine has done its last operation and the changeover to this type."""
        end, last_type = self._last[line][stage][machine]
        return EXACT.add(end, self._instance.changeover(line, stage, last_type, job_type))

    def choose(self, job_type: str, stage: int, line: int, keeps_setup: bool = False) -> int:
        """The machine that is ready soonest, if asked of those that are set up for the type. The first on a tie."""
        machines = self._last[line][stage]
        if len(machines) == 1:
            return 0
        set_up = [machine for machine, (_, last_type) in enumerate(machines) if keeps_setup and last_type == job_type]
        return min(set_up or range(len(machines)), key=partial(self.ready, job_type, stage, line))

    def run(self, job: int, stage: int, line: int, not_before: Decimal, machine: int) -> Decimal:
        """Do an operation as soon as it can start. Returns its end."""
        instance = self._instance
        order = instance.orders[instance.job_orders[job]]
        start = max(not_before, self.ready(order.type, stage, line, machine))
        end = EXACT.add(start, Decimal(instance.lines[line].times[order.type][stage]))
        self._last[line][stage][machine] = (end, order.type)
        place = (instance.stages[stage], instance.lines[line].name, machine + 1)
        self.operations.append(Operation(job + 1, order.name, order.type, *place, start, end))
        return end


@dataclass(slots=True)
class _Travelling:
    """A lot on its way through the shop."""

    lot: Lot
    jobs: tuple[int, ...]
    type: str
    lines: tuple[int, ...]
    times: tuple[Decimal, ...]
    clocks: list[Decimal]
    """When each of its jobs is ready for the next stage."""

    def finish_at(self, stage: int) -> Decimal:
        return self.lot.finish if self.lot.finish and not any(self.times[stage + 1 :]) else Decimal(0)


def build_schedule(instance: Instance, plan: Plan) -> Schedule:
    """Take the lots through one stage after another."""
    workshop, queue, route_times = Workshop(instance), [], cache(instance.route_times)
    for slots, lot in plan.slots_of_lots():
        jobs, route = plan.jobs[slots.start : slots.stop], plan.routes[slots.start]
        order = instance.orders[index := instance.job_orders[jobs[0]]]
        clocks = [max(order.release, lot.hold, *plan.holds[index : index + 1])] * lot.size
        queue.append(_Travelling(lot, jobs, order.type, instance.routes[route], route_times(order.type, route), clocks))

    with localcontext(EXACT):
        for stage in range(len(instance.stages)):
            queue = _by_arrival(queue, stage) if plan.overtaking else queue
            for next_up in queue:
                if time := next_up.times[stage]:
                    line, clocks = next_up.lines[stage], next_up.clocks
                    machine = workshop.choose(next_up.type, stage, line, next_up.lot.keeps_setup)
                    clocks[-1] = max(clocks[-1], next_up.finish_at(stage) - time)
                    for piece, job in enumerate(next_up.jobs):
                        clocks[piece] = workshop.run(job, stage, line, clocks[piece], machine)
    slot_of = {job + 1: slot for slot, job in enumerate(plan.jobs)}
    return assess(instance, sorted(workshop.operations, key=lambda operation: slot_of[operation.job]), plan)


def _by_arrival(queue: list[_Travelling], stage: int) -> list[_Travelling]:
    """A lot has arrived once it could run without a break. One that skips the stage or begins at it keeps its place."""
    turns, arrival = [], Decimal(0)
    for waiting in queue:
        lot, time = waiting.lot, waiting.times[stage]
        if time and any(waiting.times[:stage]):
            arrival = max(waiting.clocks[0], waiting.clocks[-1] - (lot.size - 1) * time)
        turn = max(arrival, waiting.finish_at(stage) - lot.size * time) + (lot.lag if lot.stage == stage else 0)
        turns.append(turn if time else arrival)
    return [queue[place] for place in _ascending(turns)]


def _options(instance: Instance, job: int) -> tuple[int, ...]:
    return instance.options[instance.orders[instance.job_orders[job]].type]


def _ascending(values: Sequence[float] | Sequence[Decimal]) -> list[int]:
    """The indices that sort `values`. Ties go left to right."""
    return sorted(range(len(values)), key=values.__getitem__)


def _ranks(values: Sequence[float]) -> list[int]:
    return _ascending(_ascending(values))
