"""The instance: a workshop and its orders, with the keys of the instance file."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Literal, NamedTuple, TypeVar

from nppls_jax.model.operation import Operation

Derived = TypeVar("Derived")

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


@dataclass(frozen=True)
class Jump:
    """A job may leave line `source` for line `target` once it has passed the stage `after`."""

    source: str
    target: str
    after: str


@dataclass(frozen=True)
class Changeover:
    """The time to change a machine from type `source` to type `target`. `None` matches everything."""

    time: Decimal
    line: str | None = None
    stage: str | None = None
    source: str | None = None
    target: str | None = None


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


@dataclass(frozen=True)
class Shift:
    """Weekly working time, on `days` from Monday as 0, and between two times of day in seconds.

    An `end` at or before `begin` is on the next day. `None` matches every line, stage or machine.
    """

    days: tuple[int, ...]
    begin: int
    end: int
    line: str | None = None
    stage: str | None = None
    machine: int | None = None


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
    """Where a shop stands when it is planned again: by an earlier schedule, or by counts."""

    now: Decimal
    frozen_until: Decimal
    """Not before `now`."""
    rows: tuple[Operation, ...] = ()
    """The earlier schedule, with today's job numbers. Job 0 is work for an order that is gone."""
    progress: tuple[PassedStages, ...] = ()
    """They take an order's jobs in turn, from its first."""

    @cached_property
    def begun(self) -> tuple[Operation, ...]:
        """The rows that can no longer change."""
        return tuple(row for row in self.rows if row.start < self.frozen_until)


@dataclass(frozen=True)
class Instance:
    """A workshop and its orders. `read_instance`, `parse_instance` and `Model` make one and validate it.

    Attributes:
        name: Its title in reports.
        stages: Their names, in order.
        lines: Each with its `name`, its `machines` at each stage, and each type's `times`.
        orders: Each with its `name`, `type`, `quantity`, `due`, `earliness`, `tardiness` and `release`.
        jumps: Each with its `source`, its `target` and the stage that it comes `after`.
        changeovers: Each with its `time`, and any `line`, `stage`, `source` and `target`.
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
    changeovers: tuple[Changeover, ...] = ()
    start: datetime | None = None
    unit: str = "minutes"
    shifts: tuple[Shift, ...] = ()
    downtime: tuple[Downtime, ...] = ()
    batch_sizes: dict[str, int] = field(default_factory=dict)
    past: Past | None = None
    dates: str | None = field(default=None, compare=False)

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
        rules = self._changeover_rules
        place = (self.lines[line].name, self.stages[stage], before, after)
        patterns = (tuple(p if used else None for p, used in zip(place, m, strict=True)) for m in rules)
        matches = (rules[mask].get(pattern) for mask, pattern in zip(rules, patterns, strict=True))
        last = max((index for index in matches if index is not None), default=None)
        return Decimal(0) if last is None else self.changeovers[last].time

    @cached_property
    def _changeover_rules(self) -> dict[tuple[bool, ...], dict[tuple[str | None, ...], int]]:
        """The last rule for each pattern, grouped by which fields it gives: at most 16 look-ups a query."""
        rules: dict[tuple[bool, ...], dict[tuple[str | None, ...], int]] = {}
        for index, rule in enumerate(self.changeovers):
            pattern = (rule.line, rule.stage, rule.source, rule.target)
            rules.setdefault(tuple(part is not None for part in pattern), {})[pattern] = index
        return rules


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
