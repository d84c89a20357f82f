"""Timing a plan of lots stage by stage, which lets lots overtake each other.

The jobs of a lot are alike and share a machine, so only the first and the last need to be timed, unless machines stop.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Int32

from nppls_jax.engines.general.calendar import NEVER
from nppls_jax.engines.general.machines import Choice, Machines, Task
from nppls_jax.engines.general.objectives import Outcome
from nppls_jax.engines.general.plans import Lots
from nppls_jax.engines.general.tables import Tables
from nppls_jax.rules import timing

_FEW_LOTS = 128
"""A plan has room for a lot of each job, but mostly holds no more than this. Those are quicker to sort."""


class _Progress(NamedTuple):
    """The lots before a stage."""

    machines: Machines
    queue: Int32[Array, " lots"] | None
    """Their sequence, if they may overtake."""
    begun: Bool[Array, " lots"]
    first: Int32[Array, " lots"]
    last: Int32[Array, " lots"]
    """When each lot's first and last job are ready."""
    clocks: Int32[Array, " jobs"] | None
    """Where machines stop, when each job is."""


def time_lots(tables: Tables, lots: Lots, count: Array, overtaking: bool) -> Outcome:
    """Of the first `count` lots. One of size 0 is none."""
    earliest, slots = jnp.maximum(tables.releases[lots.order], lots.hold), jnp.arange(len(lots.size), dtype=np.int32)
    first_jobs = jnp.cumsum(lots.size) - lots.size
    clocks = None if tables.stops is None else jnp.repeat(earliest, lots.size, total_repeat_length=tables.n_jobs)

    def run_lot(progress: _Progress, slot: Array, stage: Array) -> _Progress:
        machines, queue, begun, firsts, lasts, clocks = progress
        task, finish = _task(tables, lots.at(slot), stage, firsts[slot], lasts[slot])
        choice = machines.choose(tables, task)
        if clocks is None:
            first = timing.end(jnp, choice.clock, task.first, choice.ready, task.time)
            last = timing.lot_end(jnp, choice.clock, task.first, task.last, choice.ready, task.lot.size, task.time)
            last = jnp.maximum(last, finish)
        else:
            clocks = _job_by_job(task, choice, finish, clocks, first_jobs[slot])
            first, last = clocks[first_jobs[slot]], clocks[first_jobs[slot] + task.lot.size - 1]
        works = task.time > 0
        firsts = firsts.at[slot].set(jnp.where(works, first, task.first))
        lasts = lasts.at[slot].set(jnp.where(works, last, task.last))
        return _Progress(
            machines.past_stops(task, choice, last).after(tables, task, choice, last),
            queue,
            begun.at[slot].max(works),
            firsts,
            lasts,
            clocks,
        )

    def run_stage(stage: Array, progress: _Progress) -> _Progress:
        queue = _by_turn(tables, lots, count, stage, progress) if overtaking else None
        return lax.fori_loop(
            0, count, lambda place, so_far: run_lot(so_far, place if queue is None else queue[place], stage), progress
        )._replace(queue=queue)

    progress = _Progress(
        Machines.at_first(tables), slots if overtaking else None, slots < 0, earliest, earliest, clocks
    )
    progress = lax.fori_loop(np.int32(0), np.int32(tables.n_stages), run_stage, progress)

    def finished(slot: Array, ends: Array) -> Array:
        return ends.at[lots.order[slot]].max(jnp.where(lots.size[slot] > 0, progress.last[slot], 0))

    return Outcome(progress.machines, lax.fori_loop(0, count, finished, jnp.zeros_like(tables.releases)))


def _task(tables: Tables, lot: Lots, stage: Array, first: Array, last: Array) -> tuple[Task, Array]:
    """And the time before which it is not to end. A lot of no jobs skips every stage."""
    time, line = tables.time_and_line(tables.operations[lot.order, lot.option, stage])
    time, line = jnp.where(lot.size > 0, time, 0), jnp.where(lot.size > 0, line, tables.free.shape[1])
    finish = jnp.where(tables.routes.last_stages[lot.order, lot.option] == stage, lot.finish, 0)
    return Task(lot, stage, line, time, first, last), finish


def _job_by_job(task: Task, choice: Choice, finish: Array, clocks: Array, first_job: Array) -> Array:
    """The clocks after a lot's jobs have passed its machine."""

    def run(
        piece: Array, state: tuple[Array, Array, tuple[Array, Array] | None]
    ) -> tuple[Array, Array, tuple[Array, Array] | None]:
        clocks, free, upcoming = state
        clock, job = choice.clock._replace(upcoming=upcoming), first_job + piece
        arrival = jnp.maximum(clocks[job], jnp.where(piece == task.lot.size - 1, finish - task.time, 0))
        end = timing.end(jnp, clock, arrival, free, task.time)
        return clocks.at[job].set(end), end, clock.moved_to(end).upcoming

    pieces = jnp.where(task.time > 0, jnp.minimum(task.lot.size, len(clocks)), 0)
    return lax.fori_loop(0, pieces, run, (clocks, choice.ready, choice.clock.upcoming))[0]


def _by_turn(tables: Tables, lots: Lots, count: Array, stage: Array, progress: _Progress) -> Array:
    """The queue for a stage. A lot that skips the stage or begins at it arrives with the lot before it."""
    queue = progress.queue
    assert queue is not None

    def note(place: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        (turns, arrived), slot = state, queue[place]
        (lot, _, _, time, first, last), finish = _task(
            tables, lots.at(slot), stage, progress.first[slot], progress.last[slot]
        )
        arrived = jnp.where(
            progress.begun[slot] & (time > 0), timing.lot_arrival(jnp, first, last, lot.size, time), arrived
        )
        turn = timing.turn(jnp, arrived, lot.size, time, finish, jnp.where(lot.stage == stage, lot.lag, 0))
        return turns.at[place].set(turn), arrived

    def ordered(length: int) -> Array:
        return queue.at[:length].set(lax.sort((turns[:length], queue[:length]), num_keys=1)[1])

    turns = lax.fori_loop(0, count, note, (jnp.full_like(queue, NEVER), jnp.int32(0)))[0]
    if len(queue) <= 2 * _FEW_LOTS:
        return ordered(len(queue))
    return lax.cond(count <= _FEW_LOTS, lambda: ordered(_FEW_LOTS), lambda: ordered(len(queue)))
