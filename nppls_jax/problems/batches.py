"""What a `Problem` compiles: the general engine for each of a batch of positions or plans."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from nppls_jax.backend.dispatch import using
from nppls_jax.backend.fusion.fuse import fuse_rows
from nppls_jax.engines.general import decoders, encoders, scores
from nppls_jax.engines.general.calendar import worked
from nppls_jax.engines.general.objectives import in_units
from nppls_jax.engines.general.plans import MOST_LAG, LotPlan
from nppls_jax.engines.general.scaling import scaled
from nppls_jax.engines.general.tables import Tables
from nppls_jax.engines.general.timetable import Timetable
from nppls_jax.problems.objectives import backend_for
from nppls_jax.problems.plans import Plans, as_lots, has_lots


class Choices(NamedTuple):
    """A `Problem`'s arguments."""

    decoder: str
    idle: bool
    objectives: tuple[str, ...]
    backend: str


_compiled = partial(jax.jit, static_argnums=0)


@_compiled
def evaluate(choices: Choices, tables: Tables, positions: Array) -> Array:
    tables, positions = jax.lax.stop_gradient((tables, positions))  # the objectives are step functions
    timed = scaled(tables)
    holds = _finer(timed, worked(jnp, tables.breaks, _holds(choices, tables, positions)))
    score = partial(scores.score_position, choices.objectives, choices.decoder)
    return in_units(choices.objectives, timed, _for_rows(choices, score, timed, positions, holds))


@_compiled
def evaluate_plans(choices: Choices, tables: Tables, plans: Plans) -> Array:
    tables = jax.lax.stop_gradient(tables)
    timed, score = scaled(tables), scores.score_lots if has_lots(plans) else scores.score_plan
    totals = _for_rows(choices, partial(score, choices.objectives), timed, *_rows_of(tables, timed, plans))
    if has_lots(plans):
        totals = jnp.where(scores.has_every_job(tables, plans.orders)[..., None], totals, jnp.inf)
    return in_units(choices.objectives, timed, totals)


@_compiled
def timetable(choices: Choices, tables: Tables, plans: Plans) -> Timetable:
    tables = jax.lax.stop_gradient(tables)._replace(own=None)
    timed, batch = scaled(tables), plans.orders.shape[:-1]
    time = scores.timetable_of_lots if has_lots(plans) else scores.timetable_of_plan
    times = _for_rows(choices, time, timed, *_rows_of(tables, timed, plans))
    is_valid = (scores.has_every_job(tables, plans.orders) & jnp.isfinite(times.completion[..., 0]))[..., None]
    assert timed.view
    return times._replace(
        **{name: jnp.where(is_valid[..., None], getattr(times, name), jnp.inf) for name in ("start", "end", "leaves")},
        completion=jnp.where(is_valid, times.completion, jnp.inf),
        shop=jax.tree.map(lambda x: jnp.broadcast_to(x, (*batch, *x.shape)), timed.view.shop),
    )


@_compiled
def decode(choices: Choices, tables: Tables, positions: Array) -> Plans:
    def decoded(tables: Tables, position: Array) -> tuple[Array, Array]:
        _, orders, options = decoders.decode(choices.decoder, tables, position)
        return jnp.where(decoders.has_nan(tables, position), -1, orders), options

    tables, positions = jax.lax.stop_gradient((tables, positions))
    orders, options = _for_rows(choices, decoded, tables, positions)
    return Plans(orders, options, _holds(choices, tables, positions))


@_compiled
def decode_with_jobs(choices: Choices, tables: Tables, positions: Array) -> tuple[Array, Plans]:
    """For a few rows, where a kernel would not repay its compilation. It gives the job in each slot too."""
    jobs, orders, options = jax.vmap(partial(decoders.decode, choices.decoder, tables))(positions)
    return jobs, Plans(orders, options, _holds(choices, tables, positions))


@_compiled
def encode(choices: Choices, tables: Tables, plans: Plans) -> Array:
    return _for_rows(choices, partial(encoders.encode, choices.decoder), jax.lax.stop_gradient(tables), *plans)


def _for_rows(choices: Choices, function: Callable[..., Any], tables: Tables, *rows: Any) -> Any:
    """`function(tables, *row)` for each candidate."""
    axes = min(x.ndim for x in jax.tree.leaves(rows)) - (not isinstance(rows[0], LotPlan))
    with using(backend_for(choices.backend, tables)):
        return fuse_rows(function, (tables,), rows, axes)


def _rows_of(tables: Tables, timed: Tables, plans: Plans) -> tuple[Any, ...]:
    """As the engine takes them, with times on the shop's clock and in the ticks of the `timed` tables."""
    if not has_lots(plans):
        holds = None if plans.holds is None else worked(jnp, tables.breaks, plans.holds.clip(0, tables.last_hold))
        return plans.orders, plans.options, _finer(timed, holds)
    plan = as_lots(jnp, tables, plans)
    if timed.doublings is None:
        return (plan,)
    lots = plan.lots._replace(hold=_finer(timed, plan.lots.hold), finish=_finer(timed, plan.lots.finish))
    return (plan._replace(rows=jnp.stack(lots._replace(lag=_finer(timed, lots.lag, MOST_LAG)), -1)),)


def _finer(timed: Tables, ticks: Array | None, most: int | None = None) -> Any:
    """A plan counts in the ticks of the shop as it was before any scaling."""
    if ticks is None or timed.doublings is None:
        return ticks
    shift = jnp.maximum(timed.doublings, 0)
    return (ticks if most is None else jnp.clip(ticks, -(most >> shift), np.int32(most) >> shift)) << shift


def _holds(choices: Choices, tables: Tables, positions: Array) -> Array | None:
    return decoders.decode_holds(tables, positions[..., 2 * tables.n_jobs :]) if choices.idle else None
