"""Which members survive: `pareto` as users see it, with their arguments checked."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from nppls_jax.errors import InputError, require_count
from nppls_jax.search.pareto import archive, ranking, selection
from nppls_jax.search.pareto.archive import Front, as_points
from nppls_jax.search.pareto.feasibility import comparable
from nppls_jax.search.pareto.neighbours import Isolation
from nppls_jax.search.pareto.weights import neighbourhoods, weight_vectors

__all__ = ["neighbourhoods", "weight_vectors"]


def pareto_ranks(objectives: Array, needed: int | None = None) -> Array:
    """Non-dominated sorting (Deb et al. 2002): each point's front, counted from 0.

    Args:
        objectives: (points, objectives), all minimised. A point with a NaN ranks last.
        needed: Stop with the front that brings the count to so many. All points beyond share the next rank.

    Examples:
        >>> nj.operators.pareto_ranks(jnp.array([[1.0, 2.0], [2.0, 1.0], [2.0, 2.0]])).tolist()
        [0, 0, 1]
    """
    points = ranking.in_same_order(as_points(objectives))
    return ranking.rank(points, len(points) if needed is None else require_count("needed", needed, most=len(points)))[0]


def crowding_distances(objectives: Array, ranks: Array) -> Array:
    """How much room each point has within its front (Deb et al. 2002). At a front's ends it is infinite.

    It is the mean, over the objectives, of the gap between a point's two neighbours as a share of the front's range.
    Of equal points only the first counts, and the others have 0.

    Args:
        objectives: (points, objectives).
        ranks: (points,), as `pareto_ranks` gives them.

    Examples:
        >>> points = jnp.array([[0.0, 4.0], [1.0, 3.0], [2.0, 2.0], [4.0, 0.0]])
        >>> nj.operators.crowding_distances(points, jnp.zeros(4, int)).tolist()
        [inf, 0.5, 0.75, inf]
    """
    points = comparable(jnp.asarray(as_points(objectives), jnp.float32))
    if np.shape(ranks) != points.shape[:1]:
        raise InputError(f"ranks: expected the shape {points.shape[:1]}, not {np.shape(ranks)}")
    fronts = jnp.asarray(ranks, jnp.int32)
    return ranking.crowding(points, fronts, ranking.first_in_front(points, fronts))


def first_archive(solutions: Any, objectives: Array, capacity: int) -> Front:
    """An archive of fixed size, with the best of these solutions in it.

    Args:
        solutions: (points, variables), or any pytree with the points on its first axis.
        objectives: (points, objectives).
        capacity: The most that it holds.

    Examples:
        >>> archive = nj.operators.first_archive(jnp.zeros((2, 5)), jnp.array([[1.0, 2.0], [3.0, 4.0]]), capacity=3)
        >>> archive.mask.tolist()
        [True, False, False]
    """
    points = jnp.asarray(as_points(objectives, solutions), jnp.float32)
    return archive.first_archive(solutions, points, require_count("capacity", capacity), Isolation())


def admit(front: Front, solutions: Any, objectives: Array) -> Front:
    """The archive with the undominated newcomers.

    Over its capacity, the points go that are closest to their k-th nearest neighbour, and the extreme ones stay. Until
    it has seen a feasible point, it holds the one that violates least, which `solve` leaves out of its result.

    Args:
        front: From `first_archive`, or from this.
        solutions: Like those in the archive.
        objectives: (points, objectives).

    Examples:
        >>> archive = nj.operators.first_archive(jnp.zeros((1, 5)), jnp.array([[2.0, 2.0]]), capacity=3)
        >>> archive = nj.operators.admit(archive, jnp.ones((1, 5)), jnp.array([[1.0, 3.0]]))
        >>> archive.objectives[archive.mask].tolist()
        [[1.0, 3.0], [2.0, 2.0]]
    """
    points = jnp.asarray(as_points(objectives, solutions), jnp.float32)
    if points.shape[1] != front.objectives.shape[1]:
        raise InputError(f"objectives: the archive has {front.objectives.shape[1]} of them, not {points.shape[1]}")
    return archive.admit(front, solutions, points, Isolation())


def stable_order(*columns: Array) -> Array:
    """The indices that sort by the first column, then by the second, and so on. On a CPU it is far quicker than XLA's.

    Args:
        *columns: Vectors of one length. Equal rows keep their order, and NaN comes last.

    Examples:
        >>> nj.operators.stable_order(jnp.array([1, 0, 0]), jnp.array([0.0, 2.0, 1.0])).tolist()
        [2, 1, 0]
    """
    shapes = {jnp.shape(column) for column in columns}
    if len(shapes) != 1 or len(shape := shapes.pop()) != 1 or not shape[0]:
        raise InputError(f"stable_order: expected vectors of one length, not {[jnp.shape(x) for x in columns]}")
    return selection.stable_order(*map(ranking.sortable, columns))


def take(tree: Any, indices: Array) -> Any:
    """`array[indices]` for each array of a pytree. On a CPU it copies long rows far quicker than XLA does.

    Args:
        tree: Arrays with the members on their first axis.
        indices: Whole numbers in any shape, from 0 to the last member's.

    Examples:
        >>> nj.operators.take(jnp.arange(6).reshape(3, 2), jnp.array([2, 0])).tolist()
        [[4, 5], [0, 1]]
    """
    if not jnp.issubdtype((indices := jnp.asarray(indices)).dtype, jnp.integer):
        raise InputError(f"indices: expected whole numbers, not {indices.dtype}")
    return selection.take(jax.tree.map(jnp.asarray, tree), indices)
