"""Crossover and mutation of permutations, and positions that stand for them."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from nppls_jax.backend.dispatch import RowFunction
from nppls_jax.backend.streams import draw_indices
from nppls_jax.search.operators import pmx_kernel as crossover
from nppls_jax.search.pareto.selection import stable_order, unsorted


def partially_mapped(keeper: Array, donor: Array, start: Array, stop: Array) -> Array:
    """PMX (Goldberg and Lingle 1985): the donor's segment, and elsewhere the keeper's values, mapped until new."""
    return PMX((), tuple(jnp.asarray(x, jnp.int32) for x in (keeper, donor, start, stop)), axes=0)


def _by_doubling(keeper: Array, donor: Array, start: Array, stop: Array) -> Array:
    """Values that the donor brings lead to those that they displace, and each round follows them twice as far."""
    slots = jnp.arange(len(keeper), dtype=jnp.int32)
    inside = (start <= slots) & (slots < stop)
    leads = slots.at[donor].set(jnp.where(inside, keeper, donor), unique_indices=True)
    leads = jax.lax.fori_loop(0, len(keeper).bit_length(), lambda _, leads: leads[leads], leads)
    return jnp.where(inside, donor, leads[keeper])


def _example(_: Any, row: Any) -> tuple[Any, Any]:
    rng, (length,) = np.random.default_rng(0), row[0].shape
    parents = np.argsort(rng.random((2, 150, length))).astype(np.int32)
    return (), (*parents, *np.sort(rng.integers(0, length + 1, (2, 150), np.int32), axis=0))


PMX = RowFunction("crosses", _by_doubling, crossover.partially_mapped, lambda x, *_: x, _example, alternatives=1)


def breed(key: Array, parents: Array, crossing: Array, insertion_rate: float) -> Array:
    """Two children of two permutations: where `crossing`, PMX and then a swap; and now and then an insertion."""
    length = parents.shape[1]
    cutting, placing, inserting = jax.random.split(key, 3)
    cuts, places = draw_indices(cutting, length + 1, (2,)), draw_indices(placing, length, (2, 4))

    def child(keeper: Array, donor: Array, places: Array, inserts: Array) -> Array:
        first, second, origin, target = places
        sources = insertion_sources(jnp.arange(length), origin, jnp.where(inserts, target, origin))
        sources = swap_sources(sources, first, jnp.where(crossing, second, first))
        return jnp.take(partially_mapped(keeper, donor, cuts.min(), cuts.max() * crossing), sources, mode="clip")

    return jax.vmap(child)(
        parents, parents[::-1], places, jax.random.uniform(inserting, (2,), jnp.float32) < insertion_rate
    )


def swap_sources(slots: Array, first: Array, second: Array) -> Array:
    """Which slot each of `slots` takes its value from, when `first` and `second` are swapped."""
    return jnp.where(slots == first, second, jnp.where(slots == second, first, slots))


def insertion_sources(slots: Array, origin: Array, target: Array) -> Array:
    """Likewise when the value at `origin` is taken out, and put back at `target`."""
    remaining = jnp.where(slots < target, slots, slots - 1)
    return jnp.where(slots == target, origin, jnp.where(remaining < origin, remaining, remaining + 1))


def to_position(permutation: Array, lower: Array, upper: Array) -> Array:
    """Evenly spaced values whose ranks are the permutation."""
    return lower + (permutation + 0.5) * ((upper - lower) / permutation.shape[-1])


def to_permutation(position: Array, lower: Array, upper: Array) -> Array:
    """The inverse of `to_position`, which needs no sort."""
    return ((position - lower) * (position.shape[-1] / (upper - lower))).astype(jnp.int32)


def evenly_spaced(position: Array, lower: Array, upper: Array) -> Array:
    """The values of `to_position` with the same ranks as these."""
    return to_position(unsorted(jnp.arange(len(position), dtype=jnp.int32), stable_order(position)), lower, upper)
