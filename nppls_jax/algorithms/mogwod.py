"""MOGWO/D (Xu et al. 2021, Algorithm 1), with all subproblems moving together."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from nppls_jax.algorithms.interface import Algorithm, declares
from nppls_jax.algorithms.options import Schedule, archive_capacity, as_schedule, require_count
from nppls_jax.driver.tiles import for_each
from nppls_jax.operators.population import Population, random_population, scored
from nppls_jax.operators.wolves import falling_a, hunt
from nppls_jax.pareto.archive import Front, admit, first_archive
from nppls_jax.pareto.neighbours import Isolation
from nppls_jax.pareto.selection import least_few, take, take_from_both, where_rows
from nppls_jax.pareto.weights import tchebycheff, weights_and_neighbours
from nppls_jax.problems.space import Searchable


class Subproblems(NamedTuple):
    weights: Array  # (subproblems, objectives)
    neighbours: Array  # (subproblems, T)
    incumbents: Population  # (subproblems, ...)
    ideal: Array  # (objectives,)


class State(NamedTuple):
    subproblems: Subproblems
    leaders: Population  # (subproblems, 3, ...): alpha, beta and delta
    archive: Front


@declares(title="MOGWO/D", gpu_population=4096)
def mogwod(
    population: int,
    neighbourhood: int = 20,
    moved: int = 6,
    a: Schedule = falling_a,
    capacity: int | None = None,
) -> Algorithm:
    """Each of `population` subproblems moves `moved` (T') of its `neighbourhood` (T) in a generation."""
    capacity = archive_capacity(capacity, population)
    neighbourhood = min(require_count("neighbourhood", neighbourhood, most=1000), population)
    moved = min(require_count("moved", moved), neighbourhood)
    a_at = as_schedule("a", a)

    def init(key: Array, problem: Searchable, start: Array | None = None) -> State:
        weights, neighbours = weights_and_neighbours(population, problem.n_objectives, neighbourhood)
        incumbents = random_population(key, problem, population, start)
        ideal, span = _ideal_and_span(incumbents, incumbents.objectives.min(axis=0))

        def best_neighbours(_: Array, weights: Array, neighbours: Array) -> Population:
            """Step 1.5. A neighbourhood of fewer than three lends its members twice."""
            values = tchebycheff(incumbents.objectives[neighbours], weights, ideal, span)
            best = least_few(values, min(3, neighbourhood))[jnp.arange(3) % neighbourhood]
            return take(incumbents, neighbours[best])

        leaders = for_each(best_neighbours, key, weights, neighbours)
        archive = first_archive(*incumbents, capacity, Isolation())
        return State(Subproblems(weights, neighbours, incumbents, ideal), leaders, archive)

    def step(key: Array, state: State, problem: Searchable, progress: Array) -> State:
        weights, neighbours, incumbents, ideal = state.subproblems
        scale = _ideal_and_span(incumbents, ideal)

        def move_pack(key: Array, weights: Array, neighbours: Array, leaders: Population) -> Population:
            """Steps 2.1 and 2.2: some neighbours hunt, and the best three of them and the old leaders lead."""
            choosing, hunting = jax.random.split(key)
            chosen = neighbours[least_few(jax.random.bits(choosing, neighbours.shape, jnp.uint32), moved)]
            wolves = take(incumbents.positions, chosen)
            pack = scored(problem, hunt(hunting, problem, wolves, leaders.positions, a_at(progress)))
            values = tchebycheff(jnp.concatenate([leaders.objectives, pack.objectives]), weights, *scale)
            return take_from_both(leaders, pack, least_few(values, 3))

        leaders = for_each(move_pack, key, weights, neighbours, state.leaders)
        alphas = Population(leaders.positions[:, 0], leaders.objectives[:, 0])
        return State(_offer(alphas, state.subproblems), leaders, admit(state.archive, *alphas, Isolation()))

    return Algorithm(init, step, lambda state: state.archive, population, population * moved)


def _ideal_and_span(incumbents: Population, ideal: Array) -> tuple[Array, Array]:
    """The span reaches to the nadir, which is the population's maximum. A range of zero counts as 1."""
    span = jnp.where(jnp.isfinite(incumbents.objectives), incumbents.objectives, -jnp.inf).max(axis=0) - ideal
    return jnp.where(jnp.isfinite(ideal), ideal, 0), jnp.where(span > 0, span, 1)


def _offer(alphas: Population, subproblems: Subproblems) -> Subproblems:
    """Steps 2.3 and 2.4. Each subproblem takes the best alpha that it is offered, unless its incumbent is better.

    An alpha is offered to its own neighbourhood. The offers meet in minima, which no order of arrival can
    change, and a tie goes to the lower index.
    """
    weights, neighbours, incumbents, ideal = subproblems
    count, ideal = len(weights), jnp.minimum(ideal, alphas.objectives.min(axis=0))
    scale = _ideal_and_span(incumbents, ideal)
    offers = tchebycheff(alphas.objectives[:, None], take(weights, neighbours), *scale)
    best = jnp.full(count, jnp.inf, jnp.float32).at[neighbours].min(offers)
    winners = jnp.where(offers == take(best, neighbours), jnp.arange(count)[:, None], count - 1)
    donors = jnp.full(count, count - 1).at[neighbours].min(winners)
    better = best <= tchebycheff(incumbents.objectives, weights, *scale)
    return Subproblems(weights, neighbours, where_rows(better, take(alphas, donors), incumbents), ideal)
