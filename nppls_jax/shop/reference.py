"""The rules in plain Python: one position, one job and one machine at a time.

Every schedule that the package writes is timed by a `Workshop`, and the batched evaluator is tested
against this module.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal, localcontext
from functools import cache

from nppls_jax.shop.backlog import backlog_of
from nppls_jax.shop.calendar import Clock, calendar_of
from nppls_jax.shop.instance import Instance
from nppls_jax.shop.operation import EXACT, Operation
from nppls_jax.shop.plan import Lot, Plan
from nppls_jax.shop.schedule import Schedule, assess

BOUND = 6
"""Positions are sampled and searched within `[-BOUND, BOUND]`."""


def decode_keys(instance: Instance, position: Sequence[float]) -> Plan:
    """Sort the jobs by their first values. A job's second value picks among its options."""
    jobs = backlog_of(instance).jobs
    sequence, routes = _ascending(position[: len(jobs)]), []
    for index in sequence:
        options = _options(instance, jobs[index])
        share = (min(max(position[len(jobs) + index], -BOUND), BOUND) + BOUND) / (2 * BOUND)
        routes.append(options[min(math.floor(share * len(options)), len(options) - 1)])
    return Plan(tuple(jobs[index] for index in sequence), tuple(routes))


def decode_rov(instance: Instance, position: Sequence[float]) -> Plan:
    """The paper's ranked-order values: a slot's first rank is its job, its second picks the route."""
    n = len(backlog_of(instance).jobs)
    jobs = [backlog_of(instance).jobs[rank] for rank in _ranks(position[:n])]
    routes = []
    for job, rank in zip(jobs, _ranks(position[n : 2 * n]), strict=True):
        options = _options(instance, job)
        routes.append(options[(rank + 1) % len(options)])  # the paper's ranks start at 1
    return Plan(tuple(jobs), tuple(routes))


class Workshop:
    """The machines as operations are given to them, one after another. Use it under `EXACT`."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._backlog, self._clocks = instance, backlog_of(instance), calendar_of(instance).machines
        # The working time up to the end of each machine's last operation, and its type, by line and stage.
        self._last: dict[tuple[int, int], list[tuple[Decimal, str | None]]] = {}
        for line, stages in enumerate(self._clocks):
            for stage, clocks in enumerate(stages):
                states = (self._backlog.machine(line, stage, machine) for machine in range(len(clocks)))
                self._last[line, stage] = [(c.worked(m.free), m.type) for c, m in zip(clocks, states, strict=True)]
        self.operations: list[Operation] = []

    def choose(self, job_type: str, stage: int, line: int, lot: Lot, arrivals: list[Decimal], time: Decimal) -> int:
        """The machine that is ready soonest and at work, the first on a tie. A lot may ask for more."""
        machines, clocks = self._last[line, stage], self._clocks[line][stage]
        if len(machines) == 1:
            return 0

        def rank(machine: int) -> tuple[bool, Decimal, Decimal]:
            clock, ready, end = clocks[machine], self._ready(job_type, stage, line, machine), Decimal(0)
            if lot.looks_ahead:
                first, last = clock.worked(arrivals[0]), clock.worked(arrivals[-1])
                end = clock.end(max(max(ready, first) + lot.size * time, last + time))
            return lot.keeps_setup and machines[machine][1] != job_type, end, clock.start(ready)

        return min(range(len(machines)), key=rank)

    def run(self, job: int, stage: int, line: int, not_before: Decimal, machine: int) -> Decimal:
        """Do an operation as soon as it can start. It pauses while its machine is off. Returns its end."""
        instance, clock = self._instance, self._clocks[line][stage][machine]
        order, kind, *_ = self._backlog.groups[self._backlog.group_of[job]]
        begin = max(clock.worked(not_before), self._ready(kind.type, stage, line, machine))
        self._last[line, stage][machine] = (done := begin + self._backlog.time(kind, line, stage), kind.type)
        place, end = (instance.stages[stage], instance.lines[line].name, machine + 1), clock.end(done)
        self.operations.append(
            Operation(job + 1, instance.orders[order].name, kind.type, *place, clock.start(begin), end)
        )
        return end

    def _ready(self, job_type: str, stage: int, line: int, machine: int) -> Decimal:
        """The machine's working time when it has done its last operation and the changeover to this type."""
        done, last_type = self._last[line, stage][machine]
        return done + self._instance.changeover(line, stage, last_type, job_type)


