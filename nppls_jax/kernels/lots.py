"""The fast form of `evaluator.lots`, for several plans that differ in a few lots: one in each lane.

The plans are laid over each other as one sequence of *entries*. An entry is a lot that has a size of its own in each
lane, and 0 where the lane's plan lacks it. So all lanes want the same machine at once, and nothing is gathered.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from nppls_jax import lanes
from nppls_jax.evaluator.lots import Lots, through_machine
from nppls_jax.evaluator.objectives import OF_COMPLETIONS
from nppls_jax.lanes import (
    Value,
    Variable,
    clip,
    loop,
    maximum,
    minimum,
    scratch,
    size,
    when,
    where,
)
from nppls_jax.lanes.values import as_value
from nppls_jax.shop.ticks import MAX_TICKS


class Entries(NamedTuple):
    length: Value
    lot_at: Callable[[Value], Lots]
    """With a size for each lane."""
    room: int
    """The most that there can be."""


def along(tables: Any, route: Value, backwards: bool = False) -> Iterator[tuple[Value, Value]]:
    """A loop over a route's stages and their lines. Before its jump and after, nothing needs to be looked up."""
    stages, line_count = size(len(tables.free)), tables.free.shape[1]
    jump = clip(tables.routes.jumps[route], 0, stages - 1).trusted() if line_count > 1 else as_value(0)
    for part in loop(2) if line_count > 1 else [as_value(1 - backwards)]:
        after_jump = part == 1 - backwards
        first, stop = where(after_jump, jump, 0), where(after_jump, stages, jump)
        line = clip(tables.routes.lines[route, first], 0, line_count - 1).trusted()
        for step in loop(stop - first):
            yield stop - 1 - step if backwards else first + step, line


class Floor:
    """Each lane's machines and orders, as its lots pass through."""

    def __init__(self, tables: Any, idle: bool) -> None:
        self.tables, self.idle, (_, self.lines, self._machines) = tables, idle, tables.free.shape
        self.single_jobs = len(tables.job_orders) == len(tables.releases)
        self._free, self.completions = scratch(math.prod(tables.free.shape)), scratch(len(tables.releases))
        self._last_types = scratch(0 if tables.changeovers is None else len(self._free))
        self._changing, self.clutter = Variable(0), Variable(0)

    def clear(self) -> None:
        for stage in loop(len(self.tables.free)):
            for line in loop(self.lines):
                for machine, place in enumerate(self._places(stage, line)):
                    self._free[place] = self.tables.free[stage, line, machine]
        for array, value in ((self._last_types, -1), (self.completions, 0)):
            for index in loop(len(array)):
                array[index] = value
        self._changing.value, self.clutter.value = 0, 0

    def copy(self, other: "Floor") -> None:
        for name in ("_free", "_last_types", "completions"):
            own, others = getattr(self, name), getattr(other, name)
            for index in loop(len(own)):
                own[index] = others[index]
        self._changing.value, self.clutter.value = other._changing.value, other.clutter.value

    def run_in_sequence(self, entries: Entries) -> None:
        """Each lot through all its stages."""
        tables = self.tables
        for entry in loop(entries.length):
            lot = entries.lot_at(entry)
            first, last = (Variable(self.earliest(lot)) for _ in range(2))
            job_type, present = tables.order_types[lot.order], lot.size > 0
            for stage, line in along(tables, tables.routes.of_options[lot.order, lot.option]):
                time = tables.time_and_line(tables.operations[lot.order, lot.option, stage])[0]
                with when(time > 0):
                    work = Work(lot.size, time, job_type, lot.keeps_setup, self.finish(lot, stage))
                    first.value, last.value = self.run(stage, line, present, work, first.value, last.value)
            self.completions[lot.order] = maximum(self.completions[lot.order], where(present, last.value, 0))
            self.clutter.value += where(present, lot.clutter(), 0)

    def measures(self, names: Sequence[str], target: Value) -> list[Value]:
        totals, most_over = {name: Variable(0.0) for name in names}, Variable(0.0)
        for place in loop(len(self._free)):
            done = where(self._free[place] < MAX_TICKS, self._free[place], 0)
            over = maximum(done - target, 0).astype(np.float32)
            totals["busy"].value += done.astype(np.float32)
            totals["overrun"].value += over
            most_over.value = maximum(most_over.value, over)
        totals["overrun"].value -= most_over.value
        for needs_due_dates in (False, True):
            chosen = [n for n in totals if n in OF_COMPLETIONS and OF_COMPLETIONS[n].needs_due_dates == needs_due_dates]
            with when((self.tables.mean_weight[()] > 0) | (not needs_due_dates)):
                for order in loop(len(self.completions)):
                    for name in chosen:
                        objective, total = OF_COMPLETIONS[name], totals[name]
                        term = objective.term(lanes, self.tables, order, self.completions[order])
                        total.value = total.value + term if objective.is_sum else maximum(total.value, term)
        counted = {"changeover": self._changing, "clutter": self.clutter}
        return [(totals | counted)[name].value.astype(np.float32) for name in names]

    def run(self, stage: Value, line: Value, present: Value, work: "Work", first: Value, last: Value) -> Any:
        """Put a lot on the machine that it chooses, in the lanes where it is `present`. Returns its ends' new times."""
        places, table = self._places(stage, line), self.tables.changeovers
        frees = ranks = readies = [self._free[place] for place in places]
        if table is not None:
            last_types = [self._last_types[place] for place in places]
            changeovers = [table.in_row((stage, line, work.type), last_type) for last_type in last_types]
            readies = [free + changeover for free, changeover in zip(frees, changeovers, strict=True)]
            bonus = MAX_TICKS * work.keeps_setup
            ranks = [r - where(t == work.type, bonus, 0) for r, t in zip(readies, last_types, strict=True)]
        best = reduce(minimum, ranks)
        # The mask takes the bonus off again.
        ready = best if table is None else readies[0] if len(places) == 1 else best & (MAX_TICKS - 1)
        if self.single_jobs:
            first = last = maximum(last, ready) + work.time
        else:
            first, last = through_machine(lanes, first, last, work.size, work.time, ready)
        last = maximum(last, work.finish) if self.idle else last

        for machine, place in enumerate(places):  # the first of the best takes the lot
            takes = present & (ranks[machine] == best)
            present &= ~takes
            self._free[place] = where(takes, last, frees[machine])
            if table is not None:
                self._last_types[place] = where(takes, work.type, last_types[machine])
                self._changing.value += where(takes, changeovers[machine], 0)
        return first, last

    def _places(self, stage: Value, line: Value) -> list[Value]:
        return [(stage * self.lines + line) * self._machines + machine for machine in range(self._machines)]

    def earliest(self, lot: Lots) -> Value:
        return maximum(self.tables.releases[lot.order], lot.hold)

    def finish(self, lot: Lots, stage: Value) -> Any:
        if not self.idle:
            return 0
        return where(self.tables.routes.last_stages[lot.order, lot.option] == stage, lot.finish, 0)


class Work(NamedTuple):
    """A lot at one stage."""

    size: Any
    time: Any
    type: Any
    keeps_setup: Any
    finish: Any
