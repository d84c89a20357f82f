"""Where local search starts: variations on the plan of `shop.construction`, with orders near their due dates."""

import jax
import jax.numpy as jnp
from jax import Array

from nppls_jax.evaluator.tables import Tables
from nppls_jax.pareto.selection import stable_order
from nppls_jax.problems.shop import Plans
from nppls_jax.shop.ticks import MAX_TICKS


def varied_plan(key: Array, tables: Tables, idle: bool) -> Plans:
    """Plans differ in how closely they follow the due dates, and how far the jobs of an order spread out."""
    orders, jobs = len(tables.releases), len(tables.job_orders)
    draws = jax.random.uniform(key, (4 + 3 * orders + jobs,), jnp.float32)
    (order_noise, job_noise, share_given_up, holding), by_order, by_job = jnp.split(draws, [4, 4 + 3 * orders])
    giving_up, shifts, leads = by_order.reshape(3, orders)
    early_edge, late_edge = tables.due.edge.T

    # Aim each order at the middle of its window. Those without one go to the end, and so do a few others:
    # a very late order costs no more than a late one, so giving one up can save several.
    dated, span = late_edge < MAX_TICKS, tables.rough_makespan
    end = span + jnp.where(dated, late_edge, tables.releases).max()
    aims = jnp.where(dated & (giving_up >= 0.4 * share_given_up), 0.5 * early_edge + 0.5 * late_edge, end)
    aims += 0.5 * span * order_noise**2 * (shifts - 0.5)
    times = aims[tables.job_orders] - 0.1 * span * job_noise**2 * by_job
    sequence = stable_order(jnp.maximum(times, tables.releases[tables.job_orders]))

    holds = None
    if idle:  # half the plans hold each order back until shortly before its window
        quantities = jnp.zeros(orders, jnp.int32).at[tables.job_orders].add(1)
        work = tables.time_and_line(tables.operations[:, 0])[0].sum(axis=1)
        lead = (work + span * quantities / jobs) * (0.5 + leads)
        holds = jnp.where(holding < 0.5, 0, jnp.clip(early_edge - lead, 0, tables.longest_hold)).astype(jnp.int32)
    return Plans(tables.job_orders[sequence], tables.job_options[sequence], holds)
