"""Plans to objectives."""

import jax.numpy as jnp
from jax import Array

from nppls_jax.arrays.tiles import flat_places, stored, take, take_in_columns
from nppls_jax.evaluator.tables import Slope, Tables, bits_for
from nppls_jax.evaluator.wavefront import job_ends


def score(tables: Tables, kinds: Array, holds: Array | None) -> Array:
    """Makespan and penalty (tile, 2), from each slot's kind (jobs, tile) and any holds (orders, tile)."""
    kinds = stored(kinds)
    orders = kinds >> tables.option_bits
    if holds is None:
        starts = stored(take(tables.releases, orders))
    else:
        starts = take_in_columns(stored(jnp.maximum(holds, tables.releases[:, None])), orders)
    completions = _latest_by_order(job_ends(tables, kinds, starts), orders, len(tables.releases))
    early = _cost(tables.early, tables.early.edge[:, None] - completions)
    late = _cost(tables.late, completions - tables.late.edge[:, None])
    makespans = completions.max(axis=0).astype(jnp.float32) / tables.ticks_per_unit
    return jnp.stack([makespans, _pairwise_sum(early + late)], axis=1)


def _latest_by_order(ends: Array, orders: Array, count: int) -> Array:
    """(orders, tile). Indices repeat, but a maximum does not depend on the order in which they are met."""
    tile = ends.shape[1]
    latest = jnp.zeros(count * tile, jnp.int32).at[flat_places(orders)]
    return latest.max(ends.ravel(), mode="promise_in_bounds", wrap_negative_indices=False).reshape(count, tile)


def _cost(slope: Slope, ticks_past_edge: Array) -> Array:
    """One side of Eq. 4. A slope without width divides to infinity, which gives the full weight."""
    miss = ticks_past_edge.astype(jnp.float32) + slope.remainder[:, None]
    return jnp.where(miss > 0, slope.weight[:, None] * jnp.minimum(miss / slope.width[:, None], 1), 0)


def _pairwise_sum(values: Array) -> Array:
    """`values.sum(axis=0)` in a fixed order, so that it rounds alike for every tile size and device."""
    values = jnp.pad(values, ((0, 2 ** bits_for(len(values)) - len(values)), (0, 0)))
    while len(values) > 1:
        values = jnp.add(*jnp.split(values, 2))
    return values[0]
