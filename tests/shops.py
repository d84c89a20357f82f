"""Shops for tests."""

import random
import warnings
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import jax
import numpy as np

from nppls_jax.engines.host.edd import first_plan
from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.errors import InputError
from nppls_jax.io.instances.files import instance_data, parse_instance
from nppls_jax.io.instances.past import with_past
from nppls_jax.model.ticks import to_ticks
from nppls_jax.problems.plans import Plans
from nppls_jax.problems.shop import ticks_of

ROOT = Path(__file__).parent.parent
CASES = ROOT / "tests" / "cases"


def random_instance(seed, changeovers=False, most_orders=5, most_quantity=6):
    """A small shop with jumps, eligibility, skipped stages, decimal times, releases and odd due dates."""
    rng = random.Random(seed)
    while True:
        try:
            return parse_instance(_draw(rng, changeovers, most_orders, most_quantity))
        except InputError:  # a type was left with no route, or skips every stage
            continue


def _draw(rng, changeovers, most_orders, most_quantity):
    stages = [f"S{s}" for s in range(rng.randint(1, 6))]
    names = [f"L{line}" for line in range(rng.randint(1, 4))]
    types = [f"T{t}" for t in range(rng.randint(1, 4))]
    unit = rng.choice([1, 10, 100])

    def time(most):
        return rng.randint(1, most * unit) / unit

    def line(name):
        times = {t: [rng.choices([time(20), 0, "-"], [8, 1, 1])[0] for _ in stages] for t in types}
        return {"name": name, "machines": [rng.choice([1, 1, 2, 3, 4]) for _ in stages], "times": times}

    def order(index):
        dates = [time(150) for _ in range(3)]
        due = {"due": sorted(rng.choices(dates, k=4))} if rng.random() < 0.85 else {}
        release = {"release": time(40)} if rng.random() < 0.3 else {}
        weights = {"earliness": rng.randint(0, 9), "tardiness": time(20)}
        quantity = rng.randint(1, most_quantity)
        return {"name": f"O{index}", "type": rng.choice(types), "quantity": quantity} | weights | due | release

    def rule():
        fields = {"line": names, "stage": stages, "to": types, "from": types}
        chosen = {key: rng.choice(values) for key, values in fields.items() if rng.random() < 0.4}
        if chosen.get("from") == chosen.get("to"):
            chosen.pop("from", None)
        return chosen | {"time": rng.choice([0, time(15), time(15)])}

    jumps = [(a, b, s) for a in names for b in names if a != b for s in stages[:-1]]
    return {
        "format": 1,
        "stages": stages,
        "lines": [line(name) for name in names],
        "jumps": [
            {"from": a, "to": b, "after": s} for a, b, s in rng.sample(jumps, min(len(jumps), rng.randint(0, 3)))
        ],
        "changeovers": [{"time": time(8)}, *(rule() for _ in range(4))] if changeovers else [],
        "orders": [order(index) for index in range(rng.randint(1, most_orders))],
    }


def with_calendar(instance, seed):
    """In hours, so that operations outlast shifts. With nights, hours of single machines, downtime and batches."""
    rng, days = random.Random(seed), ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]

    def place():
        keys = {"line": rng.choice(instance.lines).name, "stage": rng.choice(instance.stages), "machine": 1}
        return {key: value for key, value in keys.items() if rng.random() < 0.6}

    def shift():
        begin, end = (f"{rng.randrange(24):02}:{rng.choice(['00', '00', '30'])}" for _ in range(2))
        return {"days": rng.sample(days, rng.randint(3, 7)), "from": begin, "to": end}

    def downtime():
        return {"from": (begin := rng.randint(0, 300)), "to": begin + rng.choice([0.5, 3, 8, 60])} | place()

    keys = {
        "start": f"2027-01-0{rng.randint(1, 9)}T{rng.randrange(24):02}:00:00",
        "unit": "hours",
        "shifts": [shift()] * (seed % 4 > 0) + [shift() | place() for _ in range(seed % 3)],
        "downtime": [downtime() for _ in range(rng.choice([1, 4, 25]) * (seed % 6 != 3))],
        "batch_sizes": {instance.types[0]: 2} if seed % 5 < 2 else {},
    }
    return parse_instance(instance_data(instance) | keys)


def planned_again(instance, seed):
    """A third of the way through the EDD rule's schedule, which ran a little fast, and with one order more."""
    rng, schedule = random.Random(seed), build_schedule(instance, first_plan(instance, to_ticks(instance)))
    now = min(Decimal(round(schedule.makespan / 3)), max(row.start for row in schedule.operations))
    rows = [row._replace(end=row.end - (row.end - row.start) / 2 * (row.end < now)) for row in schedule.operations]
    data = instance_data(instance)
    data["orders"].insert(0, data["orders"][-1] | {"name": "Rush"})
    with warnings.catch_warnings(action="ignore"):
        return with_past(parse_instance(data), replace(schedule, operations=rows), now, now + rng.choice([0, 9]), None)


