"""What a schedule changes against the earlier one that its shop keeps."""

from decimal import Decimal
from typing import NamedTuple

from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.instance import Instance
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
    """For each order, how much later it is complete, below 0 if sooner, or `None` if it is new."""


def changes(instance: Instance, schedule: Schedule) -> Changes:
    backlog = backlog_of(instance)
    kept, before = set(backlog.kept), {(row.job, row.stage): row for row in backlog.planned}
    pairs = [(before.get((row.job, row.stage)), row) for row in schedule.operations if row not in kept]
    known = [(old, new) for old, new in pairs if old]
    unchanged = sum(old == new for old, new in known)
    reassigned = sum((old.line, old.machine) != (new.line, new.machine) for old, new in known)
    ends = zip(schedule.deliveries, backlog.promised, strict=True)
    delays = [None if promised is None else delivery.completion - promised for delivery, promised in ends]
    return Changes(
        len(kept), unchanged, len(known) - unchanged - reassigned, reassigned, len(pairs) - len(known), delays
    )
