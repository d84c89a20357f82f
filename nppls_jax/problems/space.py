"""What an algorithm may assume of a problem, and what our problems share."""

from functools import partial
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import NamedSharding, PartitionSpec
from jax.typing import ArrayLike

from nppls_jax.driver.devices import opted_in_mesh
from nppls_jax.driver.streams import member_key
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


def sample(problem: Searchable, key: Array, count: int, spread_from: int = 0) -> Array:
    """`count` uniform positions. With `spread_from` values or more, they lie on the devices of `use_cpu_cores`."""
    positions, mesh = _sample(problem, key, count), opted_in_mesh()
    if mesh is None or isinstance(positions, jax.core.Tracer) or positions.size < spread_from:
        return positions
    return jax.device_put(positions, NamedSharding(mesh, PartitionSpec(None if count % mesh.size else mesh.axis_names)))


@partial(jax.jit, static_argnums=2)
def _sample(problem: Searchable, key: Array, count: int) -> Array:
    return jax.vmap(lambda index: uniform_position(member_key(key, index), problem))(jnp.arange(count))


def uniform_position(key: Array, problem: Searchable) -> Array:
    """A random position, uniform within the bounds."""
    lower, upper = problem.lower, problem.upper
    return lower + jax.random.uniform(key, lower.shape, jnp.float32) * (upper - lower)


def permutations_of(problem: Searchable) -> tuple[int, ...]:
    """A problem may declare `permutations`: the lengths of a position's first stretches, where only ranks count."""
    return getattr(problem, "permutations", ())


def as_positions(values: ArrayLike, variables: int) -> Any:
    """`values` as float32, if their last axis has the problem's length."""
    # NumPy's arrays stay on the host, from where `jit` sends each device its own rows.
    positions = (np if isinstance(values, np.ndarray) else jnp).asarray(values, np.float32)
    if positions.shape[-1:] != (variables,):
        raise InputError(f"positions: expected the shape (..., {variables}), not {positions.shape}")
    return positions
