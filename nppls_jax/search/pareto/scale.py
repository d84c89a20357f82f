"""An estimate of the front's extent (Deb and Jain 2014), by which directions do not depend on the objectives' units."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from nppls_jax.search.pareto.feasibility import feasible_or, is_feasible

_ON_AN_AXIS = 1e-3
"""Of the span. Nearer than this to an axis, only the distance along it counts."""


class Scale(NamedTuple):
    ideal: Array  # (objectives,)
    span: Array  # from there to the nadir
    extremes: Array  # (objectives, objectives): the best point yet along each axis

    @staticmethod
    def unknown(objectives: int) -> "Scale":
        unknown = jnp.full((objectives, objectives), jnp.inf, jnp.float32)
        return Scale(unknown[0], jnp.ones_like(unknown[0]), unknown)

    def shares(self, objectives: Array) -> Array:
        """From 0 at the ideal point to 1 at the nadir. Those of an infeasible point are 0."""
        return jnp.where(is_feasible(objectives)[..., None], objectives - self.ideal, 0) / self.span

    def after(self, objectives: Array, best: Array) -> "Scale":
        """The nadir is where the plane through the extreme points meets the axes.

        Failing that, it is the worst of the first front, which `best` marks.
        """
        ideal = jnp.minimum(self.ideal, feasible_or(objectives, jnp.inf).min(axis=0))
        newcomers = jnp.where(best[:, None], objectives, jnp.inf)
        candidates = feasible_or(jnp.vstack([self.extremes, newcomers]), jnp.inf)
        shares = (candidates - feasible_or(ideal, 0)) / self.span
        weights = jnp.where(jnp.eye(len(ideal), dtype=bool), jnp.float32(1), 1e6)
        extremes = candidates[
            (jnp.where(shares < _ON_AN_AXIS, 0, shares) * weights[:, None]).max(axis=2).argmin(axis=1)
        ]

        intercepts = 1 / jnp.linalg.solve(extremes - ideal, jnp.ones_like(ideal))
        of_all, of_best = (feasible_or(x, -jnp.inf).max(axis=0) - ideal for x in (objectives, newcomers))
        is_sound = (intercepts > 1e-6 * self.span) & jnp.isfinite(intercepts)
        span = jnp.where(is_sound.all(), jnp.minimum(intercepts, of_all), of_best)
        span = jnp.where(span > 1e-6 * self.span, span, of_all)
        return Scale(ideal, jnp.where(span > 0, span, 1), extremes)


def renewed_span(span: Array, renewed: Array, members: Array, ideal: Array, period: Array) -> tuple[Array, Array]:
    """The span and the period in which it was last `renewed`. In each new period it becomes the members' range.

    A search that followed every change could collapse into a corner: an objective that it has made small would get a
    short range, and then weigh so much that it stayed small. The greatest value is left out, as it may mark a failure.
    """
    values = feasible_or(members, -jnp.inf)
    latest = jnp.where(values < values.max(axis=0), values, -jnp.inf).max(axis=0) - ideal
    renews = (period > renewed) & (latest > 0)
    return jnp.where(renews, latest, span), jnp.where(renews.any(), period, renewed)
