"""SPEA2 (Zitzler et al. 2001): a member is the fitter, the weaker those that dominate it and the more room it has."""

import math
import operator
from functools import reduce
from itertools import pairwise

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from nppls_jax.backend.fusion.fuse import fuse_rows
from nppls_jax.problems.space import Searchable
from nppls_jax.rules.arithmetic import rounded
from nppls_jax.search.algorithms.interface import Algorithm, declares
from nppls_jax.search.operators.mating import Mating, first_parents, tournaments
from nppls_jax.search.operators.population import Population
from nppls_jax.search.pareto.archive import Front
from nppls_jax.search.pareto.ranking import dominates
from nppls_jax.search.pareto.selection import stable_order, take_from_both
from nppls_jax.search.pareto.truncation import normalised, truncated

_MOST_NEIGHBOURS = 32


@declares(title="SPEA2", traced=Mating._fields, mates_widely=True)
def spea2(
    population: int,
    crossover_rate: float = 0.9,
    insertion_rate: float = 0.1,
    crossover_eta: float = 15,
    mutation_eta: float = 20,
) -> Algorithm:
    """The state is the archive, which is as large as the population. Its fittest members come first."""
    mating = Mating(crossover_rate, insertion_rate, crossover_eta, mutation_eta).checked()

    def init(key: Array, problem: Searchable, start: Array | None = None) -> Population:
        return first_parents(key, problem, population, start)

    def step(key: Array, archive: Population, problem: Searchable, progress: Array) -> Population:
        children = mating.offspring(key, problem, archive.positions, tournaments(jnp.arange(population), operator.le))
        return take_from_both(archive, children, select(jnp.vstack([archive.objectives, children.objectives])))

    def select(objectives: Array) -> Array:
        raw = raw_fitness(objectives)
        columns = normalised(objectives, raw == 0)
        is_cut = (raw == 0) & ~truncated(_nearest_two, columns, raw == 0, population)
        return stable_order(is_cut, raw, -kth_distances(columns))[:population]

    return Algorithm(init, step, lambda archive: Front.of(*archive), population, population)


def raw_fitness(objectives: Array) -> Array:
    """For each point, the summed strength of those that dominate it. A point's strength is how many it dominates."""

    def strength(points: Array, point: Array) -> Array:
        return dominates(point, points).sum(dtype=np.int32)

    def raw(points: Array, strengths: Array, point: Array) -> Array:
        return jnp.where(dominates(points, point), strengths, 0).sum()

    strengths = jnp.minimum(fuse_rows(strength, (objectives,), (objectives,), axes=1), (2**31 - 1) // len(objectives))
    return fuse_rows(raw, (objectives, strengths), (objectives,), axes=1)


def kth_distances(columns: Array) -> Array:
    """The squared distance from each point to its k-th nearest, where k is the root of their number."""
    k = min(math.isqrt(columns.shape[1]), _MOST_NEIGHBOURS)

    def of_one(columns: Array, point: Array) -> Array:
        def insert(other: Array, nearest: list[Array]) -> list[Array]:
            square, pairs = _squares(columns[:, other], point), pairwise([jnp.float32(0), *nearest])
            return [jnp.minimum(own, jnp.maximum(nearer, square)) for nearer, own in pairs]

        return lax.fori_loop(0, columns.shape[1], insert, [np.float32(np.inf)] * (k + 1))[k]  # the first is its own

    return fuse_rows(of_one, (columns,), (columns.T,), axes=1)


def _nearest_two(columns: Array, left: Array, member: Array) -> Array:
    """The distance to the nearest. That to the next nearest settles the tie between the two of a pair."""
    squares = jnp.where(left & (np.arange(len(left)) != member), _squares(columns, columns[:, member]), 1e30)
    nearest = squares.min()
    return nearest + jnp.where(squares > nearest, squares, 1e30).min() * 2**-16


def _squares(columns: Array, point: Array) -> Array:
    return reduce(operator.add, (rounded(jnp, (column - own) ** 2) for column, own in zip(columns, point, strict=True)))
