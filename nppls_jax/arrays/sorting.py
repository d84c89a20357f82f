"""Sorting many short columns at once.

XLA's CPU sort calls a comparator for each pair of values, one column after another. A sorting network does
the same steps in every column, so each step is one vectorised minimum and maximum across the tile.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from nppls_jax.arrays import devices
from nppls_jax.arrays.tiles import flat_places, stored, take_in_columns

_SMALLEST, _LARGEST = np.int32(-(2**31)), np.int32(2**31 - 1)
_COARSE_ROW_BITS = 8
"""In a tile of longer columns, some two values nearly always share a coarse key."""


def ordered_bits(values: Array) -> Array:
    """float32 as int32 in the same order, with -0.0 equal to 0.0."""
    bits = lax.bitcast_convert_type(values, jnp.int32)
    return jnp.where(bits < 0, -(bits & _LARGEST), bits)


def largest_magnitudes(values: Array) -> Array:
    """`abs(values).max(axis=0)`, NaN included, as a maximum of integers, which is ten times as quick."""
    bits = lax.bitcast_convert_type(values, jnp.int32) & _LARGEST
    return lax.bitcast_convert_type(bits.max(axis=0), jnp.float32)


def argsort_columns(values: Array) -> Array:
    """A stable `jnp.argsort(values, axis=0)` for a float32 matrix."""
    return sorted_by(values, lax.broadcasted_iota(jnp.int32, values.shape, 0))


def sorted_by(values: Array, payload: Any) -> Any:
    """The matrices of `payload`, with each column in the stable order of that column of the float32 `values`.

    The network moves one word for each value: part of its key, with its row in the low bits. Short columns are
    nearly always settled by one pass on coarse keys. Otherwise a radix sort on the exact keys follows.
    """
    exact = ordered_bits(values)
    if not devices.on_cpu():
        leaves, structure = jax.tree.flatten(payload)
        return jax.tree.unflatten(structure, lax.sort([exact, *leaves], 0, is_stable=True)[1:])
    row_bits = max((len(values) - 1).bit_length(), 1)
    key_bits = 32 - row_bits
    rows = lax.broadcasted_iota(jnp.int32, values.shape, 0)

    def digit(exact: Array, place: Array | int) -> Array:
        """The top `key_bits` bits, or for an earlier `place` those below, as the top of a signed word."""
        shift = jnp.maximum(32 - key_bits * (place + 1), 0)
        return (exact << shift ^ jnp.where(shift > 0, _SMALLEST, 0)) >> row_bits

    def one_pass(state: tuple[Array, Array, Array, Any]) -> tuple[Array, Array, Array, Any]:
        place, keys, exact, payload = state
        order = _bitonic(keys << row_bits | rows) & (2**row_bits - 1)
        exact, payload = take_in_columns((exact, payload), order)
        return place + 1, digit(exact, place + 1), exact, payload

    def unsettled(state: tuple[Array, Array, Array, Any]) -> Array:
        place, _, exact, _ = state
        unsorted = jnp.where(exact[:-1] > exact[1:], 1, 0).max(axis=0, initial=0).max() > 0
        return (key_bits * place < 32) & ((place != 0) | unsorted)

    first = (-1, _coarse_keys(values, key_bits)) if row_bits <= _COARSE_ROW_BITS else (0, digit(exact, 0))
    return lax.while_loop(unsettled, one_pass, (jnp.int32(first[0]), first[1], exact, payload))[-1]


def invert_columns(permutations: Array) -> Array:
    """The inverse of each column's permutation: from an argsort, the ranks."""
    rows = lax.broadcasted_iota(jnp.int32, permutations.shape, 0).ravel()
    inverse = jnp.empty_like(rows).at[flat_places(permutations)]
    return inverse.set(
        rows, unique_indices=True, mode="promise_in_bounds", wrap_negative_indices=False
    ).reshape(permutations.shape)


def _coarse_keys(values: Array, bits: int) -> Array:
    """The values in fixed point, scaled to each column's largest. A larger value never gets a smaller key."""
    half = 2.0 ** (min(bits, 25) - 1) - 1
    scale = half / jnp.clip(largest_magnitudes(values), 1e-25, 1e30)
    return jnp.clip(values * scale, -half, half).astype(jnp.int32)


@jax.jit
def _bitonic(values: Array) -> Array:
    """Batcher's merge sort. Sorted runs lie side by side as columns, and double in length at each merge."""
    count = len(values)
    padded = 1 << (count - 1).bit_length()
    runs = jnp.pad(stored(values), ((0, padded - count), (0, 0)), constant_values=_LARGEST).reshape(1, -1)
    while len(runs) < padded:
        length, half = len(runs), runs.shape[1] // 2
        runs = _exchange(runs[:, :half], runs[::-1, half:])
        for _ in range(length.bit_length() - 1):
            runs = _exchange(runs[:length], runs[length:])
    return runs[:count]


def _exchange(first: Array, second: Array) -> Array:
    """The rows' minima and maxima, interleaved. This shuffle lines up the next step's pairs as two halves."""
    first, second = first[:, None], second[:, None]
    pairs = jnp.where(jnp.arange(2)[:, None] == 0, jnp.minimum(first, second), jnp.maximum(first, second))
    return lax.optimization_barrier(pairs.reshape(-1, pairs.shape[-1]))  # fused steps would repeat work
