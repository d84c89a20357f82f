"""What an algorithm may assume of a problem."""

from typing import Protocol

import jax.numpy as jnp
from jax import Array
from jax.typing import ArrayLike

from nppls_jax.arrays.draws import streams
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


def uniform_positions(problem: Searchable, key: Array, indices: Array) -> Array:
    """The random positions with these indices, uniform within the bounds."""
    shares = streams(key, indices).uniforms(0, len(problem.lower))
    return problem.lower + shares * (problem.upper - problem.lower)


def as_positions(values: ArrayLike, variables: int) -> Array:
    """`values` as float32, if their last axis has the problem's length."""
    positions = jnp.asarray(values, jnp.float32)
    if positions.shape[-1:] != (variables,):
        raise InputError(f"positions: expected the shape (..., {variables}), not {positions.shape}")
    return positions
