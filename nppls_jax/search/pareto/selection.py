"""Choosing some of many, in arrays of fixed size and without sorting more than is needed."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from nppls_jax.backend.devices import is_bulky
from nppls_jax.backend.dispatch import RowFunction
from nppls_jax.backend.floats import ordered_bits
from nppls_jax.search.pareto.kernels import copying
from nppls_jax.search.pareto.kernels.ranking import radix_order


def stable_order(*columns: Array) -> Array:
    """The indices that sort by the first column, then by the second, and so on. Equal rows keep their order."""
    keys = [ordered_bits(jnp, x.astype(jnp.float32)) if x.dtype.kind == "f" else x.astype(jnp.int32) for x in columns]
    return _ORDER((), (jnp.stack(keys),), axes=0)


def _order_by_comparing(keys: Array) -> Array:
    return lax.sort([*keys, jnp.arange(keys.shape[1], dtype=jnp.int32)], num_keys=len(keys), is_stable=True)[-1]


def _one_index_each(keys: Any) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(keys.shape[1:], np.int32)


# On a CPU, XLA calls a function for each comparison. On a GPU its sort is good.
_ORDER = RowFunction("sorts", _order_by_comparing, radix_order, _one_index_each, example=None, alternatives=1)


def unsorted(values: Array, order: Array) -> Array:
    """Values that are in this `order`, back where they came from."""
    return jnp.zeros_like(values).at[order].set(values, unique_indices=True)


def places_in_groups(groups: Array, *columns: Array) -> Array:
    """Each row's place among those of its group, from 0, in the order of the columns."""
    order, places = stable_order(groups, *columns), jnp.arange(len(groups), dtype=jnp.int32)
    firsts = jax.ops.segment_min(places, groups[order], len(groups))
    return unsorted(places, order) - firsts[groups]


def indices_of(mask: Array, size: int) -> Array:
    """The first `size` indices at which `mask` holds, padded with the last index."""
    indices = jnp.arange(len(mask), dtype=jnp.int32)
    places = jnp.where(mask, jnp.cumsum(mask, dtype=jnp.int32) - 1, size + indices)
    return jnp.full(size, len(mask) - 1, jnp.int32).at[places].set(indices, mode="drop", unique_indices=True)


def largest(scores: Array, count: int) -> Array:
    """A mask of the `count` largest scores. Ties go to the lower index."""
    return jnp.zeros(len(scores), bool).at[stable_order(-scores)[:count]].set(True, unique_indices=True)


def least_few(scores: Array, count: int) -> Array:
    """`argsort(scores)[:count]` for a short vector, by comparing all pairs. Ties keep their order."""
    places = jnp.arange(len(scores), dtype=jnp.int32)
    before = (scores[:, None] < scores) | ((scores[:, None] == scores) & (places[:, None] < places))
    ranks = before.sum(axis=0, dtype=jnp.int32)
    return jnp.where(ranks[:, None] == places[:count], places[:, None], 0).sum(axis=0, dtype=jnp.int32)


def take(tree: Any, indices: Array) -> Any:
    """`tree[indices]` for a pytree, and indices that are in range."""

    def rows(array: Array) -> Array:
        if not _has_long_rows(array):
            return _take_row(array, indices)
        return _TAKE((array,), (jnp.asarray(indices, jnp.int32),), axes=jnp.ndim(indices))

    return jax.tree.map(rows, tree)


def take_from_both(first: Any, second: Any, indices: Array) -> Any:
    """`concatenate([first, second])[indices]` for pytrees, without the copy that joining them makes."""

    def rows(first: Array, second: Array) -> Array:
        # For a few rows of a large population, XLA's gather spares giving each device all of it.
        few = len(second) > max(4 * len(indices), 1000)
        if few or not (_has_long_rows(first) and first.dtype == second.dtype):
            return _take_from_both(first, second, indices)
        return _TAKE_FROM_BOTH((), (first, second, jnp.asarray(indices, jnp.int32)), axes=0)

    return jax.tree.map(rows, first, second)


def _has_long_rows(array: Array) -> bool:
    return array.ndim == 2 and is_bulky(array) and array.dtype in (np.float32, np.int32)


def _take_row(array: Array, index: Array) -> Array:
    return jnp.take(array, index, axis=0, mode="clip")


def _take_from_both(first: Array, second: Array, indices: Array) -> Array:
    return where_rows(indices < len(first), _take_row(first, indices), _take_row(second, indices - len(first)))


def _rows_like(array: Any, *others: Any) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct((*others[-1].shape, array.shape[1]), array.dtype)


_TAKE = RowFunction("takes rows", _take_row, copying.take_row, _rows_like, example=None, alternatives=1)
_TAKE_FROM_BOTH = RowFunction("takes rows", _take_from_both, copying.take_from_both, _rows_like, None, alternatives=1)


def where_rows(condition: Array, chosen: Any, otherwise: Any) -> Any:
    """`jnp.where` for pytrees, with a condition on their leading axes."""

    def select(chosen: Array, otherwise: Array) -> Array:
        return jnp.where(jnp.expand_dims(condition, range(condition.ndim, chosen.ndim)), chosen, otherwise)

    return jax.tree.map(select, chosen, otherwise)
