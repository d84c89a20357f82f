"""MOPSO (Coello Coello et al. 2004): particles follow their own best and a leader from an archive."""

from typing import NamedTuple

import jax.numpy as jnp
import optax
from jax import Array

from nppls_jax.algorithms.interface import Algorithm
from nppls_jax.algorithms.options import archive_capacity, as_schedule, require_count, require_number
from nppls_jax.algorithms.population import random_population
from nppls_jax.arrays.draws import Streams, streams
from nppls_jax.arrays.selection import where_rows
from nppls_jax.arrays.tiles import map_tiles, stored, take, tile_rows
from nppls_jax.evaluator.space import Searchable
from nppls_jax.pareto.archive import Front, admit, first_archive
from nppls_jax.pareto.grid import Grid, draw_leaders
from nppls_jax.pareto.ranking import dominates

_PULLS, _LEADER, _COIN, _MUTATES, _COORDINATE, _VALUE = range(6)


class Swarm(NamedTuple):
    positions: Array  # (population, variables)
    velocities: Array
    bests: Array
    best_objectives: Array  # (population, objectives)


class State(NamedTuple):
    swarm: Swarm
    archive: Front


def mopso(
    population: int,
    inertia: optax.ScalarOrSchedule = 0.4,
    c1: float = 2.0,
    c2: float = 2.0,
    divisions: int = 30,
    mutation_rate: float = 0.5,
    capacity: int | None = None,
) -> Algorithm:
    """`v = inertia * v + c1 * r1 * (best - x) + c2 * r2 * (leader - x)`, reversed at a bound."""
    capacity = archive_capacity(capacity, population)
    grid = Grid(require_count("divisions", divisions, most=200), inflation=0.0)
    inertia_at = as_schedule("inertia", inertia)
    c1, c2 = require_number("c1", c1), require_number("c2", c2)
    decay = 5 / require_number("mutation_rate", mutation_rate, least=0.001)

    def init(key: Array, problem: Searchable, start: Array | None = None) -> State:
        positions, objectives = random_population(key, problem, population, start)
        swarm = Swarm(positions, jnp.zeros_like(positions), positions, objectives)
        return State(swarm, first_archive(positions, objectives, capacity, grid.thinning(key, None)))

    def fly(
        key: Array,
        problem: Searchable,
        members: Array,
        tickets: Array,
        progress: Array,
        indices: Array,
        swarm: Swarm,
    ) -> tuple[Swarm, Array]:
        draws, here = streams(key, indices), swarm.positions
        leaders = stored(take(members, draw_leaders(tickets, draws, _LEADER, 1)[0]))
        r1, r2 = draws.uniform_pairs(_PULLS, here.shape[1])
        pulls = c1 * r1 * (swarm.bests - here) + c2 * r2 * (leaders - here)
        velocities = stored(inertia_at(progress) * swarm.velocities + pulls)
        positions = jnp.clip(here + velocities, problem.lower, problem.upper)
        velocities = jnp.where(positions == here + velocities, velocities, -velocities)
        positions = _mutate(problem, draws, positions, strength=jnp.float32(1 - progress) ** decay)

        objectives = problem.evaluate(positions)
        lucky = ~dominates(swarm.best_objectives, objectives) & (draws.uniform(_COIN) < 0.5)
        better = dominates(objectives, swarm.best_objectives) | lucky
        bests = where_rows(better, (positions, objectives), (swarm.bests, swarm.best_objectives))
        return Swarm(positions, velocities, *bests), objectives

    def step(key: Array, state: State, problem: Searchable, progress: Array) -> State:
        tickets = grid.tickets(state.archive, pressure=1)  # cells weighted 10 / count
        shared = (key, problem, state.archive.solutions, tickets, progress)
        swarm, objectives = map_tiles(fly, shared, (jnp.arange(population), state.swarm), tile_rows(len(problem.lower)))
        return State(swarm, admit(state.archive, swarm.positions, objectives, grid.thinning(key, None)))

    return Algorithm(init, step, lambda state: state.archive, population, population)


def _mutate(problem: Searchable, draws: Streams, positions: Array, strength: Array) -> Array:
    """With the chance `strength`, redraw one coordinate within that share of its range on either side."""
    rows, columns = jnp.arange(len(positions)), draws.below(_COORDINATE, positions.shape[1])
    positions = stored(positions)
    old, lower, upper = positions[rows, columns], problem.lower[columns], problem.upper[columns]
    reach = strength * (upper - lower)
    low, high = jnp.maximum(old - reach, lower), jnp.minimum(old + reach, upper)
    new = jnp.where(draws.uniform(_MUTATES) < strength, low + draws.uniform(_VALUE) * (high - low), old)
    return positions.at[rows, columns].set(new, unique_indices=True)
