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
_MOST_SWAPS = 6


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

    The network moves one word for each value: part of its key, with its row in the low bits. One pass on coarse
    keys leaves at most a few neighbours to swap, unless values cluster. Then a radix sort on the exact keys
    follows, through the same network.
    """
    exact = ordered_bits(values)
    if not devices.on_cpu():
        leaves, structure = jax.tree.flatten(payload)
        return jax.tree.unflatten(structure, lax.sort([exact, *leaves], 0, is_stable=True)[1:])
    row_bits = max((len(values) - 1).bit_length(), 1)
    key_bits, largest = 32 - row_bits, largest_magnitudes(values)

    def one_pass(state: tuple[Array, Array, Any]) -> tuple[Array, Array, Any]:
        digit, exact, payload = state  # digits count from the lowest, and the coarse pass is -1
        keys = jnp.where(digit < 0, _coarse_keys(values, largest, key_bits), _digit(exact, digit, key_bits))
        words = _bitonic(keys << row_bits | lax.broadcasted_iota(jnp.int32, values.shape, 0))
        exact, payload = take_in_columns((exact, payload), words & (2**row_bits - 1))
        exact, payload, settled = _swap_neighbours(exact, payload, jnp.where(digit < 0, _MOST_SWAPS, 0))
        return jnp.where(settled, 32, digit + 1), exact, payload

    return lax.while_loop(lambda state: key_bits * state[0] < 32, one_pass, (jnp.int32(-1), exact, payload))[-1]


def scatter_in_columns(values: Array, rows: Array) -> Array:
    """The matrix with `values[i]` at `rows[i, j]` of column `j`. From an argsort and a range, the ranks."""
    values = jnp.broadcast_to(values[:, None], rows.shape).ravel()
    places = jnp.empty_like(values).at[flat_places(rows)]
    placed = places.set(values, unique_indices=True, mode="promise_in_bounds", wrap_negative_indices=False)
    return placed.reshape(rows.shape)


def _coarse_keys(values: Array, largest: Array, bits: int) -> Array:
    """The values in fixed point, scaled to each column's largest. A larger value never gets a smaller key."""
    half = 2.0 ** (min(bits, 25) - 1) - 1
    return jnp.clip(values * (half / jnp.clip(largest, 1e-25, 1e30)), -half, half).astype(jnp.int32)


def _digit(keys: Array, digit: Array, bits: int) -> Array:
    """A digit of `bits` bits, as a signed number. The highest one may overlap the one below."""
    shift = jnp.maximum(32 - bits * (digit + 1), 0)
    return (keys << shift ^ jnp.where(shift > 0, _SMALLEST, 0)) >> (32 - bits)


def _swap_neighbours(keys: Array, payload: Any, most: Array) -> tuple[Array, Any, Array]:
    """Up to `most` rounds of odd-even transposition, and whether fewer than that sorted the keys."""

    def unfinished(state: tuple[Array, Array, Any]) -> Array:
        turn, keys, _ = state
        return (turn < most) & (jnp.where(keys[:-1] > keys[1:], 1, 0).max(axis=0, initial=0).max() > 0)

    def swap(state: tuple[Array, Array, Any]) -> tuple[Array, Array, Any]:
        turn, keys, payload = state
        rows = lax.broadcasted_iota(jnp.int32, keys.shape, 0)
        swaps = jnp.where((rows[:-1] + turn & 1 == 0) & (keys[:-1] > keys[1:]), 1, 0).astype(jnp.int32)
        swaps = stored(jnp.pad(swaps, ((1, 1), (0, 0))))
        keys, payload = take_in_columns((keys, payload), rows + swaps[1:] - swaps[:-1])
        return turn + 1, keys, payload

    turns, keys, payload = lax.while_loop(unfinished, swap, (jnp.int32(0), keys, payload))
    return keys, payload, turns < most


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
