"""The best solutions so far, in arrays of fixed size."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from nppls_jax.backend.dispatch import RowFunction
from nppls_jax.backend.fusion.launches import in_one_launch
from nppls_jax.errors import InputError
from nppls_jax.search.pareto.feasibility import is_feasible
from nppls_jax.search.pareto.kernels import archive as fast
from nppls_jax.search.pareto.neighbours import Isolation
from nppls_jax.search.pareto.ranking import first_front, in_same_order
from nppls_jax.search.pareto.selection import indices_of, largest, take, take_from_both, unsorted

Thinning = Callable[[Array, Array, int], Array]
"""From objectives in lexicographic order, a mask and a capacity: a score, of which the highest stay."""


class Front(NamedTuple):
    """Solutions of which none dominates or repeats another, in arrays of fixed size. Only the rows of `mask` count.

    Attributes:
        solutions: (rows, variables) positions, or `Plans`.
        objectives: (rows, objectives).
        mask: (rows,): which rows are on the front.

    Examples:
        >>> front = nj.Front.of(jnp.zeros((3, 1)), jnp.array([[1.0, 2.0], [2.0, 1.0], [2.0, 2.0]]))
        >>> front.objectives[front.mask].tolist()
        [[1.0, 2.0], [2.0, 1.0]]
    """

    solutions: Any
    objectives: Array
    mask: Array

    @staticmethod
    def of(solutions: Any, objectives: Array, violations: Array | None = None) -> "Front":
        """A whole population, with a mask on the rows that are finite, feasible and undominated. Of equals, the first.

        Args:
            solutions: Any pytree with the rows on its first axis.
            objectives: (rows, objectives), all minimised.
            violations: (rows, constraints). A row is feasible if all are at most 0.
        """
        objectives = as_points(objectives, solutions)
        allowed = is_feasible(objectives) if objectives.dtype == np.float32 else jnp.ones(len(objectives), bool)
        if violations is not None:
            if np.shape(violations)[:1] != objectives.shape[:1]:
                raise InputError(f"violations: expected {len(objectives)} rows, not the shape {np.shape(violations)}")
            allowed &= (jnp.asarray(violations).reshape(len(objectives), -1) <= 0).all(axis=1)
        order, best = first_front(jnp.where(allowed[:, None], in_same_order(objectives), jnp.inf))
        return Front(solutions, objectives, unsorted(best, order))


def as_points(objectives: Any, solutions: Any = None) -> Any:
    """`objectives` as an array, if it has a row of numbers for each solution."""
    with suppress(ValueError):  # rows of different lengths
        objectives = objectives if isinstance(objectives, Array) else np.asarray(objectives)
    if getattr(objectives, "ndim", 0) != 2 or not objectives.size or objectives.dtype.kind in "OSUc":
        found = f"{objectives.dtype}{list(objectives.shape)}" if hasattr(objectives, "dtype") else "ragged rows"
        raise InputError(f"objectives: expected numbers in the shape (points, objectives), not {found}")
    for shape in (leaf.shape for leaf in jax.tree.leaves(solutions) if hasattr(leaf, "shape")):
        if shape[:1] != objectives.shape[:1] and not isinstance(solutions, list):
            raise InputError(f"solutions: expected {len(objectives)} rows, as of objectives, not the shape {shape}")
    return objectives


def feasible_part(archive: Front) -> Front:
    """Until an archive has seen a feasible point, it holds the one that violates least."""
    return archive._replace(mask=archive.mask & is_feasible(archive.objectives))


def first_archive(solutions: Any, objectives: Array, capacity: int, thinning: Thinning | Isolation) -> Front:
    """An archive with room for `capacity` rows like these, and the best of them in it."""
    blank = jax.tree.map(lambda x: jnp.zeros((capacity, *x.shape[1:]), x.dtype), solutions)
    empty = Front(blank, jnp.full((capacity, objectives.shape[1]), jnp.inf, jnp.float32), jnp.zeros(capacity, bool))
    return admit(empty, solutions, objectives, thinning)


def admit(archive: Front, solutions: Any, objectives: Array, thinning: Thinning | Isolation) -> Front:
    """The archive with the undominated newcomers, by rising first objective. An equal newcomer stays out."""

    def choose(old: Array, new: Array) -> tuple[Array, Array, Array]:
        places, count = places_of_survivors(len(old), thinning, pool := jnp.concatenate([old, new]))
        mask = jnp.arange(len(old)) < count
        return places, jnp.where(mask[:, None], take(pool, places), jnp.inf), mask

    places, *points = in_one_launch(choose, archive.objectives, objectives)
    return Front(take_from_both(archive.solutions, solutions, places), *points)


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
def surviving(capacity: int, isolation: Isolation) -> RowFunction:
    """`survivors` for two objectives, with its kernel. That spares a CPU forty small steps and their compilation."""

    def kernel(pool: Any, result: Any) -> None:
        fast.survivors(*isolation.sample_and_k(len(pool), capacity), pool, result)

    shapes = jax.ShapeDtypeStruct((capacity,), jnp.int32), jax.ShapeDtypeStruct((), jnp.int32)
    plain = partial(survivors, capacity, isolation)
    return RowFunction("fills an archive", plain, kernel, lambda _: shapes, example=None, alternatives=1)
