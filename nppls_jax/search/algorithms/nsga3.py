"""NSGA-III (Deb and Jain 2014): the last front that fits is chosen so that each reference direction gets a member."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from nppls_jax.backend.streams import draw_indices, member_key
from nppls_jax.problems.space import Searchable
from nppls_jax.search.algorithms.interface import Algorithm, declares
from nppls_jax.search.operators.mating import Mating, by_feasibility, first_parents
from nppls_jax.search.pareto.archive import Front
from nppls_jax.search.pareto.directions import nearest, unit_vectors
from nppls_jax.search.pareto.ranking import rank
from nppls_jax.search.pareto.scale import Scale
from nppls_jax.search.pareto.selection import places_in_groups, stable_order, take, take_from_both
from nppls_jax.search.pareto.weights import weight_vectors


class State(NamedTuple):
    positions: Array  # (population, variables)
    objectives: Array  # (population, objectives)
    directions: Array  # (population, objectives)
    scale: Scale


@declares(title="NSGA-III", gpu_population=4096, traced=Mating._fields, mates_widely=True)
def nsga3(
    population: int,
    crossover_rate: float = 1.0,
    insertion_rate: float = 0.1,
    crossover_eta: float = 30,
    mutation_eta: float = 20,
) -> Algorithm:
    """There are as many reference directions as members."""
    mating = Mating(crossover_rate, insertion_rate, crossover_eta, mutation_eta).checked()

    def init(key: Array, problem: Searchable, start: Array | None = None) -> State:
        directions, _ = unit_vectors(weight_vectors(population, problem.n_objectives))
        return State(*first_parents(key, problem, population, start), directions, Scale.unknown(problem.n_objectives))

    def step(key: Array, state: State, problem: Searchable, progress: Array) -> State:
        children = mating.offspring(key, problem, state.positions, by_feasibility(state.objectives))
        objectives = jnp.concatenate([state.objectives, children.objectives])
        ranks, _, last = rank(objectives, needed=population)
        scale = state.scale.after(objectives, ranks == 0)
        units, lengths = unit_vectors(scale.shares(objectives))
        niches, angles = nearest(units, state.directions)
        survivors = _by_niche(member_key(key, -1), ranks, last, niches, lengths * jnp.sin(angles))[:population]
        # Members that stand side by side seldom mate, so sorted by front, the best would seldom breed together.
        survivors = take(survivors, stable_order(draw_indices(member_key(key, -2), 2**30, (population,))))
        positions = take_from_both(state.positions, children.positions, survivors)
        return State(positions, take(objectives, survivors), state.directions, scale)

    return Algorithm(init, step, lambda state: Front.of(state.positions, state.objectives), population, population)


def _by_niche(key: Array, ranks: Array, last: Array, niches: Array, distances: Array) -> Array:
    """All points, by front. The `last` front's take turns among the niches, from the emptiest on.

    The paper picks them one by one: for an empty niche its nearest, and for others any. That is the order of each
    point's place in its own niche, so two sorts do it.
    """
    luck = jax.random.bits(key, (2, len(ranks)), jnp.uint16).astype(jnp.int32)
    claims = jnp.select([ranks < last, ranks == last], [-1, distances], jnp.inf)
    is_nearest = distances == jax.ops.segment_min(claims, niches, len(ranks))[niches]
    places = places_in_groups(niches, ranks, jnp.where(is_nearest, 0, 1 + luck[0] // 2))
    return stable_order(ranks, places, luck[1])
