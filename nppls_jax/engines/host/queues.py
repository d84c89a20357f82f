"""A schedule as runs of jobs in the machines' queues, which is the form in which a kept schedule is repaired."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal, localcontext
from itertools import groupby, pairwise, product
from operator import itemgetter
from typing import NamedTuple

from nppls_jax.engines.host.schedules import Workshop
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.instance import Instance, line_indices, stage_indices
from nppls_jax.model.operation import EXACT, Operation, queues
from nppls_jax.model.past.changes import kept_turns
from nppls_jax.model.schedule import Schedule


class Run(NamedTuple):
    """Jobs of one group that follow each other on every machine, both here and in the kept schedule."""

    jobs: list[int]
    route: int
    firsts: list[Operation]
    """The first job's operations that are still to do, by stage."""
    end: Decimal


class Queued(NamedTuple):
    """A lot with its machine and its turn at each stage. Where no job overtakes another, it has one turn for all."""

    jobs: Sequence[int]
    route: int
    machines: Sequence[int]
    turns: Sequence[int]
    finish: Decimal
    """As in `Lot`."""


def runs_of(instance: Instance, schedule: Schedule) -> list[Run]:
    """In the order of the schedule's rows."""
    backlog, kept = backlog_of(instance), kept_turns(instance)
    stages, lines, begun = stage_indices(instance), line_indices(instance), set(backlog.kept)
    rows, by_job = [row for row in schedule.operations if row not in begun], defaultdict(list)
    for row in rows:
        by_job[row.job - 1].append(row)
    following = {row: after for queue in queues(rows).values() for row, after in pairwise(queue)}

    def goes_on(row: Operation, after: Operation) -> bool:
        old, new = kept.get((row.job, row.stage)), kept.get((after.job, after.stage))
        return following.get(row) == after and new == (old and old._replace(follows=row.order))

    def successor(job: int) -> int | None:
        other = following.get(by_job[job][0])
        if other is None or backlog.group_of[other.job - 1] != backlog.group_of[job]:
            return None
        own, others = by_job[job], by_job[other.job - 1]
        return other.job - 1 if len(own) == len(others) and all(map(goes_on, own, others)) else None

    for own in by_job.values():
        own.sort(key=lambda row: stages[row.stage])
    successors, runs = {job: successor(job) for job in by_job}, []
    inner = set(successors.values())
    for first in (job for job in by_job if job not in inner):
        jobs, kind = [first], backlog.groups[backlog.group_of[first]].kind
        while (job := successors[jobs[-1]]) is not None:
            jobs.append(job)
        visits = [(lines[row.line], stages[row.stage]) for row in by_job[first]]
        route = next(route for route in kind.options if backlog.visits(kind, route) == visits)
        runs.append(Run(jobs, route, by_job[first], by_job[jobs[-1]][-1].end))
    return runs


def queued_schedule(instance: Instance, lots: Iterable[Queued]) -> Schedule:
    """Every operation starts as soon as its turn and its job allow."""
    backlog, lots = backlog_of(instance), sorted(lots, key=lambda lot: lot.turns[0])
    kinds = (backlog.groups[backlog.group_of[lot.jobs[0]]].kind for lot in lots)
    steps = [
        (lot, line, stage, lot.finish if stage == visits[-1][1] else Decimal(0))
        for lot, kind in zip(lots, kinds, strict=True)
        for visits in [backlog.visits(kind, lot.route)]
        for line, stage in visits
    ]
    with localcontext(EXACT):
        workshop = Workshop(instance)
        for lot in lots:
            for job in lot.jobs:
                workshop.release(job, lot.route)
        if instance.buffers:
            for lot, own in groupby(steps, itemgetter(0)):
                for job, (_, line, stage, finish) in product(lot.jobs, own):
                    workshop.run([job], line, stage, lot.machines[stage], finish=finish * (job == lot.jobs[-1]))
        else:
            steps.sort(key=lambda step: (step[2], step[0].turns[step[2] % len(step[0].turns)]))
            for lot, line, stage, finish in steps:
                workshop.run(lot.jobs, line, stage, lot.machines[stage], finish=finish)
    return workshop.schedule(job for lot in lots for job in lot.jobs)
