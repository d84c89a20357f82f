"""From a plan to its schedule, in exact decimals: one job and one machine at a time."""

from collections.abc import Iterable, Sequence
from decimal import Decimal, localcontext
from functools import cache
from itertools import product
from typing import Any, NamedTuple

from nppls_jax.model.backlog import Group, Machine, backlog_of
from nppls_jax.model.calendar import Clock, calendar_of
from nppls_jax.model.instance import Instance
from nppls_jax.model.operation import EXACT, Operation
from nppls_jax.model.plan import Lot, Plan
from nppls_jax.model.schedule import Schedule, assess
from nppls_jax.rules import timing
from nppls_jax.rules.arithmetic import Python

_ZERO, _NEVER = Decimal(0), Decimal("inf")


class Workshop:
    """The machines as operations are given to them, one after another. Use it under `EXACT`.

    In a shop with buffers, a job must go through all its stages before another has its turn.
    """

    def __init__(self, instance: Instance) -> None:
        self._instance, self._backlog, self._clocks = instance, backlog_of(instance), calendar_of(instance).machines
        self._machines = {
            (line, stage): [self._backlog.machine(line, stage, number) for number in range(len(clocks))]
            for line, stages in enumerate(self._clocks)
            for stage, clocks in enumerate(stages)
        }
        self._buffers = {pool: self._backlog.buffer(*pool) for pool in self._machines if instance.buffers}
        self._releases: dict[int, Decimal] = {}
        self._latest: dict[int, tuple[int, int, int]] = {}
        """Each job's last operation so far: its line, its stage and its place among the `operations`."""
        self._gone: set[int] = set()
        self._transfer = cache(instance.transfer)
        self.operations: list[Operation] = []

    def release(self, job: int, route: int, hold: Decimal = _ZERO) -> None:
        """Let a job set out on a route."""
        self._releases[job] = max(self._backlog.arrival(self._group(job), route), hold)

    def take_up(self, row: Operation, line: int, stage: int, has_left: bool = False) -> None:
        """Or let it go on from an operation. Unless it `has_left` that machine, it may have to stay on it."""
        self._latest[row.job - 1] = line, stage, len(self.operations)
        if has_left:
            self._gone.add(len(self.operations))
        self.operations.append(row)

    def arrival(self, job: int, line: int, stage: int) -> Decimal:
        """At the earliest."""
        if job not in self._latest:
            return self._releases[job]
        row = self.operations[(latest := self._latest[job])[2]]
        return timing.arrival(row.leaves, self._transfer(row.type, latest[:2], (line, stage)))

    def choose(self, first: int, last: int, line: int, stage: int, lot: Lot) -> int:
        """The machine for a lot, given its first and its last job."""
        machines, kind = self._machines[line, stage], self._group(first).kind
        if len(machines) == 1:
            return 0
        arrivals = self.arrival(first, line, stage), self.arrival(last, line, stage)
        is_unequal = len(set(self._instance.factors(line, stage))) > 1

        def preference(number: int) -> tuple[Any, ...]:
            clock, ready = self._clocks[line][stage][number], self._ready(kind.type, line, stage, number)
            end = timing.lot_end(
                Python, clock, *arrivals, ready, lot.size, self._backlog.time(kind, line, stage, number)
            )
            return timing.preference(Python, lot, is_unequal, machines[number].type != kind.type, ready, end)

        return min(range(len(machines)), key=preference)

    def run(
        self,
        jobs: Sequence[int],
        line: int,
        stage: int,
        machine: int,
        not_before: Decimal = _ZERO,
        finish: Decimal = _ZERO,
    ) -> None:
        """Do an operation of some jobs of one group, each as soon as it can start.

        The last may have to `finish` no sooner than some working time.
        """
        instance, clock, (order, kind, *_) = self._instance, self._clocks[line][stage][machine], self._group(jobs[0])
        ready, time = self._ready(kind.type, line, stage, machine), self._backlog.time(kind, line, stage, machine)
        names = instance.orders[order].name, kind.type, instance.stages[stage], instance.lines[line].name, machine + 1
        earliest, places = max(not_before, self._backlog.now), self._buffers.get((line, stage))
        between = instance.changeover(line, stage, kind.type, kind.type)
        for job in jobs:
            arrival = max(self.arrival(job, line, stage), earliest)
            if job == jobs[-1] and finish > time:
                shop = calendar_of(instance).shop
                arrival = max(arrival, shop.end(timing.held_back(Python, shop.worked(arrival), finish, time)))
            start, end = timing.start(Python, clock, arrival, ready), timing.end(Python, clock, arrival, ready, time)
            if places is not None and job in self._latest:
                self._wait(job, line, stage, start, places)
            row, ready = Operation(job + 1, *names, start, end), timing.ready(clock, end, between)
            self.take_up(row.leaving_at(end) if instance.buffers else row, line, stage)
        self._machines[line, stage][machine] = Machine(end, kind.type)

    def schedule(self, sequence: Iterable[int], plan: Plan | None = None) -> Schedule:
        """After any kept work come the rows of the jobs in this sequence, so that it can be read from them again."""
        slot_of = {job + 1: slot for slot, job in enumerate(sequence)}
        rows = sorted(self.operations, key=lambda row: slot_of[row.job])
        return assess(self._instance, [*self._backlog.kept, *rows], plan)

    def _wait(self, job: int, line: int, stage: int, start: Decimal, places: list[Decimal]) -> None:
        """The job waits for this start in the buffer, or else on the machine of its last operation."""
        *source, index = self._latest[job]
        row, soonest = self.operations[index], min(places, default=_NEVER)
        transfer = self._transfer(row.type, tuple(source), (line, stage))
        if index not in self._gone:
            self.operations[index] = row = row.leaving_at(timing.leaves(Python, row.leaves, transfer, start, soonest))
            machines = self._machines[source[0], source[1]]
            machines[row.machine - 1] = Machine(max(machines[row.machine - 1].free, row.leaves), row.type)
        if places:
            arrival = timing.arrival(row.leaves, transfer)
            places[places.index(soonest)] = max(timing.place_free(Python, arrival, start, soonest), soonest)

    def _group(self, job: int) -> Group:
        return self._backlog.groups[self._backlog.group_of[job]]

    def _ready(self, job_type: str, line: int, stage: int, machine: int) -> Decimal:
        free, last_type = self._machines[line, stage][machine]
        changeover = self._instance.changeover(line, stage, last_type, job_type)
        return timing.ready(self._clocks[line][stage][machine], free, changeover)


