"""From a position to a plan."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from nppls_jax.driver.floats import ordered_bits
from nppls_jax.evaluator.tables import Tables
from nppls_jax.shop.reference import BOUND


def decode_keys(tables: Tables, first: Array, second: Array) -> tuple[Array, Array]:
    """The job in each slot and its option, from the two halves of a position."""
    jobs = ascending(first)
    return jobs, option_for(jnp, second, tables.option_counts[tables.job_orders])[jobs]


def decode_rov(tables: Tables, first: Array, second: Array) -> tuple[Array, Array]:
    """The same by the paper's ranked-order values, whose ranks start at 1."""
    jobs = ranks(first)
    return jobs, (ranks(second) + 1) % tables.option_counts[tables.job_orders[jobs]]


DECODERS: dict[str, Callable[[Tables, Array, Array], tuple[Array, Array]]] = {"keys": decode_keys, "rov": decode_rov}


def decode_holds(tables: Tables, values: Array) -> Array:
    """The tick before which each order does not start, from its idle value."""
    return jnp.ceil(jnp.clip(values, 0, BOUND) * tables.longest_hold / BOUND).astype(jnp.int32)


def ascending(values: Array) -> Array:
    """The indices that sort `values`. Ties go left to right."""
    return jnp.argsort(ordered_bits(jnp, values), stable=True).astype(jnp.int32)


def ranks(values: Array) -> Array:
    places = jnp.arange(len(values), dtype=jnp.int32)
    return jnp.zeros_like(places).at[ascending(values)].set(places, unique_indices=True)


# Kernels share the formulas below: `xp` is `jax.numpy` or `lanes`.


def option_for(xp: Any, value: Any, count: Any) -> Any:
    """`floor((value + 6) / 12 * count)`, clipped, for up to 255 options.

    Floats would round across the edges between options, so this is in fixed point: 19 bits of fraction, and 10 more.
    """
    scaled = xp.clip(value, -BOUND, BOUND) * 2**19
    coarse = scaled.astype(np.int32)
    fine = ((scaled - coarse.astype(np.float32)) * 2**10).astype(np.int32)
    product = (coarse + (BOUND << 19)) * count + (fine * count >> 10)
    return xp.minimum((product >> 19) // (2 * BOUND), count - 1)
