"""Plans that are built without search, by the earliest due date (EDD).

The rule takes orders by due date, and equal dates by type, as the shop lists the types. Each goes as one lot by the
route on which it ends soonest, and at each stage uses only the machine that is ready first, unless that
one is about to stop. It chooses as if buffers were unlimited.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from nppls_jax.errors import InputError
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.calendar import MAX_DAYS, calendar_of
from nppls_jax.model.instance import Instance
from nppls_jax.model.plan import Lot, Plan
from nppls_jax.model.tick_calendar import TickClock
from nppls_jax.model.ticks import MAX_TICKS, Ticks, unequal_stages
from nppls_jax.model.validation import known_types
from nppls_jax.rules import timing
from nppls_jax.rules.arithmetic import Python

MOST_CUTS = 256
"""Cutting orders into smaller lots adds no more lots than this."""


class EddPlan(NamedTuple):
    """A plan as the group, the option and the `Lot` of each lot, and about its makespan, on the shop's clock."""

    lots: list[tuple[int, int, Lot]]
    makespan: int

    def plan(self, instance: Instance) -> Plan:
        groups = backlog_of(instance).groups
        unplanned = [iter(group.jobs) for group in groups]
        jobs = [job for group, _, lot in self.lots for job in islice(unplanned[group], lot.size)]
        routes = [groups[group].kind.options[option] for group, option, lot in self.lots for _ in range(lot.size)]
        return Plan(tuple(jobs), tuple(routes), lots=(lot for *_, lot in self.lots))


@dataclass(slots=True)
class _Machine:
    free: int
    type: int
    clock: TickClock


def edd_plans(instance: Instance, ticks: Ticks) -> tuple[EddPlan, EddPlan]:
    """The EDD rule on whole orders, and on orders cut into small lots, which spread over routes and machines."""
    jobs, groups = len(backlog_of(instance).jobs), len(backlog_of(instance).groups)
    whole = _by_rule(instance, ticks, jobs)
    cut = whole if jobs == groups else _by_rule(instance, ticks, math.ceil((jobs - groups) / MOST_CUTS))
    end = ticks.time(ticks.calendar.elapsed(min(whole.makespan, cut.makespan)))
    if instance.shifts and end > calendar_of(instance).limit:
        raise InputError(
            f"shifts: the orders would take longer than a calendar's limit of {MAX_DAYS:,} days; "
            f"are the times in {instance.unit}?"
        )
    return whole, cut


def first_plan(instance: Instance, ticks: Ticks) -> Plan:
    """The one that ends sooner."""
    return min(edd_plans(instance, ticks), key=lambda edd: edd.makespan).plan(instance)


def _by_rule(instance: Instance, ticks: Ticks, largest_lot: int) -> EddPlan:
    backlog, times, unequal = backlog_of(instance), ticks.times.tolist(), unequal_stages(instance).tolist()
    pools = defaultdict(list)
    for place in zip(*np.nonzero(ticks.free < MAX_TICKS), strict=True):
        pools[place[:2]].append(_Machine(ticks.free.item(place), ticks.set_up.item(place), ticks.calendar.clock(place)))

    def bookings(group: int, route: int, lot: Lot) -> Iterator[tuple[int, _Machine]]:
        """The end and the machine for each stage of a lot, if it were to come next."""
        kind = backlog.groups[group].kind
        job_type, own_times = backlog.types[kind.type], times[backlog.kinds[kind]]
        first = last = ticks.arrivals.item(group, route)  # when its first and its last job are ready
        for stage, line in enumerate(instance.routes[route]):
            if not own_times[line][stage]:
                continue
            transfer = 0 if ticks.transfers is None else ticks.transfers.item(backlog.kinds[kind], route, stage)
            first, last, offers = timing.arrival(first, transfer), timing.arrival(last, transfer), []
            for number, machine in enumerate(pools[stage, line]):
                time = own_times[line][stage]
                if ticks.machine_times is not None:
                    time = ticks.machine_times.item(backlog.kinds[kind], line, stage, number)
                ready = timing.ready(machine.clock, machine.free, ticks.changeover(line, stage, machine.type, job_type))
                end = timing.lot_end(Python, machine.clock, first, last, ready, lot.size, time)
                preference = timing.preference(Python, lot, unequal[line][stage], machine.type != job_type, ready, end)
                offers.append((preference, ready, time, end, machine))
            _, ready, time, last, machine = min(offers, key=itemgetter(0))
            first = timing.end(Python, machine.clock, first, ready, time)
            yield last, machine

    lots, makespan, has_stops = [], 0, bool(ticks.calendar.stop_lists.any())
    for group in _by_urgency(instance):
        order, kind, jobs, *_ = backlog.groups[group]
        # Work in progress, and an order's last small batch, stay on the machines that are set up for them.
        follows = kind.stage > 0 or (group > 0 and backlog.groups[group - 1].order == order)
        for done in range(0, len(jobs), largest_lot):
            lot = Lot(
                min(largest_lot, len(jobs) - done), follows and ticks.changeovers is not None, looks_ahead=has_stops
            )
            ways = [list(bookings(group, route, lot)) for route in kind.options]
            soonest, option = min((way[-1][0], option) for option, way in enumerate(ways))
            for end, machine in ways[option]:
                machine.free, machine.type = end, backlog.types[kind.type]
            lots.append((group, option, lot))
            makespan = max(makespan, soonest)
    return EddPlan(lots, makespan)


def _by_urgency(instance: Instance) -> list[int]:
    """The groups by the end of their due windows, but none before its release. Those without one come last."""
    ranks = {job_type: rank for rank, job_type in enumerate(known_types(instance))}
    urgency = [
        (*((max(order.due[2], order.release), 0) if order.due else (Decimal("inf"), order.release)), ranks[order.type])
        for order in (instance.orders[group.order] for group in backlog_of(instance).groups)
    ]
    return sorted(range(len(urgency)), key=urgency.__getitem__)
