"""Schedules, which say when and where each operation is done, and what they are worth."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from decimal import Decimal, localcontext
from fractions import Fraction
from itertools import pairwise
from operator import le
from typing import Any, NamedTuple

from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.instance import Instance, Order, line_indices
from nppls_jax.model.operation import EXACT, Operation, queues
from nppls_jax.model.plan import Plan


class Delivery(NamedTuple):
    """When an order is complete, by how much it misses `d2` or `d3`, and what that costs."""

    order: str
    completion: Decimal
    early: Decimal
    late: Decimal
    penalty: float


@dataclass(frozen=True)
class Schedule:
    """Timed operations and their objectives.

    Attributes:
        operations: The rows of a schedule file: `job`, `order`, `type`, `stage`, `line`, `machine`, `start` and `end`.
            Times are `Decimal`, and jobs and machines count from 1. With buffers, `leaves` follows.
        deliveries: For each order: `order`, `completion`, `early`, `late` and `penalty`.
        makespan: The latest end.
        penalty: For all orders' earliness and lateness, by their due windows.
        tardiness: The sum of each order's delay times its weight.
        changeover: The time of all changeovers.
        flowtime: The sum of each order's time from release to completion.
        plan: The tuple `(jobs, routes, holds)`, which also has `lots` and `overtaking`, as in `plans.json`. `None`
            if no plan gave rise to the schedule.
        own: The name and the value of each objective of your own.

    Examples:
        >>> shop = nj.Model(["Turn", "Mill"]).add_line("A", {"hub": [3, 2]}).add_order("1", "hub", 2, due=7).instance()
        >>> schedule = nj.Problem(shop).schedule([0, 1, 0, 0])
        >>> [(row.job, row.stage, int(row.end)) for row in schedule.operations]
        [(1, 'Turn', 3), (1, 'Mill', 5), (2, 'Turn', 6), (2, 'Mill', 8)]
        >>> int(schedule.deliveries[0].late), schedule.rows()[1]["end"] / schedule.makespan
        (1, 0.625)
    """

    operations: tuple[Operation, ...]
    deliveries: tuple[Delivery, ...]
    makespan: float
    penalty: float
    plan: Plan | None = None
    tardiness: float = 0.0
    changeover: float = 0.0
    flowtime: float = 0.0
    own: tuple[tuple[str, float], ...] = ()
    _shop: Instance | None = field(default=None, compare=False)
    """What it was made for, which `keep` needs to know its dates and its batches."""

    def values(self, objectives: Sequence[str]) -> tuple[float, ...]:
        own = dict(self.own)
        return tuple(own[name] if name in own else getattr(self, name) for name in objectives)

    def rows(self) -> list[dict[str, Any]]:
        """The operations with their times as floats, fit for `pandas.DataFrame`."""
        records = (operation._asdict() for operation in self.operations)
        return [{name: float(x) if isinstance(x, Decimal) else x for name, x in row.items()} for row in records]

    def __repr__(self) -> str:
        return (
            f"<Schedule: {len(self.operations)} operations, makespan {self.makespan:.10g}, penalty {self.penalty:.6g}>"
        )


def order_penalty(order: Order, completion: Decimal) -> Fraction:
    """Eq. 4. The window `d2..d3` is tried first, so it is free even when a slope has no width."""
    if order.due is None or order.due[1] <= completion <= order.due[2]:
        return Fraction(0)
    time, d1, d2, d3, d4 = map(Fraction, (completion, *order.due))
    if time < d2:
        return Fraction(order.earliness) * (1 if time < d1 else (d2 - time) / (d2 - d1))
    return Fraction(order.tardiness) * (1 if time >= d4 else (time - d3) / (d4 - d3))


def assess(instance: Instance, operations: Iterable[Operation], plan: Plan | None = None) -> Schedule:
    """The schedule that these operations make up, with its objectives worked out exactly."""
    operations = tuple(operations)
    zero = Decimal(0)
    completions = {order.name: done for order, done in zip(instance.orders, backlog_of(instance).done, strict=True)}
    for operation in operations:
        completions[operation.order] = max(completions[operation.order], operation.end)

    deliveries, total = [], Fraction(0)
    for order in instance.orders:
        completion = completions[order.name]
        d2, d3 = order.due[1:3] if order.due else (completion, completion)
        early, late = max(zero, EXACT.subtract(d2, completion)), max(zero, EXACT.subtract(completion, d3))
        penalty = order_penalty(order, completion)
        deliveries.append(Delivery(order.name, completion, early, late, float(penalty)))
        total += penalty
    with localcontext(EXACT):
        tardiness = sum(order.tardiness * due.late for order, due in zip(instance.orders, deliveries, strict=True))
        flowtime = sum(max(completions[order.name] - order.release, zero) for order in instance.orders)
        sums = float(tardiness), float(changeover_time(instance, operations)), float(flowtime)
    makespan = float(max(zero, *completions.values()))
    return Schedule(operations, tuple(deliveries), makespan, float(total), plan, *sums, _shop=instance)


def shop_of(schedule: Schedule) -> Instance | None:
    return schedule._shop


def exact_value(schedule: Schedule, objective: str) -> Decimal | float:
    """The makespan with all its digits, unlike the float, or another objective."""
    if objective == "makespan":
        return max(Decimal(0), *(delivery.completion for delivery in schedule.deliveries))
    return schedule.values([objective])[0]


def undominated(instance: Instance, schedules: Iterable[Schedule], objectives: Sequence[str]) -> tuple[Schedule, ...]:
    """Those that no other beats, by rising first objective.

    Of equal ones stays that with the least tardiness, then the least change from a kept schedule, then the least
    changeover time, then the fewest splits.
    """

    def ties(schedule: Schedule) -> tuple[float, ...]:
        return schedule.tardiness, len(moved(instance, schedule)), schedule.changeover, splits(schedule)

    equals = defaultdict(list)
    for schedule in schedules:
        equals[schedule.values(objectives)].append(schedule)
    kept: dict[tuple[float, ...], Schedule] = {}
    for values, (first, *others) in sorted(equals.items()):
        if not any(all(map(le, better, values)) for better in reversed(kept)):
            kept[values] = min(first, *others, key=ties) if others else first
    return tuple(kept.values())


def moved(instance: Instance, schedule: Schedule) -> set[Operation]:
    """The operations that the earlier schedule had planned for another time or machine than this one."""
    return set(backlog_of(instance).planned).difference(schedule.operations) if instance.past else set()


def splits(schedule: Schedule) -> int:
    """How often an order's work at a stage is broken up, over several machines or by another order's."""
    by_machine = queues(schedule.operations).values()
    runs = sum(1 + sum(before.order != after.order for before, after in pairwise(queue)) for queue in by_machine)
    return runs - len({(operation.order, operation.stage) for operation in schedule.operations})


def changeover_time(instance: Instance, operations: Sequence[Operation]) -> Decimal:
    """Work that was done for orders that are gone has left its setups too."""
    if not instance.changeovers:
        return Decimal(0)
    lines = line_indices(instance)
    changes = Counter(
        (lines[line], instance.stages.index(stage), before, after)
        for (line, stage, _), queue in queues([*operations, *backlog_of(instance).gone]).items()
        for before, after in pairwise(operation.type for operation in queue)
        if before != after
    )
    return sum((instance.changeover(*change) * count for change, count in changes.items()), Decimal(0))
