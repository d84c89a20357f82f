"""NSGA-II (Deb et al. 2002): real-coded, or on the `rov` decoder with the paper's two permutations (5.3)."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from nppls_jax.algorithms import real_operators
from nppls_jax.algorithms.interface import Algorithm
from nppls_jax.algorithms.options import require_count, require_number
from nppls_jax.algorithms.permutation_operators import insertion_sources, partially_mapped, swap_sources
from nppls_jax.algorithms.population import random_population
from nppls_jax.arrays.devices import everywhere, kept_whole
from nppls_jax.arrays.draws import Streams, streams
from nppls_jax.arrays.selection import indices_of, largest
from nppls_jax.arrays.sorting import argsort_columns, scatter_in_columns
from nppls_jax.arrays.tiles import map_tiles, stored, take, tile_rows
from nppls_jax.evaluator.space import Searchable
from nppls_jax.pareto.archive import Front
from nppls_jax.pareto.ranking import Standing, rank_and_crowd

_RIVALS, _CROSSING, _CUTS, _PLACES, _MUTATING = range(real_operators.PURPOSES, real_operators.PURPOSES + 5)


@kept_whole
class State(NamedTuple):
    positions: Array  # (population, variables)
    objectives: Array  # (population, objectives)
    standing: Standing  # among the parents and children that the population was chosen from


def nsga2(
    population: int,
    crossover_rate: float = 0.9,
    insertion_rate: float = 0.1,
    crossover_eta: float = 20,
    mutation_eta: float = 20,
) -> Algorithm:
    """Binary tournaments choose parents; the best of parents and children survive, by rank, then crowding."""
    require_count("population", population)
    require_number("crossover_rate", crossover_rate, most=1)
    require_number("insertion_rate", insertion_rate, most=1)
    require_number("crossover_eta", crossover_eta)
    require_number("mutation_eta", mutation_eta)

    def init(key: Array, problem: Searchable, start: Array | None = None) -> State:
        positions, objectives = random_population(key, problem, population, start)
        if _permuted(problem):
            positions = map_tiles(_snap_to_ranks, (problem,), (positions,), tile_rows(len(problem.lower)))
        return everywhere(State(positions, objectives, rank_and_crowd(objectives)))

    def breed(key: Array, problem: Searchable, state: State, pairs: Array) -> tuple[Array, Array]:
        of_pair, of_child = (
            streams(key, -1 - pairs),
            streams(key, (2 * pairs[:, None] + jnp.arange(2)).ravel()),
        )
        parents = stored(take(state.positions, _tournaments(of_pair, state.standing)))
        crossing = of_pair.uniform(_CROSSING) < crossover_rate
        jobs, parts = _permuted(problem), []
        if jobs:
            ranks = _to_ranks(problem, parents[..., : 2 * jobs], jobs)
            parts.append(_from_ranks(problem, _permute(of_pair, of_child, ranks, crossing, insertion_rate), jobs))
        if 2 * jobs < len(problem.lower):  # every value, or only the idle times
            bounds = problem.lower[2 * jobs :], problem.upper[2 * jobs :]
            blends = real_operators.crossover(of_pair, parents[..., 2 * jobs :], crossing, *bounds, crossover_eta)
            parts.append(
                real_operators.mutate(of_child, stored(blends).reshape(2 * len(pairs), -1), *bounds, mutation_eta)
            )
        children = jnp.concatenate(parts, axis=1).reshape(parents.shape)
        return children, problem.evaluate(children)

    def step(key: Array, state: State, problem: Searchable, progress: Array) -> State:
        pairs, rows = jnp.arange(-(-population // 2)), tile_rows(len(problem.lower)) // 2
        brood = map_tiles(breed, (key, problem, state), (pairs,), rows)
        children, objectives = (x.reshape(-1, x.shape[-1])[:population] for x in everywhere(brood))
        pool = jnp.concatenate([state.objectives, objectives])
        standing = rank_and_crowd(pool)
        seats = _seats(standing, population)
        positions = state.positions.at[seats].set(children, mode="drop", unique_indices=True)
        members = jnp.arange(population)
        sources = members.at[seats].set(population + members, mode="drop", unique_indices=True)
        return everywhere(State(positions, *jax.tree.map(lambda x: take(x, sources), (pool, standing))))

    def front(state: State) -> Front:
        members, labels = jnp.arange(population), state.standing.labels
        first_of_equals = take(jax.ops.segment_min(members, labels, 2 * population), labels) == members
        best = (state.standing.ranks == 0) & first_of_equals & jnp.isfinite(state.objectives).all(axis=1)
        return Front(state.positions, state.objectives, best)

    return Algorithm(init, step, front, population, population)


def _tournaments(draws: Streams, standing: Standing) -> Array:
    """(pairs, 2): two parents, each the better of two members drawn at random."""
    rivals = (draws.words(_RIVALS, 4) % len(standing.ranks)).astype(jnp.int32).reshape(-1, 2, 2)
    ranks, crowding = take(standing.ranks, rivals), take(standing.crowding, rivals)
    tie = ranks[..., 0] == ranks[..., 1]
    first_wins = jnp.where(tie, crowding[..., 0] >= crowding[..., 1], ranks[..., 0] < ranks[..., 1])
    return stored(jnp.where(first_wins, rivals[..., 0], rivals[..., 1]))


def _seats(standing: Standing, count: int) -> Array:
    """Which parent each child replaces, or a row beyond the last. Parents that survive need not be copied.

    Whole fronts survive while they fit, and then the least crowded of the next.
    """
    ranks, crowding, _ = standing
    last = jax.lax.sort(ranks, is_stable=False)[count - 1]
    scores = jnp.where(ranks < last, jnp.inf, jnp.where(ranks == last, jnp.minimum(crowding, 1e30), -1))
    parents, children = jnp.split(largest(scores, count), 2)
    vacant = take(indices_of(~parents, count), jnp.maximum(jnp.cumsum(children) - 1, 0))
    return jnp.where(children, vacant, count + jnp.arange(count))


def _permuted(problem: Any) -> int:
    """The length of each of the two permutations, or 0 if the problem takes real values."""
    return problem.n_jobs if getattr(problem, "decoder", None) == "rov" else 0


def _from_ranks(problem: Searchable, ranks: Array, jobs: int) -> Array:
    """Permutations are kept as evenly spaced positions, which `rov` decodes to the same permutations."""
    return problem.lower[0] + (ranks + 0.5) * ((problem.upper[0] - problem.lower[0]) / jobs)


def _to_ranks(problem: Searchable, positions: Array, jobs: int) -> Array:
    return ((positions - problem.lower[0]) * (jobs / (problem.upper[0] - problem.lower[0]))).astype(jnp.int32)


def _snap_to_ranks(problem: Searchable, positions: Array) -> Array:
    jobs = _permuted(problem)
    ranks = scatter_in_columns(jnp.arange(jobs), argsort_columns(positions[:, : 2 * jobs].reshape(-1, jobs).T)).T
    return positions.at[:, : 2 * jobs].set(_from_ranks(problem, ranks.reshape(len(positions), -1), jobs))


def _permute(of_pair: Streams, of_child: Streams, parents: Array, crossing: Array, insertion_rate: float) -> Array:
    """Each half of each child: where the pair crosses, PMX and then a swap; and now and then an insertion."""
    pairs, jobs = len(parents), parents.shape[-1] // 2
    halves = (pairs, 2, 2)  # pair, child, half

    def for_each_half(values: Array) -> Array:
        return jnp.broadcast_to(values, halves).reshape(-1, 1)

    cuts = (of_pair.words(_CUTS, 4) % (jobs + 1)).astype(jnp.int32).reshape(pairs, 1, 2, 2)
    crossing = for_each_half(crossing[:, None, None])
    start, stop = for_each_half(cuts.min(axis=-1)), for_each_half(cuts.max(axis=-1))
    children = partially_mapped(parents.reshape(-1, jobs), parents[:, ::-1].reshape(-1, jobs), start, stop * crossing)

    first, second, origin, target = (
        stored((of_child.words(_PLACES, 8) % jobs).astype(jnp.int32)).reshape(-1, 4).T[..., None]
    )
    mutating = of_child.uniforms(_MUTATING, 2).reshape(-1, 1) < insertion_rate
    sources = insertion_sources(jnp.arange(jobs, dtype=jnp.int32), origin, jnp.where(mutating, target, origin))
    sources = swap_sources(sources, first, jnp.where(crossing, second, first))
    places = stored(sources + jnp.arange(len(children), dtype=jnp.int32)[:, None] * jobs)
    return take(stored(children).ravel(), places.ravel()).reshape(2 * pairs, -1)
