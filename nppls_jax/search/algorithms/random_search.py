"""Random search: the control that an algorithm must beat to show that it searches at all."""

from jax import Array

from nppls_jax.problems.space import Searchable
from nppls_jax.search.algorithms.interface import Algorithm, declares
from nppls_jax.search.algorithms.options import archive_capacity
from nppls_jax.search.operators.population import random_population
from nppls_jax.search.pareto.archive import Front, admit, feasible_part, first_archive
from nppls_jax.search.pareto.neighbours import Isolation


@declares(title="Random", gpu_population=16_384)
def random_search(population: int, capacity: int | None = None) -> Algorithm:
    """Draw `population` uniform positions in each generation, and keep the best. The state is the archive."""
    capacity = archive_capacity(capacity, population)

    def init(key: Array, problem: Searchable, start: Array | None = None) -> Front:
        return first_archive(*random_population(key, problem, population, start), capacity, Isolation())

    def step(key: Array, archive: Front, problem: Searchable, progress: Array) -> Front:
        return admit(archive, *random_population(key, problem, population), Isolation())

    return Algorithm(init, step, feasible_part, population, population)
