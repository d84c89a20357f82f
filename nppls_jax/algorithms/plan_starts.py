"""First plans for local search: orders near their due dates, on routes that keep the load even."""

import jax.numpy as jnp
from jax import Array, lax

from nppls_jax.algorithms.plan_moves import Packed
from nppls_jax.arrays.draws import Streams
from nppls_jax.arrays.tiles import take
from nppls_jax.evaluator.tables import Tables
from nppls_jax.shop.ticks import MAX_TICKS

_STYLE, _ORDER_NOISE, _JOB_NOISE, _GIVING_UP, _HOLDS = range(5)


def first_plans(tables: Tables, draws: Streams, idle: bool) -> Packed:
    """One plan for each stream, a row each. They differ in how closely they follow the due dates."""
    orders, jobs = len(tables.releases), len(tables.job_orders)
    blur, spread, despair, patience = draws.uniforms(_STYLE, 4).T[..., None]
    work = jnp.asarray(tables.operations[:, 0] >> tables.line_bits)  # (orders, stages)
    fewest_machines = (tables.free == 0).sum(axis=(0, 1)).min()
    span = take(work.max(axis=1), tables.job_orders).sum() / fewest_machines  # roughly the makespan

    # Aim each order at the middle of its window. Those without one go to the end, and so do a few others:
    # a very late order costs no more than a late one, so giving one up can save several.
    dated = tables.late.edge < MAX_TICKS
    end = span + jnp.where(dated, tables.late.edge, tables.releases).max()
    on_time = dated & (draws.uniforms(_GIVING_UP, orders) >= 0.4 * despair)
    aims = jnp.where(on_time, 0.5 * tables.early.edge + 0.5 * tables.late.edge, end)
    aims += 0.5 * span * blur**2 * (draws.uniforms(_ORDER_NOISE, orders) - 0.5)
    times = aims[:, tables.job_orders] - 0.1 * span * spread**2 * draws.uniforms(_JOB_NOISE, jobs)
    sequence = take(tables.job_orders, jnp.argsort(jnp.maximum(times, take(tables.releases, tables.job_orders))))

    holds = None
    if idle:  # half the plans hold each order back until shortly before its window
        quantities = jnp.zeros(orders, jnp.int32).at[tables.job_orders].add(1)
        lead = (work.sum(axis=1) + span * quantities / jobs) * (0.5 + draws.uniforms(_HOLDS, orders))
        holds = jnp.where(patience < 0.5, 0, jnp.clip(tables.early.edge - lead, 0, tables.longest_hold))
        holds = holds.astype(jnp.int32)
    return Packed(sequence << tables.option_bits | _balanced_options(tables, sequence), holds)


def _balanced_options(tables: Tables, sequence: Array) -> Array:
    """Send each job in turn the way on which the busiest machine would then have the least to do."""
    machines = (tables.free == 0).sum(axis=0)  # (lines, stages)
    lines, stages = machines.shape

    def place(loads: Array, orders: Array) -> tuple[Array, Array]:
        operations = take(tables.operations, orders)  # (plans, options, stages)
        on_line = (operations & (2**tables.line_bits - 1))[:, :, None] == jnp.arange(lines)[:, None]
        added = jnp.where(on_line, (operations >> tables.line_bits)[:, :, None], 0)
        peaks = jnp.where(added > 0, (loads[:, None] + added) / machines, 0).max(axis=(2, 3))
        options = peaks.argmin(axis=1).astype(jnp.int32)
        return loads + added[jnp.arange(len(orders)), options], options

    return lax.scan(place, jnp.zeros((len(sequence), lines, stages), jnp.int32), sequence.T)[1].T
