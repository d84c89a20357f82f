"""Plans that are built without search, by a planner's hand rule.

The rule takes orders by due date, and equal dates by type, as the shop lists the types. Each goes as one lot by the
route on which it ends soonest, and at each stage uses only the machine that is ready first.
"""

import math
from collections.abc import Iterator
from decimal import Decimal
from itertools import accumulate, count
from typing import NamedTuple

from nppls_jax.shop.instance import Instance
from nppls_jax.shop.plan import Lot, Plan
from nppls_jax.shop.ticks import Ticks

MOST_CUTS = 256
"""Cutting orders into smaller lots adds no more lots than this."""


class Draft(NamedTuple):
    """A plan as the order, the option and the size of each lot, and its makespan in ticks."""

    lots: list[tuple[int, int, int]]
    makespan: int

    def plan(self, instance: Instance) -> Plan:
        unplanned = [count(first) for first in accumulate((order.quantity for order in instance.orders), initial=0)]
        jobs = [next(unplanned[order]) for order, _, size in self.lots for _ in range(size)]
        routes = [instance.options[instance.orders[o].type][option] for o, option, n in self.lots for _ in range(n)]
        return Plan(tuple(jobs), tuple(routes), lots=(Lot(size) for *_, size in self.lots))


def drafts(instance: Instance, ticks: Ticks) -> tuple[Draft, Draft]:
    """The hand rule on whole orders, and on orders cut into small lots, which spread over routes and machines."""
    whole = _by_rule(instance, ticks, instance.n_jobs)
    if instance.n_jobs == len(instance.orders):
        return whole, whole
    return whole, _by_rule(instance, ticks, math.ceil((instance.n_jobs - len(instance.orders)) / MOST_CUTS))


def first_plan(instance: Instance, ticks: Ticks) -> Plan:
    """The draft that ends sooner."""
    return min(drafts(instance, ticks), key=lambda draft: draft.makespan).plan(instance)


def _by_rule(instance: Instance, ticks: Ticks, largest_lot: int) -> Draft:
    types, times = {name: index for index, name in enumerate(instance.types)}, ticks.times.tolist()
    # When each machine is free, and its last type, by line and stage.
    machines = [[[(0, -1)] * number for number in line.machines] for line in instance.lines]

    def bookings(order: int, route: int, size: int) -> Iterator[tuple[int, int, int, int]]:
        """The end, the line, the stage and the machine for each stage of a lot, if it were to come next."""
        job_type = types[instance.orders[order].type]
        first = last = int(ticks.releases[order])  # when its first and its last job are ready
        for stage, line in enumerate(instance.routes[route]):
            if time := times[job_type][line][stage]:
                ready = [free for free, _ in machines[line][stage]]
                if ticks.changeovers is not None:
                    for machine, (_, before) in enumerate(machines[line][stage]):
                        ready[machine] += ticks.changeovers.item(line, stage, before, job_type) if before >= 0 else 0
                first = max(first, min(ready)) + time
                last = max(last + time, first + (size - 1) * time)
                yield last, line, stage, ready.index(min(ready))

    lots, makespan = [], 0
    for order in _by_urgency(instance):
        job_type, quantity = instance.orders[order].type, instance.orders[order].quantity
        for done in range(0, quantity, largest_lot):
            size = min(largest_lot, quantity - done)
            ways = [list(bookings(order, route, size)) for route in instance.options[job_type]]
            soonest, option = min((way[-1][0], option) for option, way in enumerate(ways))
            for end, line, stage, machine in ways[option]:
                machines[line][stage][machine] = (end, types[job_type])
            lots.append((order, option, size))
            makespan = max(makespan, soonest)
    return Draft(lots, makespan)


def _by_urgency(instance: Instance) -> list[int]:
    """The orders by the end of their due windows, but none before its release. Those without one come last."""
    listed = dict.fromkeys(job_type for line in instance.lines for job_type in line.times)
    ranks = {job_type: rank for rank, job_type in enumerate(listed)}
    urgency = [
        (*((max(order.due[2], order.release), 0) if order.due else (Decimal("inf"), order.release)), ranks[order.type])
        for order in instance.orders
    ]
    return sorted(range(len(urgency)), key=urgency.__getitem__)
