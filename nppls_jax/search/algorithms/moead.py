"""MOEA/D (Zhang and Li 2007), with all subproblems breeding together."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from nppls_jax.backend.streams import draw_indices
from nppls_jax.errors import InputError, require_count, require_kind, unknown
from nppls_jax.problems.space import Searchable, as_parameter
from nppls_jax.rules.arithmetic import rounded
from nppls_jax.search.algorithms.interface import Algorithm, declares
from nppls_jax.search.operators.decomposition import Subproblems, boundary_intersection, tchebycheff
from nppls_jax.search.operators.mating import Mating, first_parents
from nppls_jax.search.operators.population import Population, Score, try_each
from nppls_jax.search.pareto.archive import Front
from nppls_jax.search.pareto.feasibility import is_feasible
from nppls_jax.search.pareto.scale import renewed_span
from nppls_jax.search.pareto.selection import take

DECOMPOSITIONS = ("tchebycheff", "pbi")
_PERIODS = 10
_FADING = 0.9
_MOST_RANGES = 10


@declares(title="MOEA/D", gpu_population=8192, traced=("neighbour_rate", "theta", *Mating._fields))
def moead(
    population: int,
    neighbourhood: int = 20,
    neighbour_rate: float = 0.9,
    decomposition: str | None = None,
    theta: float = 5.0,
    normalise: bool | None = None,
    crossover_rate: float = 1.0,
    insertion_rate: float = 0.1,
    crossover_eta: float = 20,
    mutation_eta: float = 20,
) -> Algorithm:
    """Each subproblem breeds a child, most often of two neighbours, and offers it to its neighbourhood."""
    mating = Mating(crossover_rate, insertion_rate, crossover_eta, mutation_eta).checked()
    neighbourhood = min(require_count("neighbourhood", neighbourhood, most=1000), population)
    nearby, penalty = as_parameter("neighbour_rate", neighbour_rate, most=1), as_parameter("theta", theta)
    require_kind("normalise", normalise, bool | None, "true or false")
    if decomposition not in (None, *DECOMPOSITIONS):
        raise InputError(unknown("decomposition", decomposition, DECOMPOSITIONS))

    def uses_pbi(problem: Searchable) -> bool:
        """Past two objectives, Tchebycheff's optima are no longer evenly spread."""
        return decomposition == "pbi" if decomposition else problem.n_objectives > 2

    def init(key: Array, problem: Searchable, start: Array | None = None) -> Subproblems:
        state = Subproblems.of(first_parents(key, problem, population, start), neighbourhood)
        if start is not None:
            state = _with_best_in_corners(state)
        if normalise is None and uses_pbi(problem):
            state = state._replace(span=jnp.ones_like(state.ideal), period=jnp.int32(-1))
        # Ranges come from the incumbents and shrink with them. Without a lead, the front can collapse into a corner.
        return state._replace(lead=jnp.zeros_like(state.ideal)) if normalise is None else state

    def step(key: Array, state: Subproblems, problem: Searchable, progress: Array) -> Subproblems:
        def breed(key: Array, score: Score, neighbours: Array) -> Population:
            deciding, choosing, breeding = jax.random.split(key, 3)
            is_near = jax.random.uniform(deciding, dtype=jnp.float32) < nearby
            pair = _two_of(choosing, jnp.where(is_near, neighbourhood, population))
            parents = take(state.incumbents.positions, jnp.where(is_near, take(neighbours, pair), pair))
            return score(mating.children(breeding, problem, parents, count=1)[0])

        largest = _capped_tchebycheff if normalise is None else tchebycheff
        scalarising = partial(boundary_intersection, penalty=penalty) if uses_pbi(problem) else largest
        children = try_each(problem, breed, key, state.neighbours)
        if state.span is not None and state.period is not None:
            members, now = state.incumbents.objectives, jnp.int32(progress * _PERIODS)
            span, period = renewed_span(state.span, state.period, members, state.ideal, now)
            state = state._replace(span=span, period=period)
        if state.lead is not None:
            state = _aiming_ahead(state, children.objectives)
        return state.offer(children, scalarising, normalise is not False)

    return Algorithm(init, step, lambda state: Front.of(*state.incumbents), population, population)


def _with_best_in_corners(state: Subproblems) -> Subproblems:
    """Each objective's best member changes places with that of the subproblem which weighs the objective most.

    Any other subproblem could give it up for a gain elsewhere, and a start may be far better than the search finds.
    """
    corners, best = state.weights.argmax(axis=0), state.incumbents.objectives.argmin(axis=0)
    sources = jnp.arange(len(state.weights))
    for place, source in [*zip(best, corners, strict=True), *zip(corners, best, strict=True)]:
        sources = sources.at[place].set(source)
    return state._replace(incumbents=take(state.incumbents, sources))


def _aiming_ahead(state: Subproblems, offered: Array) -> Subproblems:
    """Aim beyond the ideal point by as much as it has lately moved. That sends subproblems to a front's growing end."""
    assert state.lead is not None
    moved = jnp.where(is_feasible(state.ideal), jnp.maximum(state.ideal - offered.min(axis=0), 0), 0)
    return state._replace(lead=rounded(jnp, _FADING * state.lead) + moved)


def _capped_tchebycheff(shares: Array, weights: Array) -> Array:
    """Without the cap, a range that has shrunk to nearly 0 would rule out every point that could widen it again."""
    return tchebycheff(jnp.minimum(shares, _MOST_RANGES), weights)


def _two_of(key: Array, count: Array) -> Array:
    """Two different indices, if there are two."""
    first, gap = draw_indices(key, jnp.stack([count, jnp.maximum(count - 1, 1)]), (2,))
    return jnp.stack([first, (first + 1 + gap) % count])
