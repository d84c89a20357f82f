"""What an algorithm may assume of a problem."""

from functools import partial
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from nppls_jax.arrays.draws import streams
from nppls_jax.arrays.tiles import map_tiles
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
