"""A subproblem for each weight vector (Zhang and Li 2007), as MOEA/D and MOGWO/D keep them."""

from collections.abc import Callable
from functools import reduce
from operator import add
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from nppls_jax.backend.fusion.launches import in_one_launch
from nppls_jax.rules.arithmetic import rounded
from nppls_jax.search.operators.population import Population
from nppls_jax.search.pareto.directions import unit_vectors
from nppls_jax.search.pareto.feasibility import feasible_or, infeasibility, is_feasible
from nppls_jax.search.pareto.selection import take, where_rows
from nppls_jax.search.pareto.weights import neighbourhoods, weight_vectors

_FLOOR = 1e-4
"""Stands in for a zero weight, so that a subproblem at a corner still prefers the undominated of two ties."""

Scalarising = Callable[[Array, Array], Array]
"""From objectives that count from the ideal point, and weights, to the one value that a subproblem minimises."""


def tchebycheff(objectives: Array, weights: Array) -> Array:
    """The largest weighted objective. Signs stay, since beating the ideal point must not be punished."""
    return reduce(jnp.maximum, jnp.unstack(weights * objectives, axis=-1))


def boundary_intersection(objectives: Array, weights: Array, penalty: Array) -> Array:
    """PBI: how far a point lies along the weight vector, and `penalty` times how far beside it."""
    direction, _ = unit_vectors(weights)
    along = reduce(add, jnp.unstack(rounded(jnp, objectives * direction), axis=-1))
    return along + rounded(jnp, penalty * unit_vectors(objectives - rounded(jnp, along[..., None] * direction))[1])


class Subproblems(NamedTuple):
    weights: Array  # (subproblems, objectives)
    neighbours: Array  # (subproblems, T)
    incumbents: Population  # (subproblems, ...)
    ideal: Array  # (objectives,)
    lead: Array | None = None
    """(objectives,): how far beyond the ideal point the subproblems aim, if they do."""
    span: Array | None = None
    """(objectives,): if it is kept, it takes the place of the incumbents' range."""
    period: Array | None = None
    """In which the span was last renewed."""

    @staticmethod
    def of(incumbents: Population, neighbourhood: int) -> "Subproblems":
        count, objectives = incumbents.objectives.shape
        weights, ideal = jnp.maximum(weight_vectors(count, objectives), _FLOOR), incumbents.objectives.min(axis=0)
        return Subproblems(weights, neighbourhoods(count, objectives, neighbourhood), incumbents, ideal)

    def measure(self, scalarising: Scalarising = tchebycheff, normalise: bool = True) -> Scalarising:
        """The value of objectives for some weights. To `normalise`, each counts as a share of the incumbents' range."""

        def scale(objectives: Array, ideal: Array, lead: Array | None) -> tuple[Array, Array]:
            span = feasible_or(objectives, -jnp.inf).max(axis=0) - ideal if self.span is None else self.span
            span = jnp.where(normalise & (span > 0), span, 1)
            return feasible_or(ideal, 0) - (0 if lead is None else jnp.minimum(lead, span)), span

        ideal, span = in_one_launch(scale, self.incumbents.objectives, self.ideal, self.lead)

        def value(objectives: Array, weights: Array) -> Array:
            scalar = scalarising(rounded(jnp, (objectives - ideal) / span), weights)
            return jnp.where(is_feasible(objectives), scalar, infeasibility(objectives))

        return value

    def offer(
        self, offers: Population, scalarising: Scalarising = tchebycheff, normalise: bool = True
    ) -> "Subproblems":
        """Each subproblem offers one position to its neighbours. Each takes the best, unless its incumbent is better.

        The offers meet in minima, which no order of arrival can change, and a tie goes to the lower index.
        """

        def choose(subproblems: Subproblems, offered: Array) -> tuple[Array, Array, Array, Array]:
            weights, neighbours, (_, held), ideal, *_ = subproblems
            count, ideal = len(weights), jnp.minimum(ideal, offered.min(axis=0))
            value = subproblems._replace(ideal=ideal).measure(scalarising, normalise)
            values = value(offered[:, None], take(weights, neighbours))
            best = jnp.full(count, jnp.inf, jnp.float32).at[neighbours].min(values)
            winners = jnp.where(values == take(best, neighbours), jnp.arange(count)[:, None], count - 1)
            donors = jnp.full(count, count - 1).at[neighbours].min(winners)
            better = best <= value(held, weights)
            return donors, better, where_rows(better, take(offered, donors), held), ideal

        donors, better, held, ideal = in_one_launch(choose, self, offers.objectives)
        positions = where_rows(better, take(offers.positions, donors), self.incumbents.positions)
        return self._replace(incumbents=Population(positions, held), ideal=ideal)
