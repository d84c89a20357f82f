"""A problem made from any JAX function."""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from nppls_jax.backend.dispatch import backend_in_force, require_backend
from nppls_jax.backend.fusion.fuse import fuse_if_faster
from nppls_jax.backend.members import map_in_tiles
from nppls_jax.backend.traced import TracedFunction
from nppls_jax.errors import InputError, InputWarning, require_kind
from nppls_jax.problems.space import ROUNDING, Searchable, as_bounds, as_positions, sample
from nppls_jax.search.pareto.weights import MOST_OBJECTIVES

_BLOCK = 16


@jax.tree_util.register_pytree_node_class
class FunctionProblem:
    """A problem of your own: minimise what a JAX function gives for one position. It is a pytree.

    The functions are traced here, so the problem keeps any data that they read as it is now.

    Args:
        function: From a position (variables,) to 1 to 15 objectives. They are compared as float32.
        lower: The least value of each variable.
        upper: The greatest value of each.
        constraints: From a position to values that must be at most 0.
        backend: `"auto"` compiles a function by `fuse` if it is of a kind that gains by that, and `"jax"` never does.
            Your floats may differ by rounding between the two.

    Attributes:
        n_objectives: How many values `function` gives.

    Examples:
        >>> problem = nj.FunctionProblem(lambda x: jnp.stack([x[0] ** 2, (x[0] - 2) ** 2]), lower=[-5], upper=[5])
        >>> problem.evaluate([[1.0], [2.0]]).tolist()
        [[1.0, 1.0], [4.0, 0.0]]
        >>> from_one = nj.FunctionProblem(problem.function, [-5], [5], constraints=lambda x: 1 - x)
        >>> from_one.violations([[0.0], [3.0]]).tolist()
        [[1.0], [-2.0]]
    """

    def __init__(
        self,
        function: Callable[[Array], Any],
        lower: Any,
        upper: Any,
        constraints: Callable[[Array], Any] | None = None,
        *,
        backend: str = "auto",
    ) -> None:
        self.backend = require_backend(backend)
        self.lower, self.upper = map(jnp.asarray, as_bounds(lower, upper))
        self._given_bounds: Any = np.array([lower, upper], float)
        self._objectives = _traced("function", function, len(self.lower))
        self._constraints = None if constraints is None else _traced("constraints", constraints, len(self.lower))
        if not 1 <= self.n_objectives <= MOST_OBJECTIVES:
            raise InputError(f"function: expected 1 to {MOST_OBJECTIVES} objectives, not {self.n_objectives}")
        if (dtype := self._objectives.result.dtype).itemsize > 4:
            warnings.warn(f"function: it gives {dtype}, but {ROUNDING}, and return float32", InputWarning, stacklevel=2)

    @property
    def function(self) -> Callable[[Array], Any]:
        return self._objectives.function

    @property
    def n_objectives(self) -> int:
        return self._objectives.result.size

    def sample(self, key: Array, count: int) -> Array:
        """Positions (count, variables), uniform within the bounds.

        Args:
            key: One JAX key.
            count: How many.
        """
        return sample(self, key, count)

    def evaluate(self, positions: ArrayLike) -> Array:
        """The objectives (..., objectives). A position with a NaN among them scores `inf` in each.

        Args:
            positions: (..., variables).
        """
        return _evaluate(self.backend, self._objectives, as_positions(positions, self.lower.shape[-1]))

    def violations(self, positions: ArrayLike) -> Array:
        """The values of the constraints (..., constraints). A position is feasible if all are at most 0.

        Args:
            positions: (..., variables).
        """
        positions = as_positions(positions, self.lower.shape[-1])
        if self._constraints is None:
            return jnp.zeros((*positions.shape[:-1], 0), np.float32)
        return _values(self.backend, self._constraints, positions)

    def __reduce__(self) -> tuple[Any, ...]:
        constraints = self._constraints and self._constraints.function
        arguments = self.function, *_as_given(self), constraints
        return type(self), arguments, {"backend": self.backend}

    def tree_flatten(self) -> tuple[tuple[Any, ...], str]:
        return (self.lower, self.upper, self._objectives, self._constraints), self.backend

    @classmethod
    def tree_unflatten(cls, backend: str, parts: tuple[Any, ...]) -> "FunctionProblem":
        problem = object.__new__(cls)
        problem.backend, problem._given_bounds = backend, None
        problem.lower, problem.upper, problem._objectives, problem._constraints = parts
        return problem


def _traced(name: str, function: Callable[[Array], Any], variables: int) -> TracedFunction:
    require_kind(name, function, Callable, "a function of one position")

    def as_vector(values: Any) -> Array:
        if values is None:
            raise InputError(f"{name}: it returned None")
        if (values := jnp.atleast_1d(jnp.asarray(values))).ndim > 1 or values.dtype.kind in "bc":
            raise InputError(f"{name}: expected real numbers in a vector, not {values.dtype}{list(values.shape)}")
        return values

    try:
        return TracedFunction.of(function, jax.ShapeDtypeStruct((variables,), np.float32), as_vector)
    except jax.errors.JAXTypeError as error:
        advice = "write it with jax.numpy, or score positions yourself with nj.ask_tell"
        raise InputError(f"{name}: JAX cannot trace it ({type(error).__name__}); {advice}") from error


def nearest_bounds(problem: Searchable) -> np.ndarray:
    """(2, variables): the float32 values nearest to those given, by which checkpoints and studies know a problem."""
    return _as_given(problem).astype(np.float32)


def _as_given(problem: Searchable) -> np.ndarray:
    given = getattr(problem, "_given_bounds", None)
    return np.array([problem.lower, problem.upper]) if given is None else given


def work_of(problem: FunctionProblem) -> int:
    """About how many values it computes for a position."""
    return sum(traced.work for traced in (problem._objectives, problem._constraints) if traced)


@partial(jax.jit, static_argnums=0)
def _values(backend: str, function: TracedFunction, positions: Array) -> Array:
    def vector(position: Array) -> Array:
        return function(position).astype(np.float32)

    fused = fuse_if_faster(vector, positions, positions.ndim - 1) if backend_in_force(backend) == "auto" else None
    # How XLA rounds can depend on the size of a batch, so on a CPU every batch has the same size.
    return map_in_tiles(vector, (positions,), positions.ndim - 1, cpu_tile=_BLOCK) if fused is None else fused


@partial(jax.jit, static_argnums=0)
def _evaluate(backend: str, function: TracedFunction, positions: Array) -> Array:
    objectives = _values(backend, function, positions)
    return jnp.where(jnp.isnan(objectives).any(axis=-1, keepdims=True), jnp.inf, objectives)
