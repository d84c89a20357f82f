"""First plans for local search: orders near their due dates, on routes that keep the load even."""

import jax.numpy as jnp
from jax import Array, lax

from nppls_jax.algorithms.plan_moves import Packed, P
from nppls_jax.arrays.draws import Streams
from nppls_jax.arrays.tiles import take
from nppls_jax.evaluator.tables import Tables
from nppls_jax.shop.ticks import MAX_TICKS

_STYLE, _ORDER_NOISE, _JOB_NOISE, _GIVE_UP, _HOLDS = range(5)


def first_plans(tables: Tables, draws: Streams, idle: bool) -> Packed:
    """One plan for each stream, a row each. They differ in how closely they follow the due dates."""
    orders, jobs = len(tables.releases), len(tables.job_orders)
    blur, spread, despair, patience = draws.uniforms(_STYLE, 4).T[..., None]
    work = jnp.asarray(tables.operations[:, 0] >> tables.line_bits, jnp.float32)  # (orders, stages)
    span = take(work.max(axis=1), tables.job_orders).mean() * jobs / (tables.free == 0).sum(axis=(0, 1)).min()

    # Aim each order at the middle of its window, or without one at the end, and its jobs somewhat before.
    dated = (tables.late.edge < MAX_TICKS) & (draws.uniforms(_GIVE_UP, orders) >= P['giveup'] * despair)
    aims = jnp.where(dated, 0.5 * tables.early.edge + 0.5 * tables.late.edge, span + jnp.where(tables.late.edge < MAX_TICKS, tables.late.edge, tables.releases).max())
    aims += 0.5 * span * blur**2 * (draws.uniforms(_ORDER_NOISE, orders) - 0.5)
    times = aims[:, tables.job_orders] - P['spread'] * span * spread**2 * draws.uniforms(_JOB_NOISE, jobs)
    sequence = take(tables.job_orders, jnp.argsort(jnp.maximum(times, take(tables.releases, tables.job_orders))))

    holds = None
    if idle:
        quantities = jnp.zeros(orders, jnp.int32).at[tables.job_orders].add(1)
        lead = work.sum(axis=1) + span * quantities / jobs
        wanted = jnp.clip(tables.early.edge - lead * draws.uniforms(_HOLDS, orders), 0, tables.longest_hold)
        holds = jnp.where(patience < 0.5, 0, wanted).astype(jnp.int32)
    return Packed(sequence << tables.option_bits | _balanced_options(tables, sequence), holds)


def _balanced_options(tables: Tables, sequence: Array) -> Array:
    """Send each job in turn the way that adds least to the sum of the machines' squared loads."""
    machines = (tables.free == 0).sum(axis=0)  # (lines, stages)
    lines, stages = machines.shape

    def place(loads: Array, orders: Array) -> tuple[Array, Array]:
        operations = take(tables.operations, orders)  # (plans, options, stages)
        on_line = (operations & (2**tables.line_bits - 1))[:, :, None] == jnp.arange(lines)[:, None]
        added = jnp.where(on_line, (operations >> tables.line_bits)[:, :, None] / machines, 0)
        peaks = jnp.where(added > 0, loads[:, None] + added, 0).max(axis=(2, 3))
        options = peaks.argmin(axis=1).astype(jnp.int32)
        return loads + added[jnp.arange(len(orders)), options], options

    return lax.scan(place, jnp.zeros((len(sequence), lines, stages), jnp.float32), sequence.T)[1].T
