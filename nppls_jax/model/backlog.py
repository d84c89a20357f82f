"""The work that is left to plan, and the state of the machines that it finds.

Without batch sizes and without a past, that is simply each order's jobs, on machines that are free at 0.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal, localcontext
from functools import cached_property
from itertools import islice, pairwise
from typing import NamedTuple

from nppls_jax.model.calendar import calendar_of
from nppls_jax.model.instance import Instance, Visit, derived, line_indices, stage_indices
from nppls_jax.model.operation import EXACT, Operation, Place, queues

_ZERO = Decimal(0)


class Kind(NamedTuple):
    """What a job still needs."""

    type: str
    pieces: int
    stage: int
    """The first that it has not passed."""
    options: tuple[int, ...]
    source: Visit | None = None
    """In a shop with transfers, where its last kept operation is."""


class Group(NamedTuple):
    """Jobs of one order that are alike."""

    order: int
    kind: Kind
    jobs: list[int]
    release: Decimal
    left: Decimal = _ZERO
    """When the last of them leaves its kept operation."""


class Machine(NamedTuple):
    free: Decimal
    type: str | None = None
    """What it is set up for."""


class Backlog:
    """`groups` are by order, and within one by how far they have come, the furthest first."""

    def __init__(self, instance: Instance) -> None:
        self._instance, past = instance, instance.past
        self.now = past.now if past else _ZERO
        begun = set(past.begun if past else ())
        self.kept = [row for row in past.begun if row.job] if past else []
        self.frozen = [row for row in self.kept if row.start >= self.now]
        """The kept rows that have not begun."""
        self.gone = [row for row in past.begun if not row.job] if past else []
        """Work that is in no schedule, as for an order that is gone. It holds its machine, and leaves its setup.

        With counts, a row of no length only says what its machine is set up for.
        """
        self.planned = [row for row in past.rows if row not in begun] if past else []
        """What the earlier schedule meant to do next."""
        self.groups = list(self._groups())
        self.jobs = [job for group in self.groups for job in group.jobs]
        self.group_of = {job: index for index, group in enumerate(self.groups) for job in group.jobs}
        self.kinds = {kind: index for index, kind in enumerate(dict.fromkeys(group.kind for group in self.groups))}
        with localcontext(EXACT):
            self._machines = dict(self._machines_in_use())
        set_up = (machine.type for machine in self._machines.values() if machine.type)
        self.types = {name: index for index, name in enumerate(dict.fromkeys([*instance.types, *set_up]))}
        """Those that are ordered, and any others that a machine is set up for."""

    @property
    def is_plain(self) -> bool:
        """Whether the groups are the orders."""
        return not self._instance.past and len(self.groups) == len(self._instance.orders)

    def moments(self) -> set[Decimal]:
        """The present, and every time in the earlier schedule."""
        rows = self._instance.past.rows if self._instance.past else ()
        return {self.now, *(time for row in rows for time in row[6:])}

    def times(self, kind: Kind, route: int) -> tuple[Decimal, ...]:
        """A job's time at each stage of one of its options, with 0 for what it has passed."""
        return tuple(self.time(kind, line, stage) for stage, line in enumerate(self._instance.routes[route]))

    def time(self, kind: Kind, line: int, stage: int, machine: int | None = None) -> Decimal:
        """On a machine, or else on the quickest. Also 0 where the line cannot do it."""
        row = self._instance.lines[line].times.get(kind.type)
        if not row or stage < kind.stage or isinstance(time := row[stage], str):
            return _ZERO
        if factors := self._instance.lines[line].time_factors.get(self._instance.stages[stage]):
            time = EXACT.multiply(time, min(factors) if machine is None else factors[machine])
        return time if kind.pieces == 1 else EXACT.multiply(time, kind.pieces)

    def transfers(self, kind: Kind, route: int) -> tuple[Decimal, ...]:
        """The time before a job's operation at each stage, from leaving the one before. The first counts as 0."""
        found, visits = [_ZERO] * len(self._instance.stages), self.visits(kind, route)
        for source, target in pairwise(visits if self._instance.has_transfers else ()):
            found[target[1]] = self._instance.transfer(kind.type, source, target)
        return tuple(found)

    def visits(self, kind: Kind, route: int) -> list[Visit]:
        """Where a job's operations are."""
        steps = enumerate(zip(self._instance.routes[route], self.times(kind, route), strict=True))
        return [(line, stage) for stage, (line, time) in steps if time]

    def arrival(self, group: Group, route: int) -> Decimal:
        """When a group's jobs can begin their next operation."""
        if (kind := group.kind).source is None:
            return group.release
        transfer = self._instance.transfer(kind.type, kind.source, self.visits(kind, route)[0])
        return max(group.release, EXACT.add(group.left, transfer))

    def buffer(self, line: int, stage: int) -> list[Decimal] | None:
        """When each place before a stage is first free. `None` if there are places for all."""
        places = self._instance.places(line, stage)
        if places is None or places >= self._instance.n_jobs:
            return None
        taken = self._kept_waits.get((self._instance.lines[line].name, self._instance.stages[stage]), [])
        return sorted([*taken, *[_ZERO] * places], reverse=True)[:places]

    @cached_property
    def _kept_waits(self) -> dict[tuple[str, str], list[Decimal]]:
        """By line and stage, the starts of the kept operations that may have to wait for them."""
        waits = defaultdict(list)
        for before, row in pairwise(sorted(self.kept, key=lambda row: (row.job, row.start))):
            if before.job == row.job and before.leaves < row.start:
                waits[row.line, row.stage].append(row.start)
        return waits

    def machine(self, line: int, stage: int, machine: int) -> Machine:
        place = self._instance.lines[line].name, self._instance.stages[stage], machine + 1
        return self._machines.get(place) or Machine(self.now)

    @cached_property
    def gone_orders(self) -> list[str]:
        """The names of the earlier schedule's orders that no longer exist."""
        past, names = self._instance.past, {order.name for order in self._instance.orders}
        if past and past.gone:
            return list(past.gone)
        return list(dict.fromkeys(row.order for row in self.gone if row.order not in names))

    @cached_property
    def done_undated(self) -> set[int]:
        """The orders that counts alone show complete. Nobody knows when, so their completion is only a stand-in."""
        dated, left = {row.order for row in self.kept}, {group.order for group in self.groups}
        return {index for index, order in enumerate(self._instance.orders) if order.name not in dated} - left

    @cached_property
    def done(self) -> list[Decimal]:
        """For each order, when its kept work ends. One that counts alone show complete was so by `now`, and in time."""
        ends = latest_ends(self.kept)
        return [
            max(min([self.now, *(order.due or ())[2:3]]), _ZERO)
            if index in self.done_undated
            else ends.get(order.name, _ZERO)
            for index, order in enumerate(self._instance.orders)
        ]

    @cached_property
    def promised(self) -> list[Decimal | None]:
        """For each order, its completion in the earlier schedule."""
        past = self._instance.past
        ends = past.promised if past and past.promised else latest_ends([*self.kept, *self.planned])
        return [ends.get(order.name) for order in self._instance.orders]

    def _groups(self) -> Iterator[Group]:
        instance, visits = self._instance, visits_of(self._instance)
        longest_transfer = sum(
            max((rule.time for rule in rules), default=0) for rules in (instance.transfers, instance.jumps)
        )
        ends = {row.job - 1: row.leaves for row in sorted(self.kept, key=lambda row: row.end)}
        frozen_until = instance.past.frozen_until if instance.past else _ZERO
        remainders: dict[tuple[str, tuple[tuple[int, int], ...]], tuple[int, tuple[int, ...]]] = {}

        for index, (order, jobs) in enumerate(zip(instance.orders, instance.order_jobs, strict=True)):
            alike = defaultdict(list)
            for job in jobs:
                if (key := (order.type, tuple(sorted(visits.get(job, {}).items())))) not in remainders:
                    remainders[key] = remainder(instance, order.type, dict(key[1]))
                # A job that is on a machine or on its way is ready at its own time. Others wait for each other.
                source = key[1][-1][::-1] if instance.has_transfers and job in ends else None
                running = max(EXACT.add(ends[job], longest_transfer) if job in ends else _ZERO, frozen_until)
                alike[Kind(order.type, instance.job_pieces[job], *remainders[key], source), running].append(job)
            for kind, running in sorted(alike, key=lambda key: (-key[0].stage, key[1])):
                if kind.options:
                    members = alike[kind, running]
                    left = max(ends.get(job, _ZERO) for job in members)
                    yield Group(index, kind, members, max(self.now, order.release, left), left)

    def _machines_in_use(self) -> Iterator[tuple[Place, Machine]]:
        """A changeover has begun before `now` only where the earlier schedule needs it to."""
        instance, planned = self._instance, queues(self.planned)
        lines = line_indices(instance)
        for place, (*_, last) in queues(instance.past.begun if instance.past else ()).items():
            line, stage, free = lines[place[0]], instance.stages.index(place[1]), self.now
            if place in planned:
                clock, following = calendar_of(instance).machines[line][stage][place[2] - 1], planned[place][0]
                latest = clock.worked(following.start) - instance.changeover(line, stage, last.type, following.type)
                free = min(free, clock.start(max(latest, _ZERO)))
            yield place, Machine(max(free, last.leaves), last.type)


