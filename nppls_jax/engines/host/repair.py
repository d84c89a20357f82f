"""The earlier schedule, carried on with as little change as today's shop allows."""

from collections import defaultdict
from decimal import Decimal, localcontext

from nppls_jax.engines.host.edd import edd_plans
from nppls_jax.engines.host.schedules import Workshop
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.instance import Instance, line_indices, stage_indices
from nppls_jax.model.operation import EXACT, Operation
from nppls_jax.model.plan import Lot
from nppls_jax.model.schedule import Schedule, assess
from nppls_jax.model.ticks import Ticks


def carried_on(instance: Instance, ticks: Ticks) -> Schedule:
    """Every operation keeps its machine and its turn, and starts later only if it must.

    Jobs that are new, or whose rows no longer fit, come last, as the EDD rule has them.
    """
    backlog, stages = backlog_of(instance), stage_indices(instance)
    lines, rows = line_indices(instance), _still_planned(instance)
    ready = {job: group.release for group in backlog.groups for job in group.jobs}
    planned, fallback = {row.job - 1 for row in rows}, edd_plans(instance, ticks)[0].plan(instance)
    with localcontext(EXACT):
        workshop = Workshop(instance)
        for job, _, _, stage, line, machine, start, _ in sorted(rows, key=lambda row: (stages[row.stage], row.start)):
            ready[job - 1] = workshop.run(job - 1, stages[stage], lines[line], max(ready[job - 1], start), machine - 1)
        for slots, _ in fallback.slots_of_lots():
            if jobs := [fallback.jobs[slot] for slot in slots if fallback.jobs[slot] not in planned]:
                _append(instance, workshop, jobs, fallback.routes[slots.start])
    return assess(instance, [*backlog.kept, *sorted(workshop.operations, key=lambda row: row.job)])


def _still_planned(instance: Instance) -> list[Operation]:
    """The planned rows of each job for which they make up one of its ways on."""
    backlog, by_job = backlog_of(instance), defaultdict(list)
    for row in backlog.planned:
        by_job[row.job - 1].append(row)
    ways = {
        kind: [
            sorted((stage, instance.lines[line].name) for stage, line, time in steps if time)
            for route in kind.options
            for steps in [zip(instance.stages, instance.routes[route], backlog.times(kind, route), strict=True)]
        ]
        for kind in backlog.kinds
    }
    return [
        row
        for group in backlog.groups
        for job in group.jobs
        if sorted((row.stage, row.line) for row in by_job[job]) in ways[group.kind]
        for row in by_job[job]
    ]


def _append(instance: Instance, workshop: Workshop, jobs: list[int], route: int) -> None:
    _, kind, _, release = backlog_of(instance).groups[backlog_of(instance).group_of[jobs[0]]]
    arrivals: list[Decimal] = [release] * len(jobs)
    for stage, (line, time) in enumerate(
        zip(instance.routes[route], backlog_of(instance).times(kind, route), strict=True)
    ):
        if time:
            machine = workshop.choose(kind.type, stage, line, Lot(len(jobs), looks_ahead=True), arrivals, time)
            arrivals = [workshop.run(job, stage, line, at, machine) for job, at in zip(jobs, arrivals, strict=True)]
