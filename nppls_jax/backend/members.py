"""`vmap` for a population of any size: a tile at a time, and on every device."""

import math
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun
from jax.sharding import NamedSharding, PartitionSpec

from nppls_jax.backend.dispatch import backend_in_force
from nppls_jax.backend.pages import empty
from nppls_jax.backend.rows import Target, map_rows
from nppls_jax.backend.sharing import batch_spec, mesh_of
from nppls_jax.backend.streams import as_key, member_key
from nppls_jax.backend.tiles import in_tiles, tile_rows
from nppls_jax.errors import InputError


def for_each(function: Callable[..., Any], key: Array, *members: Any) -> Any:
    """Call `function(key, *member)` for each member of a population, and stack the results.

    It is `jax.vmap` with three differences. Each member gets a key of its own, which is cheap to draw from. Members
    are taken a tile at a time, so that their intermediate arrays stay in cache. And a run divides them among its
    devices. None of this changes a result.

    Args:
        function: From a key and one member's part of each of `members` to a pytree of arrays.
        key: One JAX key. The members' keys are of another kind, which `jax.random.poisson` does not take.
        *members: Pytrees of arrays, with the population on their first axis.

    Examples:
        >>> def nudge(key, position):
        ...     return position + jax.random.uniform(key, position.shape)
        >>> nj.for_each(nudge, jax.random.key(0), jnp.zeros((100, 4))).shape
        (100, 4)
    """
    key, members = as_key(key, "for_each"), jax.tree.map(jnp.asarray, members)
    counts = {x.shape[:1] for x in jax.tree.leaves(members)}
    if len(counts) != 1 or () in counts:
        shapes = [x.shape for x in jax.tree.leaves(members)]
        raise InputError(f"for_each: expected arrays with one length of their first axis, not the shapes {shapes}")
    ((count,),) = counts

    def mapped(key: Array, members: Any) -> Any:
        indices = jnp.arange(count, dtype=jnp.int32)
        return map_in_tiles(lambda index, member: function(member_key(key, index), *member), (indices, members))

    # Outside `jit`, JAX can put the indices on a mesh only if the caller has set it.
    sharded = mesh_of([jax.typeof(x) for x in jax.tree.leaves(members)]).explicit_axes
    return (jax.jit(mapped) if sharded else mapped)(key, members)


def map_in_tiles(function: Callable[..., Any], rows: tuple[Any, ...], axes: int = 1, cpu_tile: int = 0) -> Any:
    """`vmap(function)(*rows)` over the first `axes` axes. With `cpu_tile`, a CPU's tiles all have that many rows."""
    leaves = jax.tree.leaves(rows)
    types = [jax.typeof(x) for x in leaves]
    if (mesh := mesh_of(types)).explicit_axes:  # a row must be whole on its device
        rows = jax.reshard(rows, NamedSharding(mesh, PartitionSpec(*batch_spec(types, axes))))
    if (mesh.explicit_axes and not cpu_tile) or any(x.manual_axis_type.varying for x in types):
        return reduce(lambda mapped, _: jax.vmap(mapped), range(axes), function)(*rows)  # the caller has placed them

    # Tracing the function once brings out the arrays that it closes over, and the size of its intermediates.
    one_row = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[axes:], x.dtype), rows)
    traced, result = jax.make_jaxpr(function, return_shape=True)(*one_row)
    width = max([1, *(math.prod(x.aval.shape) for equation in traced.eqns for x in equation.outvars)])

    backend = backend_in_force("auto")

    def tile_by_tile(target: Target, closed_over: list[Array], rows: list[Array]) -> list[Array]:
        on_tile = jax.vmap(jaxpr_as_fun(ClosedJaxpr(traced.jaxpr, closed_over)))
        if cpu_tile and target.platform == "cpu":
            return _in_whole_tiles(on_tile, rows, cpu_tile)
        return in_tiles(on_tile, rows, tile_rows(target, width), partial(empty, target, backend))

    return map_rows(tile_by_tile, list(traced.consts), leaves, result, axes)


def _in_whole_tiles(function: Callable[..., Any], arguments: list[Array], rows: int) -> list[Array]:
    """At least two tiles, since XLA would unroll a loop over one and fuse it with its surroundings."""
    count = len(arguments[0])
    tiles = max(-(-count // rows), 2)

    def tiled(x: Array) -> Array:
        padded = jnp.pad(x, [(0, tiles * rows - count)] + [(0, 0)] * (x.ndim - 1), "edge")
        return padded.reshape(tiles, rows, *x.shape[1:])

    results = lax.map(lambda tile: function(*tile), [tiled(x) for x in arguments])
    return [x.reshape(-1, *x.shape[2:])[:count] for x in results]
