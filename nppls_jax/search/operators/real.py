"""Simulated binary crossover and polynomial mutation, in the bounded forms of Deb's NSGA-II code."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from nppls_jax.backend import lanes
from nppls_jax.backend.dispatch import RowFunction
from nppls_jax.backend.streams import as_key, substream, word_at
from nppls_jax.problems.space import as_float32, as_parameter
from nppls_jax.rules.arithmetic import ArrayArithmetic, T, rounded
from nppls_jax.search.operators.powers import any_power, exp2, is_whole, log2, power, whole_power

_MOST_MUTATIONS = 10  # one child in a hundred million would have more


def crossover(key: Array, parents: Array, lower: Array, upper: Array, eta: Any = 20, crossing: Any = True) -> Array:
    """Simulated binary crossover (Deb and Agrawal 1995): two children of two parents, with half the variables blended.

    Args:
        key: One JAX key.
        parents: (2, variables).
        lower: The least value of each variable.
        upper: The greatest value of each.
        eta: The larger it is, the nearer children lie to their parents.
        crossing: If false, the children are the parents.

    Examples:
        >>> parents = jnp.array([[0.2] * 4, [0.8] * 4])
        >>> nj.operators.crossover(jax.random.key(0), parents, jnp.zeros(4), jnp.ones(4)).shape
        (2, 4)
    """
    bounds = _as_vectors(lower, upper)
    pair = jax.random.key_data(as_key(key)), as_float32("parents", parents, (2, len(bounds[0])))
    return BLENDING(
        bounds, (*pair, jnp.asarray(as_parameter("eta", eta) + 1), jnp.asarray(crossing, jnp.int32)), axes=0
    )


def _as_vectors(lower: Any, upper: Any) -> tuple[Array, Array]:
    low = as_float32("lower", lower, np.shape(lower)[:1] or (1,))
    return jnp.asarray(low), jnp.asarray(as_float32("upper", upper, low.shape))


def _blend(
    xp: ArrayArithmetic, raised: Callable[..., T], exponent: T, word: T, crossing: T, first: T, second: T, *bounds: T
) -> Any:
    """One variable of both children. The random `word` gives a uniform number and two coins."""
    u = ((word >> 8).astype(np.int32).astype(np.float32) + 0.5) * (2.0**-24 - 2.0**-47)
    (lower, upper), low, high = bounds, xp.minimum(first, second), xp.maximum(first, second)
    gap = high - low

    def reach(room: Any) -> Any:
        """Twice a child's distance from the middle, on the side that has so much room up to its bound."""
        scaled = rounded(xp, u * (2 - raised(xp, gap / (gap + room + room), exponent)))
        logarithm = rounded(xp, log2(xp, xp.minimum(scaled, 2 - scaled)) * (1 / exponent))
        return rounded(xp, gap * exp2(xp, xp.where(scaled <= 1, logarithm, -logarithm)))

    below = xp.clip(0.5 * (low + high - reach(low - lower)), lower, upper)
    above = xp.clip(0.5 * (low + high + reach(upper - high)), lower, upper)
    blended, swapped = (crossing != 0) & (word & 1 == 0) & (gap > 1e-14), word & 2 == 0
    children = xp.where(swapped, above, below), xp.where(swapped, below, above)
    return xp.where(blended, children[0], first), xp.where(blended, children[1], second)


def _in_jax(lower: Array, upper: Array, key: Array, parents: Array, exponent: Array, crossing: Array) -> Array:
    words = word_at(substream(list(key), np.uint32(0)), jnp.arange(len(lower)))
    return jnp.stack(_blend(jnp, power, exponent, words, crossing, *parents, lower, upper))


def _in_a_kernel(lower: Any, upper: Any, key: Any, parents: Any, exponent: Any, crossing: Any, children: Any) -> None:
    stream, exponent = substream([key[index] for index in range(len(key))], np.uint32(0)), exponent[()]
    for raised, applies in ((whole_power, is_whole(exponent)), (any_power, ~is_whole(exponent))):
        with lanes.when(applies):
            for i in lanes.loop(len(lower)):
                values = parents[0, i], parents[1, i], lower[i], upper[i]
                children[0, i], children[1, i] = _blend(
                    lanes, raised, exponent, word_at(stream, i), crossing[()], *values
                )


BLENDING = RowFunction("blends", _in_jax, _in_a_kernel, lambda *arguments: arguments[3], example=None, alternatives=1)


def mutate(key: Array, position: Array, lower: Array, upper: Array, eta: Any = 20) -> Array:
    """Polynomial mutation (Deb and Goyal 1996), of each variable with the chance `1 / variables`, up to a half.

    Args:
        key: One JAX key.
        position: (variables,).
        lower: The least value of each variable.
        upper: The greatest value of each.
        eta: The larger it is, the smaller the steps.

    Examples:
        >>> nj.operators.mutate(jax.random.key(0), jnp.full(4, 0.5), jnp.zeros(4), jnp.ones(4)).shape
        (4,)
    """
    lower, upper = _as_vectors(lower, upper)
    position = jnp.asarray(as_float32("position", position, lower.shape))
    return mutated(as_key(key), position, lower, upper, as_parameter("eta", eta), surely=False)


def mutated(key: Array, position: Array, lower: Array, upper: Array, eta: Any, surely: Any, mean: float = 1) -> Array:
    """As `mutate`, of `mean` variables on average. With `surely`, it is as if that were repeated until it chose one."""
    # Only about one changes, so draw the geometric gaps between those that do, rather than a number for each.
    variables, exponent = len(position), eta + 1
    gaps, u = jax.random.uniform(key, (2, min(variables, _MOST_MUTATIONS)), jnp.float32)
    gaps = (jnp.log(1 - gaps) / math.log1p(-min(mean / variables, 0.5))).astype(jnp.int32)
    gaps = jnp.where(surely & (np.arange(len(gaps)) == 0), gaps % variables, gaps)
    so_far = np.tri(len(gaps), dtype=np.int32)  # for so few, this is quicker than a cumulative sum
    places = (so_far * (gaps + 1)).sum(axis=1, dtype=jnp.int32) - 1  # those past the end are dropped
    old, low, high = (jnp.take(x, places, mode="clip") for x in (position, lower, upper))

    downwards, v = u < 0.5, 2 * jnp.minimum(u, 1 - u)
    room = jnp.where(downwards, old - low, high - old) / jnp.where(high > low, high - low, 1)
    share = 1 - jnp.exp(jnp.log(v + (1 - v) * power(jnp, 1 - room, exponent)) * (1 / exponent))
    # Close to a bound float32 rounds that to 0, and no variable would get closer. There its first-order term is right.
    step = jnp.where(room * exponent < 0.01, (1 - v) * room, share) * (high - low)
    new = jnp.clip(old + jnp.where(downwards, -step, step), low, high)
    return position.at[places].set(new, mode="drop", unique_indices=True)
