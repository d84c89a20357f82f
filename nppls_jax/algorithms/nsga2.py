"""NSGA-II (Deb et al. 2002): real-coded, and on permutations as in Xu et al. 2021, 5.3."""

from itertools import accumulate, pairwise
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from nppls_jax.algorithms.interface import Algorithm, declares
from nppls_jax.algorithms.options import require_count, require_number
from nppls_jax.driver.tiles import for_each
from nppls_jax.operators import permutations, real
from nppls_jax.operators.population import Population, random_population, scored
from nppls_jax.pareto.archive import Front
from nppls_jax.pareto.ranking import Ranking, rank_and_crowd
from nppls_jax.pareto.selection import stable_order, take, take_from_both
from nppls_jax.problems.space import Searchable, permutations_of


class State(NamedTuple):
    positions: Array  # (population, variables)
    objectives: Array  # (population, objectives)
    ranking: Ranking  # among the parents and children that the population was chosen from


@declares(title="NSGA-II", gpu_population=8192)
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
        def with_permutations(_: Array, position: Array) -> Array:
            for part in _parts(problem)[0]:
                spaced = permutations.evenly_spaced(position[part], problem.lower[part], problem.upper[part])
                position = position.at[part].set(spaced)
            return position

        positions, objectives = random_population(key, problem, population, start)
        return State(for_each(with_permutations, key, positions), objectives, rank_and_crowd(objectives))

    def breed(key: Array, problem: Searchable, parents: Array) -> Array:
        """Two children of two parents. Each part of a position has the operators that suit it."""
        (ranked, reals), children = _parts(problem), []
        deciding, blending, mutating, *permuting = jax.random.split(key, 3 + len(ranked))
        crossing = jax.random.bernoulli(deciding, crossover_rate)
        for part, own_key in zip(ranked, permuting, strict=True):
            bounds = problem.lower[part], problem.upper[part]
            orders = permutations.to_permutation(parents[:, part], *bounds)
            children.append(
                permutations.to_position(permutations.breed(own_key, orders, crossing, insertion_rate), *bounds)
            )
        if parents[:, reals].size:
            bounds = problem.lower[reals], problem.upper[reals]
            blends = real.crossover(blending, parents[:, reals], crossing, *bounds, crossover_eta)
            mutate = jax.vmap(lambda key, child: real.mutate(key, child, *bounds, mutation_eta))
            children.append(mutate(jax.random.split(mutating), blends))
        return jnp.concatenate(children, axis=1)

    def step(key: Array, state: State, problem: Searchable, progress: Array) -> State:
        def mate(key: Array, _: Array) -> Population:
            choosing, breeding = jax.random.split(key)
            parents = take(state.positions, _tournaments(choosing, state.ranking))
            return scored(problem, breed(breeding, problem, parents))

        pairs = for_each(mate, key, jnp.arange(-(-population // 2)))
        children = Population(*(x.reshape(-1, x.shape[-1])[:population] for x in pairs))
        objectives = jnp.concatenate([state.objectives, children.objectives])
        ranking = rank_and_crowd(objectives, needed=population)
        survivors = stable_order(ranking.ranks, -ranking.crowding)[:population]
        positions = take_from_both(state.positions, children.positions, survivors)
        return State(positions, *take((objectives, ranking), survivors))

    def front(state: State) -> Front:
        members, labels = jnp.arange(population), state.ranking.labels
        first_of_equals = jax.ops.segment_min(members, labels, 2 * population)[labels] == members
        best = (state.ranking.ranks == 0) & first_of_equals & jnp.isfinite(state.objectives).all(axis=1)
        return Front(state.positions, state.objectives, best)

    return Algorithm(init, step, front, population, population)


def _tournaments(key: Array, ranking: Ranking) -> Array:
    """Two parents, each the better of two members drawn at random."""
    rivals = (jax.random.bits(key, (2, 2), jnp.uint32) % len(ranking.ranks)).astype(jnp.int32)
    ranks, crowding, _ = take(ranking, rivals)
    first_wins = jnp.where(ranks[0] == ranks[1], crowding[0] >= crowding[1], ranks[0] < ranks[1])
    return jnp.where(first_wins, rivals[0], rivals[1])


def _parts(problem: Searchable) -> tuple[list[slice], slice]:
    """The stretches of a position that are permutations, and the real values after them."""
    edges = [0, *accumulate(permutations_of(problem))]
    return [slice(*pair) for pair in pairwise(edges)], slice(edges[-1], None)
