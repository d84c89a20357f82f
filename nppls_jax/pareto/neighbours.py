"""Thinning an archive by the distance to the k-th nearest neighbour (Eqs. 26-27)."""

import math

import jax.numpy as jnp
from jax import Array, lax

from nppls_jax.arrays.selection import indices_of
from nppls_jax.arrays.tiles import take
from nppls_jax.pareto.archive import extent


def isolation(objectives: Array, mask: Array, capacity: int, k: int | None = None) -> Array:
    """Each point's squared distance to its k-th nearest neighbour, and infinity for the extreme points.

    Of more than `2 * capacity` points, only so many are measured, evenly spaced in the sorted order. `k`
    defaults to the square root of the number that may be measured.
    """
    low, span = extent(objectives, mask)
    size = min(len(mask), 2 * capacity)
    k = min(k or math.isqrt(size), capacity)
    count, members = mask.sum(), indices_of(mask, len(mask))
    stride = jnp.maximum((count - 1) / (size - 1), 1)
    measured = jnp.arange(size) < count
    sample = take(members, jnp.minimum(jnp.round(jnp.arange(size) * stride).astype(jnp.int32), count - 1))
    points = jnp.where(measured[:, None], (take(objectives, sample) - low) / span, 1e9)
    distances = (_kth_along_a_curve if points.shape[1] == 2 else _kth_by_rows)(points, k)
    scores = jnp.full(len(mask), -1, jnp.float32).at[sample].max(jnp.where(measured, distances, -1))
    return scores.at[jnp.where(mask[:, None], objectives, jnp.inf).argmin(axis=0)].max(jnp.inf)


def _kth_along_a_curve(points: Array, k: int) -> Array:
    """On a sorted front of two objectives, distance grows with every step to the left or to the right.

    So the k nearest are some `i` on the left and `k - i` on the right: take the best such split.
    """
    padded = jnp.pad(points, ((k, k), (0, 0)), constant_values=-1e9)

    def distances(offset: Array) -> Array:
        x, y = (lax.dynamic_slice_in_dim(padded, k + offset, len(points)) - points).T
        return x * x + y * y

    def try_split(left: Array, best: Array) -> Array:
        return jnp.minimum(best, jnp.maximum(distances(-left), distances(k - left)))

    return lax.fori_loop(0, k + 1, try_split, jnp.full(len(points), jnp.inf, jnp.float32))


def _kth_by_rows(points: Array, k: int) -> Array:
    def kth(point: Array) -> Array:
        return -lax.top_k(-sum(jnp.square(points - point).T), k + 1)[0][k]  # the nearest is the point itself

    return lax.map(kth, points, batch_size=min(len(points), 64))
