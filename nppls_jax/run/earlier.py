"""Starting from an earlier result, also when the orders or the shop have changed since."""

import math
from collections import Counter, defaultdict
from decimal import Decimal

import numpy as np

from nppls_jax.errors import InputError
from nppls_jax.problems.shop import Plans, Problem, tables_of
from nppls_jax.result import Result
from nppls_jax.shop.instance import Instance
from nppls_jax.shop.reference import BOUND
from nppls_jax.shop.schedule import Schedule


def holds_orders_back(earlier: Result) -> bool:
    return any(schedule.plan and any(schedule.plan.holds) for schedule in earlier.schedules)


def earlier_plans(problem: Problem, earlier: Result) -> Plans:
    """Each earlier schedule as a plan for this problem. Orders and lines are matched by name."""
    if earlier.instance is None or not earlier.schedules:
        raise InputError("start_from: the result has no schedules")
    if not {order.name for order in earlier.instance.orders} & {order.name for order in problem.instance.orders}:
        raise InputError("start_from: the result has no order in common with this instance")
    rows = [_adapt(problem, earlier.instance, schedule) for schedule in earlier.schedules]
    orders, options, holds = (np.array(column, np.int32) for column in zip(*rows, strict=True))
    return Plans(orders, options, holds if problem.idle else None)  # type: ignore[arg-type]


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


def _adapt(problem: Problem, old: Instance, schedule: Schedule) -> tuple[list[int], list[int], list[int]]:
    """Jobs that remain keep their sequence and, where they can, their route. New jobs go to the end."""
    instance = problem.instance
    index_of = {order.name: index for index, order in enumerate(instance.orders)}
    missing = Counter({index: order.quantity for index, order in enumerate(instance.orders)})
    lines_used: dict[int, set[tuple[str, str]]] = defaultdict(set)
    for operation in sorted(schedule.operations, key=lambda operation: operation.start):
        lines_used[operation.job - 1].add((operation.stage, operation.line))

    orders, options = [], []
    for job in schedule.plan.jobs if schedule.plan else lines_used:
        index = index_of.get(old.orders[old.job_orders[job]].name, -1)
        if missing[index] > 0:
            missing[index] -= 1
            orders.append(index)
            options.append(_closest_option(instance, index, lines_used[job]))
    for turn, index in enumerate(missing.elements()):
        orders.append(index)
        options.append(turn % len(instance.options[instance.orders[index].type]))

    old_holds = schedule.plan.holds if schedule.plan else ()
    held = {order.name: hold for order, hold in zip(old.orders, old_holds, strict=False)}
    tables = tables_of(problem)
    scale, longest = Decimal(f"{float(tables.ticks_per_unit):.0e}"), math.ceil(tables.longest_hold)
    return orders, options, [min(int(held.get(o.name, 0) * scale), longest) for o in instance.orders]


def _closest_option(instance: Instance, order: int, used: set[tuple[str, str]]) -> int:
    """The option that does just the operations in `used`, or else most nearly."""
    job_type = instance.orders[order].type

    def difference(route: int) -> int:
        steps = zip(instance.stages, instance.routes[route], instance.route_times(job_type, route), strict=True)
        return len(used ^ {(stage, instance.lines[line].name) for stage, line, time in steps if time})

    return int(np.argmin([difference(route) for route in instance.options[job_type]]))
