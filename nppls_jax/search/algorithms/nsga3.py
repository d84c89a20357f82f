"""NSGA-III (Deb and Jain 2014): the last front that fits is chosen so that each reference direction gets a member."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from nppls_jax.backend.streams import member_key
from nppls_jax.problems.space import Searchable
from nppls_jax.search.algorithms.interface import Algorithm, declares
from nppls_jax.search.operators.mating import Mating, by_feasibility, first_parents
from nppls_jax.search.pareto.archive import Front
from nppls_jax.search.pareto.directions import nearest, unit_vectors
from nppls_jax.search.pareto.feasibility import feasible_or, is_feasible
from nppls_jax.search.pareto.ranking import rank
from nppls_jax.search.pareto.selection import places_in_groups, stable_order, take, take_from_both
from nppls_jax.search.pareto.weights import weight_vectors

_ON_AN_AXIS = 1e-3
"""Of the span. Nearer than this to an axis, only the distance along it counts."""


class Scale(NamedTuple):
    ideal: Array  # (objectives,)
    span: Array  # from there to the nadir
    extremes: Array  # (objectives, objectives): the best point yet along each axis


class State(NamedTuple):
    positions: Array  # (population, variables)
    objectives: Array  # (population, objectives)
    directions: Array  # (population, objectives)
    scale: Scale


@declares(title="NSGA-III", gpu_population=4096, traced=Mating._fields)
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
        unknown = jnp.full((problem.n_objectives,) * 2, jnp.inf, jnp.float32)
        scale = Scale(unknown[0], jnp.ones_like(unknown[0]), unknown)
        return State(*first_parents(key, problem, population, start), directions, scale)

    def step(key: Array, state: State, problem: Searchable, progress: Array) -> State:
        children = mating.offspring(key, problem, state.positions, by_feasibility(state.objectives, population))
        objectives = jnp.concatenate([state.objectives, children.objectives])
        ranks, _, last = rank(objectives, needed=population)
        scale = _rescaled(state.scale, objectives, ranks == 0)
        units, lengths = unit_vectors(
            jnp.where(is_feasible(objectives)[:, None], objectives - scale.ideal, 0) / scale.span
        )
        niches, angles = nearest(units, state.directions)
        survivors = _by_niche(member_key(key, -1), ranks, last, niches, lengths * jnp.sin(angles))[:population]
        positions = take_from_both(state.positions, children.positions, survivors)
        return State(positions, take(objectives, survivors), state.directions, scale)

    return Algorithm(init, step, lambda state: Front.of(state.positions, state.objectives), population, population)


def _rescaled(scale: Scale, objectives: Array, best: Array) -> Scale:
    """The nadir is where the plane through the extreme points meets the axes. Failing that, the first front's worst."""
    ideal = jnp.minimum(scale.ideal, feasible_or(objectives, jnp.inf).min(axis=0))
    candidates = feasible_or(jnp.vstack([scale.extremes, jnp.where(best[:, None], objectives, jnp.inf)]), jnp.inf)
    shares = (candidates - feasible_or(ideal, 0)) / scale.span
    weights = jnp.where(jnp.eye(len(ideal), dtype=bool), jnp.float32(1), 1e6)
    extremes = candidates[(jnp.where(shares < _ON_AN_AXIS, 0, shares) * weights[:, None]).max(axis=2).argmin(axis=1)]

    intercepts = 1 / jnp.linalg.solve(extremes - ideal, jnp.ones_like(ideal))
    of_all, of_best = (feasible_or(x, -jnp.inf).max(axis=0) - ideal for x in (objectives, candidates[len(ideal) :]))
    is_sound = (intercepts > 1e-6 * scale.span) & jnp.isfinite(intercepts)
    span = jnp.where(is_sound.all(), jnp.minimum(intercepts, of_all), of_best)
    span = jnp.where(span > 1e-6 * scale.span, span, of_all)
    return Scale(ideal, jnp.where(span > 0, span, 1), extremes)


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
