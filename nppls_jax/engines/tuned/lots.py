"""The fast form of `general.lots`, for several plans that differ in a few lots: one in each lane.

The plans are laid over each other as one sequence of *entries*. An entry is a lot that has a size of its own in each
lane, and 0 where the lane's plan lacks it. So all lanes want the same machine at once, and nothing is gathered.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial, reduce
from operator import or_
from typing import Any, NamedTuple

import numpy as np

from nppls_jax.backend import lanes
from nppls_jax.backend.fusion.kernel import inline
from nppls_jax.backend.lanes import (
    Value,
    Variable,
    anywhere,
    clip,
    in_row,
    loop,
    maximum,
    minimum,
    scratch,
    size,
    when,
    where,
)
from nppls_jax.backend.lanes.listing import listing
from nppls_jax.backend.lanes.values import as_value
from nppls_jax.engines.general.calendar import ALWAYS, NEVER
from nppls_jax.engines.general.objectives import own_values
from nppls_jax.engines.general.plans import Lots
from nppls_jax.engines.general.tables import Features
from nppls_jax.engines.tuned.calendar import counts, deliveries, work
from nppls_jax.engines.tuned.stopping import Trail
from nppls_jax.model.ticks import MAX_TICKS
from nppls_jax.rules import timing
from nppls_jax.rules.objectives import MEASURES

_ALWAYS: Any = ALWAYS
_STAGES_WRITTEN_OUT = 8
Ends = tuple[Value, Value]
"""The times of a lot's first and last job."""


def supports(features: Features, reads_operations: bool = False) -> bool:
    """The general engine times the lots of any other shop, and for an objective that needs more than completions."""
    return not (features.speeds or features.transfers or features.buffers or reads_operations)


class Entries(NamedTuple):
    length: Value
    lot_at: Callable[[Value], Lots]
    """With a size for each lane."""
    room: int
    """The most that there can be."""


def along(tables: Any, route: Value, backwards: bool = False) -> Iterator[tuple[Value, Value]]:
    """A loop over a route's stages and their lines. Before its jump and after, nothing needs to be looked up."""
    stages, line_count = size(tables.n_stages), tables.free.shape[1]
    jump = clip(tables.routes.jumps[route], 0, stages - 1).trusted() if line_count > 1 else as_value(0)
    for part in loop(2) if line_count > 1 else [as_value(1 - backwards)]:
        after_jump = part == 1 - backwards
        first, stop = where(after_jump, jump, 0), where(after_jump, stages, jump)
        line = clip(tables.routes.lines[route, first], 0, line_count - 1).trusted()
        for step in loop(stop - first):
            yield stop - 1 - step if backwards else first + step, line


def _operations(tables: Any, lot: Lots) -> Iterator[tuple[Value, Value, Value, Value]]:
    """A loop over a lot's operations: the stage, the line, the time, and the lanes that have the lot.

    A GPU's lanes each have a lot of their own. They keep step best if they go stage by stage, whatever their routes.
    """
    if not listing().form.team:
        for stage, line in along(tables, tables.routes.of_options[lot.order, lot.option]):
            with when((time := tables.time_and_line(tables.operations[lot.order, lot.option, stage])[0]) > 0):
                yield stage, line, time, lot.size > 0
        return
    is_short = tables.n_stages <= _STAGES_WRITTEN_OUT and tables.stops is None
    with when(lot.size > 0):
        for stage in map(as_value, range(tables.n_stages)) if is_short else loop(tables.n_stages):
            time, line = tables.time_and_line(tables.operations[lot.order, lot.option, stage])
            with when(line < tables.free.shape[1]):
                yield stage, line.trusted(), time, as_value(True)


