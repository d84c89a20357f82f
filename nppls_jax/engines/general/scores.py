"""The whole way for one candidate: decoding, timing and objectives. Times are in ticks."""

from collections.abc import Sequence
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from nppls_jax.backend.streams import mix
from nppls_jax.engines.general.decoders import decode, has_nan
from nppls_jax.engines.general.jobs import time_jobs, time_lots_by_job
from nppls_jax.engines.general.lots import time_lots
from nppls_jax.engines.general.objectives import Outcome, completions, measures, totals
from nppls_jax.engines.general.plans import LotPlan, Lots
from nppls_jax.engines.general.tables import Tables
from nppls_jax.engines.general.timetable import Timetable, reads_operations, timetable


def score_position(names: Sequence[str], decoder: str, tables: Tables, position: Array, holds: Array | None) -> Array:
    """The named objectives of a position and the holds of its idle values. With a NaN in it, all are infinite."""
    outcome = _timed_jobs(tables, *decode(decoder, tables, position)[1:], holds, reads_operations(tables))
    return jnp.where(has_nan(tables, position), jnp.inf, jnp.stack(totals(names, tables, outcome)))


def score_plan(names: Sequence[str], tables: Tables, orders: Array, options: Array, holds: Array | None) -> Array:
    """The same for a plan. An option or a hold that is out of range counts as the nearest that is not."""
    outcome = _timed_jobs(tables, orders, options, holds, reads_operations(tables))
    return jnp.where(has_every_job(tables, orders), jnp.stack(totals(names, tables, outcome)), jnp.inf)


def score_lots(names: Sequence[str], tables: Tables, plan: LotPlan) -> Array:
    outcome = _timed_lots(tables, plan.lots, plan.length, plan.overtaking, reads_operations(tables))
    return jnp.stack(totals(names, tables, outcome))


def timetable_of_plan(tables: Tables, orders: Array, options: Array, holds: Array | None) -> Timetable:
    return _timetable(tables, _timed_jobs(tables, orders, options, holds, in_detail=True))


def timetable_of_lots(tables: Tables, plan: LotPlan) -> Timetable:
    return _timetable(tables, _timed_lots(tables, plan.lots, plan.length, plan.overtaking, in_detail=True))


def measure_lots(
    names: Sequence[str], tables: Tables, lots: Lots, count: Array, overtaking: Array | bool, target: Array
) -> Array:
    """What a search measures of the first `count` lots."""

    def add(slot: Array, total: Array) -> Array:
        return total + jnp.where(lots.size[slot] > 0, lots.at(slot).complexity(), 0)

    complexity = lax.fori_loop(0, count, add, jnp.int32(overtaking))
    outcome = _timed_lots(tables, lots, count, overtaking, reads_operations(tables))
    return measures(names, tables, outcome, complexity, target)


def has_every_job(tables: Tables, orders: Array) -> Array:
    """Whether each order has a slot for each of its jobs. Sums of hashes miss one wrong plan in four billion."""
    own, wanted = (mix(x.astype(np.uint32)).sum(axis=-1, dtype=np.uint32) for x in (orders, tables.job_orders))
    return own == wanted


def _timetable(tables: Tables, outcome: Outcome) -> Timetable:
    """Without the shop, which is the same for all. If the times overflowed, the completions are infinite."""
    ends, fit = completions(tables, outcome.ends)
    times = timetable(tables, outcome.operations, ends)
    return times._replace(completion=jnp.where(fit, times.completion, jnp.inf), shop=None)  # type: ignore[arg-type]


def _timed_jobs(tables: Tables, orders: Array, options: Array, holds: Array | None, in_detail: bool) -> Outcome:
    order_count, option_count, _ = tables.operations.shape
    sizes = 1 if tables.padding is None else (orders >= 0).astype(np.int32)
    jobs = Lots(jnp.clip(orders, 0, order_count - 1), jnp.clip(options, 0, option_count - 1), sizes)
    return time_jobs(tables, jobs, None if holds is None else jnp.minimum(holds, tables.last_hold), in_detail)


def _timed_lots(tables: Tables, lots: Lots, count: Array, overtaking: Array | bool, in_detail: bool) -> Outcome:
    if tables.buffers is not None:
        return time_lots_by_job(tables, lots, count, in_detail)
    timed = partial(time_lots, tables, lots, count, in_detail)
    return timed(False) if overtaking is False else lax.cond(overtaking > 0, lambda: timed(True), lambda: timed(False))
