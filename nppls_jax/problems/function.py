"""A problem made from any JAX function."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from nppls_jax.driver.tiles import map_in_tiles
from nppls_jax.errors import InputError
from nppls_jax.problems.space import as_positions, sample

_BLOCK = 16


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
        return _evaluate(self, as_positions(positions, self.lower.shape[-1]))

    def tree_flatten(self) -> tuple[tuple[Array, Array], tuple[Any, ...]]:
        return (self.lower, self.upper), (self.function, self.n_objectives)

    @classmethod
    def tree_unflatten(cls, static: tuple[Any, ...], bounds: tuple[Array, Array]) -> "FunctionProblem":
        problem = object.__new__(cls)
        problem.function, problem.n_objectives = static
        problem.lower, problem.upper = bounds
        return problem


@jax.jit
def _evaluate(problem: FunctionProblem, positions: Array) -> Array:
    """How a function rounds can depend on the size of its batch, so on a CPU every batch has the same size."""

    def score(position: Array) -> Array:
        objectives = jnp.asarray(problem.function(position), jnp.float32)
        return jnp.where(jnp.isnan(objectives).any(), jnp.inf, objectives)

    return map_in_tiles(score, (positions,), positions.ndim - 1, cpu_tile=_BLOCK)
