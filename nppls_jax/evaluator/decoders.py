"""Positions to plans. Arrays hold one candidate in each column, so that every operation runs across a tile."""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from nppls_jax.arrays.sorting import argsort_columns, scatter_in_columns, sorted_by
from nppls_jax.arrays.tiles import take
from nppls_jax.evaluator.tables import Tables
from nppls_jax.shop.reference import BOUND


def decode_keys(tables: Tables, first: Array, second: Array) -> tuple[Array, Array]:
    """The job and the kind in each slot, from the two halves (jobs, tile) of the positions."""
    counts = take(tables.option_counts, tables.job_orders)[:, None]
    shares = (jnp.clip(second, -BOUND, BOUND) + BOUND) * (counts / jnp.float32(2 * BOUND))
    options = jnp.clip(shares.astype(jnp.int32), 0, counts - 1)
    jobs = lax.broadcasted_iota(jnp.int32, first.shape, 0)
    return sorted_by(first, (jobs, tables.job_orders[:, None] << tables.option_bits | options))


def decode_rov(tables: Tables, first: Array, second: Array) -> tuple[Array, Array]:
    """As `decode_keys`, by the paper's ranked-order values."""
    first, second = lax.map(argsort_columns, jnp.stack([first, second]))
    numbers = jnp.arange(len(first), dtype=jnp.int32)
    # A job takes its order and its count of options along to its slot, which spares looking them up there.
    facts = scatter_in_columns(tables.job_orders << 8 | take(tables.option_counts, tables.job_orders), first)
    options = _remainder(scatter_in_columns(numbers + 1, second), facts & 255)
    return scatter_in_columns(numbers, first), facts >> 8 << tables.option_bits | options


def decode_holds(tables: Tables, values: Array) -> Array:
    """The tick before which each order does not start, from the idle values (orders, tile)."""
    return jnp.ceil(jnp.clip(values, 0, BOUND) * tables.longest_hold / BOUND).astype(jnp.int32)


def _remainder(numbers: Array, divisors: Array) -> Array:
    """`numbers % divisors` for numbers below 2 ** 21. Float division vectorises; integer division does not."""
    quotients = (numbers.astype(jnp.float32) + 0.5) / divisors.astype(jnp.float32)
    return numbers - quotients.astype(jnp.int32) * divisors


DECODERS: dict[str, Callable[[Tables, Array, Array], tuple[Array, Array]]] = {
    "keys": decode_keys,
    "rov": decode_rov,
}
