"""The parts that the built-in algorithms are made of, for algorithms of your own.

All work under `jit`, `vmap` and `scan`. Those that take one position or one pair are for use inside `try_each`.
"""

from nppls_jax.search.operators.population import Population, random_population, try_each
from nppls_jax.search.operators.real import crossover, mutate
from nppls_jax.search.operators.survival import (
    admit,
    crowding_distances,
    first_archive,
    neighbourhoods,
    pareto_ranks,
    stable_order,
    take,
    weight_vectors,
)

__all__ = [
    "Population",
    "admit",
    "crossover",
    "crowding_distances",
    "first_archive",
    "mutate",
    "neighbourhoods",
    "pareto_ranks",
    "random_population",
    "stable_order",
    "take",
    "try_each",
    "weight_vectors",
]