class Machines:
    """Each lane's machines and orders, as its lots pass through."""

    def __init__(self, tables: Any, idle: bool, memory: Callable[[int], Any] = scratch) -> None:
        self.tables, self.idle, (_, self.lines, self._machines) = tables, idle, tables.free.shape
        self.single_jobs = tables.has_single_jobs
        self._free, self.completions = memory(math.prod(tables.free.shape)), memory(tables.n_groups)
        self._last_types = memory(0 if tables.changeovers is None else len(self._free))
        self._next_stops = memory(0 if tables.stops is None else len(self._free))
        self._changing, self.complexity = Variable(0), Variable(0)

    def clear(self) -> None:
        tables = self.tables
        firsts = [tables.free, tables.set_up, None if tables.stops is None else tables.stops.firsts]
        for stage in loop(tables.n_stages):
            for line in loop(self.lines):
                for machine, place in enumerate(self._places(stage, line)):
                    for array, table in zip((self._free, self._last_types, self._next_stops), firsts, strict=True):
                        if table is not None:
                            array[place] = table[stage, line, machine]
        for order in loop(counts(tables)[0]):
            self.completions[order] = 0
        self._changing.value, self.complexity.value = tables.kept_changeover, 0

    def copy(self, other: "Machines") -> None:
        for name in ("_free", "_last_types", "_next_stops", "completions"):
            own, others = getattr(self, name), getattr(other, name)
            for index in loop(counts(self.tables)[0] if own is self.completions else len(own)):
                own[index] = others[index]
        self._changing.value, self.complexity.value = other._changing.value, other.complexity.value

    def run_in_sequence(self, entries: Entries) -> None:
        """Each lot through all its stages."""
        tables, trail = self.tables, self.trail(1)
        for entry in loop(entries.length):
            lot = entries.lot_at(entry)
            if trail:
                trail.follow(0, partial(entries.lot_at, entry), False)
            first, last = (Variable(self.earliest(lot)) for _ in range(2))
            job_type, present = tables.order_types[lot.order], lot.size > 0
            for stage, line, time, takes in _operations(tables, lot):
                task = Task(lot.size, time, job_type, lot.keeps_setup, lot.looks_ahead, self.finish(lot, stage), trail)
                first.value, last.value = self.run(stage, line, takes, task, first.value, last.value)
            self.completions[lot.order] = maximum(self.completions[lot.order], where(present, last.value, 0))
            self.complexity.value += where(present, lot.complexity(), 0)

    def measures(self, names: Sequence[str], target: Value) -> list[Value]:
        totals, most_over = {name: Variable(0.0) for name in names}, Variable(0.0)
        for place in loop(len(self._free)):
            done = where(self._free[place] < MAX_TICKS, self._free[place], 0)
            over = maximum(done - target, 0).astype(np.float32)
            totals["busy time"].value += done.astype(np.float32)
            totals["overrun time"].value += over
            most_over.value = maximum(most_over.value, over)
        totals["overrun time"].value -= most_over.value
        completions = deliveries(self.tables, self.completions)
        sums = [
            name
            for name in totals
            if name in MEASURES and MEASURES[name].term and (name != "moved completions" or self.tables.groups)
        ]
        for needs_due_dates in (False, True):
            chosen = [name for name in sums if (MEASURES[name].needs == "due dates") == needs_due_dates]
            with when((self.tables.mean_weight[()] > 0) | (not needs_due_dates)):
                for order in loop(counts(self.tables)[1]):
                    for name in chosen:
                        objective, total = MEASURES[name], totals[name]
                        assert objective.term
                        term = objective.term(lanes, self.tables, order, completions[order])
                        total.value = total.value + term if objective.is_sum else maximum(total.value, term)
        if self.tables.own:
            values = inline(
                lambda tables, ends: list(own_values(tables, None, ends).values()), self.tables, completions
            )
            totals |= dict(zip(self.tables.own, map(Variable, values), strict=True))
        counted = {"changeover": self._changing, "plan complexity": self.complexity}
        return [(totals | counted)[name].value.astype(np.float32) for name in names]

    def run(self, stage: Value, line: Value, present: Value, task: "Task", first: Value, last: Value) -> Ends:
        """Put a lot on the machine that it chooses, in the lanes where it is `present`. Returns its ends' new times."""
        places, table, arrivals = self._places(stage, line), self.tables.changeovers, (first, last)
        frees = ranks = readies = [self._free[place] for place in places]
        if table is not None:
            last_types = [self._last_types[place] for place in places]
            changeovers = [in_row(table, (stage, line, task.type), last_type) for last_type in last_types]
            readies = [free + changeover for free, changeover in zip(frees, changeovers, strict=True)]
            ranks = [ready - task.bonus(last_type) for ready, last_type in zip(readies, last_types, strict=True)]
        best = reduce(minimum, ranks)
        # The mask takes the bonus off again.
        ready = best if table is None else readies[0] if len(places) == 1 else best & (MAX_TICKS - 1)
        first = timing.end(lanes, _ALWAYS, first, ready, task.time)
        last = first if self.single_jobs else timing.lot_end(lanes, _ALWAYS, *arrivals, ready, task.size, task.time)
        last = maximum(last, task.finish) if self.idle else last

        takers: list[Value] = []
        for is_best in (*(rank == best for rank in ranks[:-1]), True):  # the first of the best takes the lot
            takers.append(reduce(lambda left, taken: left & ~taken, takers, present) & is_best)
        if task.trail:
            takers, first, last = self._around_stops(stage, line, task, arrivals, takers, ready, first, last)
        for machine, (place, takes) in enumerate(zip(places, takers, strict=True)):
            self._free[place] = where(takes, last, frees[machine])
            if table is not None:
                self._last_types[place] = where(takes, task.type, last_types[machine])
                self._changing.value += where(takes, changeovers[machine], 0)
        return first, last

    def _around_stops(
        self, stage: Value, line: Value, task: "Task", arrivals: Ends, takers: list[Value], ready: Value, *ends: Value
    ) -> tuple[list[Value], Value, Value]:
        """The `takers` and the `ends` stand, unless the lot meets a stop here or has met one before."""
        assert task.trail
        places, trail, present = self._places(stage, line), task.trail, reduce(or_, takers)
        next_stop = reduce(minimum, (where(t, self._next_stops[p], NEVER) for t, p in zip(takers, places, strict=True)))
        variables, (first, last) = [Variable(takes) for takes in takers], map(Variable, ends)
        trail.note(stage, present, ready, as_value(0))
        with when(anywhere(late := present & ((last.value >= next_stop) | trail.interrupted.value))):
            machine, late_ready, stop_list = self._choose_with_stops(stage, line, task, late, *arrivals)
            trail.note(stage, present, where(late, late_ready, ready), where(late, stop_list, 0))
            first.value, last.value, next_stop = trail.ends(stage, present, task.finish)
            trail.interrupted.value |= late & (task.size > 1)
            for number, (takes, place) in enumerate(zip(variables, places, strict=True)):
                takes.value = where(late, machine == number, takes.value)
                self._next_stops[place] = where(late & takes.value, next_stop, self._next_stops[place])
        return [takes.value for takes in variables], first.value, last.value

    def _choose_with_stops(
        self, stage: Value, line: Value, task: "Task", wanted: Value, first: Value, last: Value
    ) -> list[Value]:
        """The machine, when it is ready, and its list of stops."""
        tables, best = self.tables, [Variable(NEVER) for _ in range(4)]
        for machine in loop(self._machines):
            place, stop_list = self._places(stage, line)[0] + machine, tables.stops.lists[stage, line, machine]
            on_it, changeover, bonus = partial(work, tables.stops.periods, wanted, stop_list), as_value(0), as_value(0)
            if tables.changeovers is not None:
                changeover = in_row(tables.changeovers, (stage, line, task.type), self._last_types[place])
                bonus = task.bonus(self._last_types[place])
            ready = on_it(self._free[place], changeover).resume
            end = maximum(on_it(maximum(ready, first), task.size * task.time).end, on_it(last, task.time).end)
            rank = end * task.looks_ahead - bonus
            better = (rank < best[0].value) | (rank == best[0].value) & (ready < best[2].value)
            for variable, value in zip(best, (rank, machine, ready, stop_list), strict=True):
                variable.value = where(better, value, variable.value)
        return [variable.value for variable in best[1:]]

    def trail(self, lots: int) -> Trail | None:
        return None if self.tables.stops is None else Trail(self.tables, lots)

    def _places(self, stage: Value, line: Value) -> list[Value]:
        return [(stage * self.lines + line) * self._machines + machine for machine in range(self._machines)]

    def earliest(self, lot: Lots) -> Value:
        return maximum(self.tables.releases[lot.order], lot.hold)

    def finish(self, lot: Lots, stage: Value) -> Value | int:
        if not self.idle:
            return 0
        return where(self.tables.routes.last_stages[lot.order, lot.option] == stage, lot.finish, 0)


class Task(NamedTuple):
    """A lot at one stage."""

    size: Value
    time: Value
    type: Value
    keeps_setup: Value
    looks_ahead: Value
    finish: Value | int
    trail: Trail | None

    def bonus(self, last_type: Value) -> Value:
        """What puts a machine that is set up for it before all others."""
        return where(last_type == self.type, MAX_TICKS * self.keeps_setup, 0)
