"""Plans, which say what to do in which sequence. `engines.host.schedules` works out when."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any, NamedTuple, Self


class Lot(NamedTuple):
    """Consecutive jobs of a plan, alike and on one route, which share a machine at each stage.

    Its times count the shop's working time, which leaves out when all machines are closed.
    """

    size: int = 1
    keeps_setup: bool = False
    """Whether it waits for a machine that is set up for its type, if there is one, rather than change another."""
    stage: int = 0
    lag: Decimal = Decimal(0)
    """With overtaking, it queues at `stage` as if it had arrived so much later."""
    hold: Decimal = Decimal(0)
    """It starts no sooner..."""
    finish: Decimal = Decimal(0)
    """...and its very last operation waits so as to end no sooner."""
    looks_ahead: bool = False
    """Whether it takes the machine that could end it soonest, rather than one that is ready but about to stop."""


class _Sequence(NamedTuple):
    jobs: tuple[int, ...]
    routes: tuple[int, ...]
    holds: tuple[Decimal, ...] = ()


class Plan(_Sequence):
    """A sequence of jobs with a route for each, both indexed from 0. As a tuple it is `(jobs, routes, holds)`.

    `holds` has, for each of the backlog's groups, the time before which none of its jobs starts, or is empty.
    `lots` cuts the sequence into lots; without them each job is a lot. With `overtaking`, each stage takes the lots as
    they arrive.
    """

    lots: tuple[Lot, ...] = ()
    overtaking: bool = False

    def __new__(
        cls,
        jobs: tuple[int, ...],
        routes: tuple[int, ...],
        holds: tuple[Decimal, ...] = (),
        *,
        lots: Iterable[Lot] = (),
        overtaking: bool = False,
    ) -> Self:
        plan, lots = super().__new__(cls, jobs, routes, holds), tuple(lots)
        plan.lots, plan.overtaking = lots if set(lots) - {Lot()} else (), overtaking
        return plan

    def _replace(self, **changes: Any) -> Self:
        return type(self)(**self._asdict() | vars(self) | changes)

    __replace__ = _replace

    def __eq__(self, other: object) -> bool:
        """A plain tuple is a plan without lots and overtaking."""
        theirs = (other.lots, other.overtaking) if isinstance(other, Plan) else ((), False)
        return isinstance(other, tuple) and tuple(self) == tuple(other) and (self.lots, self.overtaking) == theirs

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = tuple.__hash__

    def __repr__(self) -> str:
        return super().__repr__()[:-1] + "".join(f", {name}={part}" for name, part in vars(self).items() if part) + ")"

    def slots_of_lots(self) -> Iterator[tuple[range, Lot]]:
        """Each lot, with its places in `jobs` and `routes`."""
        first = 0
        for lot in self.lots or (Lot(),) * len(self.jobs):
            yield range(first, first := first + lot.size), lot
