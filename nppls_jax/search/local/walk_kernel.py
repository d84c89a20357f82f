"""The fast form of `walk.walk`: a move in each lane, and all its steps in one call."""

import math
from functools import partial
from typing import Any

import jax
import numpy as np

from nppls_jax.backend import lanes
from nppls_jax.backend.fusion.kernel import inline
from nppls_jax.backend.lanes import (
    Array,
    Value,
    Variable,
    blocks,
    count_nonzero,
    loop,
    repeat_while,
    take,
    warps,
    when,
    where,
)
from nppls_jax.backend.lanes.listing import listing
from nppls_jax.backend.streams import substream
from nppls_jax.engines.general.plans import LotPlan, Lots
from nppls_jax.engines.general.scores import measure_lots
from nppls_jax.engines.tuned.insertion import best_place
from nppls_jax.engines.tuned.lots import Machines
from nppls_jax.engines.tuned.overtaking import run_by_arrival
from nppls_jax.search.local import steps
from nppls_jax.search.local.moves import Move, Window, either, no_move, random_move, reinsertion
from nppls_jax.search.local.overlay import Overlay
from nppls_jax.search.local.steps import Energy, Reinsertions, Shared, Walked
from nppls_jax.search.local.variant import LANES, Variant
from nppls_jax.search.local.views import Views


def walk(variant: Variant, shared: Shared, chain: Array, start: LotPlan, energy: Energy, walked: Walked) -> None:
    walker = _Walker(variant, shared, chain, start, energy, walked)
    for _ in repeat_while(lambda: walker.spent.value < shared.budget[()]):
        with when(walker.step.value % steps.STEPS_IN_A_WINDOW == 0):
            walker.open_window()
        move, live = walker.propose()
        found = walker.measure(move)
        found = steps.ruled_out(lanes, found, len(variant.objectives)) if variant.features.own else found
        walker.keep_best(found, live)
        walker.choose(found, live)
        walker.step.value += 1
    walker.write()


def walk_in_a_block(variant: Variant, shared: Shared, *rows: Any) -> None:
    """On a GPU, where each lane is a thread. What the walk looks up goes onto the chip."""
    unread = {name: getattr(shared.tables, name) for name in ("job_orders", "edd_plans")}
    shared = blocks.copied_to_chip(shared._replace(tables=shared.tables._replace(**dict.fromkeys(unread))))
    blocks.in_teams(partial(walk, variant), shared._replace(tables=shared.tables._replace(**unread)), *rows)


def _common(*values: Any) -> list[Variable]:
    return [Variable(value, varies=False) for value in values]


def _values(variables: Any) -> Any:
    return jax.tree.map(lambda variable: variable.value, variables)


def _assign(variables: Any, values: Any) -> None:
    for variable, value in zip(jax.tree.leaves(variables), jax.tree.leaves(values), strict=True):
        variable.value = value


