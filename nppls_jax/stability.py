"""When a change to a kept schedule pays.

Gains and disturbances are counted in *points*, of which one is what 1% of the makespan is worth.
"""

from collections.abc import Sequence

import numpy as np

from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.instance import Instance
from nppls_jax.model.past.changes import changes, displaced
from nppls_jax.model.schedule import Schedule
from nppls_jax.result import ranges_that_matter
from nppls_jax.rules.objectives import CHANGES, objective_named

ALL_OPERATIONS = 15.0
"""What it costs if all kept operations count as `changes`."""
LATE_ORDER = 3.0
"""What an order on time is worth, if an objective counts due dates."""
LATER_PROMISE, WHOLE_DELAY = 0.03, 1.0
"""What a promise costs that moves later, and what it costs besides if it moves by a whole makespan."""
MANY_ORDERS = 50
"""With more orders in the plan, those three prices shrink in proportion, since each order is a smaller part of it."""
DISTURBANCES = ("changed operations", "later promises", "promises' delay")
MEASURES = ("late orders", *DISTURBANCES)
"""What is counted of a schedule besides its objectives."""


def prices(instance: Instance, objectives: Sequence[str], carried_on: Schedule) -> np.ndarray:
    """The points for a unit of each objective, and then of each of the `MEASURES`."""
    named = ranges_that_matter(instance, carried_on.makespan) | {CHANGES: 0}
    values = zip(objectives, carried_on.values(objectives), strict=True)
    points = np.array([named.get(name, abs(value) / 100 if 0 < abs(value) < np.inf else 1) for name, value in values])
    counts_dates = any(objective_named(name).needs == "due dates" for name in objectives)
    planned = backlog_of(instance).planned
    share = min(MANY_ORDERS / len({row.order for row in planned}), 1)
    late, later, delay = share * np.array([LATE_ORDER * counts_dates, LATER_PROMISE, WHOLE_DELAY / carried_on.makespan])
    of_objectives = np.divide(1, points, where=points > 0, out=0.0 * points)
    return np.array([*of_objectives, late, ALL_OPERATIONS / len(planned), later, delay])


def measures(instance: Instance, objectives: Sequence[str], schedule: Schedule) -> list[float]:
    delays = [float(delay) for delay in changes(instance, schedule).delays if delay and delay > 0]
    late = sum(bool(delivery.late) for delivery in schedule.deliveries)
    return [*schedule.values(objectives), late, displaced(instance, schedule), len(delays), sum(delays)]


def those_that_pay(
    instance: Instance, objectives: Sequence[str], carried_on: Schedule, schedules: Sequence[Schedule]
) -> list[Schedule]:
    """Those whose gains over any other are worth what they disturb more. With `changes` the user weighs that instead.

    Where the kept schedule still holds as it is, a disturbance must also save an order or gain a whole point.
    """
    if CHANGES in objectives:
        return list(schedules)
    counted = np.array([measures(instance, objectives, schedule) for schedule in (carried_on, *schedules)])
    points = np.nan_to_num(counted * prices(instance, objectives, carried_on), nan=1e30, posinf=1e30, neginf=1e30)
    values, costs = points[:, : -len(DISTURBANCES)], points[:, -len(DISTURBANCES) :].sum(axis=1)
    pays = ((values - values[:, None]).clip(0).sum(axis=2) >= costs[:, None] - costs).all(axis=1)
    if not costs[0] and not changes(instance, carried_on).added:
        decides = [*(objective_named(name).needs != "due dates" for name in objectives), True]
        pays &= (costs == 0) | (values[0] - values >= 1)[:, decides].any(axis=1)
    return [schedule for schedule, is_worth_it in zip(schedules, pays[1:], strict=True) if is_worth_it] or [carried_on]
