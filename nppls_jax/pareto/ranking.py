"""Non-dominated sorting and crowding (Deb et al. 2002), for objectives (points, 2 or 3), all minimised.

In lexicographic order a point can only be dominated by an earlier one. With two objectives that leaves one
column to look at, and O(N log N) work. With three, tiles of points meet all the others, in O(N) memory.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from nppls_jax.arrays import devices
from nppls_jax.arrays.sorting import ordered_bits
from nppls_jax.arrays.tiles import put_window, take, window

_TOP = jnp.iinfo(jnp.int32).max


def dominates(first: Array, second: Array) -> Array:
    """Whether `first` is nowhere worse and somewhere better, along the last axis."""
    return (first <= second).all(axis=-1) & (first < second).any(axis=-1)


def first_front(objectives: Array) -> tuple[Array, Array]:
    """The lexicographic order, and in that order which points are finite, undominated and no repeat."""
    finite = jnp.isfinite(objectives).all(axis=1)
    order, keys = _lexicographic(jnp.where(finite[:, None], objectives, jnp.inf))
    best = _lowest_yet(keys[1]) if len(keys) == 2 else _is_new(keys) & (_ranks_by_tiles(keys) == 0)
    return order, best & take(finite, order)


class Standing(NamedTuple):
    """Where each point stands among the others."""

    ranks: Array
    """Its front, counted from 0."""
    crowding: Array
    """Its crowding distance within that front."""
    labels: Array
    """A number below the count of points, which only equal points share."""


def rank_and_crowd(objectives: Array) -> Standing:
    order, keys = _lexicographic(objectives)
    new = _is_new(keys)
    if len(keys) == 2:
        ranks = (_ranks_by_patience if devices.on_cpu() else _ranks_by_peeling)(keys[1], new)
        by_front = _stable_order(ranks)
        rising = take(order, by_front)
        # Along a front the second objective falls as the first rises, so it needs no sort of its own.
        orders = [rising, take(rising, _mirror_within_runs(take(new, by_front)))[::-1]]
        ranks = _unsorted(ranks, order)
    else:
        ranks = _unsorted(_ranks_by_tiles(keys), order)
        orders = [jnp.lexsort((column, ranks)) for column in objectives.T]
    gaps = jax.vmap(_gaps, (1, None, 0))(objectives, ranks, jnp.stack(orders))
    alone_or_pair = take(jnp.zeros_like(ranks).at[ranks].add(1), ranks) <= 2
    crowding = jnp.where(alone_or_pair, jnp.inf, sum(gaps) / len(gaps))
    return Standing(ranks, crowding, _unsorted(jnp.cumsum(new, dtype=jnp.int32) - 1, order))


def _lexicographic(objectives: Array) -> tuple[Array, list[Array]]:
    """The stable lexicographic order, and the columns in that order as integers."""
    columns = list(ordered_bits(objectives).T)
    indices = jnp.arange(len(objectives), dtype=jnp.int32)
    *keys, order = lax.sort([*columns, indices], num_keys=len(columns) + 1, is_stable=False)
    return order, keys


def _is_new(keys: list[Array]) -> Array:
    """Which sorted points differ from the one before."""
    return jnp.pad(jnp.stack([key[1:] != key[:-1] for key in keys]).any(axis=0), (1, 0), constant_values=True)


def _lowest_yet(values: Array) -> Array:
    return values < jnp.pad(lax.cummin(values)[:-1], (1, 0), constant_values=_TOP)


def _ranks_by_patience(seconds: Array, new: Array) -> Array:
    """Deal the points onto fronts. Each front's lowest second objective rises with its rank: bisect those."""
    depth = len(seconds).bit_length()

    def deal(state: tuple[Array, Array], point: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        (lowest, last_rank), (second, is_new) = state, point

        def halve(level: Array, rank: Array) -> Array:
            further = rank + (1 << (depth - 1) >> level)
            return jnp.where(window(lowest, further - 1, 1)[0] <= second, further, rank)

        # Unrolled, this search makes XLA copy `lowest` for every point.
        rank = jnp.where(is_new, lax.fori_loop(0, depth, halve, jnp.int32(0)), last_rank)
        return (put_window(lowest, rank, second[None]), rank), rank

    return lax.scan(deal, (jnp.full(2**depth, _TOP, jnp.int32), jnp.int32(0)), (seconds, new))[1]


def _ranks_by_peeling(seconds: Array, new: Array) -> Array:
    """Take off one whole front at a step: more work than patience, but in the few wide steps a GPU wants."""

    def peel(state: tuple[Array, Array]) -> tuple[Array, Array]:
        remaining, ranks = state
        remaining = jnp.where(_lowest_yet(remaining), _TOP, remaining)
        return remaining, ranks + (remaining < _TOP)

    start = (jnp.where(new, seconds, _TOP), jnp.zeros_like(seconds))
    _, ranks = lax.while_loop(lambda state: (state[0] < _TOP).any(), peel, start)
    return take(ranks, lax.cummax(jnp.where(new, jnp.arange(len(new)), 0)))  # a repeat ranks as its first


def _ranks_by_tiles(keys: list[Array]) -> Array:
    """A point ranks one behind the last of those that dominate it. Earlier tiles are final by then."""
    count = len(keys[0])
    size = min(count, max(8, min(32, 2**18 // count)) if devices.on_cpu() else max(8, min(1024, 2**26 // count)))
    runs = jnp.cumsum(_is_new(keys), dtype=jnp.int32)
    columns = [runs, *keys[1:]]

    def rank_tile(index: Array, ranks: Array) -> Array:
        start = jnp.minimum(index * size, count - size)
        tile = [window(column, start, size) for column in columns]

        def behind(others: list[Array], their_ranks: Array) -> Array:
            beaten = (others[0] < tile[0][:, None]) & (others[1] <= tile[1][:, None])
            return jnp.where(beaten & (others[2] <= tile[2][:, None]), their_ranks + 1, 0).max(axis=1)

        def settle(state: tuple[Array, Array]) -> tuple[Array, Array]:
            return state[1], jnp.maximum(state[1], behind(tile, state[1]))

        first = behind(columns, ranks)
        _, settled = lax.while_loop(lambda state: (state[0] != state[1]).any(), settle, (first - 1, first))
        return put_window(ranks, start, settled)

    return lax.fori_loop(0, -(-count // size), rank_tile, jnp.zeros(count, jnp.int32))


def _stable_order(ranks: Array) -> Array:
    """`argsort(ranks)`. Where a rank and an index fit one word, sorting those words is much quicker."""
    if len(ranks) > 2**15:
        return jnp.argsort(ranks)
    return lax.sort(ranks << 16 | jnp.arange(len(ranks), dtype=jnp.int32), is_stable=False) & 0xFFFF


def _mirror_within_runs(new: Array) -> Array:
    """The indices that reverse each run of repeats, so that reversing the whole keeps repeats in order."""
    indices, runs = jnp.arange(len(new), dtype=jnp.int32), jnp.cumsum(new, dtype=jnp.int32) - 1
    first, last = jax.ops.segment_min(indices, runs, len(new)), jax.ops.segment_max(indices, runs, len(new))
    return take(first + last, runs) - indices


def _gaps(values: Array, ranks: Array, order: Array) -> Array:
    """The distance between each point's two neighbours in one objective, as a share of its front's range."""
    values, ranks = take(jnp.clip(values, -1e37, 1e37), order), take(ranks, order)
    fronts = len(ranks)
    span = take(jax.ops.segment_max(values, ranks, fronts) - jax.ops.segment_min(values, ranks, fronts), ranks)
    steps = jnp.where(ranks[1:] == ranks[:-1], jnp.diff(values), jnp.inf)
    gaps = jnp.pad(steps, (1, 0), constant_values=jnp.inf) + jnp.pad(steps, (0, 1), constant_values=jnp.inf)
    return _unsorted(jnp.where(span > 0, gaps / span, 0), order)


def _unsorted(values: Array, order: Array) -> Array:
    return jnp.zeros_like(values).at[order].set(values, unique_indices=True)
