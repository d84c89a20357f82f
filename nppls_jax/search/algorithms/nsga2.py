"""NSGA-II (Deb et al. 2002): real-coded, and on permutations as in Xu et al. 2021, 5.3."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from nppls_jax.backend.fusion.launches import in_one_launch
from nppls_jax.problems.space import Searchable, permutations_of
from nppls_jax.search.algorithms.interface import Algorithm, declares
from nppls_jax.search.operators.mating import Mating, first_parents, tournaments
from nppls_jax.search.pareto.archive import Front
from nppls_jax.search.pareto.feasibility import is_feasible
from nppls_jax.search.pareto.ranking import Ranking, dominates, first_of_equals, rank_and_crowd
from nppls_jax.search.pareto.selection import indices_of, stable_order, take, unsorted


class State(NamedTuple):
    positions: Array  # (population, variables)
    objectives: Array  # (population, objectives)
    ranking: Ranking  # among the parents and children that the population was chosen from


@declares(title="NSGA-II", gpu_population=8192, traced=Mating._fields, mates_widely=True)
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
        if permutations_of(problem):
            choose = tournaments(state.ranking, _wins_by_rank)
        else:
            choose = tournaments((state.objectives, state.ranking.crowding), _wins_by_dominance)
        children = mating.offspring(key, problem, state.positions, choose)
        places, kept = in_one_launch(select, state.objectives, children.objectives)
        return State(_replaced(state.positions, places, children.positions), *kept)

    def select(parents: Array, children: Array) -> tuple[Array, tuple[Array, Ranking]]:
        objectives = jnp.concatenate([parents, children])
        ranking = rank_and_crowd(objectives, needed=population)
        places = _places_of_children(stable_order(ranking.ranks, -ranking.crowding))
        members = jnp.arange(population, dtype=jnp.int32)
        return places, take((objectives, ranking), _replaced(members, places, population + members))

    def front(state: State) -> Front:
        best = (state.ranking.ranks == 0) & first_of_equals(state.ranking.labels, 2 * population)
        return Front(state.positions, state.objectives, best & is_feasible(state.objectives))

    return Algorithm(init, step, front, population, population)


def _places_of_children(best_first: Array) -> Array:
    """Where each takes the place of a parent, so that a survivor is never copied. The others get places beyond the end.

    `best_first` is the order of all, with the parents numbered before the children.
    """
    count = len(best_first) // 2
    stays, enters = unsorted(jnp.arange(2 * count) < count, best_first).reshape(2, count)
    vacant = indices_of(~stays, count)[jnp.cumsum(enters, dtype=jnp.int32) - 1]
    return jnp.where(enters, vacant, count + jnp.arange(count, dtype=jnp.int32))


def _replaced(parents: Array, places: Array, children: Array) -> Array:
    return parents.at[places].set(children, mode="drop", unique_indices=True)


def _wins_by_rank(first: Ranking, second: Ranking) -> Array:
    return jnp.where(first.ranks == second.ranks, first.crowding >= second.crowding, first.ranks < second.ranks)


def _wins_by_dominance(first: tuple[Array, Array], second: tuple[Array, Array]) -> Array:
    """Of objectives and crowding distances. The ends of later fronts win too, so fewer parts of a front are lost."""
    return dominates(first[0], second[0]) | (~dominates(second[0], first[0]) & (first[1] >= second[1]))
