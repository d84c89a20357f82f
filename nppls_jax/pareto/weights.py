"""Weight vectors, their neighbourhoods, and the Tchebycheff value (4.3, Eq. 25)."""

import math
from functools import lru_cache, reduce

import jax.numpy as jnp
import numpy as np
from jax import Array

_FLOOR = 1e-4
"""Stands in for a zero weight, so that a subproblem at a corner still prefers the undominated of two ties."""


def weights_and_neighbours(count: int, objectives: int, size: int) -> tuple[Array, Array]:
    """`count` even weight vectors, and the `size` nearest to each, itself included: (count, size) indices."""
    if objectives <= 2:
        indices = jnp.arange(count, dtype=jnp.int32)
        first = indices / jnp.float32(count - 1) if count > 1 else jnp.full(1, 0.5, jnp.float32)
        weights = jnp.stack([first, 1 - first], axis=1) if objectives == 2 else jnp.ones((count, 1), jnp.float32)
        neighbours = jnp.clip(indices - size // 2, 0, count - size)[:, None] + indices[:size]
    else:
        weights, neighbours = map(jnp.asarray, _triangle(count, size))
    return jnp.maximum(weights, _FLOOR), neighbours


def tchebycheff(objectives: Array, weights: Array, ideal: Array, span: Array) -> Array:
    """Eq. 25 along the last axis, with signed differences: beating the ideal point must not be punished."""
    return reduce(jnp.maximum, jnp.unstack(weights * ((objectives - ideal) / span), axis=-1))


@lru_cache(maxsize=4)
def _triangle(count: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """The least simplex lattice with `count` points or more, thinned evenly but for its corners."""
    from scipy.spatial import KDTree

    steps = max(1, math.ceil((math.sqrt(8 * count + 1) - 3) / 2))
    rows, columns = np.triu_indices(steps + 1)
    lattice = np.stack([rows, columns - rows, steps - columns], axis=1)
    if spare := len(lattice) - count:
        inner = np.flatnonzero(lattice.max(axis=1) < steps) if count >= 3 else np.arange(len(lattice))
        lattice = np.delete(lattice, inner[(2 * np.arange(spare) + 1) * len(inner) // (2 * spare)], axis=0)
    _, neighbours = KDTree(lattice).query(lattice, k=range(1, size + 1))
    return (lattice / steps).astype(np.float32), neighbours.astype(np.int32)
