"""RVEA (Cheng et al. 2016): each reference vector keeps the member with the least angle-penalised distance."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from nppls_jax.problems.space import Searchable, as_parameter
from nppls_jax.search.algorithms.interface import Algorithm, declares
from nppls_jax.search.operators.mating import Mating, first_parents, tournaments
from nppls_jax.search.pareto.archive import Front
from nppls_jax.search.pareto.directions import nearest, unit_vectors
from nppls_jax.search.pareto.feasibility import infeasibility, is_feasible
from nppls_jax.search.pareto.scale import renewed_span
from nppls_jax.search.pareto.selection import stable_order, take, take_from_both
from nppls_jax.search.pareto.weights import weight_vectors


class State(NamedTuple):
    positions: Array  # (population, variables)
    objectives: Array  # (population, objectives)
    size: Array  # a vector may have no member, so the rows from here on repeat the first ones
    directions: Array  # (population, objectives)
    gaps: Array  # (population,): the angle from each to the next
    ideal: Array  # (objectives,)
    span: Array  # (objectives,): the unit in which each objective counts
    period: Array  # in which the span was last renewed


@declares(title="RVEA", gpu_population=4096, traced=("alpha", "adapt_every", *Mating._fields), mates_widely=True)
def rvea(
    population: int,
    alpha: float = 2.0,
    adapt_every: float = 0.1,
    crossover_rate: float = 1.0,
    insertion_rate: float = 0.1,
    crossover_eta: float = 30,
    mutation_eta: float = 20,
) -> Algorithm:
    """The angle counts by `progress ** alpha`. After each share `adapt_every` of a run, the ranges are renewed."""
    mating = Mating(crossover_rate, insertion_rate, crossover_eta, mutation_eta).checked()
    exponent, every = as_parameter("alpha", alpha), as_parameter("adapt_every", adapt_every, least=1e-6)

    def init(key: Array, problem: Searchable, start: Array | None = None) -> State:
        positions, objectives = first_parents(key, problem, population, start)
        directions, _ = unit_vectors(weight_vectors(population, problem.n_objectives))
        gaps = jnp.maximum(nearest(directions, directions, jnp.arange(population))[1], 1e-12)
        scale = objectives.min(axis=0), jnp.ones_like(objectives[0]), jnp.int32(-1)
        return State(positions, objectives, jnp.int32(population), directions, gaps, *scale)

    def step(key: Array, state: State, problem: Searchable, progress: Array) -> State:
        at_random = tournaments(state.objectives, lambda *_: True, state.size)
        children = mating.offspring(key, problem, state.positions, at_random)
        objectives = jnp.concatenate([state.objectives, children.objectives])
        ideal, feasible = jnp.minimum(state.ideal, objectives.min(axis=0)), is_feasible(objectives)
        span, period = renewed_span(state.span, state.period, state.objectives, ideal, jnp.int32(progress / every))
        units, lengths = unit_vectors(jnp.where(feasible[:, None], objectives - ideal, 0) / span)
        groups, angles = nearest(units, state.directions)
        strength = problem.n_objectives if problem.n_objectives > 2 else 1  # as in pymoo
        penalty = strength * jnp.float32(progress) ** exponent * angles / state.gaps[groups]
        wins = _least_in_group(jnp.where(feasible, lengths * (1 + penalty), jnp.inf), groups) & feasible

        # Any room that the winners leave goes to those that violate least.
        size = jnp.minimum((wins | ~feasible).sum(dtype=jnp.int32), population)
        survivors = stable_order(feasible & ~wins, infeasibility(objectives))[jnp.arange(population) % size]
        positions = take_from_both(state.positions, children.positions, survivors)
        return State(positions, take(objectives, survivors), size, state.directions, state.gaps, ideal, span, period)

    return Algorithm(init, step, lambda state: Front.of(state.positions, state.objectives), population, population)


def _least_in_group(values: Array, groups: Array) -> Array:
    """A mask of each group's least value. A tie goes to the lower index."""
    indices, count = jnp.arange(len(values)), len(values)
    is_least = values == jax.ops.segment_min(values, groups, count)[groups]
    return indices == jax.ops.segment_min(jnp.where(is_least, indices, count), groups, count)[groups]
