"""Checks and defaults for the options that algorithms share."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
from jax import Array

from nppls_jax.errors import InputError, require_count
from nppls_jax.problems.space import as_parameter

ByProgress = float | Callable[[Array], Any]
"""A number, or a function of the run's progress from 0 to 1, such as an optax schedule with one transition step."""

DEFAULT_CAPACITY = 1000
"""An archive holds as many points as the population has members, but by default no more than this."""


def archive_capacity(capacity: int | None, population: int) -> int:
    return min(population, DEFAULT_CAPACITY) if capacity is None else require_count("capacity", capacity)


def as_schedule(name: str, value: ByProgress) -> Callable[[Array], Array]:
    constant = None if callable(value) else as_parameter(name, value)

    def schedule(progress: Array) -> Array:
        number = jnp.asarray(value(progress) if callable(value) else constant, jnp.float32)
        if number.shape:
            raise InputError(f"{name}: expected one number for the run's progress, not the shape {number.shape}")
        return number

    return schedule
