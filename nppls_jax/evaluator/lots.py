"""The rule for a plan of lots, in plain JAX: a stage at a time, and at each stage a lot at a time.

The jobs of a lot are alike and share a machine, so only the first and the last of them need to be timed, unless
single machines stop. Formulas that take `xp` serve the kernel too.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from nppls_jax.evaluator.calendar import NEVER, Stops, work
from nppls_jax.evaluator.objectives import OF_COMPLETIONS, deliveries, kept_changeover
from nppls_jax.evaluator.tables import Tables
from nppls_jax.shop.ticks import MAX_TICKS

MOST_LAG = 2**28
TIES = ("tardiness", "change", "changeover", "clutter")
"""What decides between equal objectives, in turn. Clutter counts the lots, their lags and waits, and overtaking."""
GUIDES = (*TIES, "busy", "overrun")
"""What a search measures besides its objectives. `busy` adds up when the machines are done, and `overrun` how long
after a target, for all but the last."""


class Lots(NamedTuple):
    """One lot or many. After the order and its option come the fields of `shop.plan.Lot`, with times in ticks."""

    order: Any
    option: Any
    size: Any
    keeps_setup: Any = 0
    stage: Any = 0
    lag: Any = 0
    hold: Any = 0
    finish: Any = 0
    looks_ahead: Any = 0

    def clutter(self) -> Any:
        return 1 + sum((time != 0).astype(np.int32) for time in (self.lag, self.hold, self.finish))


class LotPlan(NamedTuple):
    """int32 arrays, with any leading axes."""

    rows: Any
    """(jobs, fields of `Lots`): the lots in sequence, and then zeros."""
    overtaking: Any
    """()"""

    @property
    def lots(self) -> Lots:
        return Lots(*jnp.unstack(self.rows, axis=-1))


def through_machine(xp: Any, first: Any, last: Any, size: Any, time: Any, ready: Any) -> tuple[Any, Any]:
    """When a lot's first and last job leave a machine, from when they arrive and when the machine is ready."""
    first = xp.maximum(first, ready) + time
    return first, xp.maximum(last + time, first + (size - 1) * time)


def arrival(xp: Any, first: Any, last: Any, size: Any, time: Any) -> Any:
    """From when a lot could run without a break."""
    return xp.maximum(first, last - (size - 1) * time)


def turn(xp: Any, arrived: Any, size: Any, time: Any, finish: Any, lag: Any) -> Any:
    """With overtaking, a stage takes the lots by this time."""
    return xp.where(time > 0, xp.maximum(arrived, finish - size * time) + lag, arrived)


class _Floor(NamedTuple):
    """The lots before a stage: their sequence, and for each lot whether it has begun and when its ends are ready."""

    queue: Array
    begun: Array
    first: Array
    last: Array
    changing: Array
    """(): the time of all changeovers so far."""
    clocks: Array | None
    """(jobs,): where machines stop, when each job is ready."""


def measure_lots(names: Sequence[str], tables: Tables, plan: LotPlan, target: Any = 0) -> Array:
    """The objectives and the `GUIDES` of these names, with times in ticks."""
    lots = plan.lots
    earliest, slots = jnp.maximum(tables.releases[lots.order], lots.hold), jnp.arange(len(plan.rows), dtype=jnp.int32)
    clocks = None if tables.stops is None else jnp.repeat(earliest, lots.size, total_repeat_length=len(slots))
    floor = _Floor(slots, slots < 0, earliest, earliest, jnp.int32(kept_changeover(tables)), clocks)
    stages = jnp.arange(tables.n_stages, dtype=jnp.int32)
    floor, free = lax.scan(lambda floor, stage: _run_stage(tables, plan, floor, stage), floor, stages)

    ends = jnp.zeros_like(tables.releases).at[lots.order].max(jnp.where(lots.size > 0, floor.last, 0))
    completions = deliveries(tables, ends)
    done = jnp.where(free < MAX_TICKS, free, 0).ravel()
    over = jnp.maximum(done - target, 0).astype(np.float32)
    measures = {
        "changeover": floor.changing,
        "clutter": jnp.where(lots.size > 0, lots.clutter(), 0).sum() + plan.overtaking,
        "busy": _in_turn(done.astype(np.float32)),
        "overrun": _in_turn(over) - over.max(),
    }
    for name, objective in OF_COMPLETIONS.items():
        terms = objective.term(jnp, tables, jnp.arange(len(completions)), completions)
        measures[name] = _in_turn(terms) if objective.is_sum else terms.max()
    return jnp.stack([measures[name].astype(np.float32) for name in names])


