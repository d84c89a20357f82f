"""Shops for tests."""

import random
from pathlib import Path

import numpy as np

from nppls_jax.errors import InputError
from nppls_jax.files.instance import parse_instance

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
