"""Simulated binary crossover and polynomial mutation, in the bounded forms of Deb's NSGA-II code."""

import math
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from nppls_jax import lanes
from nppls_jax.driver.streams import substream, word_at
from nppls_jax.evaluator.objectives import rounded
from nppls_jax.kernels.dispatch import Operation
from nppls_jax.operators.powers import exp2, log2, power

_MOST_MUTATIONS = 10  # one child in a hundred million would have more


def crossover(key: Array, parents: Array, crossing: Array, lower: Array, upper: Array, eta: float) -> Array:
    """Two children of two parents. Where `crossing`, half the variables are blended."""
    bounds = tuple(jnp.asarray(x, jnp.float32) for x in (lower, upper))
    pair = jax.random.key_data(key), parents.astype(jnp.float32), jnp.asarray(crossing, jnp.int32)
    return _blending(eta)(bounds, pair, axes=0)


def _blend(xp: Any, eta: float, word: Any, crossing: Any, first: Any, second: Any, lower: Any, upper: Any) -> Any:
    """One variable of both children. The random `word` gives a uniform number and two coins."""
    u = ((word >> 8).astype(np.int32).astype(np.float32) + 0.5) * (2.0**-24 - 2.0**-47)
    low, high = xp.minimum(first, second), xp.maximum(first, second)
    gap = high - low

    def reach(room: Any) -> Any:
        """Twice a child's distance from the middle, on the side that has so much room up to its bound."""
        scaled = rounded(xp, u * (2 - power(xp, gap / (gap + room + room), eta + 1)))
        logarithm = log2(xp, xp.minimum(scaled, 2 - scaled)) * (1 / (eta + 1))
        return rounded(xp, gap * exp2(xp, xp.where(scaled <= 1, logarithm, -logarithm)))

    below = xp.clip(0.5 * (low + high - reach(low - lower)), lower, upper)
    above = xp.clip(0.5 * (low + high + reach(upper - high)), lower, upper)
    blended, swapped = (crossing != 0) & (word & 1 == 0) & (gap > 1e-14), word & 2 == 0
    children = xp.where(swapped, above, below), xp.where(swapped, below, above)
    return xp.where(blended, children[0], first), xp.where(blended, children[1], second)


def _in_jax(eta: float, lower: Array, upper: Array, key: Array, parents: Array, crossing: Array) -> Array:
    words = word_at(substream(list(key), np.uint32(0)), jnp.arange(len(lower)))
    return jnp.stack(_blend(jnp, eta, words, crossing, parents[0], parents[1], lower, upper))


def _in_a_kernel(eta: float, lower: Any, upper: Any, key: Any, parents: Any, crossing: Any, children: Any) -> None:
    stream = substream([key[index] for index in range(len(key))], np.uint32(0))
    for i in lanes.loop(len(lower)):
        pair = _blend(lanes, eta, word_at(stream, i), crossing[()], parents[0, i], parents[1, i], lower[i], upper[i])
        children[0, i], children[1, i] = pair


@cache
def _blending(eta: float) -> Operation:
    forms = partial(_in_jax, eta), partial(_in_a_kernel, eta)
    return Operation("blends", *forms, lambda *arguments: arguments[-2], example=None, alternatives=1)


def mutate(key: Array, position: Array, lower: Array, upper: Array, eta: float) -> Array:
    """Perturb each variable with the chance `1 / variables`.

    Only about one changes, so draw the geometric gaps between those that do, rather than a number for each.
    """
    variables = len(position)
    gaps, u = jax.random.uniform(key, (2, min(variables, _MOST_MUTATIONS)), jnp.float32)
    gaps = jnp.log(1 - gaps) / math.log1p(-min(1 / variables, 0.5))
    so_far = np.tri(len(gaps), dtype=np.int32)  # for so few, this is quicker than a cumulative sum
    places = (so_far * (gaps.astype(jnp.int32) + 1)).sum(axis=1, dtype=jnp.int32) - 1  # those past the end are dropped
    old, low, high = (jnp.take(x, places, mode="clip") for x in (position, lower, upper))

    downwards, v = u < 0.5, 2 * jnp.minimum(u, 1 - u)
    room = jnp.where(downwards, old - low, high - old) / jnp.where(high > low, high - low, 1)
    step = (1 - jnp.exp(jnp.log(v + (1 - v) * power(jnp, 1 - room, eta + 1)) / (eta + 1))) * (high - low)
    new = jnp.clip(old + jnp.where(downwards, -step, step), low, high)
    return position.at[places].set(new, mode="drop", unique_indices=True)
