"""Plans, which say what to do in which sequence, and schedules, which say when."""

from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Context, Decimal
from fractions import Fraction
from typing import NamedTuple

from nppls_jax.shop.instance import Instance, Order

EXACT = Context(prec=80)
"""Wide enough that no sum of times within the input limits is ever rounded."""


class Plan(NamedTuple):
    """A sequence of jobs with a route for each, both indexed from 0.

    `holds` has, for each order, the time before which none of its jobs starts. It is empty without idle time.
    """

    jobs: tuple[int, ...]
    routes: tuple[int, ...]
    holds: tuple[Decimal, ...] = ()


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


class Delivery(NamedTuple):
    """When an order is complete, by how much it misses `d2` or `d3`, and what that costs."""

    order: str
    completion: Decimal
    early: Decimal
    late: Decimal
    penalty: float


@dataclass(frozen=True)
class Schedule:
    """Timed operations and their objectives. `plan` is `None` where no plan gave rise to them."""

    operations: tuple[Operation, ...]
    deliveries: tuple[Delivery, ...]
    makespan: float
    penalty: float
    plan: Plan | None = None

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
    completions = {order.name: zero for order in instance.orders}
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
    return Schedule(operations, tuple(deliveries), float(max(completions.values())), float(total), plan)


def undominated(schedules: Iterable[Schedule]) -> tuple[Schedule, ...]:
    """Those that no other beats, by rising makespan. Of equal ones the first stays."""
    kept: list[Schedule] = []
    for schedule in sorted(schedules, key=lambda schedule: (schedule.makespan, schedule.penalty)):
        if not kept or schedule.penalty < kept[-1].penalty:
            kept.append(schedule)
    return tuple(kept)
