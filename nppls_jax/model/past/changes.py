"""What a schedule changes against the earlier one that its shop keeps."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.instance import Instance, derived
from nppls_jax.model.operation import Operation, Place, queues
from nppls_jax.model.schedule import Schedule


class Changes(NamedTuple):
    """Counts of operations, and what becomes of the orders."""

    kept: int
    unchanged: int
    retimed: int
    """On the same machine as before."""
    reassigned: int
    added: int
    delays: list[Decimal | None]
    """For each order, how much later it is complete, below 0 if sooner, or `None` if it is new.

    It is 0 for one that was done at an unknown time.
    """


class Turn(NamedTuple):
    """Where an operation stands in the work lists."""

    machine: Place
    follows: str | None
    """The order of the operation before it, if there is one."""


def has_earlier_schedule(instance: Instance) -> bool:
    past = instance.past
    return bool(past and (past.rows or past.promised or past.gone))


def changes(instance: Instance, schedule: Schedule) -> Changes:
    backlog = backlog_of(instance)
    planned = derived(instance, _planned_by_job)
    known = [(old, new) for new in schedule.operations if (old := planned.get((new.job, new.stage)))]
    unchanged = sum(old == new for old, new in known)
    reassigned = sum(old.machine != new.machine or old.line != new.line for old, new in known)
    added = len(schedule.operations) - len(backlog.kept) - len(known)
    ends = zip(schedule.deliveries, backlog.promised, strict=True)
    delays = [None if promised is None else delivery.completion - promised for delivery, promised in ends]
    for order in backlog.done_undated:
        delays[order] = Decimal(0)
    return Changes(len(backlog.kept), unchanged, len(known) - unchanged - reassigned, reassigned, added, delays)


def kept_turns(instance: Instance) -> dict[tuple[int, str], Turn]:
    """By job and stage, for the operations that the earlier schedule meant to do next."""
    return derived(instance, _kept_turns)


def displaced(instance: Instance, schedule: Schedule) -> int:
    """The objective `changes`: how many of those go to another machine, or follow another order on theirs."""
    kept = kept_turns(instance)
    return sum(kept.get(operation, turn) != turn for operation, turn in _turns(schedule.operations))


def _kept_turns(instance: Instance) -> dict[tuple[int, str], Turn]:
    backlog, planned = backlog_of(instance), derived(instance, _planned_by_job)
    turns = _turns([*backlog.kept, *backlog.planned])
    return {operation: turn for operation, turn in turns if operation in planned and operation[0]}


def _turns(rows: Iterable[Operation]) -> Iterator[tuple[tuple[int, str], Turn]]:
    for machine, queue in queues(rows).items():
        for before, row in pairwise([None, *queue]):
            assert row
            yield (row.job, row.stage), Turn(machine, before and before.order)


def _planned_by_job(instance: Instance) -> dict[tuple[int, str], Operation]:
    return {(row.job, row.stage): row for row in backlog_of(instance).planned}
