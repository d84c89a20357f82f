"""An estimate of the front's extent (Deb and Jain 2014), by which directions do not depend on the objectives' units."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from nppls_jax.search.pareto.feasibility import feasible_or, is_feasible

_ON_AN_AXIS = 1e-3
"""Of the span. Nearer than this to an axis, only the distance along it counts."""
_STEP = 1.5
"""The most by which one objective's span changes against another's at once."""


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

    def after(self, objectives: Array, best: Array | None = None) -> "Scale":
        """The nadir is where the plane through the extreme points meets the axes.

        Failing that, it is the worst of the first front, if `best` marks that, or else of the extreme points.
        """
        ideal = jnp.minimum(self.ideal, feasible_or(objectives, jnp.inf).min(axis=0))
        newcomers = objectives if best is None else jnp.where(best[:, None], objectives, jnp.inf)
        candidates = feasible_or(jnp.vstack([self.extremes, newcomers]), jnp.inf)
        shares = (candidates - feasible_or(ideal, 0)) / self.span
        weights = jnp.where(jnp.eye(len(ideal), dtype=bool), jnp.float32(1), 1e6)
        extremes = candidates[
            (jnp.where(shares < _ON_AN_AXIS, 0, shares) * weights[:, None]).max(axis=2).argmin(axis=1)
        ]

        intercepts = 1 / jnp.linalg.solve(extremes - ideal, jnp.ones_like(ideal))
        front = extremes if best is None else newcomers
        of_all, of_best = (feasible_or(x, -jnp.inf).max(axis=0) - ideal for x in (objectives, front))
        is_sound = (intercepts > 1e-6 * self.span) & jnp.isfinite(intercepts)
        span = jnp.where(is_sound.all(), jnp.minimum(intercepts, of_all), of_best)
        span = jnp.where(span > 1e-6 * self.span, span, of_all)
        return Scale(ideal, jnp.where(span > 0, span, 1), extremes)


class SteadyScale(NamedTuple):
    """A scale whose span is renewed only now and then, and by steps.

    A search that follows every change can collapse into a corner: an objective that it has made small gets a short
    range, and then weighs so much that it stays small.
    """

    latest: Scale
    span: Array  # (objectives,)
    period: Array

    @staticmethod
    def unknown(objectives: int) -> "SteadyScale":
        scale = Scale.unknown(objectives)
        return SteadyScale(scale, scale.span, jnp.int32(-1))

    def shares(self, objectives: Array) -> Array:
        return self.latest._replace(span=self.span).shares(objectives)

    def after(self, objectives: Array, period: Array) -> "SteadyScale":
        """The first span is the points' range once half are feasible, without the greatest value, which may be a
        user's mark for a failure. In each new period the span's proportions move towards those of the latest."""
        latest, values = self.latest.after(objectives), feasible_or(objectives, -jnp.inf)
        first = jnp.where(values < values.max(axis=0), values, -jnp.inf).max(axis=0) - latest.ideal
        ratios = latest.span / self.span
        renewed = jnp.where(period > self.period, jnp.maximum(latest.span, self.span * ratios.max() / _STEP), self.span)
        span = jnp.where(self.period < 0, jnp.where(first > 0, first, latest.span), renewed)
        return SteadyScale(
            latest, span, jnp.where((self.period < 0) & (2 * is_feasible(objectives).sum() < len(values)), -1, period)
        )
