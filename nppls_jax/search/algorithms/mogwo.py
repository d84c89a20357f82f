"""MOGWO (Mirjalili et al. 2016): wolves follow three leaders from the emptier cells of an archive."""

from typing import NamedTuple

import jax
from jax import Array

from nppls_jax.errors import require_count, require_kind
from nppls_jax.problems.space import Searchable, as_parameter
from nppls_jax.search.algorithms.interface import Algorithm, declares
from nppls_jax.search.algorithms.options import ByProgress, archive_capacity, as_schedule
from nppls_jax.search.operators.population import Population, Score, random_population, try_each
from nppls_jax.search.operators.wolves import falling_a, hunt
from nppls_jax.search.pareto.archive import Front, admit, feasible_part, first_archive
from nppls_jax.search.pareto.grid import Grid, spin
from nppls_jax.search.pareto.selection import take


class State(NamedTuple):
    positions: Array  # (population, variables)
    archive: Front


@declares(title="MOGWO", gpu_population=16_384, traced=("inflation", "leader_pressure", "deletion_pressure", "a"))
def mogwo(
    population: int,
    divisions: int = 10,
    inflation: float = 0.1,
    leader_pressure: float = 4,
    deletion_pressure: float = 2,
    a: ByProgress = falling_a,
    capacity: int | None = None,
    vectors: int = 1,
    centred: bool = True,
) -> Algorithm:
    """Leaders come from cells weighted `count ** -leader_pressure`, deletions `count ** deletion_pressure`.

    The authors' code draws `A` as a vector for one leader and as a scalar for the other two, and the published
    results depend on that. `vectors=3` follows their equations instead.
    """
    require_count("vectors", vectors, least=0, most=3)
    capacity = archive_capacity(capacity, population)
    grid = Grid(require_count("divisions", divisions, most=200), as_parameter("inflation", inflation))
    leader_pressure = as_parameter("leader_pressure", leader_pressure, most=20)
    deletion_pressure = as_parameter("deletion_pressure", deletion_pressure, most=4)
    a_at = as_schedule("a", a)
    require_kind("centred", centred, bool, "true or false")

    def init(key: Array, problem: Searchable, start: Array | None = None) -> State:
        drawing, deleting = jax.random.split(key)
        pack = random_population(drawing, problem, population, start)
        return State(pack.positions, first_archive(*pack, capacity, grid.thinning(deleting, deletion_pressure)))

    def step(key: Array, state: State, problem: Searchable, progress: Array) -> State:
        roulette = grid.roulette(state.archive, leader_pressure)

        def move(key: Array, score: Score, wolf: Array) -> Population:
            choosing, hunting = jax.random.split(key)
            leaders = take(state.archive.solutions, spin(choosing, roulette, 3))
            return score(hunt(hunting, problem, wolf, leaders, a_at(progress), centred, vectors))

        moving, deleting = jax.random.split(key)
        positions, objectives = try_each(problem, move, moving, state.positions)
        return State(positions, admit(state.archive, positions, objectives, grid.thinning(deleting, deletion_pressure)))

    return Algorithm(init, step, lambda state: feasible_part(state.archive), population, population)
