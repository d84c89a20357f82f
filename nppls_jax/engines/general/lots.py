"""Timing a plan of lots stage by stage, which lets lots overtake each other.

The jobs of a lot are alike and share a machine, so only the first and the last need to be timed, unless machines stop.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int32

from nppls_jax.engines.general.calendar import NEVER
from nppls_jax.engines.general.machines import Choice, Machines, Task
from nppls_jax.engines.general.objectives import Outcome
from nppls_jax.engines.general.plans import Assignment, Lots, first_jobs
from nppls_jax.engines.general.tables import Tables
from nppls_jax.engines.general.timetable import Operations
from nppls_jax.rules import timing

_FEW_LOTS = 128
"""A plan has room for a lot of each job, but mostly holds no more than this. Those are quicker to sort."""


class _Jobs(NamedTuple):
    """Single jobs, for where machines stop, or where their operations are wanted."""

    clocks: Int32[Array, " jobs"]
    """When each is ready."""
    operations: Operations | None


class _Progress(NamedTuple):
    """The lots before a stage."""

    machines: Machines
    queue: Int32[Array, " lots"] | None
    """Their sequence, if they may overtake."""
    begun: Bool[Array, " lots"]
    first: Int32[Array, " lots"]
    last: Int32[Array, " lots"]
    """When each lot's first and last job are ready."""
    jobs: _Jobs | None


def time_lots(
    tables: Tables, lots: Lots, count: Array, in_detail: bool, overtaking: bool, given: Assignment | None = None
) -> Outcome:
    """Of the first `count` lots. One of size 0 is none."""
    earliest = jnp.maximum(tables.release(lots.order, lots.option), lots.hold)
    slots = jnp.arange(len(lots.size), dtype=np.int32)
    numbers = first_jobs(tables, lots, count) if in_detail else jnp.cumsum(lots.size) - lots.size

    def run_lot(progress: _Progress, slot: Array, stage: Array) -> _Progress:
        machines, queue, begun, firsts, lasts, jobs = progress
        task = Task.of(tables, lots.at(slot), stage, firsts[slot], lasts[slot])
        task = task._replace(machine=given and given.machines[slot, stage])
        choice, size, works = machines.choose(tables, task), task.lot.size, task.time > 0
        if jobs is not None:
            jobs = _job_by_job(tables, task, choice, jobs, numbers[slot], begun[slot])
            first, last = jobs.clocks[numbers[slot]], jobs.clocks[numbers[slot] + size - 1]
        else:
            first = timing.end(jnp, choice.clock, task.first, choice.ready, choice.time)
            arrival = task.held_back(task.last, choice.time)
            last = timing.lot_end(jnp, choice.clock, task.first, arrival, choice.ready, size, choice.time)
        firsts = firsts.at[slot].set(jnp.where(works, first, firsts[slot]))
        lasts = lasts.at[slot].set(jnp.where(works, last, lasts[slot]))
        machines = machines.past_stops(task, choice, last).after(tables, task, choice, last)
        return _Progress(machines, queue, begun.at[slot].max(works), firsts, lasts, jobs)

    def run_stage(stage: Array, progress: _Progress) -> _Progress:
        queue = _by_turn(tables, lots, count, stage, progress) if overtaking else None

        def run_next(place: Array, so_far: _Progress) -> _Progress:
            slot = place if queue is None else queue[place]
            return run_lot(so_far, given.queues[stage % len(given.queues), place] if given else slot, stage)

        return lax.fori_loop(0, count, run_next, progress._replace(queue=None))._replace(queue=queue)

    def finished(slot: Array, ends: Array) -> Array:
        return ends.at[lots.order[slot]].max(jnp.where(lots.size[slot] > 0, progress.last[slot], 0))

    jobs = None
    if in_detail or tables.stops is not None:
        jobs = _Jobs(jnp.zeros(tables.n_jobs, np.int32), Operations.none(tables) if in_detail else None)
    progress = _Progress(Machines.at_first(tables), slots if overtaking else None, slots < 0, earliest, earliest, jobs)
    progress = lax.fori_loop(np.int32(0), np.int32(tables.n_stages), run_stage, progress)
    ends = lax.fori_loop(0, count, finished, jnp.zeros_like(tables.releases))
    return Outcome(progress.machines, ends, progress.jobs and progress.jobs.operations)


def _job_by_job(tables: Tables, task: Task, choice: Choice, jobs: _Jobs, first_job: Array, has_begun: Array) -> _Jobs:
    """After a lot's jobs have passed its machine."""
    transfer = tables.transfer(task.lot.order, task.lot.option, task.stage)

    def run(piece: Array, state: tuple[_Jobs, Array, Any]) -> tuple[_Jobs, Array, Any]:
        (clocks, operations), free, upcoming = state
        clock, job = choice.clock._replace(upcoming=upcoming), first_job + piece
        arrival = jnp.where(has_begun, timing.arrival(clocks[job], transfer), task.first)
        arrival = jnp.where(piece == task.lot.size - 1, task.held_back(arrival, choice.time), arrival)
        end = timing.end(jnp, clock, arrival, free, choice.time)
        if operations is not None:
            row = Operations.of(tables, timing.start(jnp, clock, arrival, free), end, None, task.line, choice.number)
            operations = operations.with_row((job, task.stage), row)
        return _Jobs(clocks.at[job].set(end), operations), end, clock.moved_to(end).upcoming

    pieces = jnp.where(task.time > 0, jnp.minimum(task.lot.size, tables.n_jobs), 0)
    return lax.fori_loop(0, pieces, run, (jobs, choice.ready, choice.clock.upcoming))[0]


def _by_turn(tables: Tables, lots: Lots, count: Array, stage: Array, progress: _Progress) -> Array:
    """The queue for a stage. A lot that skips the stage or begins at it arrives with the lot before it."""
    queue = progress.queue
    assert queue is not None

    def note(place: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        (turns, arrived), slot = state, queue[place]
        lot, _, _, time, first, last, finish, _ = Task.of(
            tables, lots.at(slot), stage, progress.first[slot], progress.last[slot]
        )
        own = timing.lot_arrival(jnp, first, last, lot.size, time)
        arrived = jnp.where(progress.begun[slot] & (time > 0), own, arrived)
        turn = timing.turn(jnp, arrived, lot.size, time, finish, jnp.where(lot.stage == stage, lot.lag, 0))
        return turns.at[place].set(turn), arrived

    def ordered(length: int) -> Array:
        slots = jnp.clip(queue[:length], 0, len(queue) - 1)  # so that the sort carries them
        return queue.at[:length].set(lax.sort((turns[:length], slots), num_keys=1)[1])

    turns = lax.fori_loop(0, count, note, (jnp.full_like(queue, NEVER), jnp.int32(0)))[0]
    if len(queue) <= 2 * _FEW_LOTS:
        return ordered(len(queue))
    return lax.cond(count <= _FEW_LOTS, lambda: ordered(_FEW_LOTS), lambda: ordered(len(queue)))