class Travelling(NamedTuple):
    """A lot on its way through the shop."""

    lot: Lot
    jobs: Sequence[int]
    lines: tuple[int, ...]
    times: tuple[Decimal, ...]

    def finish_at(self, stage: int, job: int) -> Decimal:
        is_last = self.lot.finish and job == self.jobs[-1] and not any(self.times[stage + 1 :])
        return self.lot.finish if is_last else _ZERO


def build_schedule(instance: Instance, plan: Plan) -> Schedule:
    """Take the lots through the shop, and put them after any kept work."""
    backlog, shop, queue = backlog_of(instance), calendar_of(instance).shop, []
    with localcontext(EXACT):
        workshop, times = Workshop(instance), cache(backlog.times)
        for slots, lot in plan.slots_of_lots():
            jobs, route = plan.jobs[slots.start : slots.stop], plan.routes[slots.start]
            group = backlog.group_of[jobs[0]]
            for job in jobs:
                workshop.release(job, route, max([shop.end(lot.hold), *plan.holds[group : group + 1]]))
            queue.append(Travelling(lot, jobs, instance.routes[route], times(backlog.groups[group].kind, route)))
        run_lots(instance, workshop, queue, plan.overtaking)
    return workshop.schedule(plan.jobs, plan)


def run_lots(instance: Instance, workshop: Workshop, queue: list[Travelling], overtaking: bool = False) -> None:
    """Stage by stage. With buffers it is job by job, and a lot's first job chooses its machines alone."""
    if instance.buffers:
        for lot in queue:
            machines: dict[int, int] = {}
            for job, stage in product(lot.jobs, (stage for stage, time in enumerate(lot.times) if time)):
                if stage not in machines:
                    machines[stage] = workshop.choose(job, job, lot.lines[stage], stage, lot.lot)
                workshop.run([job], lot.lines[stage], stage, machines[stage], finish=lot.finish_at(stage, job))
        return
    for stage in range(len(instance.stages)):
        queue = _by_turn(workshop, queue, stage, calendar_of(instance).shop) if overtaking else queue
        for lot in (lot for lot in queue if lot.times[stage]):
            machine = workshop.choose(lot.jobs[0], lot.jobs[-1], lot.lines[stage], stage, lot.lot)
            workshop.run(lot.jobs, lot.lines[stage], stage, machine, finish=lot.finish_at(stage, lot.jobs[-1]))


def _by_turn(workshop: Workshop, queue: list[Travelling], stage: int, shop: Clock) -> list[Travelling]:
    """A lot that skips the stage or begins at it arrives with the lot before it."""
    turns, arrived = [], _ZERO
    for waiting in queue:
        lot, jobs, lines, times = waiting
        if times[stage] and any(times[:stage]):
            first, last = (shop.worked(workshop.arrival(job, lines[stage], stage)) for job in (jobs[0], jobs[-1]))
            arrived = timing.lot_arrival(Python, first, last, lot.size, times[stage])
        lag = lot.lag if lot.stage == stage else 0
        turns.append(timing.turn(Python, arrived, lot.size, times[stage], waiting.finish_at(stage, jobs[-1]), lag))
    return [queue[place] for place in sorted(range(len(queue)), key=turns.__getitem__)]
