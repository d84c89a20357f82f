"""The hypervolume that one point of a front dominates alone. Objectives are shares of the front's range."""

from functools import cache, partial, reduce
from operator import add, and_, lt
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from nppls_jax.rules.arithmetic import rounded

REFERENCE = 11.0
"""In each objective. It lies far out, so that the ends of a front stay."""
_RAYS = 64


def contribution(columns: Array, left: Array, member: Array) -> Array:
    """Exact for up to three objectives, and estimated for more. The points are in rising order of the first."""
    point = columns[:, member]
    if len(point) > 3:
        return _along_rays(columns, left & (np.arange(len(left)) != member), point)
    box, corners, count = _surroundings(columns, left, member)
    if len(point) < 3:
        return box[0] * box[-1]

    def keep_if_inside(place: Array, kept: Any) -> Any:
        (corners, count), corner = kept, kept[0][place]
        return corners.at[count].set(corner), count + _is_inside(_gaps(columns, corner, point), box)

    return _uncovered(box, columns, point, *lax.fori_loop(0, count, keep_if_inside, (corners, np.int32(0))))


def _gaps(columns: Array, other: Array, point: Array) -> list[Array]:
    return [jnp.maximum(column[other] - own, 0) for column, own in zip(columns, point, strict=True)]


def _is_inside(gaps: list[Array], box: list[Array]) -> Array:
    return reduce(and_, map(lt, gaps, box))


def _surroundings(columns: Array, left: Array, member: Array) -> tuple[list[Array], Array, Array]:
    """The sides of the box that holds all that a member dominates alone, and a count of points that may cut into it.

    It looks at the points before the member, nearest first, and then at those after it until they lie beyond the box.
    """
    point = columns[:, member]

    def scanned(step: int, end: int, found: Any) -> Any:
        def take_next(state: Any) -> Any:
            other, box, corners, count = state

            def passes(other: Array) -> Array:
                x, *rest = (column[other] - own < side for column, own, side in zip(columns, point, box, strict=True))
                return (other * step < end * step) & (x | (step < 0)) & ~reduce(and_, rest, left[other])

            other = lax.while_loop(passes, partial(add, step), other + step)
            gaps = _gaps(columns, other, point)
            cuts, worse = left[other] & _is_inside(gaps, box), reduce(add, (gap > 0 for gap in gaps), np.int32(0))
            # A point that is worse in one objective alone ends the box on that side, and an equal one leaves nothing.
            box = [jnp.where(cuts & (worse == (gap > 0)), gap, side) for gap, side in zip(gaps, box, strict=True)]
            return jnp.where(gaps[0] < box[0], other, end), box, corners.at[count].set(other), count + cuts

        return lax.while_loop(lambda state: state[0] != end, take_next, (member, *found))[1:]

    nothing = list(REFERENCE - point), jnp.zeros(len(left), jnp.int32), np.int32(0)
    return scanned(1, len(left) - 1, scanned(-1, 0, nothing))


def _uncovered(box: list[Array], columns: Array, point: Array, corners: Array, count: Array) -> Array:
    """What the first `count` corners leave of a box, slab by slab. They are few: about six on a smooth front."""

    def corner(place: Array) -> list[Array]:
        """The far corner of the box comes after the last."""
        gaps = _gaps(columns, corners[place], point)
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
