"""From a plan back to a position."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from nppls_jax.backend.floats import quotient
from nppls_jax.engines.general.decoders import BOUND
from nppls_jax.engines.general.tables import Tables, slots_of_jobs


def encode(decoder: str, tables: Tables, orders: Array, options: Array, holds: Array | None) -> Array:
    """A position that decodes to this sequence. Under `keys` all options are right too, and under `rov` most."""
    if tables.padding is not None:
        jobs_first = jnp.argsort(orders < 0, stable=True)
        orders, options = orders[jobs_first], options[jobs_first]
    counts, slots, jobs = tables.option_counts[orders], slots_of_jobs(tables, orders), np.int32(tables.n_jobs)
    options = jnp.clip(options, 0, counts - 1)
    if decoder == "keys":
        parts = [_middle(slots, jobs), _middle(options, counts)[slots]]
    else:
        parts = [_middle(jnp.argsort(slots), jobs), _middle(_ranks_for(options, counts, orders >= 0), jobs)]
    if holds is not None:
        ticks = jnp.clip(holds, 0, tables.last_hold).astype(np.float32)
        parts.append(jnp.clip(quotient(BOUND * ticks - BOUND / 2, jnp.maximum(tables.longest_hold, 1)), -BOUND, BOUND))
    return jnp.concatenate(parts)


def _middle(part: Array, parts: Array | np.int32) -> Array:
    """Of one of so many equal parts of the range of positions."""
    return quotient((BOUND * (2 * part + 1 - parts)).astype(np.float32), jnp.float32(parts))


def _ranks_for(options: Array, counts: Array, is_job: Array) -> Array:
    """A rank for each slot, so that `(rank + 1) % count` is its option for as long as such ranks are left.

    The slots with the most options choose first, since the fewest ranks suit them.
    """
    numbers = jnp.arange(len(options), dtype=np.int32)

    def hand_out(ranks: Array, is_free: Array, wanting: Array, suitable: Array) -> tuple[Array, Array]:
        offered = jnp.flatnonzero(suitable, size=len(ranks), fill_value=-1).astype(np.int32)
        ranks = jnp.where(wanting, offered[jnp.cumsum(wanting) - 1], ranks)
        return ranks, is_free & ~(suitable & (jnp.cumsum(suitable) <= wanting.sum()))

    def serve(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        waiting, ranks, is_free = state
        count = jnp.where(waiting, counts, 0).max()
        option = jnp.where(waiting & (counts == count), options, 0).max()
        wanting = waiting & (counts == count) & (options == option)
        return waiting & ~wanting, *hand_out(ranks, is_free, wanting, is_free & ((numbers + 1) % count == option))

    _, ranks, is_free = lax.while_loop(
        lambda state: state[0].any(), serve, (is_job, jnp.full_like(numbers, -1), is_job)
    )
    return hand_out(ranks, is_free, is_job & (ranks < 0), is_free)[0]
