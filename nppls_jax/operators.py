"""The parts that the built-in algorithms are made of, for algorithms of your own.

All work under `jit`, `vmap` and `scan`. Those that take one position or one pair are for use inside `try_each`.
"""

from nppls_jax.search.operators.population import Population, random_population, try_each
from nppls_jax.search.operators.real import crossover, mutate
from nppls_jax.search.operators.sequences import insertion, inversion, order_crossover, partially_mapped_crossover, swap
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
    "insertion",
    "inversion",
    "mutate",
    "neighbourhoods",
    "order_crossover",
    "pareto_ranks",
    "partially_mapped_crossover",
    "random_population",
    "stable_order",
    "swap",
    "take",
    "try_each",
    "weight_vectors",
]
