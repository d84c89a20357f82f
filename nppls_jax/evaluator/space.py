"""What an algorithm may assume of a problem, and what our problems share."""

from collections.abc import Callable
from functools import partial
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from nppls_jax.arrays.draws import streams
from nppls_jax.arrays.tiles import map_tiles, tile_rows
from nppls_jax.errors import InputError


class Searchable(Protocol):
    """Bounds, a number of objectives, and `evaluate`. It must be a pytree."""

    @property
    def lower(self) -> Array: ...

    @property
    def upper(self) -> Array: ...

    @property
    def n_objectives(self) -> int: ...

    def evaluate(self, positions: ArrayLike) -> Array: ...


@partial(jax.jit, static_argnums=2)
def sample(problem: Searchable, key: Array, count: int) -> Array:
    """`count` uniform positions, each made on the device that would score it."""
    return map_tiles(uniform_positions, (problem, key), (jnp.arange(count),), rows=max(count, 1))


def uniform_positions(problem: Searchable, key: Array, indices: Array) -> Array:
    """The random positions with these indices, uniform within the bounds."""
    shares = streams(key, indices).uniforms(0, len(problem.lower))
    return problem.lower + shares * (problem.upper - problem.lower)


def as_positions(values: ArrayLike, variables: int) -> Any:
    """`values` as float32, if their last axis has the problem's length."""
    # NumPy's arrays stay on the host, from where `jit` sends each device its own rows.
    positions = (np if isinstance(values, np.ndarray) else jnp).asarray(values, np.float32)
    if positions.shape[-1:] != (variables,):
        raise InputError(f"positions: expected the shape (..., {variables}), not {positions.shape}")
    return positions


def in_batches(score_tile: Callable[[Any, Any], Array]) -> Callable[[Any, Any], Array]:
    """Score any leading axes, tile by tile. A caller's `vmap` adds one more such axis, and so stays fast."""

    @jax.custom_batching.custom_vmap
    def score_all(problem: Any, batch: Any) -> Array:
        *shape, _ = jax.tree.leaves(batch)[0].shape
        if 0 in shape:
            return jnp.zeros((*shape, problem.n_objectives), jnp.float32)
        rows = jax.tree.map(lambda x: x.reshape(-1, x.shape[-1]), batch)
        tile = tile_rows(jax.tree.leaves(rows)[0].shape[1])
        return map_tiles(score_tile, (problem,), (rows,), tile).reshape(*shape, -1)

    @score_all.def_vmap
    def under_vmap(size: int, mapped: Any, problem: Any, batch: Any) -> tuple[Array, bool]:
        def along(is_mapped: bool, leaf: Array) -> Array:
            return leaf if is_mapped else jnp.broadcast_to(leaf, (size, *leaf.shape))

        batch = jax.tree.map(along, mapped[1], batch)
        if not any(jax.tree.leaves(mapped[0])):
            return score_all(problem, batch), True
        return jax.lax.map(lambda pair: score_all(*pair), (jax.tree.map(along, mapped[0], problem), batch)), True

    return jax.jit(score_all)
