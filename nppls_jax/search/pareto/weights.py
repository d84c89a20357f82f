"""Weight vectors, evenly spread, and their neighbourhoods."""

import math
from functools import lru_cache
from itertools import chain, combinations, count

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from nppls_jax.errors import require_count

MOST_OBJECTIVES = 15


def weight_vectors(count: int, objectives: int) -> Array:
    """Vectors that sum to 1, spread evenly over all trade-offs.

    They are the simplex lattice of Das and Dennis (1998). If no lattice has `count` points, the next larger one is
    thinned evenly and keeps its corners. Past three objectives, a lattice that is too coarse to have inner points is
    filled with smaller ones instead (Deb and Jain 2014).

    Args:
        count: How many. Whole lattices have 91 or 300 for three objectives, and 126 or 210 for five.
        objectives: From 1 to 15.

    Returns:
        (count, objectives).

    Examples:
        >>> nj.operators.weight_vectors(3, 2).tolist()
        [[0.0, 1.0], [0.5, 0.5], [1.0, 0.0]]
    """
    count, objectives = require_count("count", count), require_count("objectives", objectives, most=MOST_OBJECTIVES)
    if objectives > 2:  # without the barrier, XLA spends seconds on working out what follows from a large constant
        return lax.optimization_barrier(jnp.asarray(spread_weights(count, objectives), jnp.float32))
    first = jnp.arange(count, dtype=jnp.float32) / (count - 1) if count > 1 else jnp.full(1, 0.5, jnp.float32)
    return jnp.stack([first, 1 - first], axis=1) if objectives == 2 else jnp.ones((count, 1), jnp.float32)


def neighbourhoods(count: int, objectives: int, size: int) -> Array:
    """For each of the `weight_vectors`, the nearest ones, itself among them.

    Args:
        count: How many weight vectors there are.
        objectives: From 1 to 15.
        size: How many each neighbourhood has, up to `count`.

    Returns:
        (count, size) indices.

    Examples:
        >>> nj.operators.neighbourhoods(4, 2, size=3).tolist()
        [[0, 1, 2], [0, 1, 2], [1, 2, 3], [1, 2, 3]]
    """
    size = require_count("size", size, most=require_count("count", count))
    if require_count("objectives", objectives, most=MOST_OBJECTIVES) > 2:
        return jnp.asarray(_nearest(count, objectives, size))
    indices = jnp.arange(count, dtype=jnp.int32)
    return jnp.clip(indices - size // 2, 0, count - size)[:, None] + indices[:size]


@lru_cache(maxsize=4)
def spread_weights(points: int, objectives: int) -> np.ndarray:
    """`weight_vectors` on the host, for three objectives or more."""
    steps = finest_steps(points, objectives)
    if steps and _size(steps, objectives) == points:
        return lattice(steps, objectives)
    if objectives > 3 and 1 <= steps < objectives - 1:
        outer = lattice(steps, objectives)
        return np.vstack([outer, (spread_weights(points - len(outer), objectives) + 1 / objectives) / 2])
    larger = lattice(steps + 1, objectives)
    spare, inner = len(larger) - points, np.flatnonzero((larger.max(axis=1) < 1) | (points < objectives))
    return np.delete(larger, inner[(2 * np.arange(spare) + 1) * len(inner) // (2 * spare)], axis=0)


def finest_steps(points: int, objectives: int) -> int:
    """Of the largest lattice that has no more points."""
    return next(steps for steps in count() if _size(steps + 1, objectives) > points)


def lattice(steps: int, objectives: int) -> np.ndarray:
    """All ways to share so many steps among the objectives, as fractions: each is a choice of dividers in a row."""
    places = steps + objectives - 1
    dividers = np.fromiter(chain.from_iterable(combinations(range(places), objectives - 1)), np.int32)
    return (np.diff(dividers.reshape(-1, objectives - 1), prepend=-1, append=places) - 1) / steps


def _size(steps: int, objectives: int) -> int:
    return math.comb(steps + objectives - 1, objectives - 1)


@lru_cache(maxsize=4)
def _nearest(points: int, objectives: int, size: int) -> np.ndarray:
    from scipy.spatial import KDTree

    weights = spread_weights(points, objectives)
    return KDTree(weights).query(weights, k=range(1, size + 1))[1].astype(np.int32)
