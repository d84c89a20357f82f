"""Operations whose times are multiplied by factors that may be traced.

A scaled time is no whole tick, so ticks are made finer: by the largest power of two that lets any schedule fit.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float32, Int32

from nppls_jax.engines.general.calendar import NEVER, Periods
from nppls_jax.engines.general.tables import DueDates, Tables, bits_for
from nppls_jax.engines.general.view import ShopView
from nppls_jax.model.ticks import MAX_TICKS

_ROOM = 0.99
"""For the rounding of floats, and of each time to a tick."""
_MOST_DOUBLINGS = 29


def scaled(tables: Tables) -> Tables:
    """With the `factors` applied. `doublings` is below 0 if they are not valid, or too large to fit."""
    if tables.factors is None:
        return tables
    times, on_machines = _scaled_times(tables, tables.factors)
    doublings = _doublings(tables, times, on_machines)
    shift, bits = jnp.maximum(doublings, 0), bits_for(tables.free.shape[1] + 1)
    fineness = (1 << shift).astype(np.float32)

    def finer(ticks: Array, beyond: int = MAX_TICKS) -> Array:
        """What lies beyond every schedule stays so."""
        return jnp.where(ticks < MAX_TICKS >> shift, ticks << shift, jnp.maximum(ticks, beyond))

    def whole(times: Array, unscaled: Array) -> Array:
        return jnp.where(unscaled > 0, jnp.maximum(jnp.round(times * fineness).astype(np.int32), 1), 0)

    def periods(old: Periods) -> Periods:
        rows = jnp.column_stack([finer(old.rows[:, 0], NEVER), finer(old.rows[:, 1])])
        return Periods(rows, old.buckets, jnp.minimum(old.shift + shift, 31))

    unscaled, lines = tables.time_and_line(tables.operations)
    (edge, remainder, rate, weight), cut = tables.due, jnp.minimum(tables.due.edge, MAX_TICKS >> shift)
    remainder = (remainder + (edge - cut).astype(np.float32) * np.array([1, -1], np.float32)) * fineness
    plain = ("free", "releases", "changeovers", "transfers", "order_releases", "last_hold")
    breaks, stops, groups, speeds, buffers = tables.breaks, tables.stops, tables.groups, tables.speeds, tables.buffers
    return tables._replace(
        **{name: jax.tree.map(finer, getattr(tables, name)) for name in plain},
        operations=whole(times, unscaled).astype(np.uint32) << bits | lines.astype(np.uint32),
        breaks=breaks and periods(breaks),
        stops=stops and stops._replace(periods=periods(stops.periods), firsts=finer(stops.firsts, NEVER)),
        groups=groups and groups._replace(done=finer(groups.done), changeover=finer(groups.changeover)),
        speeds=speeds and speeds._replace(times=whole(on_machines, speeds.times)),
        buffers=buffers and buffers._replace(free=finer(buffers.free)),
        due=DueDates._make((cut << shift, remainder, jnp.maximum(rate / fineness, np.finfo(np.float32).tiny), weight)),
        ticks_per_unit=tables.ticks_per_unit * fineness,
        view=tables.view and tables.view._replace(shop=scaled_shop(tables)),
        factors=None,
        doublings=doublings,
    )


def scaled_shop(tables: Tables) -> ShopView:
    assert tables.view
    shop = tables.view.shop
    return shop if tables.factors is None else shop._replace(times=shop.times * tables.factors)


@jax.jit
def resolution(tables: Tables) -> Float32[Array, ""]:
    """How far rounding to a tick may change an operation, as a share of its time. Infinite if they do not fit."""
    assert tables.factors is not None
    times, on_machines = _scaled_times(tables, tables.factors)
    doublings = _doublings(tables, times, on_machines)
    return jnp.where(doublings < 0, jnp.inf, 0.5 / (jnp.where(times > 0, times, jnp.inf).min() * 2.0**doublings))


def _scaled_times(tables: Tables, factors: Array) -> tuple[Array, Array]:
    """In the ticks as they were: as `operations`, and on each machine as `Speeds.times`."""
    factors = factors if tables.groups is None else factors[tables.groups.orders]
    times, lines = tables.time_and_line(tables.operations)
    on_machines = factors[..., None] * (0 if tables.speeds is None else tables.speeds.times)
    return times * jnp.take_along_axis(factors, lines, axis=1, mode="clip"), on_machines


def _doublings(tables: Tables, times: Array, on_machines: Array) -> Int32[Array, ""]:
    assert tables.factors is not None
    lines, is_job = tables.time_and_line(tables.operations)[1], tables.job_orders >= 0

    def work(times: Array, on_machines: Array) -> Array:
        """Of doing every job alone, by its slowest way."""
        slowest = jnp.take_along_axis(on_machines.max(axis=-1), lines, axis=1, mode="clip")
        each = jnp.where(times > 0, jnp.maximum(times, slowest), 0).sum(axis=-1).max(axis=-1)
        return jnp.where(is_job, each[tables.job_orders], 0).sum()

    working, elapsed = tables.horizon
    rest = jnp.maximum(working - work(*_scaled_times(tables, jnp.ones_like(tables.factors))), 0)
    latest = rest + work(times, on_machines)
    if tables.breaks is not None or tables.stops is not None:  # a guess, so `completions` checks each schedule
        latest = jnp.maximum(2 * latest / working, 1) * elapsed
    longest = jnp.maximum(times.max(), on_machines.max())
    room = _ROOM * jnp.minimum(MAX_TICKS / latest, 2.0 ** (31 - bits_for(tables.free.shape[1])) / longest)
    is_valid = (jnp.isfinite(tables.factors) & (tables.factors > 0)).all() & (room >= 1)
    return jnp.where(is_valid, jnp.minimum(jnp.frexp(room)[1] - 1, _MOST_DOUBLINGS), -1).astype(np.int32)
