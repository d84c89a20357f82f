"""Reference directions: which one a point lies nearest to. NSGA-III and RVEA share this."""

import math
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from nppls_jax.backend import lanes
from nppls_jax.backend.dispatch import RowFunction
from nppls_jax.rules.arithmetic import rounded


def unit_vectors(vectors: Array) -> tuple[Array, Array]:
    """Each row at length 1, and its length. A row of zeros stays."""
    largest = jnp.maximum(abs(vectors).max(axis=-1, keepdims=True), 1e-30)  # or its square might overflow
    scaled = vectors / largest
    length = jnp.sqrt(_square(jnp, jnp.unstack(scaled, axis=-1)))[..., None]
    return scaled / jnp.maximum(length, 1e-30), (length * largest)[..., 0]


def nearest(units: Array, directions: Array, skipped: Array | None = None) -> tuple[Array, Array]:
    """For each unit vector, the index of the direction at the least angle, other than its `skipped`, and that angle.

    It compares chords, since in float32 the cosines of small angles are all 1.
    """
    skipped = jnp.full(len(units), -1, np.int32) if skipped is None else skipped.astype(np.int32)
    index, square = replace(NEAREST, passes=len(directions) // 16)((directions,), (units, skipped))
    return index, 2 * jnp.arcsin(jnp.minimum(jnp.sqrt(square) / 2, 1))


def _square(xp: Any, coordinates: Any) -> Any:
    return reduce(add, (rounded(xp, x * x) for x in coordinates))


def _in_jax(directions: Array, unit: Array, skipped: Array) -> tuple[Array, Array]:
    squares = jnp.where(jnp.arange(len(directions)) == skipped, jnp.inf, _square(jnp, (directions - unit).T))
    return squares.argmin().astype(np.int32), squares.min()


def _in_a_kernel(directions: Any, unit: Any, skipped: Any, result: Any) -> None:
    own, skip = lanes.scratch(len(unit), dtype=np.float32), skipped[()]
    for axis in range(len(unit)):
        own[axis] = unit[axis]
    best, least = lanes.Variable(0), lanes.Variable(math.inf)
    for index in lanes.loop(len(directions)):
        square = _square(lanes, (directions[index, axis] - own[axis] for axis in range(len(unit))))
        nearer = (square < least.value) & (index != skip)
        best.value, least.value = lanes.where(nearer, index, best.value), lanes.where(nearer, square, least.value)
    result[0][()], result[1][()] = best.value, least.value


def _example() -> tuple[Any, Any]:
    points = np.random.default_rng(0).random((150, 4), np.float32)
    return (points[:40],), (points, np.arange(150, dtype=np.int32))


_RESULT = jax.ShapeDtypeStruct((), np.int32), jax.ShapeDtypeStruct((), np.float32)
NEAREST = RowFunction("finds directions", _in_jax, _in_a_kernel, lambda *_: _RESULT, _example)
