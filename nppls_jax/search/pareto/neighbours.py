"""Thinning an archive by the distance to the k-th nearest neighbour (Eqs. 26-27)."""

import math
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from nppls_jax.rules.arithmetic import rounded
from nppls_jax.search.pareto.kernels.archive import FAR
from nppls_jax.search.pareto.selection import indices_of


class Isolation(NamedTuple):
    """Scores each point by its squared distance to its k-th nearest neighbour, and the extreme points by infinity.

    Of more than twice the capacity, only a sample of that size is measured, evenly spaced in the sorted order. `k`
    defaults to the square root of the sample's size.
    """

    k: int | None = None

    def sample_and_k(self, points: int, capacity: int) -> tuple[int, int]:
        sample = min(points, 2 * capacity)
        return sample, min(self.k or math.isqrt(sample), capacity)

    def __call__(self, objectives: Array, mask: Array, capacity: int) -> Array:
        (low, span), (size, k) = extent(objectives, mask), self.sample_and_k(len(mask), capacity)
        count, members = mask.sum(dtype=jnp.int32), indices_of(mask, len(mask))
        stride = jnp.maximum((count - 1).astype(jnp.float32) * (1 / np.float32(size - 1)), 1)
        places = (rounded(jnp, jnp.arange(size, dtype=jnp.float32) * stride) + 0.5).astype(jnp.int32)
        sample, measured = members[jnp.minimum(places, count - 1)], jnp.arange(size) < count
        points = jnp.where(measured[:, None], (objectives[sample] - low) / span, FAR)
        distances = (_kth_along_a_curve if points.shape[1] == 2 else _kth_by_rows)(points, k)
        scores = jnp.full(len(mask), -1, jnp.float32).at[sample].max(jnp.where(measured, distances, -1))
        return scores.at[jnp.where(mask[:, None], objectives, jnp.inf).argmin(axis=0)].max(jnp.inf)


def extent(objectives: Array, mask: Array) -> tuple[Array, Array]:
    """The least of each objective where `mask` holds, and its range. A range of zero counts as 1."""
    low = jnp.where(mask[:, None], objectives, jnp.inf).min(axis=0)
    span = jnp.where(mask[:, None], objectives, -jnp.inf).max(axis=0) - low
    return jnp.where(mask.any(), low, 0), jnp.where(span > 0, span, 1)


def _kth_along_a_curve(points: Array, k: int) -> Array:
    """On a sorted front of two objectives, distance grows with every step to the left or to the right.

    So the k nearest are some `i` on the left and `k - i` on the right: take the best such split.
    """
    places = jnp.arange(len(points)) + jnp.arange(2 * k + 1)[:, None]
    x, y = (jnp.pad(column, k, constant_values=(-FAR, FAR))[places] - column for column in points.T)
    distances = rounded(jnp, x * x) + rounded(jnp, y * y)  # from k to the left to k to the right
    return jnp.maximum(distances[: k + 1], distances[k:]).min(axis=0)


def _kth_by_rows(points: Array, k: int) -> Array:
    def kth(point: Array) -> Array:
        return -lax.top_k(-sum(jnp.square(points - point).T), k + 1)[0][k]  # the nearest is the point itself

    return lax.map(kth, points, batch_size=min(len(points), 64))
