"""The unit of a schedule: one job at one stage."""

from collections import defaultdict, namedtuple
from collections.abc import Iterable
from decimal import Context, Decimal
from operator import attrgetter
from typing import NamedTuple, cast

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

    @property
    def leaves(self) -> Decimal:
        """When the job leaves its machine."""
        return self.end

    def leaving_at(self, time: Decimal) -> "Operation":
        """The row as a shop with buffers has it, with `leaves` as a ninth field."""
        return cast(Operation, _Blocking._make((*self[:8], time)))


class _Blocking(namedtuple("Operation", "job order type stage line machine start end leaves")):
    __slots__ = ()
    leaving_at = Operation.leaving_at

    def __repr__(self) -> str:
        return "Operation" + super().__repr__().removeprefix(type(self).__name__)


Place = tuple[str, str, int]
"""A machine as files name it: its line, its stage and its number."""


def queues(operations: Iterable[Operation]) -> dict[Place, list[Operation]]:
    """Each machine's operations, as it does them."""
    found = defaultdict(list)
    for operation in operations:
        found[operation.line, operation.stage, operation.machine].append(operation)
    return {machine: sorted(queue, key=attrgetter("start")) for machine, queue in found.items()}
