"""The population that an algorithm on positions starts from."""

import jax.numpy as jnp
from jax import Array

from nppls_jax.arrays.devices import everywhere
from nppls_jax.arrays.selection import where_rows
from nppls_jax.arrays.tiles import map_tiles, take, tile_rows
from nppls_jax.evaluator.space import Searchable, uniform_positions


def random_population(key: Array, problem: Searchable, count: int, start: Array | None = None) -> tuple[Array, Array]:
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
