"""Timing a plan job by job: each goes through all its stages before the next begins, as buffers need it."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Int32

from nppls_jax.engines.general.machines import Machines, Task
from nppls_jax.engines.general.objectives import Outcome
from nppls_jax.engines.general.plans import Assignment, Lots, first_jobs
from nppls_jax.engines.general.tables import Tables, slots_of_jobs
from nppls_jax.engines.general.timetable import Operations
from nppls_jax.rules import timing


class _Shop(NamedTuple):
    machines: Machines
    places: Int32[Array, "stages lines places"] | None
    """When each place in the buffers is free."""

    @staticmethod
    def at_first(tables: Tables) -> "_Shop":
        return _Shop(Machines.at_first(tables), None if tables.buffers is None else tables.buffers.free)


def time_jobs(tables: Tables, jobs: Lots, holds: Int32[Array, " groups"] | None, in_detail: bool) -> Outcome:
    """Of a plan without lots: each has one job, or as padding none."""
    features = tables.features
    are_alike = not (in_detail or features.changeovers or features.stops or features.speeds or features.buffers)
    are_alike &= tables.free.shape[2] > 1

    def run(shop: _Shop, slot: tuple[Array, Array, Array | None]) -> tuple[_Shop, Any]:
        order, option, size = slot
        job, release = Lots(order, option, 1 if size is None else size), tables.release(order, option)
        release = release if holds is None else jnp.maximum(release, holds[order])
        if are_alike:
            machines, end = _run_job_on_first(tables, shop.machines, job, release)
            return shop._replace(machines=machines), (end if size is None else end * size, None)
        shop, end, _, row = _run_job(tables, shop, job, release)
        return shop, (end if size is None else end * size, row if in_detail else None)

    sizes = None if isinstance(jobs.size, int) else jobs.size
    slots: tuple[Array, Array, Array | None] = jobs.order, jobs.option, sizes
    # Only kept work makes machines free at different times.
    shop = _Shop.at_first(tables._replace(free=jnp.sort(tables.free)) if are_alike and features.groups else tables)
    shop, (ends, rows) = lax.scan(run, shop, slots)
    if in_detail:
        by_job = slots_of_jobs(tables, jobs.order if sizes is None else jnp.where(sizes > 0, jobs.order, -1))
        rows = jax.tree.map(lambda column: column[by_job], rows)
    return Outcome(shop.machines, jnp.zeros_like(tables.releases).at[jobs.order].max(ends), rows)


def time_lots_by_job(
    tables: Tables, lots: Lots, count: Array, in_detail: bool, given: Assignment | None = None
) -> Outcome:
    """Of the first `count` lots. A lot's first job chooses its machines, and the others follow."""
    numbers = first_jobs(tables, lots, count) if in_detail else None

    def run_lot(place: Array, state: tuple[_Shop, Array, Any]) -> tuple[_Shop, Array, Any]:
        slot = given.queues[0, place] if given else place
        (shop, ends, operations), lot = state, lots.at(slot)
        release = jnp.maximum(tables.release(lot.order, lot.option), lot.hold)

        def run_job(piece: Array, state: tuple[_Shop, Array, Array, Any]) -> tuple[_Shop, Array, Array, Any]:
            shop, _, taken, operations = state
            job = lot if isinstance(lot.finish, int) else lot._replace(finish=lot.finish * (piece == lot.size - 1))
            shop, end, taken, row = _run_job(tables, shop, job, release, taken)
            return shop, end, taken, None if numbers is None else operations.with_row(numbers[slot] + piece, row)

        taken = given.machines[slot] if given else jnp.full(tables.n_stages, -1, np.int32)
        first = shop, jnp.int32(0), taken, operations
        shop, end, _, operations = lax.fori_loop(0, jnp.minimum(lot.size, tables.n_jobs), run_job, first)
        return shop, ends.at[lot.order].max(end), operations

    first = _Shop.at_first(tables), jnp.zeros_like(tables.releases), Operations.none(tables) if in_detail else None
    shop, *timed = lax.fori_loop(0, count, run_lot, first)
    return Outcome(shop.machines, *timed)


def _run_job_on_first(tables: Tables, machines: Machines, job: Lots, release: Array) -> tuple[Machines, Array]:
    """`_run_job` where the machines of a stage are alike, and nothing asks which one was taken."""

    def run_stage(state: tuple[Machines, Array], step: tuple[Array, Array]) -> tuple[tuple[Machines, Array], None]:
        (machines, left), (stage, operation) = state, step
        machines, end = machines.run_on_first(task := Task.of(tables, job, stage, left, left, operation))
        return (machines, jnp.where(task.time > 0, end, left)), None

    steps = jnp.arange(tables.n_stages, dtype=np.int32), tables.operations[job.order, job.option]
    return lax.scan(run_stage, (machines, release), steps)[0]


def _run_job(
    tables: Tables, shop: _Shop, job: Lots, release: Array, taken: Array | None = None
) -> tuple[_Shop, Array, Array, Operations]:
    """The shop after it, its end, its machines and its operations. Machines that are `taken` stand, unless below 0."""

    def run_stage(state: tuple[_Shop, Array, Array], step: tuple[Any, ...]) -> tuple[tuple[_Shop, Array, Array], Any]:
        ((machines, places), left, has_begun), (stage, operation, machine) = state, step
        task = Task.of(tables, job, stage, left, left, operation)._replace(machine=machine)
        machines, number, start, end = machines.run(tables, task)
        works, leaves = task.time > 0, None
        if places is not None:
            places, leaves = _wait(tables, places, task, works & has_begun, left, start)
        state = _Shop(machines, places), jnp.where(works, end, left), has_begun | works
        return state, (task.line, number, works, leaves, start, jnp.where(works, end, 0))

    def block(state: tuple[Array, Array], step: tuple[Array, ...]) -> tuple[tuple[Array, Array], Array]:
        """Each operation has said when the job leaves the machine of the one before it."""
        (free, until), (stage, line, number, works, leaves) = state, step
        return (free.at[stage, line, number].max(until), jnp.where(works, leaves, until)), until

    stages = jnp.arange(tables.n_stages, dtype=np.int32)
    steps = stages, tables.operations[job.order, job.option], taken
    (shop, end, _), noted = lax.scan(run_stage, (shop, release, jnp.bool_(False)), steps)
    lines, numbers, works, leaves, starts, ends = noted
    if leaves is not None:
        steps_back = stages, lines, numbers, works, leaves
        (free, _), leaves = lax.scan(block, (shop.machines.free, end), steps_back, reverse=True)
        shop = shop._replace(machines=shop.machines._replace(free=free))
    return shop, end, numbers, Operations.of(tables, starts, ends, leaves, lines, numbers)


def _wait(tables: Tables, places: Array, task: Task, waits: Array, end: Array, start: Array) -> tuple[Array, Array]:
    """The places after a job's wait for its `start`, and when it leaves the machine on which it had its last `end`."""
    assert tables.buffers
    pool, transfer = (task.stage, task.line), task.first - end
    soonest, takes = places[pool].min(), jnp.arange(places.shape[-1]) == places[pool].argmin()
    leaves = timing.leaves(jnp, end, transfer, start, soonest)
    free = timing.place_free(jnp, timing.arrival(leaves, transfer), start, soonest)
    takes &= waits & (tables.buffers.is_limited[pool] > 0)
    return places.at[pool].set(jnp.where(takes, free, places[pool])), leaves
