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

DEPOT = -1
"""Stands before a machine's first job and after its last."""


class _Visit(NamedTuple):
    """An operation that a job may have at a stage of a line."""

    job: int
    present: Any
    ticks: int
    interval: cp_model.IntervalVar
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
        self._visits: dict[tuple[int, int], list[_Visit]] = defaultdict(list)
        self._spans: dict[int, list[cp_model.IntervalVar]] = defaultdict(list)
        self._arcs: dict[tuple[int, int], dict[tuple[int, int], Any]] = {}
        self._types = measures.job_types
        self._totals: dict[str, Any] = {"makespan": self.makespan}

        self._completions = []
        for index, order in enumerate(instance.orders):
            jobs = [self._add_job(index) for _ in range(order.quantity)]
            for first, second in pairwise(jobs):
                self._break_symmetry(first, second)
            self._completions.append(self.ends[jobs[-1]][-1])
            self.model.add(self.makespan >= self._completions[-1])
        for line, stage in self._visits:
            self._add_machines(line, stage)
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
            used = {(line, stage, *arc) for (stage, line, _), q in queues for arc in pairwise([DEPOT, *q, DEPOT])}
            for pool, arcs in self._arcs.items():
                for arc, literal in arcs.items():
                    model.add_hint(literal, (*pool, *arc) in used)
        return model

    def timetable(self, solver: cp_model.CpSolver) -> Timetable:
        """The solver's solution."""
        routes = [next(r for r, literal in takes.items() if solver.boolean_value(literal)) for takes in self.takes]
        starts = np.array([[solver.value(start) for start in row] for row in self.starts])
        ends = starts + [self._times(job, route) for job, route in enumerate(routes)]
        machines = np.zeros_like(starts)
        for (line, stage), visits in self._visits.items():
            jobs = [visit.job for visit in visits if solver.boolean_value(visit.present)]
            arcs = self._arcs.get((line, stage), {})
            before = {after: job for (job, after), literal in arcs.items() if solver.boolean_value(literal)}
            last: list[int] = []  # the latest job on each machine
            for job in sorted(jobs, key=lambda job: starts[job, stage]):
                fits = [before[job] == k if arcs else ends[k, stage] <= starts[job, stage] for k in last]
                machine = machines[job, stage] = [*fits, True].index(True)
                last[machine : machine + 1] = [job]
        return Timetable(np.array(routes), starts, ends, machines)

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
        starts, ends = [], []
        ready: Any = release
        for stage in range(len(self.instance.stages)):
            start = model.new_int_var(release, horizon, "")
            model.add(start >= ready)
            by_line = defaultdict(list)
            for route in options:
                by_line[self.instance.routes[route][stage]].append(route)
            length: Any = 0
            for line, routes in by_line.items():
                present, ticks = any_of(routes), times[routes[0]][stage]
                if ticks == 0:  # a job must not put off its completion by waiting at a stage that it skips
                    model.add(start == ready).only_enforce_if(present)
                    continue
                interval = model.new_optional_fixed_size_interval_var(start, ticks, present, "")
                head = release + min(sum(times[route][:stage]) for route in routes)
                tail = min(sum(times[route][stage + 1 :]) for route in routes)
                self._visits[line, stage].append(_Visit(job, present, ticks, interval, head, tail))
                length += ticks * present

            lengths = sorted({times[route][stage] for route in options})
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
        self.takes.append(takes)
        self.starts.append(starts)
        self.ends.append(ends)
        return job

    def _break_symmetry(self, first: int, second: int) -> None:
        """Number an order's jobs by their completion. Once their paths are one, overtaking gains nothing."""
        self._check_clock()
        self.model.add(self.ends[first][-1] <= self.ends[second][-1])
        paths = {route: self.instance.routes[route] for route in self.takes[first]}
        for route, path in paths.items():
            for stage, (line, ticks) in enumerate(zip(path, self._times(first, route), strict=True)):
                lead = ticks if self.instance.lines[line].machines[stage] == 1 else 0
                follows = self.model.add(self.starts[first][stage] + lead <= self.starts[second][stage])
                if not lead or any(other[stage:] != path[stage:] for other in paths.values()):
                    follows.only_enforce_if([self.takes[first][route], self.takes[second][route]])

    def _add_machines(self, line: int, stage: int) -> None:
        visits, machines = self._visits[line, stage], self.instance.lines[line].machines[stage]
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
                self._add_sequences(line, stage)

    def _add_sequences(self, line: int, stage: int) -> None:
        """Each machine is a tour from the depot, so that only consecutive jobs need a changeover."""
        model, visits = self.model, self._visits[line, stage]
        arcs = self._arcs[line, stage] = {}
        for visit in visits:
            arcs[DEPOT, visit.job], arcs[visit.job, DEPOT] = model.new_bool_var(""), model.new_bool_var("")
        for first, second in permutations(visits, 2):
            self._check_clock()
            literal = arcs[first.job, second.job] = model.new_bool_var("")
            gap = first.ticks + self.measures.changeover(line, stage, first.job, second.job)
            follows = model.add(self.starts[first.job][stage] + gap <= self.starts[second.job][stage])
            follows.only_enforce_if(literal)

        nodes = {DEPOT: 0} | {visit.job: node for node, visit in enumerate(visits, 1)}
        graph = [(nodes[first], nodes[second], literal) for (first, second), literal in arcs.items()]
        graph += [(nodes[v.job], nodes[v.job], ~v.present) for v in visits if v.present is not True]
        machines = self.instance.lines[line].machines[stage]
        if machines == 1:
            model.add_circuit([*graph, (0, 0, model.new_bool_var(""))])
        else:
            model.add_multiple_circuit(graph)
            model.add(sum(arcs[DEPOT, visit.job] for visit in visits) <= machines)

    def _changeover_time(self) -> Any:
        """Machines that have no tours need no changeovers."""
        terms = [
            self.measures.changeover(*pool, *arc) * literal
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
