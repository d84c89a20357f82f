"""A kept schedule as the arrays that are searched, and the way back to an exact schedule."""

from operator import itemgetter
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from jaxtyping import Float32, Int32

from nppls_jax.engines.host.queues import Queued, Run, queued_schedule, runs_of
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.instance import Instance, line_indices, stage_indices
from nppls_jax.model.operation import queues
from nppls_jax.model.schedule import Schedule
from nppls_jax.problems.changes import NONE, turn_table
from nppls_jax.problems.shop import Problem, scorer_of, tables_of, ticks_of
from nppls_jax.stability import prices

_LEAST_SPARE = 24
"""Slots for the lots that splits make."""


class Parts(NamedTuple):
    """A plan, or some lots of one. Each lot is a part of a `Run`. In a plan, empty slots come last."""

    run: Int32[Array, "... slots"]
    first: Int32[Array, "... slots"]
    """Its first job's place in the run."""
    size: Int32[Array, "... slots"]
    option: Int32[Array, "... slots"]
    finish: Int32[Array, "... slots"]
    machines: Int32[Array, "... slots stages"]
    turns: Int32[Array, "... slots queues"]
    """2, 4, 6 and so on among all lots, so that there is room before and after each. One queue may serve all stages."""

    def at(self, slot: Any) -> "Parts":
        return jax.tree.map(itemgetter(slot), self)


class Kept(NamedTuple):
    """What a repair starts from, and measures against."""

    plan: Parts
    """Each run whole, in the slot of its own number."""
    groups: Int32[Array, " slots"]
    turns: Int32[Array, "slots stages 3"]
    """The `turn_table` of each run's first job."""
    last_orders: Int32[Array, "stages lines machines"]
    """Whose work was the last to begin."""
    prices: Float32[Array, " measures"]


def kept_plan(problem: Problem, carried_on: Schedule, in_sequence: bool) -> Kept:
    """With `in_sequence`, all stages take the lots in one order."""
    shop, backlog, ticks = problem.instance, backlog_of(problem.instance), ticks_of(problem)
    runs, stages, tables = runs_of(shop, carried_on), stage_indices(shop), jax.device_get(tables_of(problem))
    groups = np.array([backlog.group_of[run.jobs[0]] for run in runs])
    machines, starts = np.zeros((2, len(runs), len(stages)))
    for number, run in enumerate(runs):
        visited = [stages[row.stage] for row in run.firsts]
        machines[number, visited] = [row.machine - 1 for row in run.firsts]
        starts[number] = np.interp(range(len(stages)), visited, [float(row.start) for row in run.firsts])
    ranks = np.arange(len(runs))[:, None] if in_sequence else starts.argsort(axis=0, kind="stable").argsort(axis=0)
    options = [backlog.groups[group].kind.options.index(run.route) for group, run in zip(groups, runs, strict=True)]
    ends = ticks.calendar.worked(np.array([int(ticks.count(run.end)) for run in runs]))
    finish = np.minimum(ends, tables.openings[groups]) * problem.idle

    def in_slots(values: Any) -> Any:
        spare = _slots(len(runs), len(backlog.jobs)) - len(runs)
        return np.pad(np.array(values, np.int32), [(0, spare)] + [(0, 0)] * (np.ndim(values) - 1))

    fields = range(len(runs)), 0 * groups, [len(run.jobs) for run in runs], options, finish, machines, 2 * ranks + 2
    turns, worth = turn_table(shop)[[run.jobs[0] for run in runs]], prices(shop, problem.objectives, carried_on)
    rest: Any = in_slots(groups), in_slots(turns), _last_orders(shop, tables.free.shape), worth.astype(np.float32)
    return Kept(Parts._make(map(in_slots, fields)), *rest)


def _slots(runs: int, jobs: int) -> int:
    """One of a few sizes, so that another day reuses the programs. One slot always stays empty."""
    wanted = min(runs + max(runs // 8, _LEAST_SPARE), jobs) + 1
    power = max(1 << (wanted - 1).bit_length(), 64)
    return power * 3 // 4 if power > 128 and wanted <= power * 3 // 4 else power


def _last_orders(shop: Instance, shape: tuple[int, ...]) -> np.ndarray:
    table, lines, stages = np.full(shape, NONE, np.int32), line_indices(shop), stage_indices(shop)
    for (line, stage, machine), (*_, last) in queues(backlog_of(shop).kept).items():
        table[stages[stage], lines[line], machine - 1] = shop.job_orders[last.job - 1]
    return table


def repaired(problem: Problem, carried_on: Schedule, plans: Parts) -> list[Schedule]:
    """The exact schedules of a batch of plans."""
    shop, backlog, ticks = problem.instance, backlog_of(problem.instance), ticks_of(problem)
    runs = runs_of(shop, carried_on)

    def queued(run: Run, lot: Parts) -> Queued:
        route = backlog.groups[backlog.group_of[run.jobs[0]]].kind.options[lot.option]
        jobs = run.jobs[lot.first : lot.first + lot.size]
        return Queued(jobs, route, lot.machines.tolist(), lot.turns.tolist(), ticks.time(int(lot.finish)))

    def schedule(plan: Parts) -> Schedule:
        return queued_schedule(shop, (queued(runs[plan.run[slot]], plan.at(slot)) for slot in plan.size.nonzero()[0]))

    return [scorer_of(problem)(schedule(plans.at(row))) for row in range(len(plans.size))]
