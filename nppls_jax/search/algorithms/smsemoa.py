"""SMS-EMOA (Beume et al. 2007): of the last front that fits, those go that add least to its hypervolume."""

import jax.numpy as jnp
from jax import Array

from nppls_jax.problems.space import Searchable
from nppls_jax.search.algorithms.interface import Algorithm, declares
from nppls_jax.search.operators.mating import Mating, first_parents, tournaments
from nppls_jax.search.operators.population import Population
from nppls_jax.search.pareto.archive import Front
from nppls_jax.search.pareto.contributions import contribution
from nppls_jax.search.pareto.ranking import dominates, rank
from nppls_jax.search.pareto.selection import indices_of, stable_order, take, take_from_both
from nppls_jax.search.pareto.truncation import normalised, truncated


@declares(title="SMS-EMOA", traced=Mating._fields, mates_widely=True)
def smsemoa(
    population: int,
    crossover_rate: float = 0.9,
    insertion_rate: float = 0.1,
    crossover_eta: float = 15,
    mutation_eta: float = 20,
) -> Algorithm:
    """A generation has as many children as there are members, so that they are scored together."""
    mating = Mating(crossover_rate, insertion_rate, crossover_eta, mutation_eta).checked()

    def init(key: Array, problem: Searchable, start: Array | None = None) -> Population:
        return first_parents(key, problem, population, start)

    def step(key: Array, parents: Population, problem: Searchable, progress: Array) -> Population:
        choose = tournaments(parents.objectives, lambda first, second: ~dominates(second, first))
        children = mating.offspring(key, problem, parents.positions, choose)
        return take_from_both(parents, children, select(jnp.vstack([parents.objectives, children.objectives])))

    def select(objectives: Array) -> Array:
        objectives = take(objectives, order := stable_order(objectives[:, 0]))
        ranks, _, last = rank(objectives, needed=population)
        room = population - (ranks < last).sum(dtype=jnp.int32)
        stays = truncated(contribution, normalised(objectives, ranks == last), ranks == last, room)
        return order[indices_of((ranks < last) | stays, population)]

    return Algorithm(init, step, lambda members: Front.of(*members), population, population)
