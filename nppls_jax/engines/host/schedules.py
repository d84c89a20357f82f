"""From a plan to its schedule, in exact decimals: one job and one machine at a time."""

from dataclasses import dataclass
from decimal import Decimal, localcontext
from functools import cache
from typing import Any

from nppls_jax.model.backlog import Machine, backlog_of
from nppls_jax.model.calendar import Clock, calendar_of
from nppls_jax.model.instance import Instance
from nppls_jax.model.operation import EXACT, Operation
from nppls_jax.model.plan import Lot, Plan
from nppls_jax.model.schedule import Schedule, assess
from nppls_jax.rules import timing
from nppls_jax.rules.arithmetic import Python


class Workshop:
    """The machines as operations are given to them, one after another. Use it under `EXACT`."""

    def __init__(self, instance: Instance) -> None:
        self._instance, self._backlog, self._clocks = instance, backlog_of(instance), calendar_of(instance).machines
        self._machines = {
            (line, stage): [self._backlog.machine(line, stage, number) for number in range(len(clocks))]
            for line, stages in enumerate(self._clocks)
            for stage, clocks in enumerate(stages)
        }
        self.operations: list[Operation] = []

    def choose(self, job_type: str, stage: int, line: int, lot: Lot, arrivals: list[Decimal], time: Decimal) -> int:
        """The machine for a lot whose jobs arrive at these times."""
        machines = self._machines[line, stage]

        def preference(number: int) -> tuple[Any, ...]:
            clock, ready = self._clocks[line][stage][number], self._ready(job_type, stage, line, number)
            end = timing.lot_end(Python, clock, arrivals[0], arrivals[-1], ready, lot.size, time)
            return timing.preference(Python, lot, machines[number].type != job_type, ready, end)

        return min(range(len(machines)), key=preference) if len(machines) > 1 else 0

    def run(self, job: int, stage: int, line: int, arrival: Decimal, machine: int) -> Decimal:
        """Do an operation as soon as it can start, and return its end."""
        instance, clock = self._instance, self._clocks[line][stage][machine]
        order, kind, *_ = self._backlog.groups[self._backlog.group_of[job]]
        ready, time = self._ready(kind.type, stage, line, machine), self._backlog.time(kind, line, stage)
        start, end = timing.start(Python, clock, arrival, ready), timing.end(Python, clock, arrival, ready, time)
        self._machines[line, stage][machine] = Machine(end, kind.type)
        place = instance.stages[stage], instance.lines[line].name, machine + 1
        self.operations.append(Operation(job + 1, instance.orders[order].name, kind.type, *place, start, end))
        return end

    def _ready(self, job_type: str, stage: int, line: int, machine: int) -> Decimal:
        free, last_type = self._machines[line, stage][machine]
        changeover = self._instance.changeover(line, stage, last_type, job_type)
        return timing.ready(self._clocks[line][stage][machine], free, changeover)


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
    """A lot that skips the stage or begins at it arrives with the lot before it."""
    turns, arrived = [], Decimal(0)
    for waiting in queue:
        lot, time = waiting.lot, waiting.times[stage]
        if time and any(waiting.times[:stage]):
            first, last = shop.worked(waiting.arrivals[0]), shop.worked(waiting.arrivals[-1])
            arrived = timing.lot_arrival(Python, first, last, lot.size, time)
        lag = lot.lag if lot.stage == stage else 0
        turns.append(timing.turn(Python, arrived, lot.size, time, waiting.finish_at(stage), lag))
    return [queue[place] for place in sorted(range(len(queue)), key=turns.__getitem__)]
