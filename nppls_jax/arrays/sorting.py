"""Sorting many short columns at once.

XLA's CPU sort calls a comparator for each pair of values, one column after another. A sorting network does
the same steps in every column, so each step is one vectorised minimum and maximum across the tile.
"""

import jax
import jax.numpy as jnp
from jax import Array, lax

from nppls_jax.arrays import devices
from nppls_jax.arrays.tiles import flat_places, stored, take_in_columns

_LARGEST = jnp.iinfo(jnp.int32).max
_MENDING_PASSES = 12


def ordered_bits(values: Array) -> Array:
    """float32 as int32 in the same order, with -0.0 equal to 0.0."""
    bits = lax.bitcast_convert_type(values, jnp.int32)
    return jnp.where(bits < 0, -(bits & _LARGEST), bits)


def sort_columns(values: Array) -> Array:
    """`jnp.sort(values, axis=0)` for an int32 matrix."""
    return _bitonic(values) if devices.on_cpu() else lax.sort(values, 0, is_stable=False)


def argsort_columns(values: Array) -> Array:
    """A stable `jnp.argsort(values, axis=0)` for a float32 matrix.

    The network moves one word for each value: a coarse key, with the row's index in the low bits. Values
    that share a coarse key are rare, and are then put right by their exact keys.
    """
    exact = ordered_bits(values)
    if not devices.on_cpu():
        return _stable_argsort(exact)
    index_bits = (len(values) - 1).bit_length()
    rows = lax.broadcasted_iota(jnp.int32, values.shape, 0)
    order = stored(_bitonic(_coarse_keys(values, 31 - index_bits) << index_bits | rows) & (2**index_bits - 1))
    order, mended = _mend(order, take_in_columns(exact, order))
    return lax.cond(mended, lambda: order, lambda: _stable_argsort(exact))


def invert_columns(permutations: Array) -> Array:
    """The inverse of each column's permutation: from an argsort, the ranks."""
    rows = lax.broadcasted_iota(jnp.int32, permutations.shape, 0).ravel()
    inverse = jnp.empty_like(rows).at[flat_places(permutations)]
    return inverse.set(rows, unique_indices=True, mode="promise_in_bounds", wrap_negative_indices=False).reshape(
        permutations.shape
    )


def _stable_argsort(keys: Array) -> Array:
    return lax.sort_key_val(keys, lax.broadcasted_iota(jnp.int32, keys.shape, 0), 0, is_stable=True)[1]


def _coarse_keys(values: Array, bits: int) -> Array:
    """Each column's range cut into `2 ** bits` even steps. A larger value never gets a smaller key."""
    top = 2.0 ** min(bits, 24) - 1
    values = jnp.clip(values, -1e30, 1e30)
    low, high = values.min(axis=0), values.max(axis=0)
    return jnp.minimum((values - low) * (top / jnp.maximum(high - low, 1e-30)), top).astype(jnp.int32)


def _mend(order: Array, keys: Array) -> tuple[Array, Array]:
    """Swap neighbours until nearly sorted columns are sorted, and say whether a few passes sufficed."""

    def unsorted(keys: Array) -> Array:
        return jnp.any(keys[:-1] > keys[1:])

    def swap_neighbours(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        passes, order, keys = state
        turn = (jnp.arange(len(keys) - 1) + passes) % 2 == 0
        swap = turn[:, None] & (keys[:-1] > keys[1:])
        down, up = jnp.pad(swap, ((0, 1), (0, 0))), jnp.pad(swap, ((1, 0), (0, 0)))
        order, keys = (
            jnp.where(down, jnp.roll(x, -1, 0), jnp.where(up, jnp.roll(x, 1, 0), x)) for x in (order, keys)
        )
        return passes + 1, order, keys

    limit = 2 * _MENDING_PASSES
    passes, order, _ = lax.while_loop(
        lambda state: (state[0] < limit) & unsorted(state[2]), swap_neighbours, (jnp.int32(0), order, keys)
    )
    return order, passes < limit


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
