"""From a position to a plan."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Int32

from nppls_jax.backend.floats import ordered_bits
from nppls_jax.engines.general.tables import Tables, bits_for

BOUND = 6
"""Positions are sampled and searched within `[-BOUND, BOUND]`."""

Decoded = tuple[Int32[Array, " jobs"], Int32[Array, " jobs"], Int32[Array, " jobs"]]
"""For each slot: its job, that job's order, and its option."""


def decode_keys(tables: Tables, first: Array, second: Array) -> Decoded:
    """From the two halves of a position."""
    (groups, routes, _), orders = tables.operations.shape, tables.job_orders
    options, bits = _option_for(second, tables.option_counts[orders]), bits_for(routes)
    words = jnp.clip(orders, 0, groups - 1) << bits | jnp.clip(options, 0, routes - 1)  # so that a sort carries them
    words = lax.sort((ordered_bits(jnp, first), words), num_keys=1)[1]
    return ascending(first), words >> bits, words & 2**bits - 1


def decode_rov(tables: Tables, first: Array, second: Array) -> Decoded:
    """The same by the paper's ranked-order values, whose ranks start at 1."""
    jobs = ranks(first)
    orders = tables.job_orders[jobs]
    # Bounds that hold anyway tell a kernel that the division is a small one.
    counts, second = jnp.clip(tables.option_counts[orders], 1, len(tables.routes.lines)), ranks(second)
    return jobs, orders, lax.rem(jnp.clip(second, 0, len(jobs) - 1) + 1, counts)


DECODERS: dict[str, Callable[[Tables, Array, Array], Decoded]] = {"keys": decode_keys, "rov": decode_rov}


def decode(decoder: str, tables: Tables, position: Array) -> Decoded:
    """Padding comes last, with the order -1."""
    first, second = position[: tables.n_jobs], position[tables.n_jobs : 2 * tables.n_jobs]
    if tables.padding is None:
        return DECODERS[decoder](tables, first, second)
    is_job = jnp.arange(tables.n_jobs) < tables.padding.jobs
    jobs, orders, options = DECODERS[decoder](tables, *(jnp.where(is_job, half, jnp.inf) for half in (first, second)))
    return jobs, jnp.where(is_job, orders, -1), jnp.where(is_job, options, 0)


def has_nan(tables: Tables, position: Array) -> Array:
    """Among the values that the shop reads. Job by job, so that a GPU reads each once for this and for decoding."""
    jobs, own = tables.n_jobs, tables.padding
    by_job, by_group = (
        jnp.isnan(position[:jobs]) | jnp.isnan(position[jobs : 2 * jobs]),
        jnp.isnan(position[2 * jobs :]),
    )
    if own is not None:
        by_job, by_group = by_job & (jnp.arange(jobs) < own.jobs), by_group & (jnp.arange(len(by_group)) < own.groups)
    return by_job.any() | by_group.any() if by_group.size else by_job.any()


def decode_holds(tables: Tables, values: Array) -> Array:
    """The tick before which each order does not start, from its idle value."""
    return jnp.ceil(jnp.clip(values, 0, BOUND) * tables.longest_hold / BOUND).astype(jnp.int32)


def ascending(values: Array) -> Array:
    """The indices that sort `values`. Ties go left to right."""
    return jnp.argsort(ordered_bits(jnp, values), stable=True).astype(jnp.int32)


def ranks(values: Array) -> Array:
    places = jnp.arange(len(values), dtype=jnp.int32)
    return jnp.zeros_like(places).at[ascending(values)].set(places, unique_indices=True)


def _option_for(value: Array, count: Array) -> Array:
    """`floor((value + 6) / 12 * count)`, clipped, for up to 255 options.

    Floats would round across the edges between options, so this is in fixed point: 19 bits of fraction, and 10 more.
    """
    scaled = jnp.clip(value, -BOUND, BOUND) * 2**19
    coarse = scaled.astype(np.int32)
    fine = ((scaled - coarse.astype(np.float32)) * 2**10).astype(np.int32)
    product = (coarse + (BOUND << 19)) * count + (fine * count >> 10)
    return jnp.minimum(lax.div(product >> 19, np.int32(2 * BOUND)), count - 1)
