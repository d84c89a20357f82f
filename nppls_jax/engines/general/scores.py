"""The whole way for one candidate: decoding, timing and objectives. Times are in ticks."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from nppls_jax.engines.general.decoders import DECODERS
from nppls_jax.engines.general.jobs import time_jobs, time_lots_by_job
from nppls_jax.engines.general.lots import time_lots
from nppls_jax.engines.general.objectives import Outcome, measures, totals
from nppls_jax.engines.general.plans import LotPlan, Lots
from nppls_jax.engines.general.tables import Tables


def score_plan(names: Sequence[str], tables: Tables, orders: Array, options: Array, holds: Array | None) -> Array:
    """The named objectives. Whatever is out of range counts as the nearest that is not."""
    order_count, option_count, _ = tables.operations.shape
    orders, options = jnp.clip(orders, 0, order_count - 1), jnp.clip(options, 0, option_count - 1)
    holds = None if holds is None else jnp.minimum(holds, tables.last_hold)
    return jnp.stack(totals(names, tables, time_jobs(tables, orders, options, holds)))


def score_position(names: Sequence[str], decoder: str, tables: Tables, position: Array, holds: Array | None) -> Array:
    """The same for a position and the holds of its idle values. With a NaN in it, all objectives are infinite."""
    count = tables.n_jobs
    _, orders, options = DECODERS[decoder](tables, position[:count], position[count : 2 * count])
    return jnp.where(jnp.isnan(position).any(), jnp.inf, score_plan(names, tables, orders, options, holds))


def score_lots(names: Sequence[str], tables: Tables, plan: LotPlan) -> Array:
    lots = plan.lots
    return jnp.stack(totals(names, tables, _timed(tables, lots, (lots.size > 0).sum(dtype=np.int32), plan.overtaking)))


def measure_lots(
    names: Sequence[str], tables: Tables, lots: Lots, count: Array, overtaking: Any, target: Array
) -> Array:
    """What a search measures of the first `count` lots."""

    def add(slot: Array, total: Array) -> Array:
        return total + jnp.where(lots.size[slot] > 0, lots.at(slot).complexity(), 0)

    complexity = lax.fori_loop(0, count, add, jnp.int32(overtaking))
    return measures(names, tables, _timed(tables, lots, count, overtaking), complexity, target)


def _timed(tables: Tables, lots: Lots, count: Array, overtaking: Any) -> Outcome:
    if tables.buffers is not None:
        return time_lots_by_job(tables, lots, count)
    timed = partial(time_lots, tables, lots, count)
    return timed(False) if overtaking is False else lax.cond(overtaking > 0, lambda: timed(True), lambda: timed(False))
