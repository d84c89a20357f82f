"""What an algorithm is, and how the built-in ones start."""

import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import optax
from jax import Array

from nppls_jax.arrays.devices import everywhere
from nppls_jax.arrays.selection import where_rows
from nppls_jax.arrays.tiles import map_tiles, take, tile_rows
from nppls_jax.errors import InputError
from nppls_jax.evaluator.space import Searchable, uniform_positions
from nppls_jax.pareto.archive import Front

DEFAULT_CAPACITY = 1000
"""An archive holds as many points as the population has members, but by default no more than this."""


class Algorithm(NamedTuple):
    """Three pure functions over an explicit state, and the evaluations that they spend."""

    init: Callable[..., Any]
    """`init(key, problem)` scores the first population. The built-in ones also take solutions to `start` from."""
    step: Callable[[Array, Any, Any, Array], Any]
    """`step(key, state, problem, progress)` runs one generation. `progress` goes from 0 to 1 over a run."""
    front: Callable[[Any], Front]
    """`front(state)` gives the best solutions so far."""
    population: int
    """The evaluations that `init` spends."""
    evaluations: int
    """The evaluations that each `step` spends."""


def scatter(key: Array, problem: Searchable, count: int, start: Array | None = None) -> tuple[Array, Array]:
    """A uniform population and its objectives. Positions to `start` from are spread evenly through it."""

    def make(key: Array, problem: Searchable, start: Array | None, indices: Array) -> tuple[Array, Array]:
        positions = uniform_positions(problem, key, indices)
        if start is not None:
            spacing = max(count // len(start), 1)
            chosen = (indices % spacing == 0) & (indices < spacing * len(start))
            positions = where_rows(chosen, take(start, jnp.minimum(indices // spacing, len(start) - 1)), positions)
        return positions, problem.evaluate(positions)

    positions, objectives = map_tiles(make, (key, problem, start), (jnp.arange(count),), tile_rows(len(problem.lower)))
    return positions, everywhere(objectives)


def archive_capacity(capacity: int | None, population: int) -> int:
    require_count("population", population)
    return min(population, DEFAULT_CAPACITY) if capacity is None else require_count("capacity", capacity)


def require_count(name: str, value: int, least: int = 1, most: int = 2**27) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= value <= most:
        raise InputError(f"{name}: expected a whole number from {least} to {most:,}, not {value!r}")
    return int(value)


def require_number(name: str, value: float, least: float = 0, most: float = 1000) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not least <= value <= most:
        raise InputError(f"{name}: expected a number from {least} to {most}, not {value!r}")
    return value


def as_schedule(name: str, value: optax.ScalarOrSchedule) -> Callable[[Array], Array]:
    """An optax schedule over `progress`, so with one transition step, or else a constant."""
    schedule = value if callable(value) else optax.constant_schedule(require_number(name, value))  # type: ignore[arg-type]
    return lambda progress: jnp.asarray(schedule(progress), jnp.float32)
