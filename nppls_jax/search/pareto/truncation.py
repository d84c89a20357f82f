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
"""Of one point, from the columns of all, a mask of those that are left, and its own number. Removing another
point must never lower it, and it is never negative."""
FAR = 1e6
"""In ranges of the front. No point counts as further off, so that squares and volumes stay finite."""
_ROW = 16


def normalised(objectives: Array, front: Array) -> Float32[Array, "objectives points"]:
    """As shares of the range of the points that `front` marks."""
    low, span = extent(jnp.clip(objectives, -1e37, 1e37), front)
    return jnp.clip((objectives - low) / span, -FAR, FAR).T


def truncated(worth: Worth, columns: Array, left: Bool[Array, " points"], room: Array | int) -> Bool[Array, " points"]:
    """Those of `left` that stay, which are at most `room`.

    A worth that was worked out earlier is a lower bound, so only that of the least point is worked out again. The
    bounds lie in rows, so that the least is found from the least of each row.
    """

    def remove(columns: Array, left: Array, excess: Array) -> Array:
        def look_again(state: Any) -> Any:
            left, bounds, lowest, just_seen, excess = state
            row = lowest.argmin()
            least = row * _ROW + (place := bounds[row].argmin())
            goes = least == just_seen
            bound = lax.cond(goes, lambda: np.float32(np.inf), lambda: worth(columns, left, least))
            bounds = bounds.at[row, place].set(bound)
            return left.at[least].set(~goes), bounds, lowest.at[row].set(bounds[row].min()), least, excess - goes

        bounds = jnp.where(jnp.pad(left, (0, -len(left) % _ROW)), np.float32(0), np.inf).reshape(-1, _ROW)
        first = left, bounds, bounds.min(axis=1), np.int32(-1), excess
        return lax.while_loop(lambda state: state[-1] > 0, look_again, first)[0]

    return fuse_rows(remove, (), (columns, left, left.sum(dtype=np.int32) - room), axes=0, alone=True)
