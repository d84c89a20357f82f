"""Non-dominated sorting and crowding (Deb et al. 2002), for (points, objectives), all minimised.

In lexicographic order a point can only be dominated by an earlier one. With two objectives that leaves one column to
look at, and O(N log N) work. With more, plain JAX lets tiles of points meet all the others, in O(N) memory.
"""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from nppls_jax.backend.dispatch import RowFunction
from nppls_jax.backend.floats import ordered_bits
from nppls_jax.backend.fusion.launches import in_one_launch
from nppls_jax.search.pareto.feasibility import comparable
from nppls_jax.search.pareto.kernels.fronts import rank_by_pairs, rank_by_staircases
from nppls_jax.search.pareto.kernels.ranking import rank_by_bisection
from nppls_jax.search.pareto.selection import stable_order, unsorted

_TOP = jnp.iinfo(jnp.int32).max
_FIRST_FLOAT = np.float32(1).view(np.int32)
"""Counting on from these bits gives floats that rise."""


def dominates(first: Array, second: Array) -> Array:
    """Whether `first` is nowhere worse and somewhere better, along the last axis."""
    return (first <= second).all(axis=-1) & (first < second).any(axis=-1)


def first_front(objectives: Array) -> tuple[Array, Array]:
    """The lexicographic order, and in that order which points are finite, undominated and no repeat."""
    finite = jnp.isfinite(objectives).all(axis=1)
    order, keys = _lexicographic(jnp.where(finite[:, None], objectives, jnp.inf))
    best = _lowest_yet(keys[1]) if len(keys) == 2 else _is_new(keys) & (_ranks_of_more(keys, 1) == 0)
    return order, best & finite[order]


class Ranking(NamedTuple):
    """Where each point stands among the others."""

    ranks: Array
    """Its front, counted from 0."""
    crowding: Array
    """Its crowding distance within that front."""
    labels: Array
    """A number below the count of points, which only equal points share."""


def rank_and_crowd(objectives: Array, needed: int | None = None) -> Ranking:
    """Repeats have no crowding distance, so they leave a front first. Nor have points beyond the `needed`."""
    ranks, labels, last = rank(objectives, needed or len(objectives))
    counts = first_of_equals(labels, len(labels)) & (ranks <= last)
    return Ranking(ranks, crowding(objectives, ranks, counts), labels)


def first_of_equals(labels: Array, limit: int) -> Array:
    """Which points are the first with their label. Labels are below `limit`."""
    points = jnp.arange(len(labels))
    return jax.ops.segment_min(points, labels, limit)[labels] == points


def rank(objectives: Array, needed: int) -> tuple[Array, Array, Array]:
    """Ranks and labels, and the front that brings the count to `needed`. All points beyond it share the next rank."""
    return in_one_launch(partial(_rank, needed), objectives)


def _rank(needed: int, objectives: Array) -> tuple[Array, Array, Array]:
    order, keys = _lexicographic(objectives)
    new = _is_new(keys)
    ranks = _ranks_of_two(keys[1], new, needed) if len(keys) == 2 else _ranks_of_more(keys, needed)
    last = (jnp.cumsum(jnp.zeros_like(ranks).at[ranks].add(1)) < needed).sum(dtype=jnp.int32)
    return unsorted(jnp.minimum(ranks, last + 1), order), unsorted(jnp.cumsum(new, dtype=jnp.int32) - 1, order), last


def first_in_front(objectives: Array, ranks: Array) -> Array:
    """Which points repeat no earlier one of their rank."""
    order, keys = _lexicographic(jnp.column_stack([ranks.astype(jnp.float32), objectives]))
    return unsorted(_is_new(keys), order)


def crowding(objectives: Array, ranks: Array, counts: Array) -> Array:
    """Among the points that `counts` marks. The others have 0."""
    ranks = jnp.where(counts, ranks, len(ranks) - 1)  # a rank that is free if any point does not count
    gaps = [_gaps(column, ranks, stable_order(ranks, column)) for column in objectives.T]
    is_small = jnp.zeros_like(ranks).at[ranks].add(1)[ranks] <= 2
    return jnp.where(counts, jnp.where(is_small, jnp.inf, sum(gaps) / len(gaps)), 0)


def in_same_order(objectives: Any) -> Array:
    """Points of float32 that dominate as these do, whatever their type. One that is not all numbers is infinite."""
    if objectives.dtype == np.float32:
        return comparable(jnp.asarray(objectives))
    xp = np if isinstance(objectives, np.ndarray) else jnp
    places = [_FIRST_FLOAT + sortable(column) for column in objectives.T]
    finite = xp.isfinite(objectives) | (objectives == np.inf)
    points = jnp.where(objectives == np.inf, jnp.inf, jnp.stack(places, axis=1).view(np.float32))
    return jnp.where(finite.all(axis=1, keepdims=True), points, jnp.inf)


