"""MOGWO (Mirjalili et al. 2016): wolves follow three leaders from the emptier cells of an archive."""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import optax
from jax import Array

from nppls_jax.algorithms import wolves
from nppls_jax.algorithms.interface import Algorithm
from nppls_jax.algorithms.options import archive_capacity, as_schedule, require_count, require_number
from nppls_jax.algorithms.population import random_population
from nppls_jax.arrays.draws import streams
from nppls_jax.arrays.tiles import map_tiles, stored, take, tile_rows
from nppls_jax.evaluator.space import Searchable
from nppls_jax.pareto.archive import Front, admit, first_archive
from nppls_jax.pareto.grid import Grid, draw_leaders


class State(NamedTuple):
    positions: Array  # (population, variables)
    archive: Front


def mogwo(
    population: int,
    divisions: int = 10,
    inflation: float = 0.1,
    leader_pressure: float = 4,
    deletion_pressure: float = 2,
    a: optax.ScalarOrSchedule = wolves.FALLING_A,
    capacity: int | None = None,
    vectors: int = 1,
) -> Algorithm:
    """Leaders come from cells weighted `count ** -leader_pressure`, deletions `count ** deletion_pressure`.

    The authors' code draws `A` as a vector for one leader and as a scalar for the other two, and the published
    results depend on that. `vectors=3` follows their equations instead.
    """
    require_count("vectors", vectors, least=0, most=3)
    capacity = archive_capacity(capacity, population)
    grid = Grid(require_count("divisions", divisions, most=200), require_number("inflation", inflation))
    require_number("leader_pressure", leader_pressure, most=20)
    require_number("deletion_pressure", deletion_pressure, most=4)
    a_at = as_schedule("a", a)

    def init(key: Array, problem: Searchable, start: Array | None = None) -> State:
        positions, objectives = random_population(key, problem, population, start)
        return State(positions, first_archive(positions, objectives, capacity, grid.thinning(key, deletion_pressure)))

    def step(key: Array, state: State, problem: Searchable, progress: Array) -> State:
        shared = (
            key,
            problem,
            state.archive.solutions,
            grid.tickets(state.archive, leader_pressure),
            a_at(progress),
        )
        positions, objectives = map_tiles(
            partial(_move, vectors),
            shared,
            (jnp.arange(population), state.positions),
            tile_rows(len(problem.lower)),
        )
        return State(positions, admit(state.archive, positions, objectives, grid.thinning(key, deletion_pressure)))

    return Algorithm(init, step, lambda state: state.archive, population, population)


def _move(
    vectors: int,
    key: Array,
    problem: Searchable,
    members: Array,
    tickets: Array,
    a: Array,
    indices: Array,
    positions: Array,
) -> tuple[Array, Array]:
    draws = streams(key, indices)
    leaders = stored(take(members, stored(jnp.stack(draw_leaders(tickets, draws, wolves.PURPOSES, 3)))))
    positions = wolves.hunt(problem, draws, positions, [leaders[0], leaders[1], leaders[2]], a, vectors)
    return positions, problem.evaluate(positions)
