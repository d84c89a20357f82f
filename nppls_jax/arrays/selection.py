"""Choosing some of many, in arrays of fixed size and without sorting more than is needed."""

from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from nppls_jax.arrays.sorting import ordered_bits
from nppls_jax.arrays.tiles import take


def indices_of(mask: Array, size: int) -> Array:
    """The first `size` indices at which `mask` holds, padded with the last index."""
    counts = jnp.cumsum(mask, dtype=jnp.int32)
    return jnp.minimum(jnp.searchsorted(counts, jnp.arange(1, size + 1, dtype=jnp.int32)), len(mask) - 1)


def largest(scores: Array, count: int | Array) -> Array:
    """A mask of the `count` largest float scores. Ties go to the lower index."""
    keys = ordered_bits(scores)
    threshold = lax.sort(keys, is_stable=False)[len(keys) - count]  # five times as quick as an argsort
    above, level = keys > threshold, keys == threshold
    return above | (level & (jnp.cumsum(level) <= count - above.sum()))


def least_few(scores: Array, count: int) -> Array:
    """`argsort(scores)[:count]` along a short first axis, by comparing all pairs. Ties keep their order."""
    rows = lax.broadcasted_iota(jnp.int32, scores.shape, 0)
    before = (scores[:, None] < scores) | ((scores[:, None] == scores) & (rows[:, None] < rows))
    ranks = before.sum(axis=0, dtype=jnp.int32)
    return jnp.where(ranks[:, None] == rows[:count], rows[:, None], 0).sum(axis=0, dtype=jnp.int32)


def take_from_both(first: Any, second: Any, indices: Array) -> Any:
    """`concatenate([first, second])[indices]` for pytrees, without the copy that joining them makes."""

    def rows(first: Array, second: Array) -> Array:
        early = take(first, jnp.minimum(indices, len(first) - 1))
        late = take(second, jnp.maximum(indices - len(first), 0))
        return where_rows(indices < len(first), early, late)

    return jax.tree.map(rows, first, second)


def where_rows(condition: Array, chosen: Any, otherwise: Any) -> Any:
    """`jnp.where` for pytrees, with a condition on their leading axes."""

    def select(chosen: Array, otherwise: Array) -> Array:
        return jnp.where(jnp.expand_dims(condition, range(condition.ndim, chosen.ndim)), chosen, otherwise)

    return jax.tree.map(select, chosen, otherwise)