@dataclass(slots=True)
class _Travelling:
    """A lot on its way through the shop."""

    lot: Lot
    jobs: tuple[int, ...]
    type: str
    lines: tuple[int, ...]
    times: tuple[Decimal, ...]
    arrivals: list[Decimal]
    """When each of its jobs is ready for the next stage."""

    def finish_at(self, stage: int) -> Decimal:
        return self.lot.finish if self.lot.finish and not any(self.times[stage + 1 :]) else Decimal(0)


def build_schedule(instance: Instance, plan: Plan) -> Schedule:
    """Take the lots through one stage after another, and put them after any kept work."""
    backlog, shop, queue = backlog_of(instance), calendar_of(instance).shop, []
    with localcontext(EXACT):
        workshop, times = Workshop(instance), cache(backlog.times)
        for slots, lot in plan.slots_of_lots():
            jobs, route = plan.jobs[slots.start : slots.stop], plan.routes[slots.start]
            _, kind, _, release = backlog.groups[group := backlog.group_of[jobs[0]]]
            arrivals = [max(release, shop.end(lot.hold), *plan.holds[group : group + 1])] * lot.size
            queue.append(_Travelling(lot, jobs, kind.type, instance.routes[route], times(kind, route), arrivals))

        for stage in range(len(instance.stages)):
            queue = _by_arrival(queue, stage, shop) if plan.overtaking else queue
            for next_up in queue:
                if time := next_up.times[stage]:
                    line, arrivals = next_up.lines[stage], next_up.arrivals
                    machine = workshop.choose(next_up.type, stage, line, next_up.lot, arrivals, time)
                    if (finish := next_up.finish_at(stage)) > time:
                        arrivals[-1] = max(arrivals[-1], shop.end(finish - time))
                    for piece, job in enumerate(next_up.jobs):
                        arrivals[piece] = workshop.run(job, stage, line, arrivals[piece], machine)
    slot_of = {job + 1: slot for slot, job in enumerate(plan.jobs)}
    return assess(instance, [*backlog.kept, *sorted(workshop.operations, key=lambda row: slot_of[row.job])], plan)


def _by_arrival(queue: list[_Travelling], stage: int, shop: Clock) -> list[_Travelling]:
    """A lot has arrived once it could run without a break. One that skips the stage or begins at it keeps its place."""
    turns, arrival = [], Decimal(0)
    for waiting in queue:
        lot, time = waiting.lot, waiting.times[stage]
        if time and any(waiting.times[:stage]):
            arrival = max(shop.worked(waiting.arrivals[0]), shop.worked(waiting.arrivals[-1]) - (lot.size - 1) * time)
        turn = max(arrival, waiting.finish_at(stage) - lot.size * time) + (lot.lag if lot.stage == stage else 0)
        turns.append(turn if time else arrival)
    return [queue[place] for place in _ascending(turns)]


def _options(instance: Instance, job: int) -> tuple[int, ...]:
    return backlog_of(instance).groups[backlog_of(instance).group_of[job]].kind.options


def _ascending(values: Sequence[float] | Sequence[Decimal]) -> list[int]:
    """The indices that sort `values`. Ties go left to right."""
    return sorted(range(len(values)), key=values.__getitem__)


def _ranks(values: Sequence[float]) -> list[int]:
    return _ascending(_ascending(values))
