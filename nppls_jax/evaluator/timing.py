"""From a plan to times: the rule of `shop.reference.build_schedule`, as two nested scans."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from nppls_jax.evaluator.calendar import work
from nppls_jax.evaluator.objectives import deliveries, kept_changeover
from nppls_jax.evaluator.tables import Tables


class _Machines(NamedTuple):
    """Arrays of (stages, lines, machines). Without changeovers, no machine needs its last type."""

    free: Array
    last_type: Array | None
    changing: Array
    """(): the time that they have spent on changeovers."""


def completions(tables: Tables, orders: Array, options: Array, holds: Array | None) -> tuple[Array, Array]:
    """When each order is complete, given the order and the option in each slot, and the time of all changeovers."""
    earliest = tables.releases if holds is None else jnp.maximum(tables.releases, holds)
    stop_lists = jnp.zeros_like(tables.free) if tables.stops is None else tables.stops.lists

    def run_job(machines: _Machines, slot: tuple[Array, Array]) -> tuple[_Machines, Array]:
        order, option = slot
        job_type = tables.order_types[order]

        def run_stage(state: tuple[_Machines, Array], stage: Array) -> tuple[tuple[_Machines, Array], None]:
            (free, last_type, changing), clock = state
            time, line = tables.time_and_line(tables.operations[order, option, stage])
            ready = free[stage, line]
            if tables.changeovers is not None and last_type is not None:
                changeovers = tables.changeovers[stage, line, job_type, last_type[stage, line]]
                _, ready = jax.vmap(partial(work, tables.stops))(stop_lists[stage, line], ready, changeovers)
                changing += jnp.where(time > 0, changeovers[ready.argmin()], 0)
                last_type = last_type.at[stage, line, ready.argmin()].set(job_type)
            machine = stage, line, ready.argmin()
            end, resume = work(tables.stops, stop_lists[machine], jnp.maximum(clock, ready.min()), time)
            # A skipped stage has no line, and JAX drops an update that is out of range.
            return (_Machines(free.at[machine].set(resume), last_type, changing), jnp.where(time > 0, end, clock)), None

        return lax.scan(run_stage, (machines, earliest[order]), jnp.arange(tables.n_stages))[0]

    machines, ends = lax.scan(
        run_job, _Machines(tables.free, tables.set_up, kept_changeover(tables)), (orders, options)
    )
    return deliveries(tables, jnp.zeros_like(earliest).at[orders].max(ends)), machines.changing
