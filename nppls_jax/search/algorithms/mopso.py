"""MOPSO (Coello Coello et al. 2004): particles follow their own best and a leader from an archive."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from nppls_jax.backend.streams import halves
from nppls_jax.errors import require_count
from nppls_jax.problems.space import Searchable, as_parameter
from nppls_jax.rules.arithmetic import rounded
from nppls_jax.search.algorithms.interface import Algorithm, declares
from nppls_jax.search.algorithms.options import ByProgress, archive_capacity, as_schedule
from nppls_jax.search.operators.population import Score, random_population, try_each
from nppls_jax.search.pareto.archive import Front, admit, feasible_part, first_archive
from nppls_jax.search.pareto.grid import Grid, spin
from nppls_jax.search.pareto.ranking import dominates
from nppls_jax.search.pareto.selection import take, where_rows


class Swarm(NamedTuple):
    positions: Array  # (population, variables)
    velocities: Array
    bests: Array
    best_objectives: Array  # (population, objectives)


class State(NamedTuple):
    swarm: Swarm
    archive: Front


@declares(title="MOPSO", gpu_population=16_384, traced=("inertia", "c1", "c2", "mutation_rate"))
def mopso(
    population: int,
    inertia: ByProgress = 0.4,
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
    c1, c2 = as_parameter("c1", c1), as_parameter("c2", c2)
    decay = 5 / as_parameter("mutation_rate", mutation_rate, least=0.001)

    def init(key: Array, problem: Searchable, start: Array | None = None) -> State:
        drawing, deleting = jax.random.split(key)
        positions, objectives = random_population(drawing, problem, population, start)
        swarm = Swarm(positions, jnp.zeros_like(positions), positions, objectives)
        return State(swarm, first_archive(positions, objectives, capacity, grid.thinning(deleting, None)))

    def step(key: Array, state: State, problem: Searchable, progress: Array) -> State:
        roulette = grid.roulette(state.archive, pressure=1)  # cells weighted 10 / count

        def fly(key: Array, score: Score, particle: Swarm) -> tuple[Swarm, Array]:
            choosing, pulling, mutating, tossing = jax.random.split(key, 4)
            here, velocity, best, best_objectives = particle
            leader = take(state.archive.solutions, spin(choosing, roulette, 1)[0])
            r1, r2 = halves(jax.random.bits(pulling, here.shape, jnp.uint32))
            pulls = rounded(jnp, c1 * r1 * (best - here)) + rounded(jnp, c2 * r2 * (leader - here))
            velocity = rounded(jnp, inertia_at(progress) * velocity) + pulls
            there = jnp.clip(here + velocity, problem.lower, problem.upper)
            velocity = jnp.where((problem.lower < there) & (there < problem.upper), velocity, -velocity)
            there, objectives = score(_mutate(mutating, problem, there, jnp.float32(1 - progress) ** decay))

            lucky = ~dominates(best_objectives, objectives) & jax.random.bernoulli(tossing)
            better = dominates(objectives, best_objectives) | lucky
            return Swarm(there, velocity, *where_rows(better, (there, objectives), (best, best_objectives))), objectives

        flying, deleting = jax.random.split(key)
        swarm, objectives = try_each(problem, fly, flying, state.swarm)
        return State(swarm, admit(state.archive, swarm.positions, objectives, grid.thinning(deleting, None)))

    return Algorithm(init, step, lambda state: feasible_part(state.archive), population, population)


def _mutate(key: Array, problem: Searchable, position: Array, strength: Array) -> Array:
    """With the chance `strength`, redraw one coordinate within that share of its range on either side."""
    chance, which, value = jax.random.uniform(key, (3,), jnp.float32)
    place = (which * len(position)).astype(jnp.int32)
    old, lower, upper = take((position, problem.lower, problem.upper), place)
    reach = rounded(jnp, strength * (upper - lower))
    low, high = jnp.maximum(old - reach, lower), jnp.minimum(old + reach, upper)
    return position.at[place].set(jnp.where(chance < strength, low + rounded(jnp, value * (high - low)), old))
