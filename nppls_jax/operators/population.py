"""A population, and the one that an algorithm on positions starts from."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from nppls_jax.driver.tiles import for_each
from nppls_jax.problems.space import Searchable, uniform_position


class Population(NamedTuple):
    positions: Array  # (..., variables)
    objectives: Array  # (..., objectives)


def random_population(key: Array, problem: Searchable, count: int, start: Array | None = None) -> Population:
    """Uniform positions and their objectives. Positions to `start` from are spread evenly through them."""

    def draw(key: Array, index: Array) -> Population:
        position = uniform_position(key, problem)
        if start is not None:
            turn, remainder = divmod(index, max(count // len(start), 1))
            position = jnp.where((remainder == 0) & (turn < len(start)), jnp.asarray(start)[turn], position)
        return scored(problem, position)

    return for_each(draw, key, jnp.arange(count))


def scored(problem: Searchable, positions: Array) -> Population:
    """Positions with their objectives. A user's problem is only ever asked to score a matrix."""
    objectives = problem.evaluate(positions.reshape(-1, positions.shape[-1]))
    return Population(positions, objectives.reshape(*positions.shape[:-1], -1))
