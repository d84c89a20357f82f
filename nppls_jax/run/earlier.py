"""Starting from an earlier result, also when the orders or the shop have changed since."""

import math
from collections import Counter, defaultdict
from decimal import Decimal
from typing import Any

import numpy as np

from nppls_jax.errors import InputError
from nppls_jax.evaluator.lots import MOST_LAG
from nppls_jax.problems.plans import Plans
from nppls_jax.problems.shop import Problem, tables_of, ticks_of
from nppls_jax.result import Result
from nppls_jax.shop.instance import Instance
from nppls_jax.shop.plan import Plan
from nppls_jax.shop.reference import BOUND
from nppls_jax.shop.schedule import Schedule


def holds_orders_back(earlier: Result) -> bool:
    plans = (schedule.plan for schedule in earlier.schedules if schedule.plan)
    return any(any(plan.holds) or any(lot.hold or lot.finish for lot in plan.lots) for plan in plans)


def earlier_plans(problem: Problem, earlier: Result, same_sequence: bool = False) -> Plans:
    """Each earlier schedule as a plan for this problem. Orders, stages and lines are matched by name."""
    if earlier.instance is None or not earlier.schedules:
        raise InputError("start_from: the result has no schedules")
    if not {order.name for order in earlier.instance.orders} & {order.name for order in problem.instance.orders}:
        raise InputError("start_from: the result has no order in common with this instance")
    rows = [_adapt(problem, earlier.instance, schedule) for schedule in earlier.schedules]
    orders, options, holds, lots = (np.array(column, np.int32) for column in zip(*rows, strict=True))
    plans, old_plans = Plans(orders, options, holds if problem.idle else None), [s.plan for s in earlier.schedules]
    if not any(plan and (plan.lots or plan.overtaking) for plan in old_plans):
        return plans
    overtaking = [bool(plan and plan.overtaking) and not same_sequence for plan in old_plans]
    return plans._replace(lots=lots, overtaking=np.array(overtaking, np.int32))


def keys_positions(problem: Problem, plans: Plans) -> np.ndarray:
    """Positions that `keys` decodes to these plans."""
    if problem.decoder != "keys":
        raise InputError("start_from: most plans have no position under the rov decoder; use keys")
    counts = np.asarray(problem.option_counts)[plans.orders]
    slots = np.argsort(plans.orders, kind="stable")  # of each job
    shares = [
        (slots + 0.5) / problem.n_jobs,
        np.take_along_axis((plans.options + 0.5) / counts, slots, axis=1),
    ]
    if plans.holds is not None:
        longest = max(float(tables_of(problem).longest_hold), 1)
        shares.append(0.5 + (np.asarray(plans.holds) - 0.5) / (2 * longest))
    return ((2 * np.concatenate(shares, axis=1) - 1) * BOUND).astype(np.float32)


def _adapt(problem: Problem, old: Instance, schedule: Schedule) -> tuple[list[Any], ...]:
    """Jobs that remain keep their sequence, their lot and, where they can, their route. New jobs go to the end."""
    instance, ticks = problem.instance, ticks_of(problem)
    index_of = {order.name: index for index, order in enumerate(instance.orders)}
    missing = Counter({index: order.quantity for index, order in enumerate(instance.orders)})
    lines_used: dict[int, set[tuple[str, str]]] = defaultdict(set)
    for operation in sorted(schedule.operations, key=lambda operation: operation.start):
        lines_used[operation.job - 1].add((operation.stage, operation.line))
    plan = schedule.plan or Plan(tuple(lines_used), ())

    def in_ticks(time: Decimal, most: int = math.ceil(tables_of(problem).longest_hold)) -> int:
        return max(min(int(ticks.count(time)), most), -most)

    orders, options, lots = [], [], []
    for slots, lot in plan.slots_of_lots():
        job = plan.jobs[slots.start]
        index = index_of.get(old.orders[old.job_orders[job]].name, -1)
        if size := min(lot.size, missing[index]):
            missing[index] -= size
            orders += [index] * size
            options += [_closest_option(instance, index, lines_used[job])] * size
            stage = instance.stages.index(name) if (name := old.stages[lot.stage]) in instance.stages else -1
            times = in_ticks(lot.lag, MOST_LAG), in_ticks(lot.hold), in_ticks(lot.finish)
            lots += [(piece > 0, lot.keeps_setup, stage, *times) for piece in range(size)]
    for turn, index in enumerate(missing.elements()):  # where the old jobs are in lots, so are the new
        orders.append(index)
        options.append((index if plan.lots else turn) % len(instance.options[instance.orders[index].type]))
        lots.append((bool(plan.lots), False, 0, 0, 0, 0))

    held = {order.name: in_ticks(hold) for order, hold in zip(old.orders, plan.holds, strict=False)}
    return orders, options, [held.get(order.name, 0) for order in instance.orders], lots


def _closest_option(instance: Instance, order: int, used: set[tuple[str, str]]) -> int:
    """The option that does just the operations in `used`, or else most nearly."""
    job_type = instance.orders[order].type

    def difference(route: int) -> int:
        steps = zip(instance.stages, instance.routes[route], instance.route_times(job_type, route), strict=True)
        return len(used ^ {(stage, instance.lines[line].name) for stage, line, time in steps if time})

    return int(np.argmin([difference(route) for route in instance.options[job_type]]))
