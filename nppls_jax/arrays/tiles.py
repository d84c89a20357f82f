"""Work on a population a tile at a time, and on every device."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import PartitionSpec

from nppls_jax.arrays import devices

_LANES = 8


def tile_rows(width: int) -> int:
    """How many rows of `width` values to take at once.

    On a CPU a tile should stay in cache, yet be wide enough to pay for each kernel's call. A GPU wants
    as many as memory comfortably holds.
    """
    if devices.on_cpu():
        return max(_LANES, min(256, max(2**16 // width, min(32, 2**20 // width))))
    return max(_LANES, 2**25 // width)


def map_tiles(function: Callable[..., Any], shared: tuple[Any, ...], split: tuple[Any, ...], rows: int) -> Any:
    """`function(*shared, *split)`, about `rows` rows at a time, for a function that treats each row on its own.

    `split` and the results are pytrees whose leaves share their first axis, which is divided among the devices
    of `current_mesh`. Each device gets all of `shared`. `function` must not close over other traced arrays.
    """
    count = len(jax.tree.leaves(split)[0])
    mesh = devices.current_mesh()
    if mesh is None or count == 0:
        return _map_on_device(function, rows, shared, split)
    if spare := -count % mesh.size:
        split = jax.tree.map(lambda x: jnp.concatenate([x, jnp.repeat(x[-1:], spare, axis=0)]), split)
    each = (count + spare) // mesh.size
    if devices.on_cpu() and max(8 * _LANES, 0.75 * rows) < each < 2 * rows:
        rows = -(-each // 2)  # while every core is busy, a loop over two tiles beats one large tile
    whole, divided = PartitionSpec(), PartitionSpec(devices.AXIS)
    on_device = partial(_map_on_device, function, rows)
    on_all = jax.shard_map(on_device, mesh=mesh, in_specs=(whole, divided), out_specs=divided, check_vma=False)
    return jax.tree.map(lambda x: x[:count], on_all(shared, split))


def _map_on_device(function: Callable[..., Any], rows: int, shared: tuple[Any, ...], split: tuple[Any, ...]) -> Any:
    count = len(jax.tree.leaves(split)[0])
    if count <= rows + rows // 4:
        return function(*shared, *split)
    tiles = -(-count // rows)
    rows = -(-count // tiles)
    if rows > 4 * _LANES:
        rows += -rows % _LANES

    @jax.jit  # traced once, for its shapes and for the loop
    def tile(start: Array, shared: tuple[Any, ...], split: tuple[Any, ...]) -> Any:
        return function(*shared, *jax.tree.map(lambda x: window(x, start, rows), split))

    def fill(index: Array, results: Any) -> Any:
        start = jnp.minimum(index * rows, count - rows)  # the last tile overlaps, which spares a padded copy
        parts = tile(start.astype(jnp.int32), shared, split)
        return jax.tree.map(lambda x, part: put_window(x, start, part), results, parts)

    shapes = jax.eval_shape(lambda: tile(jnp.int32(0), shared, split))
    empty = jax.tree.map(lambda x: jnp.empty((count, *x.shape[1:]), x.dtype), shapes)
    return lax.fori_loop(0, -(-count // rows), fill, empty)


def stored(array: Array) -> Array:
    """The same array, computed once into memory.

    XLA fuses cheap operations into each of their users, and on a CPU that backfires: a transpose is repeated
    for every user, and whatever is fused into a gather no longer vectorises. JAX 0.10 drops
    `optimization_barrier` before it fuses, but a scatter that writes nothing is a fence in every version.
    """
    if not devices.on_cpu() or not array.size:
        return array
    beyond = np.array([array.shape] * 2, np.int32)  # XLA would rewrite a single write as a fusible slice
    axes = tuple(range(array.ndim))
    layout = lax.ScatterDimensionNumbers((), axes, axes)
    return lax.scatter(array, beyond, np.zeros(2, array.dtype), layout, mode="drop")


def take(array: Array, indices: Array) -> Array:
    """`array[indices]` for indices known to be in range, without the checks that triple its cost."""
    return array.at[indices].get(mode="promise_in_bounds", wrap_negative_indices=False)


def take_in_columns(matrices: Any, rows: Array) -> Any:
    """`take_along_axis(matrix, rows, 0)` for a pytree of matrices, as flat gathers, which vectorise."""
    places = flat_places(rows)
    return jax.tree.map(lambda matrix: stored(take(matrix.ravel(), places)).reshape(rows.shape), matrices)


def flat_places(rows: Array) -> Array:
    """Where `matrix[rows[i, j], j]` lies in the flattened matrix."""
    columns = rows.shape[1]
    return stored(rows * columns + jnp.arange(columns, dtype=rows.dtype)).ravel()


def window(array: Array, start: Array | int, size: int) -> Array:
    """`array[start : start + size]`"""
    return lax.dynamic_slice_in_dim(array, start, size, allow_negative_indices=False)


def put_window(array: Array, start: Array | int, values: Array) -> Array:
    """`array.at[start : start + len(values)].set(values)`"""
    return lax.dynamic_update_slice_in_dim(array, values, start, 0, allow_negative_indices=False)
