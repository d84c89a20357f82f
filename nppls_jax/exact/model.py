"""The paper's model in CP-SAT: any route, any sequence on each machine, and idle time anywhere."""

import math
import time
from collections import defaultdict
from itertools import pairwise, permutations
from typing import Any, NamedTuple

import numpy as np
from ortools.sat.python import cp_model

from nppls_jax.exact.costs import Costs
from nppls_jax.exact.measures import Measures
from nppls_jax.exact.timetable import Timetable
from nppls_jax.model.ticks import unequal_stages

DEPOT = -1
"""Stands before a machine's first job and after its last."""


Pool = tuple[int, int, int | None]
"""Machines that are alike: a line and a stage, and where its machines differ in speed, one of them."""


class _Visit(NamedTuple):
    """An operation that a job may have in a pool."""

    job: int
    present: Any
    ticks: int
    interval: cp_model.IntervalVar
    """Until the job leaves."""
    head: int
    tail: int


class ShopModel:
    """The variables and constraints, with no objective. Building raises `TimeoutError` at the deadline."""

    def __init__(self, measures: Measures, bound: int, deadline: float = math.inf) -> None:
        instance, ticks = measures.instance, measures.ticks
        self.instance, self.ticks, self.measures = instance, ticks, measures
        self._bound, self._deadline = bound, deadline
        self.model = cp_model.CpModel()
        self.makespan = self.model.new_int_var(bound, ticks.horizon, "makespan")
        self.takes: list[dict[int, Any]] = []
        """For each job, the literal of each of its options."""
        self.starts: list[list[Any]] = []
        self.ends: list[list[Any]] = []
        self.leaves: list[list[Any]] = []
        self._waits: dict[tuple[int, int], list[cp_model.IntervalVar]] = defaultdict(list)
        self._unequal = unequal_stages(instance)
        self._visits: dict[Pool, list[_Visit]] = defaultdict(list)
        self._spans: dict[int, list[cp_model.IntervalVar]] = defaultdict(list)
        self._arcs: dict[Pool, dict[tuple[int, int], Any]] = {}
        self._types = measures.job_types
        self._totals: dict[str, Any] = {"makespan": self.makespan}

        self._completions = []
        for index, order in enumerate(instance.orders):
            jobs = [self._add_job(index) for _ in range(order.quantity)]
            for first, second in pairwise(jobs):
                self._break_symmetry(first, second)
            self._completions.append(self.ends[jobs[-1]][-1])
            self.model.add(self.makespan >= self._completions[-1])
        for pool in self._visits:
            self._add_machines(pool)
        for buffer, waits in self._waits.items():
            self.model.add_cumulative(waits, [1] * len(waits), len(ticks.buffers[buffer]))
        for stage, spans in self._spans.items():
            if len(instance.lines) > 1:  # implied, but it prunes before the routes are chosen
                machines = sum(line.machines[stage] for line in instance.lines)
                self.model.add_cumulative(spans, [1] * len(spans), machines)

    def total(self, name: str) -> Any:
        """An objective, which joins the model when first asked for. A solution may overstate it."""
        if name not in self._totals:
            costs = self.measures.costs
            self._totals[name] = self._add_cost(costs[name]) if name in costs else self._changeover_time()
        return self._totals[name]

    def hinted(self, timetable: Timetable) -> cp_model.CpModel:
        """A copy of the model that starts its search from this timetable."""
        model = self.model.clone()
        for takes, starts, route, values in zip(self.takes, self.starts, *timetable[:2], strict=True):
            for option, literal in takes.items():
                if literal is not True:
                    model.add_hint(literal, bool(option == route))
            for start, value in zip(starts, values.tolist(), strict=True):
                model.add_hint(start, value)
        if self._arcs:
            queues = timetable.queues(self.instance).items()
            used = {
                (line, stage, machine if self._unequal[line, stage] else None, *arc)
                for (stage, line, machine), queue in queues
                for arc in pairwise([DEPOT, *queue, DEPOT])
            }
            for pool, arcs in self._arcs.items():
                for arc, literal in arcs.items():
                    model.add_hint(literal, (*pool, *arc) in used)
        return model

    def timetable(self, solver: cp_model.CpSolver) -> Timetable:
        """The solver's solution."""
        routes = [next(r for r, literal in takes.items() if solver.boolean_value(literal)) for takes in self.takes]
        starts, ends, leaves = (
            np.array([list(map(solver.value, row)) for row in times]) for times in (self.starts, self.ends, self.leaves)
        )
        machines = np.zeros_like(starts)
        for pool, visits in self._visits.items():
            jobs, (_, stage, own) = [visit.job for visit in visits if solver.boolean_value(visit.present)], pool
            arcs = self._arcs.get(pool, {})
            before = {after: job for (job, after), literal in arcs.items() if solver.boolean_value(literal)}
            last: list[int] = []  # the latest job on each machine
            for job in sorted(jobs, key=lambda job: starts[job, stage]):
                fits = [before[job] == k if arcs else leaves[k, stage] <= starts[job, stage] for k in last]
                machine = [*fits, True].index(True)
                machines[job, stage], last[machine : machine + 1] = own or machine, [job]
        return Timetable(np.array(routes), starts, ends, machines, leaves)

    def _times(self, job: int, route: int) -> list[int]:
        lines = self.instance.routes[route]
        return self.ticks.times[self._types[job], lines, range(len(lines))].tolist()

    def _check_clock(self) -> None:
        if time.monotonic() > self._deadline:
            raise TimeoutError

    def _add_job(self, order: int) -> int:
        self._check_clock()
        model, job, horizon = self.model, len(self.takes), self.ticks.horizon
        options = self.instance.options[self.instance.orders[order].type]
        takes = {route: model.new_bool_var("") if len(options) > 1 else True for route in options}
        model.add_exactly_one(takes.values())
        times = {route: self._times(job, route) for route in options}
        literals: dict[tuple[int, ...], Any] = {(r,): takes[r] for r in options} | {options: True}

        def any_of(routes: list[int]) -> Any:
            if tuple(routes) not in literals:
                literals[tuple(routes)] = model.new_bool_var("")
                model.add(literals[tuple(routes)] == sum(takes[route] for route in routes))
            return literals[tuple(routes)]

        release = int(self.ticks.releases[order])
        starts, ends, leaves = [], [], []
        ready: Any = release
        for stage in range(len(self.instance.stages)):
            start = model.new_int_var(release, horizon, "")
            leave = model.new_int_var(release, horizon, "") if self.ticks.buffers else None
            model.add(start >= ready)
            by_line = defaultdict(list)
            for route in options:
                by_line[self.instance.routes[route][stage]].append(route)
            length: Any = 0
            possible = set()
            for line, routes in by_line.items():
                if times[routes[0]][stage] == 0:  # a job must not put off its completion by waiting here
                    model.add(start == ready).only_enforce_if(any_of(routes))
                    possible.add(0)
                    continue
                head = release + min(sum(times[route][:stage]) for route in routes)
                tail = min(sum(times[route][stage + 1 :]) for route in routes)
                for pool, present, ticks in self._pools(job, line, stage, any_of(routes)):
                    if leave is None:
                        interval = model.new_optional_fixed_size_interval_var(start, ticks, present, "")
                    else:
                        interval = model.new_optional_interval_var(
                            start, model.new_int_var(ticks, horizon, ""), leave, present, ""
                        )
                    self._visits[pool].append(_Visit(job, present, ticks, interval, head, tail))
                    length += ticks * present
                    possible.add(ticks)

            lengths = sorted(possible)
            size: Any
            if len(lengths) == 1:
                size, ready = lengths[0], start + lengths[0]
            else:
                size = model.new_int_var_from_domain(cp_model.Domain.from_values(lengths), "")
                model.add(size == length)
                ready = model.new_int_var(release, horizon, "")
            if lengths[0] > 0:
                self._spans[stage].append(model.new_interval_var(start, size, ready, ""))
            else:
                model.add(start + size == ready)
            starts.append(start)
            ends.append(ready)
            leaves.append(ready if leave is None else leave)
        self.takes.append(takes)
        self.starts.append(starts)
        self.ends.append(ends)
        self.leaves.append(leaves)
        for route in options if self.ticks.buffers or self.ticks.transfers is not None else ():
            self._add_ways(job, route)
        return job

    def _pools(self, job: int, line: int, stage: int, present: Any) -> list[tuple[Pool, Any, int]]:
        """Where an operation may be done, each with whether it is, and its time."""
        if self.ticks.machine_times is None or not self._unequal[line, stage]:
            return [((line, stage, None), present, self.ticks.times.item(self._types[job], line, stage))]
        times = self.ticks.machine_times[self._types[job], line, stage, : self.instance.lines[line].machines[stage]]
        literals = [self.model.new_bool_var("") for _ in times]
        self.model.add(sum(literals) == present)
        return [((line, stage, number), literals[number], ticks) for number, ticks in enumerate(times.tolist())]

    def _add_ways(self, job: int, route: int) -> None:
        """On this route, a job arrives a transfer after it leaves, and from then on needs a place."""
        model, takes, ticks, lines = self.model, self.takes[job][route], self.ticks, self.instance.routes[route]
        stages, may_block = [stage for stage, time in enumerate(self._times(job, route)) if time], set()
        for before, stage in pairwise(stages):
            transfer = 0 if ticks.transfers is None else ticks.transfers.item(self._types[job], route, stage)
            arrival, start = self.leaves[job][before] + transfer, self.starts[job][stage]
            places = ticks.buffers.get((stage, lines[stage]))
            model.add(start == arrival if places == [] else start >= arrival).only_enforce_if(takes)
            if places:
                wait = model.new_optional_interval_var(
                    arrival, model.new_int_var(0, ticks.horizon, ""), start, takes, ""
                )
                self._waits[stage, lines[stage]].append(wait)
            may_block |= {before} if places is not None else set()
        for stage in set(range(len(lines))) - may_block if ticks.buffers else ():
            model.add(self.leaves[job][stage] == self.ends[job][stage]).only_enforce_if(takes)

    def _break_symmetry(self, first: int, second: int) -> None:
        """Number an order's jobs by their completion. In a plain shop, those on one path need not overtake."""
        self._check_clock()
        self.model.add(self.ends[first][-1] <= self.ends[second][-1])
        if self.ticks.buffers or self.ticks.transfers is not None or self._unequal.any():
            return
        paths = {route: self.instance.routes[route] for route in self.takes[first]}
        for route, path in paths.items():
            for stage, (line, ticks) in enumerate(zip(path, self._times(first, route), strict=True)):
                lead = ticks if self.instance.lines[line].machines[stage] == 1 else 0
                follows = self.model.add(self.starts[first][stage] + lead <= self.starts[second][stage])
                if not lead or any(other[stage:] != path[stage:] for other in paths.values()):
                    follows.only_enforce_if([self.takes[first][route], self.takes[second][route]])

    def _add_machines(self, pool: Pool) -> None:
        (line, stage, own), visits = pool, self._visits[pool]
        machines = self.instance.lines[line].machines[stage] if own is None else 1
        intervals = [visit.interval for visit in visits]
        if machines == 1:
            self.model.add_no_overlap(intervals)
        else:  # identical machines need no names: `timetable` hands them out afterwards
            self.model.add_cumulative(intervals, [1] * len(visits), machines)

        # Implied, but it shows the linear relaxation that the routes must be balanced.
        wait = min(self._bound, min(visit.head for visit in visits) + min(visit.tail for visit in visits))
        load = sum(visit.ticks * visit.present for visit in visits)
        self.model.add(load <= machines * (self.makespan - wait))

        if self.ticks.changeovers is not None:
            changeovers = self.ticks.changeovers[line, stage]
            types = sorted({self._types[visit.job] for visit in visits})
            if changeovers[np.ix_(types, types)].any():
                self._add_sequences(pool, machines)

    def _add_sequences(self, pool: Pool, machines: int) -> None:
        """Each machine is a tour from the depot, so that only consecutive jobs need a changeover."""
        model, visits, (line, stage, _) = self.model, self._visits[pool], pool
        arcs = self._arcs[pool] = {}
        for visit in visits:
            arcs[DEPOT, visit.job], arcs[visit.job, DEPOT] = model.new_bool_var(""), model.new_bool_var("")
        for first, second in permutations(visits, 2):
            self._check_clock()
            literal = arcs[first.job, second.job] = model.new_bool_var("")
            left = self.leaves[first.job][stage] if self.ticks.buffers else self.starts[first.job][stage] + first.ticks
            gap = self.measures.changeover(line, stage, first.job, second.job)
            follows = model.add(left + gap <= self.starts[second.job][stage])
            follows.only_enforce_if(literal)

        nodes = {DEPOT: 0} | {visit.job: node for node, visit in enumerate(visits, 1)}
        graph = [(nodes[first], nodes[second], literal) for (first, second), literal in arcs.items()]
        graph += [(nodes[v.job], nodes[v.job], ~v.present) for v in visits if v.present is not True]
        if machines == 1:
            model.add_circuit([*graph, (0, 0, model.new_bool_var(""))])
        else:
            model.add_multiple_circuit(graph)
            model.add(sum(arcs[DEPOT, visit.job] for visit in visits) <= machines)

    def _changeover_time(self) -> Any:
        """Machines that have no tours need no changeovers."""
        terms = [
            self.measures.changeover(*pool[:2], *arc) * literal
            for pool, arcs in self._arcs.items()
            for arc, literal in arcs.items()
            if DEPOT not in arc
        ]
        return cp_model.LinearExpr.sum(terms)

    def _add_cost(self, costs: Costs) -> Any:
        """An order either pays for each tick by which it misses a date, or pays in full."""
        terms = []
        for slope in costs.slopes:
            miss, in_full = self.model.new_int_var(0, slope.width, ""), self.model.new_bool_var("")
            distance = slope.direction * (self._completions[slope.order] - slope.edge)
            self.model.add(distance <= miss).only_enforce_if(~in_full)
            self.model.add(distance > slope.width).only_enforce_if(in_full)
            self.model.add(miss == 0).only_enforce_if(in_full)
            terms += [slope.rate * miss, slope.most * in_full]
        return cp_model.LinearExpr.sum(terms)
