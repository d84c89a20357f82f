"""The walk of one annealing chain, in plain JAX: each move is made in full, and its plan is timed from the start.

`walk_kernel` is its fast form.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from nppls_jax.driver.streams import substream
from nppls_jax.evaluator.lots import LotPlan, Lots, measure_lots
from nppls_jax.evaluator.places import best_place
from nppls_jax.local_search import steps
from nppls_jax.local_search.moves import Move, Site, Window, either, random_move, reinsertion, standstill
from nppls_jax.local_search.rules import LANES, Rules
from nppls_jax.local_search.steps import Aim, Reinsertions, Shared, Walked
from nppls_jax.pareto.selection import where_rows


class _Walking(NamedTuple):
    walked: Walked
    record: Array
    """(2,): the best plan's weighted objectives, and its energy."""
    window: Window
    reinserting: Array
    reinsertions: Reinsertions
    step: Array
    spent: Array


def walk(rules: Rules, shared: Shared, chain: Array, start: LotPlan, aim: Aim) -> Walked:
    stream, zero = substream(list(shared.key), chain.astype(np.uint32)), jnp.int32(0)
    unknown, lanes = jnp.full(len(rules.measures), jnp.inf, np.float32), jnp.zeros(LANES, np.int32)
    walked = Walked(start, unknown, start, unknown, jnp.zeros((len(rules.objectives) + 1, 2), np.int32))
    none = Reinsertions(lanes, lanes, lanes, lanes > 0)
    state = _Walking(walked, unknown[:2], Window(zero, zero), zero > 0, none, zero, zero)
    return lax.while_loop(lambda state: state.spent < shared.budget, partial(_step, rules, shared, stream, aim), state)[
        0
    ]


def site_of(tables: Any, plan: LotPlan, window: Window) -> Site:
    lots, slots = plan.lots, jnp.arange(len(plan.rows), dtype=np.int32)

    def sibling_of(slot: Array) -> Array:
        siblings = (lots.order == lots.order[slot][..., None]) & (lots.size > 0) & (slots >= window.first)
        return jnp.where(siblings, (slots - slot[..., None] - 1) % len(slots), len(slots)).argmin(-1).astype(np.int32)

    count = (lots.size > 0).sum(dtype=np.int32)
    return Site(
        jnp,
        tables,
        jnp.int32(tables.n_stages),
        count,
        lambda slot: Lots(*(field[slot] for field in lots)),
        sibling_of,
        window,
    )


def moved(plan: LotPlan, move: Move) -> LotPlan:
    rows, turns = plan.rows, 3 * jnp.arange(len(plan.rows)) + 2
    for number, (slot, taken, place, lot) in enumerate(move):
        rows = jnp.vstack([rows.at[slot, Lots._fields.index("size")].add(-taken), jnp.array(lot, np.int32)])
        turns = jnp.append(turns, 3 * place + number)
    present = LotPlan(rows, None).lots.size > 0
    order = jnp.argsort(jnp.where(present, turns, 3 * len(rows)))[: len(plan.rows)]
    return plan._replace(rows=jnp.where(present[order, None], rows[order], 0))


def _step(rules: Rules, shared: Shared, stream: Any, aim: Aim, state: _Walking) -> _Walking:
    (here, measures, best, best_measures, rises), objectives = state.walked, len(rules.objectives)
    state, move, live = _propose(rules, shared, stream, aim, state)
    plans = jax.vmap(partial(moved, here), out_axes=LotPlan(0, None))(jax.tree.map(_in_every_lane, move))
    found = jax.vmap(partial(measure_lots, rules.measures, shared.tables, target=aim.target), (LotPlan(0, None),))(
        plans
    )

    def of_lane(lane: Array) -> tuple[LotPlan, Array]:
        return plans._replace(rows=plans.rows[lane]), found[lane]

    known = jnp.arange(len(shared.known)) < shared.known_count
    covered = (steps.covers(list(shared.known.T[..., None]), list(found.T)) & known[:, None]).any(axis=0)
    weighted = jnp.where(live & ~covered, steps.energy(jnp, list(found.T[:objectives]), aim.weights), jnp.inf)
    energies = steps.energy(jnp, list(found.T), aim.weights)
    lane, better = steps.best_lane(jnp, weighted, energies, list(state.record))
    best, best_measures = where_rows(better, of_lane(lane), (best, best_measures))
    record = jnp.where(better, jnp.stack([weighted[lane], energies[lane]]), state.record)

    changes = list(jnp.where(state.step > 0, found - measures, 0).T)
    rises += jnp.array(steps.rises(jnp, changes[:objectives], aim, live & ~state.reinserting)).sum(-1, np.int32)
    margins = jnp.where(live, steps.margins(jnp, changes, aim, steps.draws_of(jnp, stream, state.step)[2]), jnp.inf)
    here, measures = where_rows(margins.min() < 0, of_lane(margins.argmin()), (here, measures))
    return state._replace(
        walked=Walked(here, measures, best, best_measures, rises),
        record=record,
        reinsertions=state.reinsertions.after(jnp, margins.argmin(), state.reinsertions.pending & (margins < 0)),
        step=state.step + 1,
    )


def _propose(rules: Rules, shared: Shared, stream: Any, aim: Aim, state: _Walking) -> tuple[_Walking, Move, Array]:
    """A move for each lane, and which of them are live. The first step only measures the plan."""
    here, (of_window, of_moves, _) = state.walked.end, steps.draws_of(jnp, stream, state.step)
    site, overtaking = site_of(shared.tables, here, state.window), here.overtaking > 0
    reinserting = of_window.chance(aim.reinserting) & rules.prices_places & ~overtaking
    opened = steps.draw_window(jnp, site.count, reinserting, of_window), reinserting, jnp.zeros(LANES, bool)
    kept = state.window, state.reinserting, state.reinsertions.pending
    window, reinserting, pending = where_rows(state.step % steps.STEPS_IN_A_WINDOW == 0, opened, kept)
    site, spent = site_of(shared.tables, here, window), state.spent

    move, live = random_move(rules, site, overtaking, of_moves), jnp.ones(LANES, bool)
    reinsertions = state.reinsertions._replace(pending=pending)
    if rules.prices_places:
        slots, near = steps.draw_jobs(site.count, steps.draws_of(jnp, stream, state.step)[1])
        pricing = reinserting & ~pending.any() & (state.step > 0)

        def priced() -> Reinsertions:
            return Reinsertions(slots, *jax.vmap(partial(best_place, shared.tables, here.lots))(slots, near), live)

        reinsertions, spent = lax.cond(pricing, priced, lambda: reinsertions), spent + pricing * steps.PRICING_COST
        move = either(jnp, reinserting, reinsertion(site, *reinsertions[:3]), move)
        live = ~reinserting | reinsertions.pending

    lane = jnp.arange(LANES)
    live = jnp.where(state.step > 0, live & (lane < shared.budget - spent), lane == 0)
    spent += jnp.where(state.step > 0, LANES * jnp.where(overtaking, rules.overtaking_cost, 1), 1)
    state = state._replace(window=window, reinserting=reinserting, reinsertions=reinsertions, spent=spent)
    return state, either(jnp, state.step > 0, move, standstill(site)), live


def _in_every_lane(value: Any) -> Array:
    return jnp.broadcast_to(jnp.asarray(value, np.int32), LANES)
