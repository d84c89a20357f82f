"""Tiny shops, and their fronts by trying everything. Nothing here knows of CP-SAT or of the bounds."""

import random
from decimal import Decimal
from functools import cache
from itertools import combinations, permutations, product
from operator import le

from nppls_jax.errors import InputError
from nppls_jax.io.instances.files import parse_instance
from nppls_jax.model.schedule import order_penalty

NAMES = ("makespan", "penalty", "tardiness", "changeover", "flowtime")


def tiny_instance(seed):
    """Three jobs on two stages or four on one, in whole times, with every feature of the model."""
    rng = random.Random(seed)
    stages = rng.choice([["S0"], ["S0", "S1"], ["S0", "S1"]])
    types, names = ["T0", "T1", "T2"], rng.choice([["A"], ["A", "B"]])
    sizes = rng.choice([[1, 1, 1], [2, 1]] if len(stages) == 2 else [[1, 1, 2], [3, 1], [2, 2]])

    def line(name):
        times = {t: [rng.choices([rng.randint(1, 6), 0, "-"], [8, 1, 1])[0] for _ in stages] for t in types}
        return {"name": name, "machines": [rng.choice([1, 1, 2]) for _ in stages], "times": times}

    def order(index, quantity):
        return {"name": f"O{index}", "type": rng.choice(types), "quantity": quantity} | {
            "due": sorted(rng.choices([rng.randint(2, 18) for _ in range(5)], k=4)),
            "earliness": rng.randint(0, 9),
            "tardiness": rng.randint(1, 30) / 2,
            "release": rng.choice([0, 0, rng.randint(1, 5)]),
        }

    while True:
        rules = [{"from": a, "to": b, "time": rng.choice([0, 1, 9])} for a, b in permutations(types, 2)]
        jumps = [{"from": "A", "to": "B", "after": "S0"}] if len(stages) == len(names) == 2 else []
        shop = {"stages": stages, "lines": [line(name) for name in names], "jumps": jumps}
        orders = [order(index, quantity) for index, quantity in enumerate(sizes)]
        try:
            return parse_instance({"format": 1, "orders": orders, "changeovers": rules * (seed % 2)} | shop)
        except InputError:  # a type was left with no route, or skips every stage
            continue


@cache
def tiny_outcomes(seed):
    return all_outcomes(tiny_instance(seed))


def front_of(outcomes, objectives=NAMES[:2]):
    front = []
    for values in sorted({tuple(outcome[name] for name in objectives) for outcome in outcomes}):
        if not any(all(map(le, better, values)) for better in front):
            front.append(values)
    return [list(values) for values in front]


def all_outcomes(instance):
    """The objectives of every route, machine and sequence, with every time at which each order might be completed."""
    orders = [instance.orders[index] for index in instance.job_orders]
    outcomes = set()
    for routes in product(*(instance.options[order.type] for order in orders)):
        times = [instance.route_times(order.type, route) for order, route in zip(orders, routes, strict=True)]
        pools = [
            (
                line,
                stage,
                [j for j, r in enumerate(routes) if instance.routes[r][stage] == line and times[j][stage]],
            )
            for stage in range(len(instance.stages))
            for line in range(len(instance.lines))
        ]
        choices = [_queues(jobs, instance.lines[line].machines[stage]) for line, stage, jobs in pools]
        for queues in product(*choices):
            outcomes |= _outcomes(instance, orders, times, zip(pools, queues, strict=True))
    return [_objectives(instance, *outcome) for outcome in outcomes]


def _objectives(instance, completions, changeover):
    pairs = list(zip(instance.orders, completions, strict=True))
    penalty = sum(order_penalty(order, time) for order, time in pairs)
    tardiness = sum(order.tardiness * max(time - order.due[2], 0) for order, time in pairs)
    flowtime = sum(time - order.release for order, time in pairs)
    return dict(zip(NAMES, map(float, (max(completions), penalty, tardiness, changeover, flowtime)), strict=True))


def _queues(jobs, machines):
    cuts = [c for count in range(machines) for c in combinations(range(1, len(jobs)), count)]
    return {
        frozenset(jobs[a:b] for a, b in zip((0, *cut), (*cut, len(jobs)), strict=True))
        for jobs in permutations(jobs)
        for cut in cuts
    }


def _outcomes(instance, orders, times, pools):
    """An order's completion can be put off only by holding back the last operation of one of its jobs."""
    steps = [
        (job, stage, before, instance.changeover(line, stage, orders[before].type, orders[job].type))
        for (line, stage, _), queues in pools
        for queue in queues
        for before, job in zip((queue[:1] + queue), queue, strict=False)
    ]
    last_stages = [max(stage for stage, time in enumerate(row) if time) for row in times]

    def completions(holds):
        clocks, ends = [order.release for order in orders], {}
        for job, stage, before, changeover in steps:
            end = max(clocks[job], ends.get((before, stage), 0) + changeover) + times[job][stage]
            clocks[job] = ends[job, stage] = max(end, holds.get(job, 0)) if stage == last_stages[job] else end
        return [max(c for c, o in zip(clocks, orders, strict=True) if o is order) for order in instance.orders]

    holds = []
    for order, soonest in zip(instance.orders, completions({}), strict=True):
        jobs = [job for job, other in enumerate(orders) if other is order]
        dates = range(max(int(soonest) + 1, int(order.due[0])), int(order.due[1]) + 1)
        holds.append([(None, 0), *product(jobs, map(Decimal, dates))])
    ends = {tuple(completions(dict(chosen))) for chosen in product(*holds)}
    return set(product(ends, [sum(changeover for *_, changeover in steps)]))