def backlog_of(instance: Instance) -> Backlog:
    return derived(instance, Backlog)


def visits_of(instance: Instance) -> dict[int, dict[int, int]]:
    """For each job that has begun, the line of each stage that it is known to have passed."""
    visits, stages, lines = counted_visits(instance), stage_indices(instance), line_indices(instance)
    for row in instance.past.begun if instance.past else ():
        if row.job:
            visits.setdefault(row.job - 1, {})[stages[row.stage]] = lines[row.line]
    return visits


def counted_visits(instance: Instance) -> dict[int, dict[int, int]]:
    """The same, by counts alone."""
    if not (past := instance.past):
        return {}
    stages, lines = stage_indices(instance), line_indices(instance)
    jobs = {order.name: own for order, own in zip(instance.orders, instance.order_jobs, strict=True)}
    unbegun = {name: iter(own) for name, own in jobs.items()}
    counted = [(job, passed) for name, count, passed in past.progress for job in islice(unbegun[name], count)]
    counted += [(jobs[name][-1], passed) for name, passed in past.last_batches.items()]
    return {job: {stages[stage]: lines[line] for stage, line in passed.items()} for job, passed in counted}


def routes_through(instance: Instance, job_type: str, visits: Mapping[int, int]) -> list[int]:
    """The options that a job can be on. One that has strayed from all goes on from the line where it is."""
    routes = instance.options[job_type]
    fitting = [route for route in routes if all(instance.routes[route][s] == line for s, line in visits.items())]
    return fitting or [route for route in routes if instance.routes[route][max(visits)] == visits[max(visits)]]


def remainder(instance: Instance, job_type: str, visits: Mapping[int, int]) -> tuple[int, tuple[int, ...]]:
    """A job's next stage, and its different ways on from there. There are none if it is complete."""
    if not visits:
        return 0, instance.options[job_type]
    stage, routes = max(visits) + 1, routes_through(instance, job_type, visits)
    ways = {instance.routes[route][stage:]: route for route in reversed(routes)}
    complete = any(not any(instance.route_times(job_type, route)[stage:]) for route in routes)
    return stage, () if complete else tuple(sorted(ways.values()))


def latest_ends(rows: Iterable[Operation]) -> dict[str, Decimal]:
    """By order."""
    return {row.order: row.end for row in sorted(rows, key=lambda row: row.end)}
