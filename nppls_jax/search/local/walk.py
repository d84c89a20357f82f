"""The walk of one annealing chain, in plain JAX: each move is made in full, and its plan is timed from the start.

`walk_kernel` is its fast form.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from nppls_jax.backend.streams import Stream, substream
from nppls_jax.engines.general.insertion import best_place
from nppls_jax.engines.general.plans import LotPlan, Lots
from nppls_jax.engines.general.scores import measure_lots
from nppls_jax.engines.general.tables import Tables
from nppls_jax.search.local import steps
from nppls_jax.search.local.moves import Move, Site, Window, either, no_move, random_move, reinsertion
from nppls_jax.search.local.steps import Energy, Reinsertions, Shared, Walked
from nppls_jax.search.local.variant import LANES, Variant
from nppls_jax.search.pareto.selection import where_rows


class _Walking(NamedTuple):
    walked: Walked
    record: Array
    """(2,): the best plan's weighted objectives, and its energy."""
    window: Window
    reinserting: Array
    reinsertions: Reinsertions
    step: Array
    spent: Array


def walk(variant: Variant, shared: Shared, chain: Array, start: LotPlan, energy: Energy) -> Walked:
    stream, zero = substream(list(shared.key), chain.astype(np.uint32)), jnp.int32(0)
    unknown, lanes = jnp.full(len(variant.measures), jnp.inf, np.float32), jnp.zeros(LANES, np.int32)
    walked = Walked(start, unknown, start, unknown, jnp.zeros((len(variant.objectives) + 1, 2), np.int32))
    none = Reinsertions(lanes, lanes, lanes, lanes > 0)
    state = _Walking(walked, unknown[:2], Window(zero, zero), zero > 0, none, zero, zero)
    return lax.while_loop(
        lambda state: state.spent < shared.budget, partial(_step, variant, shared, stream, energy), state
    )[0]


def site_of(tables: Tables, plan: LotPlan, window: Window) -> Site:
    lots, slots = plan.lots, jnp.arange(len(plan.rows), dtype=np.int32)

    def sibling_of(slot: Array) -> Array:
        siblings = (lots.order == lots.order[slot][..., None]) & (lots.size > 0) & (slots >= window.first)
        return jnp.where(siblings, (slots - slot[..., None] - 1) % len(slots), len(slots)).argmin(-1).astype(np.int32)

    return Site(jnp, tables, jnp.int32(tables.n_stages), plan.length, lots.at, sibling_of, window)


def moved(plan: LotPlan, move: Move) -> LotPlan:
    rows, turns = plan.rows, 3 * jnp.arange(len(plan.rows)) + 2
    for number, (slot, taken, place, lot) in enumerate(move):
        rows = jnp.vstack([rows.at[slot, Lots._fields.index("size")].add(-taken), jnp.array(lot, np.int32)])
        turns = jnp.append(turns, 3 * jnp.int32(place) + number)
    present = LotPlan(rows, None).lots.size > 0
    order = jnp.argsort(jnp.where(present, turns, 3 * len(rows)))[: len(plan.rows)]
    return plan._replace(rows=jnp.where(present[order, None], rows[order], 0))


def _step(variant: Variant, shared: Shared, stream: Stream, energy: Energy, state: _Walking) -> _Walking:
    (here, measures, best, best_measures, deltas), objectives = state.walked, len(variant.objectives)
    state, move, live = _propose(variant, shared, stream, energy, state)
    plans = jax.vmap(partial(moved, here), out_axes=LotPlan._make((0, None)))(jax.tree.map(_in_every_lane, move))
    longest = plans.length.max()
    overtaking = here.overtaking if variant.overtaking else False
    found = jax.vmap(
        lambda lots: measure_lots(variant.measures, shared.tables, lots, longest, overtaking, energy.target)
    )(plans.lots)
    if variant.features.own:
        found = jnp.column_stack(steps.ruled_out(jnp, list(found.T), objectives))

    def of_lane(lane: Array) -> tuple[LotPlan, Array]:
        return plans._replace(rows=plans.rows[lane]), found[lane]

    known = jnp.arange(len(shared.known)) < shared.known_count
    covered = (steps.covers(list(shared.known.T[..., None]), list(found.T)) & known[:, None]).any(axis=0)
    weighted = jnp.where(live & ~covered, steps.weighted_sum(jnp, list(found.T[:objectives]), energy.weights), jnp.inf)
    energies = steps.weighted_sum(jnp, list(found.T), energy.weights)
    lane, better = steps.best_lane(jnp, weighted, energies, list(state.record))
    best, best_measures = where_rows(better, of_lane(lane), (best, best_measures))
    record = jnp.where(better, jnp.stack([weighted[lane], energies[lane]]), state.record)

    changes = list(jnp.where(state.step > 0, found - measures, 0).T)
    deltas += jnp.array(steps.deltas(jnp, changes[:objectives], energy, live & ~state.reinserting)).sum(-1, np.int32)
    margins = jnp.where(live, steps.margins(jnp, changes, energy, steps.draws_of(jnp, stream, state.step)[2]), jnp.inf)
    here, measures = where_rows(margins.min() < 0, of_lane(margins.argmin()), (here, measures))
    return state._replace(
        walked=Walked(here, measures, best, best_measures, deltas),
        record=record,
        reinsertions=state.reinsertions.after(jnp, margins.argmin(), state.reinsertions.pending & (margins < 0)),
        step=state.step + 1,
    )


def _propose(
    variant: Variant, shared: Shared, stream: Stream, energy: Energy, state: _Walking
) -> tuple[_Walking, Move, Array]:
    """A move for each lane, and which of them are live. The first step only measures the plan."""
    here, (of_window, of_moves, _) = state.walked.end, steps.draws_of(jnp, stream, state.step)
    site, overtaking = site_of(shared.tables, here, state.window), here.overtaking > 0
    reinserting = of_window.chance(energy.reinserting) & variant.best_insertion & ~overtaking
    opened = steps.draw_window(jnp, site.length, reinserting, of_window), reinserting, jnp.zeros(LANES, bool)
    kept = state.window, state.reinserting, state.reinsertions.pending
    window, reinserting, pending = where_rows(state.step % steps.STEPS_IN_A_WINDOW == 0, opened, kept)
    site, spent = site_of(shared.tables, here, window), state.spent

    move, live = random_move(variant, site, overtaking, of_moves), jnp.ones(LANES, bool)
    reinsertions = state.reinsertions._replace(pending=pending)
    if variant.best_insertion:
        slots, near = steps.draw_jobs(site.length, steps.draws_of(jnp, stream, state.step)[1])
        pricing = reinserting & ~pending.any() & (state.step > 0)

        def priced() -> Reinsertions:
            return Reinsertions(slots, *jax.vmap(partial(best_place, shared.tables, here.lots))(slots, near), live)

        reinsertions, spent = lax.cond(pricing, priced, lambda: reinsertions), spent + pricing * steps.PRICING_COST
        move = either(jnp, reinserting, reinsertion(site, *reinsertions[:3]), move)
        live = ~reinserting | reinsertions.pending

    lane = jnp.arange(LANES)
    live = jnp.where(state.step > 0, live & (lane < shared.budget - spent), lane == 0)
    spent += jnp.where(state.step > 0, LANES * jnp.where(overtaking, variant.overtaking_cost, 1), 1)
    state = state._replace(window=window, reinserting=reinserting, reinsertions=reinsertions, spent=spent)
    return state, either(jnp, state.step > 0, move, no_move(site)), live


def _in_every_lane(value: Array | int) -> Array:
    return jnp.broadcast_to(jnp.asarray(value, np.int32), LANES)
