"""The best solutions so far, in arrays of fixed size."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from nppls_jax.arrays.devices import everywhere, kept_whole
from nppls_jax.arrays.selection import indices_of, largest, take_from_both
from nppls_jax.arrays.tiles import take
from nppls_jax.pareto.ranking import first_front

Thinning = Callable[[Array, Array, int], Array]
"""From objectives in lexicographic order, a mask and a capacity: a score, of which the highest stay."""


@kept_whole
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


def first_archive(solutions: Any, objectives: Array, capacity: int, thinning: Thinning) -> Front:
    """An archive with room for `capacity` rows like these, and the best of them in it."""
    blank = jax.tree.map(lambda x: jnp.zeros((capacity, *x.shape[1:]), x.dtype), solutions)
    empty = Front(blank, jnp.full((capacity, objectives.shape[1]), jnp.inf, jnp.float32), jnp.zeros(capacity, bool))
    return admit(empty, solutions, objectives, thinning)


def admit(archive: Front, solutions: Any, objectives: Array, thinning: Thinning) -> Front:
    """The archive with the undominated newcomers, by rising first objective. An equal newcomer stays out."""
    capacity = len(archive.mask)
    pool = jnp.concatenate([archive.objectives, everywhere(objectives)])
    order, best = first_front(pool)
    pool = take(pool, order)

    def thin() -> Array:
        return largest(jnp.where(best, thinning(pool, best, capacity), -jnp.inf), capacity)

    kept = lax.cond(best.sum() > capacity, thin, lambda: best)
    places, mask = indices_of(kept, capacity), jnp.arange(capacity) < kept.sum()
    members = take_from_both(archive.solutions, solutions, take(order, places))
    return everywhere(Front(members, jnp.where(mask[:, None], take(pool, places), jnp.inf), mask))


def extent(objectives: Array, mask: Array) -> tuple[Array, Array]:
    """The least of each objective where `mask` holds, and its range. A range of zero counts as 1."""
    low = jnp.where(mask[:, None], objectives, jnp.inf).min(axis=0)
    span = jnp.where(mask[:, None], objectives, -jnp.inf).max(axis=0) - low
    return jnp.where(mask.any(), low, 0), jnp.where(span > 0, span, 1)
