"""Timing a plan job by job: each goes through all its stages before the next begins."""

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Int32

from nppls_jax.engines.general.machines import Machines, Task
from nppls_jax.engines.general.objectives import Outcome
from nppls_jax.engines.general.plans import Lots
from nppls_jax.engines.general.tables import Tables


def time_jobs(
    tables: Tables, orders: Int32[Array, " jobs"], options: Int32[Array, " jobs"], holds: Int32[Array, " groups"] | None
) -> Outcome:
    """Of a plan without lots."""
    earliest = tables.releases if holds is None else jnp.maximum(tables.releases, holds)

    def run(machines: Machines, slot: tuple[Array, Array]) -> tuple[Machines, Array]:
        return _run_job(tables, machines, Lots(*slot, size=1), earliest[slot[0]])

    machines, ends = lax.scan(run, Machines.at_first(tables), (orders, options))
    return Outcome(machines, jnp.zeros_like(earliest).at[orders].max(ends))


def _run_job(tables: Tables, machines: Machines, job: Lots, release: Array) -> tuple[Machines, Array]:
    """The machines after it, and its end."""

    def run_stage(state: tuple[Machines, Array], step: tuple[Array, Array]) -> tuple[tuple[Machines, Array], None]:
        (machines, arrival), (stage, operation) = state, step
        time, line = tables.time_and_line(operation)
        task = Task(job, stage, line, time, arrival, arrival)
        machines, choice, end = machines.run(tables, task)
        return (machines.after(tables, task, choice, end), jnp.where(time > 0, end, arrival)), None

    steps = jnp.arange(tables.n_stages, dtype=jnp.int32), tables.operations[job.order, job.option]
    return lax.scan(run_stage, (machines, release), steps)[0]
