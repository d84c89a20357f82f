"""A problem made from any JAX function."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from nppls_jax.arrays.tiles import map_tiles, tile_rows
from nppls_jax.errors import InputError
from nppls_jax.evaluator.space import as_positions, sample


@jax.tree_util.register_pytree_node_class
class FunctionProblem:
    """Minimise the two or three values that `function` gives for one position within the bounds.

    >>> problem = FunctionProblem(lambda x: jnp.stack([x[0] ** 2, (x[0] - 2) ** 2]), lower=[-5], upper=[5])
    >>> problem.evaluate([[1.0], [2.0]]).tolist()
    [[1.0, 1.0], [4.0, 0.0]]
    """

    def __init__(self, function: Callable[[Array], Any], lower: Any, upper: Any) -> None:
        low, high = np.asarray(lower, np.float32), np.asarray(upper, np.float32)
        if low.ndim != 1 or low.shape != high.shape or not low.size:
            raise InputError(f"bounds: expected two vectors of one length, not {low.shape} and {high.shape}")
        if not (np.isfinite(low) & np.isfinite(high) & (low <= high)).all():
            raise InputError("bounds: each must be finite, and no lower bound may exceed its upper bound")
        shape = jax.eval_shape(lambda x: jnp.asarray(function(x)), low).shape
        if shape not in [(2,), (3,)]:
            raise InputError(f"function: expected 2 or 3 objectives for one position, not the shape {shape}")
        self.function, self.n_objectives = function, shape[0]
        self.lower, self.upper = jnp.asarray(low), jnp.asarray(high)

    def sample(self, key: Array, count: int) -> Array:
        """(count, variables), uniform within the bounds."""
        return sample(self, key, count)

    def evaluate(self, positions: ArrayLike) -> Array:
        """(..., variables) to (..., objectives). A position with a NaN objective scores `inf` throughout."""
        positions = as_positions(positions, self.lower.shape[-1])
        objectives = _evaluate(self.function, positions.reshape(-1, positions.shape[-1]))
        return objectives.reshape(*positions.shape[:-1], self.n_objectives)

    def tree_flatten(self) -> tuple[tuple[Array, Array], tuple[Any, ...]]:
        return (self.lower, self.upper), (self.function, self.n_objectives)

    @classmethod
    def tree_unflatten(cls, static: tuple[Any, ...], bounds: tuple[Array, Array]) -> "FunctionProblem":
        problem = object.__new__(cls)
        problem.function, problem.n_objectives = static
        problem.lower, problem.upper = bounds
        return problem


@partial(jax.jit, static_argnums=0)
def _evaluate(function: Callable[[Array], Any], positions: Array) -> Array:
    def score(position: Array) -> Array:
        objectives = jnp.asarray(function(position), jnp.float32)
        return jnp.where(jnp.isnan(objectives).any(), jnp.inf, objectives)

    return map_tiles(jax.vmap(score), (), (positions,), tile_rows(positions.shape[1]))
