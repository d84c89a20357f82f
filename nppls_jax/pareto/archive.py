"""The best solutions so far, in arrays of fixed size."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from nppls_jax.kernels import archive as fast
from nppls_jax.kernels.dispatch import Operation
from nppls_jax.pareto.neighbours import Isolation
from nppls_jax.pareto.ranking import first_front
from nppls_jax.pareto.selection import indices_of, largest, take, take_from_both

Thinning = Callable[[Array, Array, int], Array]
"""From objectives in lexicographic order, a mask and a capacity: a score, of which the highest stay."""


class Front(NamedTuple):
    """Solutions of which none dominates or repeats another, in the rows where `mask` holds."""

    solutions: Any
    """(capacity, variables) positions, or plans."""
    objectives: Array
    """(capacity, objectives)"""
    mask: Array
    """(capacity,)"""

    @staticmethod
    def of(solutions: Any, objectives: Array) -> "Front":
        """A whole population, with a mask on its undominated rows, and of equal ones on the first."""
        order, best = first_front(objectives)
        return Front(solutions, objectives, jnp.zeros_like(best).at[order].set(best, unique_indices=True))


def first_archive(solutions: Any, objectives: Array, capacity: int, thinning: Thinning | Isolation) -> Front:
    """An archive with room for `capacity` rows like these, and the best of them in it."""
    blank = jax.tree.map(lambda x: jnp.zeros((capacity, *x.shape[1:]), x.dtype), solutions)
    empty = Front(blank, jnp.full((capacity, objectives.shape[1]), jnp.inf, jnp.float32), jnp.zeros(capacity, bool))
    return admit(empty, solutions, objectives, thinning)


def admit(archive: Front, solutions: Any, objectives: Array, thinning: Thinning | Isolation) -> Front:
    """The archive with the undominated newcomers, by rising first objective. An equal newcomer stays out."""
    capacity, pool = len(archive.mask), jnp.concatenate([archive.objectives, objectives])
    places, count = places_of_survivors(capacity, thinning, pool)
    mask = jnp.arange(capacity) < count
    members = take_from_both(archive.solutions, solutions, places)
    return Front(members, jnp.where(mask[:, None], take(pool, places), jnp.inf), mask)


def places_of_survivors(capacity: int, thinning: Thinning | Isolation, pool: Array) -> tuple[Array, Array]:
    """`survivors`, by its kernel where there is one."""
    if isinstance(thinning, Isolation) and pool.shape[1] == 2:
        return surviving(capacity, thinning)((), (pool.astype(jnp.float32),), axes=0)
    return survivors(capacity, thinning, pool)


def survivors(capacity: int, thinning: Thinning | Isolation, pool: Array) -> tuple[Array, Array]:
    """The indices of the points that stay, padded with zeros, and how many they are."""
    order, best = first_front(pool)

    def thin() -> Array:
        return largest(jnp.where(best, thinning(pool[order], best, capacity), -jnp.inf), capacity)

    kept = lax.cond(best.sum() > capacity, thin, lambda: best)
    count = kept.sum(dtype=jnp.int32)
    return jnp.where(jnp.arange(capacity) < count, order[indices_of(kept, capacity)], 0), count


@cache
def surviving(capacity: int, isolation: Isolation) -> Operation:
    """`survivors` for two objectives, with its kernel. That spares a CPU forty small steps and their compilation."""

    def kernel(pool: Any, result: Any) -> None:
        fast.survivors(*isolation.sample_and_k(len(pool), capacity), pool, result)

    shapes = jax.ShapeDtypeStruct((capacity,), jnp.int32), jax.ShapeDtypeStruct((), jnp.int32)
    plain = partial(survivors, capacity, isolation)
    return Operation("fills an archive", plain, kernel, lambda _: shapes, example=None, alternatives=1)
