"""NSGA-II (Deb et al. 2002): real-coded, and on permutations as in Xu et al. 2021, 5.3."""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from nppls_jax.backend.streams import draw_indices
from nppls_jax.problems.space import Searchable
from nppls_jax.search.algorithms.interface import Algorithm, declares
from nppls_jax.search.operators.mating import Mating, first_parents
from nppls_jax.search.pareto.archive import Front
from nppls_jax.search.pareto.feasibility import is_feasible
from nppls_jax.search.pareto.ranking import Ranking, first_of_equals, rank_and_crowd
from nppls_jax.search.pareto.selection import stable_order, take, take_from_both


class State(NamedTuple):
    positions: Array  # (population, variables)
    objectives: Array  # (population, objectives)
    ranking: Ranking  # among the parents and children that the population was chosen from


@declares(title="NSGA-II", gpu_population=8192, traced=Mating._fields)
def nsga2(
    population: int,
    crossover_rate: float = 0.9,
    insertion_rate: float = 0.1,
    crossover_eta: float = 20,
    mutation_eta: float = 20,
) -> Algorithm:
    """Binary tournaments choose parents; the best of parents and children survive, by rank, then crowding."""
    mating = Mating(crossover_rate, insertion_rate, crossover_eta, mutation_eta).checked()

    def init(key: Array, problem: Searchable, start: Array | None = None) -> State:
        positions, objectives = first_parents(key, problem, population, start)
        return State(positions, objectives, rank_and_crowd(objectives))

    def step(key: Array, state: State, problem: Searchable, progress: Array) -> State:
        children = mating.offspring(key, problem, state.positions, partial(_tournaments, state.ranking))
        objectives = jnp.concatenate([state.objectives, children.objectives])
        ranking = rank_and_crowd(objectives, needed=population)
        survivors = stable_order(ranking.ranks, -ranking.crowding)[:population]
        positions = take_from_both(state.positions, children.positions, survivors)
        return State(positions, *take((objectives, ranking), survivors))

    def front(state: State) -> Front:
        best = (state.ranking.ranks == 0) & first_of_equals(state.ranking.labels, 2 * population)
        return Front(state.positions, state.objectives, best & is_feasible(state.objectives))

    return Algorithm(init, step, front, population, population)


def _tournaments(ranking: Ranking, key: Array) -> Array:
    """Two parents, each the better of two members drawn at random."""
    rivals = draw_indices(key, len(ranking.ranks), (2, 2))
    ranks, crowding, _ = take(ranking, rivals)
    first_wins = jnp.where(ranks[0] == ranks[1], crowding[0] >= crowding[1], ranks[0] < ranks[1])
    return jnp.where(first_wins, rivals[0], rivals[1])