def _run_stage(tables: Tables, plan: LotPlan, floor: _Floor, stage: Array) -> tuple[_Floor, Array]:
    """The floor after a stage, and when each of its machines is done."""
    lots = plan.lots
    times, lines = tables.time_and_line(tables.operations[lots.order, lots.option, stage])
    finishes = jnp.where(tables.routes.last_stages[lots.order, lots.option] == stage, lots.finish, 0)
    lags = jnp.where(lots.stage == stage, lots.lag, 0)
    queue = lax.cond(plan.overtaking > 0, lambda: _by_arrival(lots, floor, times, finishes, lags), lambda: floor.queue)

    first_jobs = jnp.cumsum(lots.size) - lots.size

    def run_lot(place: Array, state: tuple[_Floor, Array, Array]) -> tuple[_Floor, Array, Array]:
        (_, begun, firsts, lasts, changing, clocks), free, last_types = state
        slot = queue[place]
        line, job_type = lines[slot], tables.order_types[lots.order[slot]]
        changeovers = jnp.zeros_like(free[line])
        if tables.changeovers is not None:
            changeovers = tables.changeovers[stage, line, job_type, last_types[line]]
        size, time, finish = lots.size[slot], times[slot], finishes[slot]
        bonus = MAX_TICKS * lots.keeps_setup[slot] * (last_types[line] == job_type)
        if tables.stops is None:
            ready = free[line] + changeovers
            machine = (ready - bonus).argmin()
            first, last = through_machine(jnp, firsts[slot], lasts[slot], size, time, ready[machine])
            last = jnp.maximum(last, finish)
        else:
            stop_lists = tables.stops.lists[stage, line]
            on_each = partial(jax.vmap(partial(work, tables.stops)), stop_lists)
            ready, each = on_each(free[line], changeovers)[1], jnp.ones_like(changeovers)
            by_first = on_each(jnp.maximum(ready, firsts[slot]), each * size * time)[0]
            end = jnp.maximum(by_first, on_each(each * lasts[slot], each * time)[0])
            rank = end * lots.looks_ahead[slot] - bonus
            machine = jnp.where(rank == rank.min(), ready, NEVER).argmin()
            jobs = first_jobs[slot], first_jobs[slot] + size * (time > 0)
            clocks = _job_by_job(tables.stops, stop_lists[machine], ready[machine], clocks, jobs, time, finish)
            first, last = clocks[jobs[0]], clocks[jobs[1] - 1]

        # A skipped stage has no line, and JAX drops an update that is out of range.
        slot = jnp.where(times[slot] > 0, slot, len(queue))
        changing += jnp.where(slot < len(queue), changeovers[machine], 0)
        ends = firsts.at[slot].set(first), lasts.at[slot].set(last)
        floor = _Floor(queue, begun.at[slot].set(True), *ends, changing, clocks)
        return floor, free.at[line, machine].set(last), last_types.at[line, machine].set(job_type)

    set_up = jnp.full_like(tables.free[stage], -1) if tables.set_up is None else tables.set_up[stage]
    return lax.fori_loop(0, (lots.size > 0).sum(), run_lot, (floor, tables.free[stage], set_up))[:2]


def _job_by_job(
    stops: Stops, stop_list: Array, ready: Array, clocks: Any, jobs: tuple[Array, Array], time: Array, finish: Array
) -> Array:
    """The clocks after a range of `jobs` has passed one machine."""

    def run(job: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        clocks, free = state
        start = jnp.maximum(jnp.maximum(clocks[job], free), jnp.where(job == jobs[1] - 1, finish - time, 0))
        end = work(stops, stop_list, start, time)[0]
        return clocks.at[job].set(end), end

    return lax.fori_loop(*jobs, run, (clocks, ready))[0]


def _by_arrival(lots: Lots, floor: _Floor, times: Array, finishes: Array, lags: Array) -> Array:
    """A lot that skips the stage or begins at it arrives with the lot before it."""
    queue, places = floor.queue, jnp.arange(len(floor.queue))
    own = arrival(jnp, floor.first, floor.last, lots.size, times)[queue]
    leaders = lax.cummax(jnp.where((floor.begun & (times > 0))[queue], places, -1))
    arrived, sizes = jnp.where(leaders < 0, 0, own[leaders]), lots.size[queue]
    turns = turn(jnp, arrived, sizes, times[queue], finishes[queue], lags[queue])
    return queue[jnp.argsort(jnp.where(sizes > 0, turns, np.iinfo(np.int32).max), stable=True)]


def _in_turn(terms: Array) -> Array:
    """Their sum, taken from first to last so that every form rounds alike. Unlike `totals`, it carries no error."""
    return lax.scan(lambda total, term: (total + term, None), jnp.float32(0), terms)[0]
