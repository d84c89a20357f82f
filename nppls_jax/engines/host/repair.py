"""The earlier schedule, carried on with as little change as today's shop allows."""

from collections import defaultdict
from dataclasses import replace
from decimal import Decimal, localcontext
from functools import partial

from nppls_jax.engines.host.edd import edd_plans
from nppls_jax.engines.host.schedules import Travelling, Workshop, run_lots
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.checker import check_schedule
from nppls_jax.model.instance import Instance, line_indices, stage_indices
from nppls_jax.model.operation import EXACT, Operation, queues
from nppls_jax.model.plan import Lot
from nppls_jax.model.schedule import Schedule
from nppls_jax.model.ticks import Ticks

_Planned = dict[int, tuple[int, list[Operation]]]
"""Jobs, each with its route and its rows."""


def carried_on(instance: Instance, ticks: Ticks) -> Schedule:
    """Every operation keeps its machine and its turn, and starts later only if it must.

    Jobs that are new, or whose rows no longer fit, come last, as the EDD rule has them.
    """
    planned, fallback, queue = _still_planned(instance), edd_plans(instance, ticks)[0].plan(instance), []
    with localcontext(EXACT):
        workshop = Workshop(instance)
        for job, (route, _) in planned.items():
            workshop.release(job, route)
        rows = [row for _, own in planned.values() for row in own]
        _run_rows(
            instance, workshop, rows if instance.buffers else sorted(rows, key=partial(_turn, stage_indices(instance)))
        )
        for slots, _ in fallback.slots_of_lots():
            if jobs := [fallback.jobs[slot] for slot in slots if fallback.jobs[slot] not in planned]:
                for job in jobs:
                    workshop.release(job, fallback.routes[slots.start])
                queue.append(_travelling(instance, jobs, fallback.routes[slots.start]))
        run_lots(instance, workshop, queue)
    return workshop.schedule([*planned, *(job for lot in queue for job in lot.jobs)])


def with_begun_jobs_finished(instance: Instance) -> Instance:
    """For a shop with buffers, where a half-made job holds a machine or a place: its other rows are kept too.

    They stay as they were planned if they can. Otherwise they are timed again, the jobs that are furthest on first.
    """
    backlog, past, planned = backlog_of(instance), instance.past, _still_planned(instance)
    assert past
    latest = {
        row.job - 1: row for row in sorted(backlog.kept, key=lambda row: row.start) if row.job - 1 in backlog.group_of
    }
    rest = [row for job in latest if job in planned for row in planned[job][1]]
    if latest.keys() - planned.keys() or check_schedule(instance, [*backlog.kept, *rest], complete=False):
        rest = _timed_again(instance, latest, planned)
    new = {(row.job, row.stage) for row in rest}
    others = [row for row in past.begun if (row.job, row.stage) not in new]
    begun = {row.job for row in past.begun}
    unbegun = [row for row in backlog.planned if row.job not in begun]
    return replace(instance, past=replace(past, rows=(*others, *rest, *unbegun), whole_jobs=bool(past.rows)))


def _timed_again(instance: Instance, latest: dict[int, Operation], planned: _Planned) -> list[Operation]:
    """What is left of these jobs, after the `latest` row of each, which may now leave its machine later."""
    backlog, stages, lines = backlog_of(instance), stage_indices(instance), line_indices(instance)
    by_machine = queues([*backlog.kept, *backlog.gone])
    options = {job: backlog.groups[backlog.group_of[job]].kind.options for job in latest}
    lots = {job: _travelling(instance, [job], planned[job][0] if job in planned else options[job][0]) for job in latest}

    def turn(job: int) -> tuple[int, Decimal]:
        return -next(stage for stage, time in enumerate(lots[job].times) if time), latest[job].leaves

    with localcontext(EXACT):
        workshop = Workshop(instance)
        for job in sorted(latest, key=turn):
            row = latest[job]
            may_stay = row.leaves >= backlog.now and by_machine[row.line, row.stage, row.machine][-1] == row
            workshop.take_up(row, lines[row.line], stages[row.stage], has_left=not may_stay)
            if job in planned:
                _run_rows(instance, workshop, planned[job][1])
            else:
                run_lots(instance, workshop, [lots[job]])
    return workshop.operations


def _run_rows(instance: Instance, workshop: Workshop, rows: list[Operation]) -> None:
    stages, lines = stage_indices(instance), line_indices(instance)
    for row in rows:
        workshop.run([row.job - 1], lines[row.line], stages[row.stage], row.machine - 1, not_before=row.start)


def _turn(stages: dict[str, int], row: Operation) -> tuple[int, Decimal]:
    return stages[row.stage], row.start


def _travelling(instance: Instance, jobs: list[int], route: int) -> Travelling:
    backlog = backlog_of(instance)
    times = backlog.times(backlog.groups[backlog.group_of[jobs[0]]].kind, route)
    return Travelling(Lot(len(jobs), looks_ahead=True), jobs, instance.routes[route], times)


def _still_planned(instance: Instance) -> _Planned:
    """For each job whose planned rows make up one of its ways on, in the earlier schedule's order."""
    backlog, by_job = backlog_of(instance), defaultdict(list)
    stages, lines = stage_indices(instance), line_indices(instance)
    for row in backlog.planned:
        by_job[row.job - 1].append(row)
    ways = {
        kind: {tuple(backlog.visits(kind, route)): route for route in reversed(kind.options)} for kind in backlog.kinds
    }
    found = {}
    for job in (job for job in by_job if job in backlog.group_of):
        rows, own = sorted(by_job[job], key=partial(_turn, stages)), ways[backlog.groups[backlog.group_of[job]].kind]
        if (visits := tuple((lines[row.line], stages[row.stage]) for row in rows)) in own:
            found[job] = own[visits], rows
    return found
