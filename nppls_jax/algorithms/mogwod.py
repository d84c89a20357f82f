"""MOGWO/D (Xu et al. 2021, Algorithm 1), with all subproblems moving together."""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import optax
from jax import Array

from nppls_jax.algorithms import wolves
from nppls_jax.algorithms.interface import Algorithm
from nppls_jax.algorithms.options import archive_capacity, as_schedule, require_count
from nppls_jax.algorithms.population import random_population
from nppls_jax.arrays.devices import kept_whole, on_every_device
from nppls_jax.arrays.draws import streams
from nppls_jax.arrays.selection import least_few, take_from_both, where_rows
from nppls_jax.arrays.tiles import map_tiles, stored, take, tile_rows
from nppls_jax.evaluator.space import Searchable
from nppls_jax.pareto.archive import Front, admit, first_archive
from nppls_jax.pareto.neighbours import isolation
from nppls_jax.pareto.weights import tchebycheff, weights_and_neighbours


class Wolves(NamedTuple):
    positions: Array  # (..., variables)
    objectives: Array  # (..., objectives)


@kept_whole
class Subproblems(NamedTuple):
    weights: Array  # (subproblems, objectives)
    neighbours: Array  # (subproblems, T)
    incumbents: Wolves  # (subproblems, ...)
    ideal: Array  # (objectives,)


class State(NamedTuple):
    subproblems: Subproblems
    leaders: Wolves  # (subproblems, 3, ...): alpha, beta and delta
    archive: Front


def mogwod(
    population: int,
    neighbourhood: int = 20,
    moved: int = 6,
    a: optax.ScalarOrSchedule = wolves.FALLING_A,
    capacity: int | None = None,
) -> Algorithm:
    """Each of `population` subproblems moves `moved` (T') of its `neighbourhood` (T) in a generation."""
    capacity = archive_capacity(capacity, population)
    neighbourhood = min(require_count("neighbourhood", neighbourhood, most=1000), population)
    moved = min(require_count("moved", moved), neighbourhood)
    a_at = as_schedule("a", a)

    def init(key: Array, problem: Searchable, start: Array | None = None) -> State:
        weights, neighbours = weights_and_neighbours(population, problem.n_objectives, neighbourhood)
        positions, objectives = random_population(key, problem, population, start)
        incumbents = Wolves(positions, objectives)
        scale = _scale(incumbents, objectives.min(axis=0))
        leaders = map_tiles(_best_neighbours, (incumbents, scale), (weights, neighbours), tile_rows(neighbourhood**2))
        archive = first_archive(positions, objectives, capacity, isolation)
        return State(Subproblems(weights, neighbours, incumbents, scale.ideal), leaders, archive)

    def step(key: Array, state: State, problem: Searchable, progress: Array) -> State:
        leaders = map_tiles(
            partial(_move_packs, moved),
            (
                key,
                problem,
                state.subproblems,
                _scale(state.subproblems.incumbents, state.subproblems.ideal),
                a_at(progress),
            ),
            (jnp.arange(population), state.leaders),
            rows=max(1, tile_rows(len(problem.lower)) // moved),
        )
        alphas = Wolves(leaders.positions[:, 0], leaders.objectives[:, 0])
        subproblems, archive = on_every_device(_offer, alphas, state.subproblems, state.archive)
        return State(subproblems, leaders, archive)

    return Algorithm(init, step, lambda state: state.archive, population, population * moved)


class _Scale(NamedTuple):
    ideal: Array
    span: Array


def _scale(incumbents: Wolves, ideal: Array) -> _Scale:
    """From the ideal point to the nadir, which is the population's maximum. A range of zero counts as 1."""
    span = jnp.where(jnp.isfinite(incumbents.objectives), incumbents.objectives, -jnp.inf).max(axis=0) - ideal
    return _Scale(jnp.where(jnp.isfinite(ideal), ideal, 0), jnp.where(span > 0, span, 1))


def _best_neighbours(incumbents: Wolves, scale: _Scale, weights: Array, neighbours: Array) -> Wolves:
    """Step 1.5. A neighbourhood of fewer than three lends its members twice."""
    size = neighbours.shape[1]
    values = tchebycheff(take(incumbents.objectives, neighbours.T), weights, *scale)
    best = jnp.take_along_axis(neighbours, least_few(values, min(3, size))[jnp.arange(3) % size].T, axis=1)
    return Wolves(take(incumbents.positions, best), take(incumbents.objectives, best))


def _move_packs(
    moved: int,
    key: Array,
    problem: Searchable,
    subproblems: Subproblems,
    scale: _Scale,
    a: Array,
    indices: Array,
    leaders: Wolves,
) -> Wolves:
    """Steps 2.1 and 2.2 for a tile of subproblems: their new leaders."""
    weights, neighbours = take(subproblems.weights, indices), take(subproblems.neighbours, indices)
    draws = streams(key, indices * moved + jnp.arange(moved)[:, None])  # (moved, subproblems)
    drawn = least_few(draws.words(wolves.PURPOSES, neighbours.shape[1])[0].T, moved)
    pack = stored(take(subproblems.incumbents.positions, stored(jnp.take_along_axis(neighbours.T, drawn, axis=0))))
    old = Wolves(*(stored(x.swapaxes(0, 1)) for x in leaders))
    pack = wolves.hunt(problem, draws, pack, jnp.split(old.positions, 3), a)

    objectives = jnp.concatenate([old.objectives, problem.evaluate(pack)])
    best = least_few(tchebycheff(objectives, weights, *scale), 3).T
    rows = stored(best * len(indices) + jnp.arange(len(indices))[:, None])
    old_rows, pack_rows, objectives = (x.reshape(-1, x.shape[-1]) for x in (old.positions, pack, objectives))
    return Wolves(take_from_both(old_rows, pack_rows, rows), take(objectives, rows))


def _offer(alphas: Wolves, subproblems: Subproblems, archive: Front) -> tuple[Subproblems, Front]:
    """Steps 2.3 to 2.5. Each subproblem takes the best alpha that it is offered, unless its incumbent is better.

    An alpha is offered to its own neighbourhood. The offers meet in minima, which no order of arrival can
    change, and a tie goes to the lower index.
    """
    weights, neighbours, incumbents, ideal = subproblems
    count, ideal = len(weights), jnp.minimum(ideal, alphas.objectives.min(axis=0))
    scale = _scale(incumbents, ideal)
    offers = stored(tchebycheff(alphas.objectives[:, None], take(weights, neighbours), *scale))
    best = jnp.full(count, jnp.inf, jnp.float32).at[neighbours].min(offers)
    winners = jnp.where(offers == take(best, neighbours), jnp.arange(count)[:, None], count - 1)
    donors = jnp.full(count, count - 1).at[neighbours].min(winners)
    better = best <= tchebycheff(incumbents.objectives, weights, *scale)
    incumbents = where_rows(better, Wolves(*(take(x, donors) for x in alphas)), incumbents)
    return Subproblems(weights, neighbours, incumbents, ideal), admit(
        archive, alphas.positions, alphas.objectives, isolation
    )