class _Walker:
    def __init__(
        self, variant: Variant, shared: Shared, chain: Array, start: LotPlan, energy: Energy, walked: Walked
    ) -> None:
        self._variant, self._shared, self._energy, tables = variant, shared, energy, shared.tables
        self._stream = substream([shared.key[index] for index in range(len(shared.key))], chain[()].astype(np.uint32))
        kind, alike = (Views, blocks.for_the_team) if listing().form.team else (Overlay, lanes.scratch)
        rows: Any = start.rows, walked.end.rows, walked.best.rows
        self._plan = kind(variant, tables, *rows)
        self._overtaking = (start.overtaking[()] > 0) & variant.overtaking
        self._before_window, self._machines = Machines(tables, variant.idle, alike), Machines(tables, variant.idle)

        self.step, self.spent, self._reinserting = _common(0, 0, False)
        self._window, self._record = Window[Any]._make(_common(0, 0)), _common(math.inf, math.inf)
        self._measures, self._walked = _common(*(math.inf for _ in variant.measures)), walked
        for index in range(len(variant.measures)):
            walked.best_measures[index] = math.inf
        self._reinsertions: Reinsertions = Reinsertions._make(map(Variable, (0, 0, 0, False)))
        self._deltas = [(Variable(0), Variable(0)) for _ in range(len(variant.objectives) + 1)]

    def open_window(self) -> None:
        draws = steps.draws_of(lanes, self._stream, self.step.value)[0]
        reinserting = draws.chance(self._energy.reinserting[()]) & self._variant.best_insertion & ~self._overtaking
        _assign(self._window, steps.draw_window(lanes, self._plan.count.value, reinserting, draws))
        self._reinserting.value, self._reinsertions.pending.value = reinserting, False
        self._plan.find_siblings(self._window.first.value)
        if self._variant.is_tuned:
            self._machines.clear()
            self._machines.run_in_sequence(self._plan.before(self._first_changed()))
            warps.barrier()
            self._before_window.copy(self._machines)

    def propose(self) -> tuple[Move, Value]:
        site, begun = self._plan.site(_values(self._window)), self.step.value > 0
        move = random_move(
            self._variant, site, self._overtaking, steps.draws_of(lanes, self._stream, self.step.value)[1]
        )
        live: Any = True
        if self._variant.best_insertion:
            reinserting, pending = self._reinserting.value, self._reinsertions.pending
            with when(reinserting & (count_nonzero(pending.value) == 0) & begun):
                slots, near = steps.draw_jobs(site.length, steps.draws_of(lanes, self._stream, self.step.value)[1])
                _assign(self._reinsertions, (slots, *best_place(site.tables, site.lot_at, slots, near), True))
                self.spent.value += steps.PRICING_COST
            move = either(lanes, reinserting, reinsertion(site, *_values(self._reinsertions[:3])), move)
            live = ~reinserting | pending.value

        lane = lanes.arange(LANES)
        live = where(begun, (lane < self._shared.budget[()] - self.spent.value) & live, lane == 0)
        self.spent.value += where(begun, LANES * where(self._overtaking, self._variant.overtaking_cost, 1), 1)
        return either(lanes, live & begun, move, no_move(site)), live

    def measure(self, move: Move) -> list[Value]:
        entries = self._plan.lay(move, self._first_changed())
        if not self._variant.is_tuned:
            return self._measure_in_general(entries.length)
        self._machines.copy(self._before_window)
        with when(~self._overtaking):
            self._machines.run_in_sequence(entries)
        if self._variant.overtaking:
            with when(self._overtaking):
                run_by_arrival(self._machines, entries)
        return self._machines.measures(self._variant.measures, self._energy.target[()])

    def _measure_in_general(self, count: Value) -> list[Value]:
        """By the general engine's own code, which `fuse` writes into this kernel."""
        variant, lots = self._variant, self._plan.as_arrays()

        def measure(tables: Any, fields: dict[str, Any], count: Any, overtaking: Any, target: Any) -> Any:
            overtaking = overtaking if variant.overtaking else False
            return list(measure_lots(variant.measures, tables, Lots(**fields), count, overtaking, target))

        return inline(measure, self._shared.tables, lots, count, self._overtaking.astype(np.int32), self._energy.target)

    def keep_best(self, found: list[Value], live: Value) -> None:
        known, weights = self._shared.known, self._energy.weights
        weighted, out = steps.weighted_sum(lanes, found[: len(self._variant.objectives)], weights), Variable(~live)
        with when(lanes.amin(weighted) <= self._record[0].value):
            for point in loop(lanes.minimum(self._shared.known_count[()], lanes.size(len(known)))):
                out.value |= steps.covers([known[point, column] for column in range(known.shape[1])], found)
            weighted, energies = where(out.value, math.inf, weighted), steps.weighted_sum(lanes, found, weights)
            lane, better = steps.best_lane(lanes, weighted, energies, _values(self._record))
            with when(better):
                _assign(self._record, [take(x, lane) for x in (weighted, energies)])
                self._plan.keep_as_best(lane)
                for index, measure in enumerate(found):
                    self._walked.best_measures[index] = take(measure, lane)

    def choose(self, found: list[Value], live: Value) -> None:
        changes = [where(self.step.value > 0, x - old.value, 0.0) for x, old in zip(found, self._measures, strict=True)]
        deltas = steps.deltas(
            lanes, changes[: len(self._variant.objectives)], self._energy, live & ~self._reinserting.value
        )
        _assign(self._deltas, jax.tree.map(lambda total, delta: total.value + delta, self._deltas, deltas))
        draws = steps.draws_of(lanes, self._stream, self.step.value)[2]
        margins = where(live, steps.margins(lanes, changes, self._energy, draws), math.inf)
        lane, reinsertions = lanes.argmin(margins), _values(self._reinsertions)
        _assign(self._reinsertions, reinsertions.after(lanes, lane, reinsertions.pending & (margins < 0)))
        with when(take(margins, lane) < 0):
            _assign(self._measures, [take(measure, lane) for measure in found])
            self._plan.go_on_with(lane)
            self._plan.find_siblings(self._window.first.value)

    def write(self) -> None:
        walked = self._walked
        self._plan.write()
        walked.end.overtaking[()] = walked.best.overtaking[()] = self._overtaking.astype(np.int32)
        for index, measure in enumerate(self._measures):
            walked.end_measures[index] = measure.value
        for index, pair in enumerate(self._deltas):
            walked.deltas[index, 0], walked.deltas[index, 1] = (lanes.total(variable.value) for variable in pair)

    def _first_changed(self) -> Value:
        """With overtaking, a later lot may delay an earlier one. The general engine always times the whole plan."""
        return where(self._overtaking | (not self._variant.is_tuned), 0, self._window.first.value)
