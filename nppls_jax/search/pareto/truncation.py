"""Removing points one at a time, each time the one that is worth least among those left."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float32

from nppls_jax.backend.fusion.fuse import fuse_rows
from nppls_jax.search.pareto.neighbours import extent

Worth = Callable[[Array, Array, Array], Array]
"""Of one point, from the columns of all, a mask of the others that are left, and its own values. Removing another
point must never lower it."""
FAR = 1e6
"""In ranges of the front. No point counts as further off, so that squares and volumes stay finite."""


def normalised(objectives: Array, front: Array) -> Float32[Array, "objectives points"]:
    """As shares of the range of the points that `front` marks."""
    low, span = extent(jnp.clip(objectives, -1e37, 1e37), front)
    return jnp.clip((objectives - low) / span, -FAR, FAR).T


def truncated(worth: Worth, columns: Array, left: Bool[Array, " points"], room: Array | int) -> Bool[Array, " points"]:
    """Those of `left` that stay, which are at most `room`.

    A worth that was worked out earlier is a lower bound, so only that of the least point is worked out again.
    """
    numbers = np.arange(len(left), dtype=np.int32)

    def of_one(columns: Array, left: Array, point: Array) -> Array:
        return jnp.where(left[point], worth(columns, left & (numbers != point), columns[:, point]), jnp.inf)

    def remove(columns: Array, bounds: Array, excess: Array) -> Array:
        def look_again(state: Any) -> Any:
            bounds, least, excess = state
            bounds = bounds.at[least].set(of_one(columns, bounds < jnp.inf, least))
            goes = bounds.argmin() == least
            bounds = bounds.at[least].set(jnp.where(goes, jnp.inf, bounds[least]))
            return bounds, bounds.argmin(), excess - goes

        return lax.while_loop(lambda state: state[2] > 0, look_again, (bounds, bounds.argmin(), excess))[0] < jnp.inf

    def truncate() -> Array:
        bounds = fuse_rows(of_one, (columns, left), (numbers,), axes=1)
        return fuse_rows(remove, (), (columns, bounds, excess), axes=0)

    excess = left.sum(dtype=np.int32) - room
    return lax.cond(excess > 0, truncate, lambda: left)
