"""The instance: a workshop and its orders, with the keys of the instance file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date as Date
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Generic, Literal, NamedTuple, TypeVar

from nppls_jax.model.changeovers import Changeover
from nppls_jax.model.operation import EXACT, Operation

Derived = TypeVar("Derived")
Rule = TypeVar("Rule")
Visit = tuple[int, int]
"""A line and a stage."""

FORMAT = 1
CANNOT: Literal["-"] = "-"

Time = Decimal | Literal["-"]
"""The time of an operation: `"-"` where the line cannot do it, 0 where the job skips the stage."""


@dataclass(frozen=True)
class Line:
    """A production line: its machines at each stage, and each type's time at each stage."""

    name: str
    machines: tuple[int, ...]
    times: dict[str, tuple[Time, ...]]
    time_factors: dict[str, tuple[Decimal, ...]] = field(default_factory=dict)
    """By stage, for each of its machines: it takes so many times the line's time."""


@dataclass(frozen=True)
class Jump:
    """A job may leave line `source` for line `target` once it has passed the stage `after`."""

    source: str
    target: str
    after: str
    time: Decimal = Decimal(0)
    """On top of any transfer."""


@dataclass(frozen=True)
class Transfer:
    """The time from leaving the machine of an operation to arriving at the next. `None` matches everything."""

    time: Decimal
    after: str | None = None
    line: str | None = None
    type: str | None = None


@dataclass(frozen=True)
class Buffer:
    """How many jobs may wait for the stage `before`. `None` matches everything."""

    places: int
    before: str | None = None
    line: str | None = None


@dataclass(frozen=True)
class Order:
    """A quantity of pieces of one type, with a trapezoidal due date `(d1, d2, d3, d4)` or none."""

    name: str
    type: str
    quantity: int
    due: tuple[Decimal, ...] | None = None
    earliness: Decimal = Decimal(5)
    tardiness: Decimal = Decimal(15)
    release: Decimal = Decimal(0)
    open: bool = field(default=False, compare=False, repr=False)
    """Whether the quantity is only what is still to be finished, so that finished pieces come on top of it."""
    position: int | None = field(default=None, compare=False, repr=False)
    """Its line's number in an export, which tells call-offs apart."""


@dataclass(frozen=True)
class Shift:
    """Working time between two times of day in seconds: each week on `days` from Monday as 0, or on one `date`.

    An `end` at or before `begin` is on the next day. `None` matches every line, stage or machine.
    """

    days: tuple[int, ...]
    begin: int
    end: int
    line: str | None = None
    stage: str | None = None
    machine: int | None = None
    date: Date | None = None


@dataclass(frozen=True)
class Downtime:
    """Maintenance or a holiday. `None` matches every line, stage or machine."""

    begin: Decimal
    end: Decimal
    line: str | None = None
    stage: str | None = None
    machine: int | None = None


class PassedStages(NamedTuple):
    """So many jobs of an order have passed these stages, each on the line given, and all before them."""

    order: str
    jobs: int
    passed: dict[str, str]


@dataclass(frozen=True)
class Past:
    """Where a shop stands when it is planned again: by an earlier schedule, by counts, or by both."""

    now: Decimal
    frozen_until: Decimal
    """Not before `now`."""
    rows: tuple[Operation, ...] = ()
    """The earlier schedule, with today's job numbers. Job 0 is work that no order of today's has."""
    progress: tuple[PassedStages, ...] = ()
    """They take an order's jobs in turn, from its first."""
    last_batches: dict[str, dict[str, str]] = field(default_factory=dict)
    """By order, the stages and lines that its small last batch has passed, where that has gone out of turn."""
    whole_jobs: bool = False
    """Whether a job that has begun keeps all its rows. In a shop with buffers it must, since it is in others' way."""
    gone: tuple[str, ...] = ()
    """The earlier schedule's orders that no longer exist."""
    promised: dict[str, Decimal] = field(default_factory=dict)
    """When the earlier schedule completed each of today's orders, whatever has become of its rows."""
    released: frozenset[tuple[int, str]] = frozenset()
    """The job and the stage of each row that starts before `frozen_until`, but that the facts do not let stay."""

    @cached_property
    def begun(self) -> tuple[Operation, ...]:
        """The rows that can no longer change."""
        jobs = {row.job for row in self.rows if self.stays(row)} if self.whole_jobs else ()
        return tuple(row for row in self.rows if self.stays(row) or row.job in jobs)

    def stays(self, row: Operation) -> bool:
        return not row.job or (row.start < self.frozen_until and (row.job, row.stage) not in self.released)


