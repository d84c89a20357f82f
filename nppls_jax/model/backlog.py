"""The work that is left to plan, and the state of the machines that it finds.

Without batch sizes and without a past, that is simply each order's jobs, on machines that are free at 0.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from decimal import Decimal, localcontext
from functools import cached_property
from typing import NamedTuple

from nppls_jax.model.calendar import calendar_of
from nppls_jax.model.instance import Instance, derived, line_indices, stage_indices
from nppls_jax.model.operation import EXACT, Operation, Place, queues

_ZERO = Decimal(0)


class Kind(NamedTuple):
    """What a job still needs."""

    type: str
    pieces: int
    stage: int
    """The first that it has not passed."""
    options: tuple[int, ...]


class Group(NamedTuple):
    """Jobs of one order that are alike."""

    order: int
    kind: Kind
    jobs: list[int]
    release: Decimal


class Machine(NamedTuple):
    free: Decimal
    type: str | None = None
    """What it is set up for."""


class Backlog:
    """`groups` are by order, and within one by how far they have come, the furthest first."""

    def __init__(self, instance: Instance) -> None:
        self._instance, past = instance, instance.past
        self.now = past.now if past else _ZERO
        self.kept = [row for row in past.begun if row.job] if past else []
        self.gone = [row for row in past.begun if not row.job] if past else []
        """Work for orders that no longer exist. It has left its setups."""
        self.planned = [row for row in past.rows if row.start >= past.frozen_until] if past else []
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
        return {self.now, *(time for row in rows for time in (row.start, row.end))}

    def times(self, kind: Kind, route: int) -> tuple[Decimal, ...]:
        """A job's time at each stage of one of its options, with 0 for what it has passed."""
        return tuple(self.time(kind, line, stage) for stage, line in enumerate(self._instance.routes[route]))

    def time(self, kind: Kind, line: int, stage: int) -> Decimal:
        """Also 0 where the line cannot do it."""
        row = self._instance.lines[line].times.get(kind.type)
        if not row or stage < kind.stage or isinstance(time := row[stage], str):
            return _ZERO
        return time if kind.pieces == 1 else EXACT.multiply(time, kind.pieces)

    def machine(self, line: int, stage: int, machine: int) -> Machine:
        place = self._instance.lines[line].name, self._instance.stages[stage], machine + 1
        return self._machines.get(place) or Machine(self.now)

    @cached_property
    def done(self) -> list[Decimal]:
        """For each order, when its kept work ends. One that counts alone show complete was so by `now`, and in time."""
        instance, ends = self._instance, _latest_ends(self.kept)
        left = {group.order for group in self.groups}
        return [
            ends.get(order.name, _ZERO)
            if index in left or order.name in ends
            else max(min([self.now, *(order.due or ())[2:3]]), _ZERO)
            for index, order in enumerate(instance.orders)
        ]

    @cached_property
    def promised(self) -> list[Decimal | None]:
        """For each order, its completion in the earlier schedule."""
        ends = _latest_ends([*self.kept, *self.planned])
        return [ends.get(order.name) for order in self._instance.orders]

    def _groups(self) -> Iterator[Group]:
        instance, visits = self._instance, visits_of(self._instance)
        ends = {row.job - 1: row.end for row in sorted(self.kept, key=lambda row: row.end)}
        frozen_until = instance.past.frozen_until if instance.past else _ZERO
        remainders: dict[tuple[str, tuple[tuple[int, int], ...]], tuple[int, tuple[int, ...]]] = {}

        for index, (order, jobs) in enumerate(zip(instance.orders, instance.order_jobs, strict=True)):
            alike = defaultdict(list)
            for job in jobs:
                if (key := (order.type, tuple(sorted(visits.get(job, {}).items())))) not in remainders:
                    remainders[key] = remainder(instance, order.type, dict(key[1]))
                # A job that is still on a machine is ready at a time of its own. The others wait for each other.
                running = max(ends.get(job, _ZERO), frozen_until)
                alike[Kind(order.type, instance.job_pieces[job], *remainders[key]), running].append(job)
            for kind, running in sorted(alike, key=lambda key: (-key[0].stage, key[1])):
                if kind.options:
                    members = alike[kind, running]
                    ready = (ends.get(job, _ZERO) for job in members)
                    yield Group(index, kind, members, max(self.now, order.release, *ready))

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
            yield place, Machine(max(free, last.end), last.type)


def backlog_of(instance: Instance) -> Backlog:
    return derived(instance, Backlog)


def visits_of(instance: Instance) -> dict[int, dict[int, int]]:
    """For each job that has begun, the line of each stage that it is known to have passed."""
    visits: dict[int, dict[int, int]] = defaultdict(dict)
    if not instance.past:
        return visits
    stages = stage_indices(instance)
    lines = line_indices(instance)
    for row in instance.past.begun:
        if row.job:
            visits[row.job - 1][stages[row.stage]] = lines[row.line]
    unbegun = {order.name: iter(jobs) for order, jobs in zip(instance.orders, instance.order_jobs, strict=True)}
    for order, count, passed in instance.past.progress:
        for _, job in zip(range(count), unbegun[order], strict=False):
            visits[job] = {stages[stage]: lines[line] for stage, line in passed.items()}
    return visits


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


def _latest_ends(rows: list[Operation]) -> dict[str, Decimal]:
    return {row.order: row.end for row in sorted(rows, key=lambda row: row.end)}
