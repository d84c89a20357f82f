"""Crossover and mutation of permutations, each a row of (rows, length) int32 with parameters (rows, 1)."""

import jax.numpy as jnp
from jax import Array, lax

from nppls_jax.arrays.tiles import stored, take


def partially_mapped(keeper: Array, donor: Array, start: Array, stop: Array) -> Array:
    """PMX: the donor's segment, and elsewhere the keeper's values, mapped through the segment until new."""
    rows, length = keeper.shape
    offsets = jnp.arange(rows, dtype=jnp.int32)[:, None] * length
    inside = (start <= jnp.arange(length)) & (jnp.arange(length) < stop)
    # Values that the donor brings lead to those that they displace; the others lead to themselves. Only
    # chains that start outside the segment are ever followed, and these hold no cycle.
    keeper, donor = stored(keeper + offsets), stored(donor + offsets)
    brought = jnp.empty(rows * length, jnp.int32).at[donor.ravel()]
    leads = brought.set(jnp.where(inside, keeper, donor).ravel(), unique_indices=True, mode="promise_in_bounds")
    outside = stored(~inside.ravel())

    def follow(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        _, values, leads = state
        further = stored(take(leads, values))
        return (outside & (further != values)).any(), further, take(leads, leads)  # twice as far next time

    _, values, _ = lax.while_loop(lambda state: state[0], follow, (jnp.bool_(True), keeper.ravel(), leads))
    return jnp.where(inside, donor, values.reshape(rows, length)) - offsets


def swap_sources(slots: Array, first: Array, second: Array) -> Array:
    """Which slot each of `slots` takes its value from, when `first` and `second` are swapped."""
    return jnp.where(slots == first, second, jnp.where(slots == second, first, slots))


def insertion_sources(slots: Array, origin: Array, target: Array, size: Array | int = 1) -> Array:
    """Likewise when the `size` values from `origin` on are taken out, and put back to begin at `target`."""
    remaining = jnp.where(slots < target, slots, slots - size)
    unmoved = jnp.where(remaining < origin, remaining, remaining + size)
    return jnp.where((target <= slots) & (slots < target + size), slots - target + origin, unmoved)
