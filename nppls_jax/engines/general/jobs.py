"""Timing a plan job by job: each goes through all its stages before the next begins, as buffers need it."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Int32

from nppls_jax.engines.general.machines import Machines, Task
from nppls_jax.engines.general.objectives import Outcome
from nppls_jax.engines.general.plans import Lots
from nppls_jax.engines.general.tables import Tables
from nppls_jax.rules import timing


class _Shop(NamedTuple):
    machines: Machines
    places: Int32[Array, "stages lines places"] | None
    """When each place in the buffers is free."""

    @staticmethod
    def at_first(tables: Tables) -> "_Shop":
        return _Shop(Machines.at_first(tables), None if tables.buffers is None else tables.buffers.free)


def time_jobs(
    tables: Tables, orders: Int32[Array, " jobs"], options: Int32[Array, " jobs"], holds: Int32[Array, " groups"] | None
) -> Outcome:
    """Of a plan without lots."""

    def run(shop: _Shop, slot: tuple[Array, Array]) -> tuple[_Shop, Array]:
        release = tables.release(*slot) if holds is None else jnp.maximum(tables.release(*slot), holds[slot[0]])
        return _run_job(tables, shop, Lots(*slot, size=1), release, taken=None)[:2]

    shop, ends = lax.scan(run, _Shop.at_first(tables), (orders, options))
    return Outcome(shop.machines, jnp.zeros_like(tables.releases).at[orders].max(ends))


def time_lots_by_job(tables: Tables, lots: Lots, count: Array) -> Outcome:
    """Of the first `count` lots. A lot's first job chooses its machines, and the others follow."""

    def run_lot(slot: Array, state: tuple[_Shop, Array]) -> tuple[_Shop, Array]:
        (shop, ends), lot = state, lots.at(slot)
        release = jnp.maximum(tables.release(lot.order, lot.option), lot.hold)

        def run_job(piece: Array, state: tuple[_Shop, Array, Array]) -> tuple[_Shop, Array, Array]:
            job = lot if isinstance(lot.finish, int) else lot._replace(finish=lot.finish * (piece == lot.size - 1))
            return _run_job(tables, state[0], job, release, taken=state[2])

        first = shop, jnp.int32(0), jnp.full(tables.n_stages, -1, np.int32)
        shop, end, _ = lax.fori_loop(0, jnp.minimum(lot.size, tables.n_jobs), run_job, first)
        return shop, ends.at[lot.order].max(end)

    shop, ends = lax.fori_loop(0, count, run_lot, (_Shop.at_first(tables), jnp.zeros_like(tables.releases)))
    return Outcome(shop.machines, ends)


def _run_job(tables: Tables, shop: _Shop, job: Lots, release: Array, taken: Array | None) -> tuple[_Shop, Array, Array]:
    """The shop after it, its end, and its machine at each stage. Those that are `taken` are given, unless below 0."""

    def run_stage(state: tuple[_Shop, Array, Array], step: tuple[Any, ...]) -> tuple[tuple[_Shop, Array, Array], Any]:
        ((machines, places), left, has_begun), (stage, operation, machine) = state, step
        task = Task.of(tables, job, stage, left, left, operation)._replace(machine=machine)
        machines, number, start, end = machines.run(tables, task)
        works, leaves = task.time > 0, None
        if places is not None:
            places, leaves = _wait(tables, places, task, works & has_begun, left, start)
        return (_Shop(machines, places), jnp.where(works, end, left), has_begun | works), (
            task.line,
            number,
            works,
            leaves,
        )

    stages = jnp.arange(tables.n_stages, dtype=np.int32)
    steps = stages, tables.operations[job.order, job.option], taken
    (shop, end, _), (lines, numbers, works, leaves) = lax.scan(run_stage, (shop, release, jnp.bool_(False)), steps)
    if leaves is None:
        return shop, end, numbers

    def block(state: tuple[Array, Array], step: tuple[Array, ...]) -> tuple[tuple[Array, Array], None]:
        """Each operation has said when the job leaves the machine of the one before it."""
        (free, until), (stage, line, number, works, leaves) = state, step
        return (free.at[stage, line, number].max(until), jnp.where(works, leaves, until)), None

    (free, _), _ = lax.scan(block, (shop.machines.free, end), (stages, lines, numbers, works, leaves), reverse=True)
    return shop._replace(machines=shop.machines._replace(free=free)), end, numbers


def _wait(tables: Tables, places: Array, task: Task, waits: Array, end: Array, start: Array) -> tuple[Array, Array]:
    """The places after a job's wait for its `start`, and when it leaves the machine on which it had its last `end`."""
    assert tables.buffers
    pool, transfer = (task.stage, task.line), task.first - end
    soonest, takes = places[pool].min(), jnp.arange(places.shape[-1]) == places[pool].argmin()
    leaves = timing.leaves(jnp, end, transfer, start, soonest)
    free = timing.place_free(jnp, timing.arrival(leaves, transfer), start, soonest)
    takes &= waits & (tables.buffers.is_limited[pool] > 0)
    return places.at[pool].set(jnp.where(takes, free, places[pool])), leaves
