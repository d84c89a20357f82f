"""The unit of a schedule: one job at one stage."""

from collections import defaultdict
from collections.abc import Iterable
from decimal import Context, Decimal
from operator import attrgetter
from typing import NamedTuple

EXACT = Context(prec=80)
"""Wide enough that no sum of times within the input limits is ever rounded."""


class Operation(NamedTuple):
    """One row of a schedule file. Jobs and machines are numbered from 1, and times are exact."""

    job: int
    order: str
    type: str
    stage: str
    line: str
    machine: int
    start: Decimal
    end: Decimal


Place = tuple[str, str, int]
"""A machine as files name it: its line, its stage and its number."""


def queues(operations: Iterable[Operation]) -> dict[Place, list[Operation]]:
    """Each machine's operations, as it does them."""
    found = defaultdict(list)
    for operation in operations:
        found[operation.line, operation.stage, operation.machine].append(operation)
    return {machine: sorted(queue, key=attrgetter("start")) for machine, queue in found.items()}