def flow_shop(times, **order):
    """One line of single machines, and a one-job order for each row of times."""
    line = {"name": "A", "machines": [1] * len(times[0]), "times": {f"T{n}": t for n, t in enumerate(times)}}
    orders = [{"name": f"O{n}", "type": f"T{n}", "quantity": 1} | order for n in range(len(times))]
    stages = [f"S{s}" for s in range(len(times[0]))]
    return parse_instance({"format": 1, "stages": stages, "lines": [line], "orders": orders})


def awkward_positions(problem, seed, count=24):
    """Uniform rows, rows full of ties and signed zeros, rows beyond the bounds, and one of equal values."""
    rng = np.random.default_rng(seed)
    positions = rng.uniform(-6, 6, (count, len(problem.lower))).astype(np.float32)
    positions[:6] = rng.choice([-6, -2.5, 1.25, 6], positions[:6].shape)
    positions[6:9] *= 1e6
    positions[9] = 0.5
    positions[10, : problem.n_jobs] = rng.choice([0.0, -0.0], problem.n_jobs)
    return positions


def random_plans(problem, seed, count):
    """With runs of an order's jobs on one route, and every optional part."""
    rng, shape = np.random.default_rng(seed), (count, problem.n_jobs)
    job_orders, choices = np.asarray(problem.job_orders), np.asarray(problem.option_counts)
    groups = 3 * job_orders + rng.integers(0, 3, shape)
    places, picks = (np.take_along_axis(x, groups, 1) for x in rng.random((2, count, 3 * len(choices))))
    sequence = np.argsort(places, kind="stable")
    orders = job_orders[sequence]
    options = (np.take_along_axis(picks, sequence, 1) * choices[orders]).astype(int)

    def sometimes(least, most, shape=shape):
        times = rng.uniform(least, most, shape) * 10.0 ** ticks_of(problem).digits
        return np.where(rng.random(shape) < 0.3, times, 0).astype(int)

    stages = rng.integers(0, len(problem.instance.stages), shape)
    columns = [
        rng.random(shape) < 0.8,
        rng.random(shape) < 0.5,
        stages,
        sometimes(-40, 40),
        sometimes(0, 50),
        sometimes(0, 150),
        rng.random(shape) < 0.5,
    ]
    holds = sometimes(0, 50, (count, len(choices))) if problem.idle else None
    plans = Plans(orders, options, holds, lots=np.stack(columns, -1), overtaking=np.arange(count) % 2)
    return jax.tree.map(lambda x: x.astype(np.int32), plans)


def overtakes(schedule):
    """Whether some machine does its jobs in another sequence than the plan's."""
    slots, last = {job + 1: slot for slot, job in enumerate(schedule.plan.jobs)}, {}
    for row in sorted(schedule.operations, key=lambda row: row.start):
        if slots[row.job] < last.get(machine := (row.line, row.stage, row.machine), 0):
            return True
        last[machine] = slots[row.job]
    return False


def with_rules(instance, seed, rules=("speeds", "transfers", "buffers")):
    """With unequal machines, transfers or buffers. A stage that no type needs on a line loses its machines."""
    rng, data = random.Random(seed), instance_data(instance)
    stages, lines = list(instance.stages), [line.name for line in instance.lines]

    def some(**choices):
        return {key: rng.choice(values) for key, values in choices.items() if values and rng.random() < 0.6}

    for line in data["lines"]:
        is_needed = [any(row[stage] not in (0, "-") for row in line["times"].values()) for stage in range(len(stages))]
        if any(is_needed) and not instance.shifts + instance.downtime:
            line["machines"] = [count * needed for count, needed in zip(line["machines"], is_needed, strict=True)]
        if "speeds" in rules:
            pairs = (
                (stage, count)
                for stage, count in zip(stages, line["machines"], strict=True)
                if count and rng.random() < 0.7
            )
            line["time_factors"] = {stage: rng.choices([0.5, 1, 1, 1.5, 3], k=count) for stage, count in pairs}
    if "transfers" in rules:
        others = (
            some(after=stages[:-1], line=lines, type=instance.types) | {"time": rng.choice([0, 2, 9.5])}
            for _ in range(3)
        )
        data["transfers"] = [{"time": rng.choice([1, 4])}, *others]
        data["jumps"] = [jump | {"time": rng.choice([0, 3, 7])} for jump in data.get("jumps", [])]
    if "buffers" in rules:
        first = {"places": seed % 2} | ({"line": lines[0]} if seed % 3 == 2 else {})
        data["buffers"] = [
            first,
            *(some(before=stages[1:], line=lines) | {"places": rng.randint(0, 2)} for _ in range(seed % 3)),
        ]
    return parse_instance(data)
