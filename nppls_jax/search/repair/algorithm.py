"""Annealing on a kept schedule, in which every disturbance has its price.

Where `anneal` lets the rules choose each machine and each turn, a plan here names them, so that it changes in one place
at a time. Each chain is after one weighting of the objectives, and the best plan for each weighting is on the front.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float32

from nppls_jax import stability
from nppls_jax.backend.fusion.fuse import fuse_rows
from nppls_jax.backend.streams import substream
from nppls_jax.engines.general.calendar import worked
from nppls_jax.engines.general.objectives import RULED_OUT, in_units
from nppls_jax.engines.general.tables import Tables
from nppls_jax.engines.general.timetable import reads_operations
from nppls_jax.problems.shop import Problem, tables_of
from nppls_jax.search.algorithms.anneal import Moment, cooling
from nppls_jax.search.algorithms.interface import Algorithm, Tailor
from nppls_jax.search.algorithms.options import ByProgress, as_schedule
from nppls_jax.search.local import effort
from nppls_jax.search.local.draws import Draws
from nppls_jax.search.local.steps import weighted_sum
from nppls_jax.search.local.variant import LANES
from nppls_jax.search.pareto.archive import Front
from nppls_jax.search.pareto.selection import where_rows
from nppls_jax.search.repair.measures import measure, without_changes
from nppls_jax.search.repair.moves import Move, Pick, moved, no_move, random_move, tidied
from nppls_jax.search.repair.plans import Kept, Parts
from nppls_jax.search.repair.weights import most_weightings, target_for, typical_delta, weightings


class State(NamedTuple):
    chains: Parts
    best: Parts
    """For each weighting."""
    measures: Float32[Array, "weightings measures"]
    """Of the best, with times in ticks."""
    objectives: Float32[Array, "weightings objectives"]
    kept: Kept
    round: Array
    share_done: Array


def _population(problem: Problem) -> int:
    return most_weightings(problem.objectives)


def _options(problem: Problem, chains: int, given: Mapping[str, Any], evaluations: int | None) -> dict[str, Any]:
    return {}


REPAIR_TRAITS: dict[str, Any] = {"tailor": Tailor(_population, _options), "gpu_population": 256}
"""Where they differ from those of `anneal`."""


def repair(
    population: int,
    proposals: int = effort.PROPOSALS,
    sweeps: int = effort.LEAST_SWEEPS,
    temperature: ByProgress = cooling,
    capacity: int = effort.CAPACITY,
    same_sequence: bool = False,
) -> Algorithm:
    """It takes the options of `anneal`. Whether jobs may overtake is settled by the plan that it starts from."""
    temperature_at, steps = as_schedule("temperature", temperature), -(-proposals * sweeps // LANES)

    def init(key: Array, problem: Problem, kept: Kept) -> State:
        count, plan = min(population, capacity, most_weightings(problem.objectives)), tidied(kept.plan)
        chains, best = (jax.tree.map(lambda x, n=n: x[None].repeat(n, 0), plan) for n in (population, count))
        found = _weighed(key, problem, kept, chains, jnp.zeros(population, np.int32))[0][:count, 0]
        return State(chains, best, found, _objectives(problem, found), kept, jnp.int32(-1), jnp.float32(0))

    def step(key: Array, state: State, problem: Problem, progress: Array) -> State:
        tables, names, moment = tables_of(problem), problem.objectives, Moment.at(jnp.float32(progress), state.round)
        aims, guided = weightings(names, tables, state.kept, len(state.measures))
        own, numbers = jnp.arange(population) % len(aims), jnp.arange(population)
        chains = where_rows(moment.begins | moment.polishing, state.best.at(own), state.chains)
        heat = typical_delta(state.kept) * temperature_at(moment.cooled) * ~moment.polishing
        targets = worked(jnp, tables.breaks, target_for(names, state.measures)[own])

        def walk(so_far: tuple[Parts, Parts, Array], key: Array) -> tuple[tuple[Parts, Parts, Array], None]:
            chains, best, measures = so_far
            found, moves, noise = _weighed(key, problem, state.kept, chains, targets)
            margins = _priced(found - found[:, :1], guided[own, None]) - heat * noise
            lanes = numbers, margins.at[:, 0].set(0).argmin(axis=1)
            chains = jax.vmap(tidied)(jax.vmap(moved)(chains, jax.tree.map(lambda x: x[lanes], moves)))
            gains = _priced(found[lanes] - measures[:, None], aims[:, None])
            winners, is_better = gains.argmin(axis=1), gains.min(axis=1) < 0
            best, measures = where_rows(is_better, (chains.at(winners), found[lanes][winners]), (best, measures))
            return (chains, best, measures), None

        first = chains, state.best, state.measures
        chains, best, measures = lax.scan(walk, first, jax.random.split(key, steps))[0]
        work = min(population, effort.CHAINS) * steps * LANES * _work_of_a_move(tables, state.kept)
        share_done = (state.share_done + work / effort.work_of_a_run(tables)).astype(np.float32)
        return State(chains, best, measures, _objectives(problem, measures), state.kept, moment.round, share_done)

    def front(state: State) -> Front:
        counted = state.measures[:, : state.objectives.shape[1] + len(stability.MEASURES)]
        is_repeated = jnp.tril((counted[:, None] == counted).all(axis=2), -1).any(axis=1)
        return Front(state.best, state.objectives, ~is_repeated & (state.objectives[:, 0] < RULED_OUT))

    return Algorithm(init, step, front, population, population * steps * LANES)


def _weighed(key: Array, problem: Problem, kept: Kept, chains: Parts, targets: Array) -> tuple[Array, Move, Array]:
    """For each chain, `LANES` moves with their measures and their luck. The first leaves the plan as it is."""

    def weigh(
        tables: Tables, kept: Kept, chains: Parts, words: Array, targets: Array, chain: Array, lane: Array
    ) -> Any:
        plan, draws = chains.at(chain), Draws(jnp, substream(list(words), chain.astype(np.uint32)), lane)
        count = (plan.size > 0).sum(dtype=np.int32)
        move = where_rows(lane > 0, random_move(Pick(tables, kept, plan, count, draws), problem.idle), no_move(plan))
        found = measure(problem.objectives, problem.idle, tables, kept, moved(plan, move), count + 1, targets[chain])
        is_objective = jnp.arange(len(found)) < problem.n_objectives
        is_ruled_out = ~(abs(found[: problem.n_objectives]) < RULED_OUT).all()
        return jnp.where(is_objective & is_ruled_out, RULED_OUT, found), move, draws.exponential()

    shared = without_changes(tables_of(problem)), kept, chains, jax.random.key_data(key), targets
    return fuse_rows(weigh, shared, tuple(jnp.indices((len(targets), LANES), np.int32)), axes=2)


def _priced(measures: Array, weights: Array) -> Array:
    return weighted_sum(jnp, list(jnp.moveaxis(measures, -1, 0)), jnp.moveaxis(weights, -1, 0))


def _objectives(problem: Problem, measures: Array) -> Array:
    return in_units(problem.objectives, tables_of(problem), measures[:, : problem.n_objectives])


def _work_of_a_move(tables: Tables, kept: Kept) -> Array:
    """In the unit of `effort`."""
    by_job = tables.stops is not None or tables.buffers is not None or reads_operations(without_changes(tables))
    return 1e-9 * (1000 + tables.n_stages * (20 * len(kept.groups) + 6 * by_job * tables.sizes[0]))
