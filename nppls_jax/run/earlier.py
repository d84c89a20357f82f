"""Starting from an earlier result, also when the orders or the shop have changed since."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from decimal import Decimal
from itertools import pairwise
from typing import Any

import numpy as np

from nppls_jax.engines.general.plans import MOST_LAG
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.calendar import calendar_of
from nppls_jax.model.instance import Instance
from nppls_jax.model.operation import Operation, queues
from nppls_jax.model.plan import Lot, Plan
from nppls_jax.model.schedule import Schedule
from nppls_jax.problems.plans import Plans
from nppls_jax.problems.shop import Problem, tables_of, ticks_of
from nppls_jax.result import Result


def holds_orders_back(earlier: Result) -> bool:
    plans = (schedule.plan for schedule in earlier.schedules if schedule.plan)
    return any(any(plan.holds) or any(lot.hold or lot.finish for lot in plan.lots) for plan in plans)


def earlier_plans(problem: Problem, earlier: Sequence[tuple[Instance, Schedule]], same_sequence: bool = False) -> Plans:
    """Schedules, each with its shop, as plans for this problem. Orders, stages and lines are matched by name.

    One without a plan may have had overtaking, so it gives a plan with it and one without.
    """
    rows, overtaking, in_lots = [], [], False
    for old, schedule in earlier:
        plan = schedule.plan or _plan_behind(old, schedule)
        forms = (
            [False]
            if same_sequence or problem.instance.buffers
            else [plan.overtaking]
            if schedule.plan
            else [False, True]
        )
        rows += [_adapt(problem, old, schedule, plan)] * len(forms)
        overtaking += forms
        in_lots |= bool(plan.lots) or any(forms)
    orders, options, holds, lots = (np.array(column, np.int32) for column in zip(*rows, strict=True))
    plans = Plans(orders, options, holds if problem.idle else None)
    return plans._replace(lots=lots, overtaking=np.array(overtaking, np.int32)) if in_lots else plans


def _plan_behind(shop: Instance, schedule: Schedule) -> Plan:
    """Without routes. Jobs make a lot where they follow each other onto the same machines."""
    kept, paths, before = set(backlog_of(shop).kept), defaultdict(list), dict[Operation, Operation]()
    for queue in queues(schedule.operations).values():
        before |= {row: previous for previous, row in pairwise(queue)}
    for row in sorted((row for row in schedule.operations if row not in kept), key=lambda row: row.start):
        paths[row.job].append(row)
    lots: list[list[int]] = []
    lot_of: dict[int, list[int]] = {}
    for job, rows in paths.items():
        ahead = before[rows[0]].job if rows[0] in before else 0
        joins = (
            ahead in lot_of
            and [before.get(row) for row in rows] == paths[ahead]
            and paths[ahead][0].order == rows[0].order
        )
        if not joins:
            lots.append([])
        lot_of[job] = lot_of[ahead] if joins else lots[-1]
        lot_of[job].append(job)

    def as_lot(jobs: list[int]) -> Lot:
        set_up = any(row in before and before[row].type == row.type for row in paths[jobs[0]])
        return Lot(len(jobs), set_up and bool(shop.changeovers), looks_ahead=not calendar_of(shop).always_works)

    return Plan(tuple(job - 1 for jobs in lots for job in jobs), (), lots=map(as_lot, lots))


def _adapt(problem: Problem, old: Instance, schedule: Schedule, plan: Plan) -> tuple[list[Any], ...]:
    """Jobs that remain keep their sequence, their lot and, where they can, their route. New jobs go to the end.

    It gives the orders, the options, the holds, and for each job a row of `LOT_COLUMNS`.
    """
    instance, ticks, backlog = problem.instance, ticks_of(problem), backlog_of(problem.instance)
    today = dict(zip((order.name for order in instance.orders), instance.order_jobs, strict=True))
    matches = (
        zip(jobs, today.get(order.name, ()), strict=False)
        for order, jobs in zip(old.orders, old.order_jobs, strict=True)
    )
    group_of = {then: backlog.group_of[now] for pairs in matches for then, now in pairs if now in backlog.group_of}
    missing = Counter({index: len(group.jobs) for index, group in enumerate(backlog.groups)})
    lines_used: dict[int, set[tuple[str, str]]] = defaultdict(set)
    for operation in schedule.operations:
        lines_used[operation.job - 1].add((operation.stage, operation.line))

    def in_ticks(time: Decimal, most: int = math.ceil(tables_of(problem).longest_hold)) -> int:
        return max(min(int(ticks.count(time)), most), -most)

    orders, options, lots = [], [], []
    for slots, lot in plan.slots_of_lots():
        stage = instance.stages.index(name) if (name := old.stages[lot.stage]) in instance.stages else -1
        times = in_ticks(lot.lag, MOST_LAG), in_ticks(lot.hold), in_ticks(lot.finish)
        for index, size in Counter(group_of[job] for slot in slots if (job := plan.jobs[slot]) in group_of).items():
            missing[index] -= size
            orders += [index] * size
            options += [_closest_option(instance, index, lines_used[plan.jobs[slots.start]])] * size
            lots += [(piece > 0, lot.keeps_setup, stage, *times, lot.looks_ahead) for piece in range(size)]
    for turn, index in enumerate(missing.elements()):  # where the old jobs are in lots, so are the new
        orders.append(index)
        options.append((index if plan.lots else turn) % len(backlog.groups[index].kind.options))
        lots.append((bool(plan.lots), False, 0, 0, 0, 0, bool(plan.lots)))

    held = zip(backlog_of(old).groups, map(in_ticks, plan.holds), strict=False)
    holds = {group_of.get(group.jobs[0]): hold for group, hold in held}
    return orders, options, [holds.get(index, 0) for index in range(len(backlog.groups))], lots


def _closest_option(instance: Instance, group: int, used: set[tuple[str, str]]) -> int:
    """The option that does just the operations in `used`, or else most nearly."""
    kind = backlog_of(instance).groups[group].kind

    def difference(route: int) -> int:
        steps = zip(instance.stages, instance.routes[route], backlog_of(instance).times(kind, route), strict=True)
        return len(used ^ {(stage, instance.lines[line].name) for stage, line, time in steps if time})

    return int(np.argmin([difference(route) for route in kind.options]))