def sortable(column: Any) -> Array:
    """Whole numbers in the same order, with NaN last. Rounding wider numbers to 32 bits would make ties."""
    xp = jnp if isinstance(column, Array) else np
    if (column := xp.asarray(column)).dtype == np.float32:
        return jnp.where(jnp.isnan(column), _TOP, ordered_bits(jnp, jnp.asarray(column)))
    return jnp.asarray(xp.searchsorted(xp.sort(column), column), jnp.int32)


def _lexicographic(objectives: Array) -> tuple[Array, Array]:
    """The stable lexicographic order, and the columns in that order as rows of integers. A lone one counts twice."""
    keys = ordered_bits(jnp, objectives.astype(jnp.float32).T)
    order = stable_order(*keys)
    return order, jnp.broadcast_to(keys[:, order], (max(len(keys), 2), len(order)))


def _is_new(keys: Array) -> Array:
    """Which sorted points differ from the one before."""
    return jnp.pad((keys[:, 1:] != keys[:, :-1]).any(axis=0), (1, 0), constant_values=True)


def _lowest_yet(values: Array) -> Array:
    return values < jnp.pad(lax.cummin(values)[:-1], (1, 0), constant_values=_TOP)


def _ranks_of_two(seconds: Array, new: Array, needed: int) -> Array:
    """The ranks of sorted points with two objectives, given the second. Those beyond the `needed` may be too low."""
    return RANKS((np.int32(needed),), (seconds, new.astype(jnp.int32)), axes=0)


def _ranks_by_peeling(needed: Array, seconds: Array, new: Array) -> Array:
    """Take off one whole front at a step, until no more are needed."""
    firsts = lax.cummax(jnp.where(new > 0, jnp.arange(len(new)), 0))  # a repeat goes with the first of its kind

    def peel(state: tuple[Array, Array]) -> tuple[Array, Array]:
        left, ranks = state
        left &= ~_lowest_yet(jnp.where(left, seconds, _TOP))[firsts]
        return left, ranks + left

    start = (jnp.ones(len(new), bool), jnp.zeros_like(seconds))
    return lax.while_loop(lambda state: (~state[0]).sum() < needed, peel, start)[1]


RANKS = RowFunction("ranks points", _ranks_by_peeling, rank_by_bisection, lambda _, x, __: x, None, alternatives=1)


def _ranks_of_more(keys: Array, needed: int) -> Array:
    numbered = keys.at[0].set(jnp.cumsum(_is_new(keys), dtype=jnp.int32))  # so that repeats do not dominate
    return (RANKS_OF_THREE if len(keys) == 3 else RANKS_OF_MORE)((np.int32(needed),), (numbered,), axes=0)


def _ranks_by_tiles(_: Array, keys: Array) -> Array:
    """A point ranks one behind the last of those that dominate it. Earlier tiles are final when a tile meets them."""
    columns, count = list(keys), keys.shape[1]
    size = min(count, max(8, min(1024, 2**26 // count)))

    def rank_tile(index: Array, ranks: Array) -> Array:
        start = jnp.minimum(index * size, count - size)
        tile = [lax.dynamic_slice_in_dim(column, start, size) for column in columns]

        def behind(others: list[Array], their_ranks: Array) -> Array:
            beaten = others[0] < tile[0][:, None]
            for theirs, own in zip(others[1:], tile[1:], strict=True):
                beaten &= theirs <= own[:, None]
            return jnp.where(beaten, their_ranks + 1, 0).max(axis=1)

        def settle(state: tuple[Array, Array]) -> tuple[Array, Array]:
            return state[1], jnp.maximum(state[1], behind(tile, state[1]))

        first = behind(columns, ranks)
        _, settled = lax.while_loop(lambda state: (state[0] != state[1]).any(), settle, (first - 1, first))
        return lax.dynamic_update_slice_in_dim(ranks, settled, start, 0)

    return lax.fori_loop(0, -(-count // size), rank_tile, jnp.zeros(count, jnp.int32))


def _one_rank_each(_: Any, keys: Any) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(keys.shape[1:], np.int32)


RANKS_OF_THREE = RowFunction("ranks points", _ranks_by_tiles, rank_by_staircases, _one_rank_each, None, alternatives=1)
RANKS_OF_MORE = replace(RANKS_OF_THREE, kernel=rank_by_pairs)


def _gaps(values: Array, ranks: Array, order: Array) -> Array:
    """The distance between each point's two neighbours in one objective, as a share of its front's range."""
    values, ranks = jnp.clip(values, -1e38, 1e38)[order], ranks[order]
    fronts = len(ranks)
    span = (jax.ops.segment_max(values, ranks, fronts) - jax.ops.segment_min(values, ranks, fronts))[ranks]
    steps = jnp.where(ranks[1:] == ranks[:-1], jnp.diff(values), jnp.inf)
    gaps = jnp.pad(steps, (1, 0), constant_values=jnp.inf) + jnp.pad(steps, (0, 1), constant_values=jnp.inf)
    return unsorted(jnp.where(span > 0, gaps / span, 0), order)
