"""The hypervolume that one point of a front dominates alone. Objectives are shares of the front's range."""

from functools import cache, reduce
from operator import add
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from nppls_jax.rules.arithmetic import rounded
from nppls_jax.search.pareto.selection import indices_of

REFERENCE = 11.0
"""In each objective. It lies far out, so that the ends of a front stay."""
_RAYS = 64


def contribution(columns: Array, others: Array, point: Array) -> Array:
    """Exact for up to three objectives, and estimated for more. The points are in rising order of the first."""
    if len(point) > 3:
        return _along_rays(columns, others, point)
    gaps = [jnp.maximum(column - own, 0) for column, own in zip(columns, point, strict=True)]
    worse = reduce(add, (gap > 0 for gap in gaps), np.int32(0))
    # A point that is worse in one objective alone ends the box on that side, and an equal one leaves nothing.
    box = [
        jnp.where(others & (worse == (gap > 0)), gap, REFERENCE - own).min()
        for gap, own in zip(gaps, point, strict=True)
    ]
    if len(point) < 3:
        return box[0] * box[-1]
    inside = reduce(jnp.logical_and, (gap < side for gap, side in zip(gaps, box, strict=True)), others)
    return _uncovered(box, columns, point, indices_of(inside, len(inside)), inside.sum(dtype=np.int32))


def _uncovered(box: list[Array], columns: Array, point: Array, corners: Array, count: Array) -> Array:
    """What the first `count` corners leave of a box, slab by slab. They are few: about six on a smooth front."""

    def corner(place: Array) -> list[Array]:
        """The far corner of the box comes after the last."""
        gaps = jnp.maximum(columns[:, corners[place]] - point, 0)
        return [jnp.where(place < count, gap, side) for gap, side in zip(gaps, box, strict=True)]

    def add_slab(state: Any) -> Any:
        floor, volume = state

        def add_strip(place: Array, so_far: Any) -> Any:
            (last, height, area, ceiling), (x, y, z) = so_far, corner(place)
            area += rounded(jnp, (x - last) * height)
            covers = z <= floor
            return (
                x,
                jnp.where(covers, jnp.minimum(height, y), height),
                area,
                jnp.where(covers, ceiling, jnp.minimum(ceiling, z)),
            )

        *_, area, ceiling = lax.fori_loop(0, count + 1, add_strip, (np.float32(0), box[1], np.float32(0), box[2]))
        return ceiling, volume + rounded(jnp, (ceiling - floor) * area)

    return lax.while_loop(lambda state: state[0] < box[2], add_slab, (jnp.float32(0), jnp.float32(0)))[1]


def _along_rays(columns: Array, others: Array, point: Array) -> Array:
    """An estimate, from how far rays from the point go until another dominates them (Shang et al. 2020)."""
    slownesses = jnp.asarray(1 / _directions(len(point)))

    def add_ray(ray: Array, total: Array) -> Array:
        slowness = slownesses[ray]
        reached = reduce(
            jnp.maximum, ((column - own) * slow for column, own, slow in zip(columns, point, slowness, strict=True))
        )
        length = jnp.minimum(jnp.where(others, reached, jnp.inf).min(), ((REFERENCE - point) * slowness).min())
        return total + rounded(jnp, length ** min(len(point), 6))  # a higher power would leave float32's range

    return lax.fori_loop(0, _RAYS, add_ray, np.float32(0))


@cache
def _directions(objectives: int) -> np.ndarray:
    normal = abs(np.random.RandomState(0).standard_normal((_RAYS, objectives)))
    return (normal / np.linalg.norm(normal, axis=1, keepdims=True)).astype(np.float32)
