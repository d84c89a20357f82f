"""Checks and defaults for the options that algorithms share."""

import numbers
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from nppls_jax.errors import InputError

Schedule = float | Callable[[Array], Any]
"""A number, or a function of the run's progress from 0 to 1, such as an optax schedule with one transition step."""

DEFAULT_CAPACITY = 1000
"""An archive holds as many points as the population has members, but by default no more than this."""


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


def as_schedule(name: str, value: Schedule) -> Callable[[Array], Array]:
    if not callable(value):
        require_number(name, value)
    return lambda progress: jnp.asarray(value(progress) if callable(value) else value, jnp.float32)
