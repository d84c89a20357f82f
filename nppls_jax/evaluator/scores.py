"""The whole way for one candidate: decoding, timing and objectives. A batch is a `vmap` of these."""

from collections.abc import Sequence

import jax.numpy as jnp
from jax import Array

from nppls_jax.evaluator.decoders import DECODERS
from nppls_jax.evaluator.objectives import totals
from nppls_jax.evaluator.tables import Tables
from nppls_jax.evaluator.timing import completions


def score_plan(names: Sequence[str], tables: Tables, orders: Array, options: Array, holds: Array | None) -> Array:
    """The named objectives, with times in ticks. Whatever is out of range counts as the nearest that is not."""
    order_count, option_count, _ = tables.operations.shape
    orders, options = jnp.clip(orders, 0, order_count - 1), jnp.clip(options, 0, option_count - 1)
    holds = None if holds is None else jnp.minimum(holds, tables.last_hold)
    return totals(names, tables, *completions(tables, orders, options, holds))


def score_position(names: Sequence[str], decoder: str, tables: Tables, position: Array, holds: Array | None) -> Array:
    """The same for a position and the holds of its idle values. With a NaN in it, all objectives are infinite."""
    count = tables.n_jobs
    jobs, options = DECODERS[decoder](tables, position[:count], position[count : 2 * count])
    return jnp.where(
        jnp.isnan(position).any(), jnp.inf, score_plan(names, tables, tables.job_orders[jobs], options, holds)
    )
