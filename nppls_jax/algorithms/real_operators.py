"""Simulated binary crossover and polynomial mutation, in the bounded forms of Deb's NSGA-II code."""

import math

import jax.numpy as jnp
from jax import Array

from nppls_jax.arrays.draws import Streams

PURPOSES = 3
"""These operators draw for the purposes below this."""
_BLEND, _GAPS, _STEPS = range(PURPOSES)
_MOST_MUTATIONS = 10  # one child in a hundred million would have more


def crossover(draws: Streams, parents: Array, crossing: Array, lower: Array, upper: Array, eta: float) -> Array:
    """Two children from each pair (pairs, 2, variables). Where `crossing`, half the variables are blended."""
    first, second = parents[:, :1], parents[:, 1:]
    words = draws.words(_BLEND, parents.shape[-1])[:, None]
    u = ((words >> 8).astype(jnp.int32).astype(jnp.float32) + 0.5) * (2.0**-24 - 2.0**-47)
    blended = crossing[:, None, None] & (words & 1 == 0) & (abs(first - second) > 1e-14)
    upwards = (words & 2 == 0) == (jnp.arange(2)[:, None] == 0)  # one child each way

    low, high = jnp.minimum(first, second), jnp.maximum(first, second)
    gap, room = high - low, jnp.where(upwards, upper - high, low - lower)
    scaled = u * (2 - _power(gap / (gap + 2 * room), eta + 1))
    logarithm = jnp.log(jnp.where(scaled <= 1, scaled, 2 - scaled))
    spread = jnp.exp(jnp.where(scaled <= 1, logarithm, -logarithm) / (eta + 1))
    children = 0.5 * (low + high + jnp.where(upwards, gap, -gap) * spread)
    return jnp.where(blended, jnp.clip(children, lower, upper), parents)


def mutate(draws: Streams, positions: Array, lower: Array, upper: Array, eta: float) -> Array:
    """Perturb each variable of (children, variables) with the chance `1 / variables`.

    Only about one in a row changes, so draw the geometric gaps between those that do, rather than a number
    for every variable.
    """
    variables = positions.shape[1]
    draws_each = min(variables, _MOST_MUTATIONS)
    gaps = jnp.log1p(-draws.uniforms(_GAPS, draws_each)) / math.log1p(-min(1 / variables, 0.5))
    columns = jnp.cumsum(gaps.astype(jnp.int32) + 1, axis=1) - 1  # those past the end are dropped
    rows, inside = jnp.arange(len(positions))[:, None], jnp.minimum(columns, variables - 1)
    old, low, high = positions[rows, inside], lower[inside], upper[inside]

    u = draws.uniforms(_STEPS, draws_each)
    downwards, v = u < 0.5, 2 * jnp.minimum(u, 1 - u)
    room = jnp.where(downwards, old - low, high - old) / jnp.where(high > low, high - low, 1)
    step = (1 - jnp.exp(jnp.log(v + (1 - v) * _power(1 - room, eta + 1)) / (eta + 1))) * (high - low)
    new = jnp.clip(old + jnp.where(downwards, -step, step), low, high)
    return positions.at[rows, columns].set(new, mode="drop", unique_indices=True)


def _power(base: Array, exponent: float) -> Array:
    """A whole exponent becomes a few products. XLA's general power does not vectorise on a CPU."""
    return base ** int(exponent) if exponent == int(exponent) else jnp.exp(jnp.log(base) * exponent)
