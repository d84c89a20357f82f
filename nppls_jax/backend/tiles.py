"""Working through many rows a tile at a time."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from nppls_jax.backend.rows import Target

_FEWEST_ROWS = 8
_CPU_TILE_VALUES = 2**16
"""A tile's largest array should stay in a core's cache, yet be large enough to pay for each of XLA's calls."""
_CPU_TILE_ROWS = 512
_GPU_TILE_VALUES = 2**26
"""A GPU wants as many as its memory comfortably holds."""


def tile_rows(target: Target, width: int) -> int:
    """How many rows to take at once, if the largest array has `width` values for each."""
    if target.platform == "cpu":
        return target.cores * max(_FEWEST_ROWS, min(_CPU_TILE_ROWS, _CPU_TILE_VALUES // width))
    return max(_FEWEST_ROWS, _GPU_TILE_VALUES // width)


def in_tiles(function: Callable[..., Any], arguments: Any, rows: int, empty: Callable[..., Array] = jnp.empty) -> Any:
    """`function(*arguments)`, about `rows` rows at a time, for a function that treats each row on its own.

    `empty(shape, dtype)` makes room for a result.
    """
    count = len(jax.tree.leaves(arguments)[0])
    if count <= rows + rows // 4:
        return function(*arguments)
    rows = -(-count // -(-count // rows))
    rows += -rows % (16 if rows > 32 else 8)  # so that a kernel's lanes are full
    window = partial(lax.dynamic_slice_in_dim, slice_size=rows, allow_negative_indices=False)
    put_window = partial(lax.dynamic_update_slice_in_dim, axis=0, allow_negative_indices=False)

    @jax.jit  # traced once, for its shapes and for the loop
    def tile(start: Array) -> Any:
        return function(*jax.tree.map(lambda x: window(x, start), arguments))

    def fill(index: Array, results: Any) -> Any:
        start = jnp.minimum(index * rows, count - rows).astype(jnp.int32)  # the last overlaps, which spares a copy
        return jax.tree.map(lambda x, part: put_window(x, part, start), results, tile(start))

    shapes = jax.eval_shape(tile, jnp.int32(0))
    room = jax.tree.map(lambda x: empty((count, *x.shape[1:]), x.dtype), shapes)
    return lax.fori_loop(0, -(-count // rows), fill, room)
