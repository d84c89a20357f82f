"""Generated shops: of any shape for measuring speed, and batch shops for measuring schedules."""

import random
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from itertools import permutations, product
from typing import Any

import nppls_jax as nj


def random_shop(lines: int, machines: int, stages: int, orders: int, quantity: int) -> nj.Instance:
    rng = random.Random(0)
    horizon = 50 * orders * quantity // (lines * machines)

    def line(index: int) -> dict[str, object]:
        times = {f"T{t}": [rng.randint(1, 99) for _ in range(stages)] for t in range(orders)}
        return {"name": f"L{index}", "machines": [machines] * stages, "times": times}

    def order(index: int) -> dict[str, object]:
        due = sorted(rng.randint(0, 2 * horizon) for _ in range(4))
        return {"name": f"O{index}", "type": f"T{index}", "quantity": quantity, "due": due}

    return nj.parse_instance(
        {
            "format": 1,
            "stages": [f"S{s}" for s in range(stages)],
            "lines": [line(index) for index in range(lines)],
            "jumps": [{"from": f"L{index}", "to": "L0", "after": "S2"} for index in range(1, lines)],
            "orders": [order(index) for index in range(orders)],
        }
    )


def _with_changeovers(shop: nj.Instance) -> nj.Instance:
    pairs = permutations(enumerate(shop.types), 2)
    model = nj.Model.of(shop)
    for (i, old), (j, new) in pairs:
        model.add_changeover(3 + (5 * i + 3 * j) % 11, source=old, target=new)
    return model.instance()


def _with_quantity(shop: nj.Instance, quantity: int) -> nj.Instance:
    return replace(shop, orders=tuple(replace(order, quantity=quantity) for order in shop.orders))


RULES = ("Unequal machines", "Transfers", "Buffers")


def with_rules(shop: nj.Instance, *rules: str) -> nj.Instance:
    """With unequal machines at every stage, a transfer after each, or two places before each."""
    model = nj.Model.of(shop)
    for line in shop.lines if "Unequal machines" in rules else ():
        pairs = zip(shop.stages, line.machines, strict=True)
        model.change_line(line.name, time_factors={stage: [1 + n / 2 for n in range(count)] for stage, count in pairs})
    if "Transfers" in rules:
        model.add_transfer(3)
    if "Buffers" in rules:
        model.add_buffer(2)
    return model.instance()


SHOPS: dict[str, Callable[[], nj.Instance]] = {
    "3_8_30": lambda: nj.paper_instance("3_8_30"),
    "3_8_30 with changeovers": lambda: _with_changeovers(nj.paper_instance("3_8_30")),
    "20 jobs": lambda: nj.paper_instance("3_2_10"),
    "2,400 jobs": lambda: _with_quantity(nj.paper_instance("3_8_30"), 300),
    "500 one-job orders, 20 stages": lambda: random_shop(1, 1, 20, 500, 1),
    "6 lines of 4 machines": lambda: random_shop(6, 4, 5, 8, 30),
}


CALENDARS = ("two shifts", "and three downtimes", "and one on every machine", "nights at one stage")


def with_calendar(shop: nj.Instance, calendar: str) -> nj.Instance:
    """In minutes from a Monday morning. Due dates and releases stay where they were in the two shifts' working time.

    A downtime lasts four hours, and begins within the least makespan. The night shift is at the second stage.
    """
    from nppls_jax.io.instances.files import instance_data  # an earlier commit has none of these
    from nppls_jax.model.bounds.makespan import makespan_bound
    from nppls_jax.model.calendar import calendar_of

    data, rng, length = instance_data(shop), random.Random(0), round(makespan_bound(shop, quickly=True))
    data |= {"start": "2027-01-04T06:00:00", "shifts": [{"days": ["Mon-Fri"], "from": "06:00", "to": "22:00"}]}
    clock = calendar_of(nj.parse_instance(data)).shop
    for keys, order in zip(data["orders"], shop.orders, strict=True):
        keys |= {"release": clock.start(order.release), "due": order.due and list(map(clock.end, order.due))}
    machines = [
        {"line": line.name, "stage": stage, "machine": number + 1}
        for line in shop.lines
        for stage, count in zip(shop.stages, line.machines, strict=True)
        for number in range(count)
    ]
    data["downtime"] = [
        machine | {"from": clock.start(at := Decimal(rng.randrange(length))), "to": clock.end(at + 240)}
        for machine in rng.sample(machines, [0, 3, len(machines), 0][CALENDARS.index(calendar)])
    ]
    if calendar == CALENDARS[-1]:
        data["shifts"].append({"stage": shop.stages[1], "days": ["Mon-Thu"], "from": "22:00", "to": "06:00"})
    return nj.parse_instance(data)


def batch_shop(
    orders: int, types: int, largest: int, changeover: float = 1, by_pair: bool = False, seed: int = 0
) -> nj.Instance:
    """A machining shop of three unequal lines, with orders of up to `largest` pieces that are due over five days.

    `changeover` scales the changeover times, and `by_pair` makes them depend on the types before and after.
    """
    rng, names = random.Random(seed), [f"T{index}" for index in range(types)]
    stages = {"Cut": (2, 6), "Turn": (9, 40), "Drill": (7, 25), "Finish": (3, 15)}  # the longest time, and changeover
    times = {t: [rng.uniform(0.3, 1) * longest for longest, _ in stages.values()] for t in names}
    for job_type in names[::3]:
        times[job_type][2] = 0

    def line(name: str, machines: list[int], slowness: float) -> dict[str, Any]:
        own = {job_type: [round(slowness * time, 1) for time in row] for job_type, row in times.items()}
        return {"name": name, "machines": machines, "times": own}

    lines = [line("A", [1, 2, 1, 1], 1), line("B", [1, 1, 1, 1], 0.85), line("C", [1, 1, 2, 1], 1.3)]
    for job_type in names[1::2]:
        lines[2]["times"][job_type][-1] = "-"
    rules = [{"stage": stage, "time": round(changeover * time)} for stage, (_, time) in stages.items()]
    if by_pair:
        pairs = product(rules, permutations(names, 2))
        rules = [
            rule | {"from": a, "to": b, "time": round(rng.uniform(0.2, 1.8) * rule["time"])} for rule, (a, b) in pairs
        ]
    wanted = [(rng.choice(names), max(1, round(largest * rng.random() ** 2))) for _ in range(orders)]
    day = sum(quantity * times[job_type][1] + 20 * changeover for job_type, quantity in wanted) / 3.6 / 5

    def order(index: int, job_type: str, quantity: int) -> dict[str, Any]:
        days = rng.randint(1, 6)
        due, release = round(days * day), round(day) if days > 3 and rng.random() < 0.3 else 0
        terms = {"due": [0, 0, due, 2 * due], "tardiness": rng.choice([5, 15, 15, 60]), "release": release}
        return {"name": f"O{index}", "type": job_type, "quantity": quantity} | terms

    shop = {"format": 1, "stages": list(stages), "lines": lines, "changeovers": rules}
    jumps = [{"from": "C", "to": "B", "after": "Drill"}]
    return nj.parse_instance(shop | {"jumps": jumps, "orders": [order(i, *rest) for i, rest in enumerate(wanted)]})
