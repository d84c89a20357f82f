"""What an algorithm may assume of a problem, and what our problems share."""

import reprlib
import warnings
from contextlib import suppress
from functools import partial
from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import NamedSharding, PartitionSpec
from jax.typing import ArrayLike

from nppls_jax.backend.devices import COPIES_BYTES, opted_in_mesh
from nppls_jax.backend.streams import as_key, member_key
from nppls_jax.errors import InputError, InputWarning, require_count, require_number

ROUNDING = "objectives are rounded to float32, which has 7 digits; take any large fixed part out of them"
_FEWEST_STEPS = 100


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
    count = require_count("count", count, least=0)
    positions, mesh = _sample(problem, as_key(key), count), opted_in_mesh()
    if mesh is None or isinstance(positions, jax.core.Tracer) or positions.size < spread_from:
        return positions
    if count % mesh.size == 0:
        return jax.device_put(positions, NamedSharding(mesh, PartitionSpec(mesh.axis_names)))
    copies_fit = mesh.size == 2 or mesh.size * positions.nbytes <= COPIES_BYTES  # JAX cannot divide it unevenly
    return jax.device_put(positions, NamedSharding(mesh, PartitionSpec())) if copies_fit else positions


@partial(jax.jit, static_argnums=2)
def _sample(problem: Searchable, key: Array, count: int) -> Array:
    return jax.vmap(lambda index: uniform_position(member_key(key, index), problem))(jnp.arange(count))


def uniform_position(key: Array, problem: Searchable) -> Array:
    """A random position, uniform within the bounds."""
    lower, upper = problem.lower, problem.upper
    return jnp.minimum(lower + jax.random.uniform(key, lower.shape, jnp.float32) * (upper - lower), upper)


def permutations_of(problem: Searchable) -> tuple[int, ...]:
    """A problem may declare `permutations`: the lengths of a position's first stretches, where only ranks count."""
    return getattr(problem, "permutations", ())


def violations_of(problem: Searchable, positions: Array) -> Array | None:
    """A problem may have `violations`, which gives (rows, constraints) for a matrix of positions."""
    if not callable(violations := getattr(problem, "violations", None)):
        return None
    values = violations(positions)
    return as_float32("violations", values, (len(positions), *jnp.shape(values)[1:2])).reshape(len(positions), -1)


def as_positions(values: ArrayLike, variables: int) -> Any:
    """`values` as float32, if their last axis has the problem's length."""
    is_ready = isinstance(values, Array) and values.dtype == np.float32  # converting takes as long as 20 candidates
    positions: Any = values if is_ready else as_float32("positions", values)
    if positions.shape[-1:] != (variables,):
        raise InputError(f"positions: expected the shape (..., {variables}), not {positions.shape}")
    return positions


def as_float32(name: str, values: Any, shape: tuple[int, ...] | None = None) -> Any:
    """NumPy's arrays stay on the host, from where `jit` sends each device its own rows."""
    try:
        on_host = not any(isinstance(leaf, Array) for leaf in jax.tree.leaves(values))
        array = np.asarray(values) if on_host else jnp.asarray(values)
        if array.dtype.kind in "cSU" or values is None:
            raise TypeError
        array = array.astype(np.float32)
    except (TypeError, ValueError):
        raise InputError(f"{name}: expected an array of real numbers, not {reprlib.repr(values)}") from None
    if shape not in (None, array.shape):
        raise InputError(f"{name}: expected the shape {shape}, not {array.shape}")
    return array


def as_parameter(name: str, value: Any, least: float = 0, most: float = 1000) -> Any:
    """A number as float32. It may be traced, and then its range cannot be checked."""
    if isinstance(value, jax.core.Tracer):
        return as_float32(name, value, ())
    is_scalar = isinstance(value, Array | np.ndarray) and not value.shape
    return np.float32(require_number(name, value.item() if is_scalar else value, least, most))


def as_bounds(lower: Any, upper: Any) -> tuple[np.ndarray, np.ndarray]:
    """Rounded inward, so that no position lies beyond the given bounds, unless float32 has no value between them."""
    with np.errstate(over="ignore", invalid="ignore"):
        low, high = (np.asarray(as_float32("bounds", bound)) for bound in (lower, upper))
        if low.ndim != 1 or low.shape != high.shape or not low.size:
            raise InputError(f"bounds: expected two vectors of one length, not {low.shape} and {high.shape}")
        if not (np.isfinite(high - low) & (low <= high)).all():
            raise InputError("bounds: each must be finite, and no lower bound may exceed its upper bound")
    coarse = (np.asarray(lower) != np.asarray(upper)) & (
        high - low < _FEWEST_STEPS * np.spacing(np.maximum(high, -low))
    )
    for index in np.flatnonzero(coarse)[:1]:
        note = f"bounds: positions are float32, which has few values between those of variable {index}"
        warnings.warn(f"{note}; search for its distance from the lower bound instead", InputWarning, stacklevel=3)
    above = np.where(low < np.asarray(lower, float), np.nextafter(low, np.float32(np.inf)), low)
    below = np.where(high > np.asarray(upper, float), np.nextafter(high, np.float32(-np.inf)), high)
    return np.where(above <= below, above, low), np.where(above <= below, below, high)


def overshoot(xp: Any, positions: Any, lower: Any, upper: Any) -> Any:
    """How far each value lies beyond its bounds, by more than their rounding. That of NaN is NaN."""
    low, high = np.nextafter(lower, np.float32(-np.inf)), np.nextafter(upper, np.float32(np.inf))
    return xp.maximum(xp.maximum(low - positions, positions - high), 0)


def note_rounding(objectives: Any) -> None:
    """Warn if float32 merges most of an objective's values that are well apart."""
    if isinstance(objectives, jax.core.Tracer) or getattr(objectives, "dtype", None) == np.float32:
        return
    with suppress(jax.errors.TracerArrayConversionError), np.errstate(all="ignore"):
        for column in np.atleast_2d(np.asarray(objectives, float).T):
            if len(np.unique(column)) > 4 * len(np.unique(column.astype(np.float32))) and np.ptp(column) > 1e-3:
                warnings.warn(f"objectives: many of them merge, since {ROUNDING}", InputWarning, stacklevel=3)