@dataclass(frozen=True)
class Instance:
    """A workshop and its orders. `read_instance`, `parse_instance` and `Model` make one and validate it.

    Attributes:
        name: Its title in reports.
        stages: Their names, in order.
        lines: Each with its `name`, its `machines` at each stage, each type's `times`, and any `time_factors`.
        orders: Each with its `name`, `type`, `quantity`, `due`, `earliness`, `tardiness` and `release`.
        jumps: Each with its `source`, its `target`, the stage that it comes `after`, and its `time`.
        changeovers: Each with its `time`, and any `line`, `stage`, `source` and `target`.
        transfers: Each with its `time`, and any `after`, `line` and `type`.
        buffers: Each with its `places`, and any `before` and `line`.
        start: The date and time that is time 0, if any.
        unit: Of all times.
        batch_sizes: The pieces in a job, for each type that has more than one.
        n_jobs: How many jobs the orders make.
        options: For each ordered type, the routes that can make it. Routes count the lines, and then the jumps.

    Its other attributes are private.

    Examples:
        >>> instance = nj.paper_instance("2_4_10")
        >>> instance.n_jobs, instance.options[instance.orders[0].type]
        (40, (1, 2))
    """

    name: str
    stages: tuple[str, ...]
    lines: tuple[Line, ...]
    orders: tuple[Order, ...]
    jumps: tuple[Jump, ...] = ()
    changeovers: Sequence[Changeover] = ()
    start: datetime | None = None
    unit: str = "minutes"
    shifts: tuple[Shift, ...] = ()
    downtime: tuple[Downtime, ...] = ()
    batch_sizes: dict[str, int] = field(default_factory=dict)
    past: Past | None = None
    dates: str | None = field(default=None, compare=False)
    transfers: tuple[Transfer, ...] = ()
    buffers: tuple[Buffer, ...] = ()

    def __repr__(self) -> str:
        return (
            f"<Instance {self.name!r}: {self.n_jobs} jobs in {len(self.orders)} orders, "
            f"{len(self.lines)} lines of {len(self.stages)} stages>"
        )

    @cached_property
    def n_jobs(self) -> int:
        return sum(jobs.stop - jobs.start for jobs in self.order_jobs)

    @cached_property
    def order_jobs(self) -> tuple[range, ...]:
        """The jobs of each order: one for each piece, or for each batch."""
        counts = (-(-order.quantity // self.batch_sizes.get(order.type, 1)) for order in self.orders)
        return tuple(range(*ends) for ends in pairwise(accumulate(counts, initial=0)))

    @cached_property
    def job_orders(self) -> tuple[int, ...]:
        """The order of each job."""
        return tuple(index for index, jobs in enumerate(self.order_jobs) for _ in jobs)

    @cached_property
    def job_pieces(self) -> tuple[int, ...]:
        """The pieces in each job. An order's last batch has what is left."""
        batches = ((order.quantity, self.batch_sizes.get(order.type, 1)) for order in self.orders)
        return tuple(min(size, left) for quantity, size in batches for left in range(quantity, 0, -size))

    @cached_property
    def types(self) -> tuple[str, ...]:
        """The types that are ordered, as they first appear."""
        return tuple(dict.fromkeys(order.type for order in self.orders))

    @cached_property
    def routes(self) -> tuple[tuple[int, ...], ...]:
        """The line at each stage of each route: the lines in file order, then the jumps."""
        names = [line.name for line in self.lines]
        stages = range(len(self.stages))
        straight = [tuple(line for _ in stages) for line in range(len(names))]
        jumping = [
            tuple(names.index(jump.source if s <= last else jump.target) for s in stages)
            for jump, last in ((jump, self.stages.index(jump.after)) for jump in self.jumps)
        ]
        return (*straight, *jumping)

    @cached_property
    def options(self) -> dict[str, tuple[int, ...]]:
        """For each ordered type, the routes that can do all its operations."""
        routes = range(len(self.routes))
        return {job_type: tuple(r for r in routes if self.route_times(job_type, r)) for job_type in self.types}

    def route_times(self, job_type: str, route: int) -> tuple[Decimal, ...]:
        """A type's time at each stage of a route, or `()` if the route cannot make it."""
        times = []
        for stage, line in enumerate(self.routes[route]):
            row = self.lines[line].times.get(job_type)
            time = row[stage] if row else CANNOT
            if isinstance(time, str):
                return ()
            times.append(time)
        return tuple(times)

    def route_name(self, route: int) -> str:
        """`"A"` for a line, `"A > B after OP30"` for a jump."""
        if route < len(self.lines):
            return self.lines[route].name
        jump = self.jumps[route - len(self.lines)]
        return f"{jump.source} > {jump.target} after {jump.after}"

    def changeover(self, line: int, stage: int, before: str | None, after: str) -> Decimal:
        """The time between types on a machine: none before its first job or between equal types."""
        if before is None or before == after or not self.changeovers:
            return Decimal(0)
        rule = self._changeovers.last_match(self.lines[line].name, self.stages[stage], before, after)
        return rule.time if rule else Decimal(0)

    def factors(self, line: int, stage: int) -> tuple[Decimal, ...]:
        """For each machine of a stage."""
        return self.lines[line].time_factors.get(self.stages[stage]) or (Decimal(1),) * self.lines[line].machines[stage]

    def transfer(self, job_type: str, source: Visit, target: Visit) -> Decimal:
        """The time between two operations of a job. Of several jumps that give just these two, the quickest counts."""
        if not self.has_transfers:
            return Decimal(0)
        rule = self._transfers.last_match(self.stages[source[1]], self.lines[source[0]].name, job_type)
        jumps = (
            jump.time
            for route, jump in enumerate(self.jumps if source[0] != target[0] else (), len(self.lines))
            if (self.routes[route][source[1]], self.routes[route][target[1]]) == (source[0], target[0])
            and (times := self.route_times(job_type, route))
            and not any(times[source[1] + 1 : target[1]])
        )
        return EXACT.add(rule.time if rule else 0, min(jumps, default=0))

    def places(self, line: int, stage: int) -> int | None:
        """How many jobs may wait for a stage, if that is limited."""
        rule = self._buffers.last_match(self.stages[stage], self.lines[line].name)
        return rule.places if rule else None

    @cached_property
    def has_transfers(self) -> bool:
        return any(rule.time for rules in (self.transfers, self.jumps) for rule in rules)

    @cached_property
    def _changeovers(self) -> "_Matcher[Changeover]":
        return _Matcher(self.changeovers, "line", "stage", "source", "target")

    @cached_property
    def _transfers(self) -> "_Matcher[Transfer]":
        return _Matcher(self.transfers, "after", "line", "type")

    @cached_property
    def _buffers(self) -> "_Matcher[Buffer]":
        return _Matcher(self.buffers, "before", "line")


class _Matcher(Generic[Rule]):
    """Finds the last rule whose fields each match or are `None`, by one look-up for each set of fields in use."""

    def __init__(self, rules: Sequence[Rule], *fields: str) -> None:
        self._rules = rules
        self._indices = {tuple(getattr(rule, name) for name in fields): index for index, rule in enumerate(rules)}
        self._masks = {tuple(part is not None for part in pattern) for pattern in self._indices}

    def last_match(self, *names: str) -> Rule | None:
        patterns = (
            tuple(name if used else None for name, used in zip(names, mask, strict=True)) for mask in self._masks
        )
        last = max((self._indices.get(pattern, -1) for pattern in patterns), default=-1)
        return self._rules[last] if last >= 0 else None


def stage_indices(instance: Instance) -> dict[str, int]:
    return {name: index for index, name in enumerate(instance.stages)}


def line_indices(instance: Instance) -> dict[str, int]:
    return {line.name: index for index, line in enumerate(instance.lines)}


def machine_counts(instance: Instance) -> dict[tuple[str, str], int]:
    """By the names of line and stage."""
    return {
        (line.name, stage): count
        for line in instance.lines
        for stage, count in zip(instance.stages, line.machines, strict=True)
    }


def derived(instance: Instance, make: Callable[[Instance], Derived]) -> Derived:
    """`make(instance)`, made once and then kept with the instance, like a `cached_property`."""
    if (name := f"_{make.__name__}") not in vars(instance):
        vars(instance)[name] = make(instance)
    return vars(instance)[name]
