"""Results to draw, made from plans without a search."""

import random
import warnings
from decimal import Decimal

import numpy as np

from nppls_jax.engines.host.repair import carried_on
from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.io.instances.files import parse_instance
from nppls_jax.io.instances.past import with_past
from nppls_jax.model.checker import check_schedule
from nppls_jax.model.operation import Operation
from nppls_jax.model.plan import Plan
from nppls_jax.model.schedule import assess
from nppls_jax.model.ticks import to_ticks
from nppls_jax.result import Result, Snapshot, shop_result

AWKWARD = [
    "<script>x</script>",
    "=1+1",
    "$a_b$",
    "_hidden",
    "Müller & Söhne",
    "桥壳",
    "<!--<script>",
    r"$\no{$",
]
RUN = {
    "settings": {"algorithm": "nsga2", "decoder": "keys", "population": 30, "idle": False},
    "seed": 7,
    "versions": {"jax": "0.10.2"},
    "search_seconds": 1.23456,
    "stopped": "budget",
}


def result_of(instance, schedules, **fields):
    front = np.array([(schedule.makespan, schedule.penalty) for schedule in schedules])
    return Result(front, tuple(schedules), instance=instance, **fields)


def random_schedule(instance, rng):
    """Orders in a random sequence, each overlapping its neighbours a little, on random routes."""
    places = [rng.random() for _ in instance.orders]
    jobs = sorted(range(instance.n_jobs), key=lambda job: places[instance.job_orders[job]] + rng.random() / 8)
    routes = [rng.choice(instance.options[instance.orders[instance.job_orders[job]].type]) for job in jobs]
    return build_schedule(instance, Plan(tuple(jobs), tuple(routes)))


def sampled_result(instance, samples=40):
    """The front of some random schedules, with the history of finding it."""
    rng = random.Random(0)
    schedules, history = [], []
    for count in range(1, samples + 1):
        schedules.append(random_schedule(instance, rng))
        best = (min(s.makespan for s in schedules), min(s.penalty for s in schedules))
        history.append(Snapshot(count, 30 * count, best, 1))
    front = []
    for schedule in sorted(schedules, key=lambda s: (s.makespan, s.penalty)):
        if not front or schedule.penalty < front[-1].penalty:
            front.append(schedule)
    run = RUN | {"lower_bound": float(int(0.97 * front[0].makespan))}
    return result_of(instance, front, history=tuple(history), run=run)


def small_result(**fields):
    """Three jobs and three points, few enough to work out on paper. The first point is

    A cut   job 1 0-4, changeover 4-6, job 2 6-9
    A weld  job 1 4-10
    B cut   job 3 0-5
    B weld  machine 1: job 2 9-11, after a jump; machine 2: job 3 5-7

    The others hold the order `second` back, so that it comes nearer its window. That order is never late;
    its weight of 0 makes the range of penalties large enough for the middle point to be the compromise.
    """
    instance = parse_instance(
        {
            "format": 1,
            "name": "small",
            "stages": ["cut", "weld"],
            "lines": [
                {"name": "A", "machines": [1, 1], "times": {"X": [4, 6], "Y": [3, "-"]}},
                {"name": "B", "machines": [1, 2], "times": {"Y": [5, 2]}},
            ],
            "jumps": [{"from": "A", "to": "B", "after": "cut"}],
            "changeovers": [{"time": 2}],
            "orders": [
                {"name": "first", "type": "X", "quantity": 1, "due": [0, 0, 7.5, 20]},
                {"name": "second", "type": "Y", "quantity": 1, "due": [10, 20, 22, 30], "tardiness": 0},
                {"name": "third", "type": "Y", "quantity": 1},
            ],
        }
    )
    plans = [Plan((0, 1, 2), (0, 2, 1), (Decimal(0), Decimal(hold), Decimal(0))) for hold in (0, 10, 15)]
    return result_of(instance, [build_schedule(instance, plan) for plan in plans], **fields)


def small_result_in(*objectives, **run):
    """The front of `small_result`'s schedules in other objectives, after a search of one generation.

    makespan 11, 15, 20; penalty 7.5, 5.5, 3; tardiness 37.5 and changeover 2 in each; flowtime 28, 32, 37.
    """
    small = small_result()
    best = np.min([schedule.values(objectives) for schedule in small.schedules], axis=0)
    history = (Snapshot(0, 10, tuple(best + 5), 1), Snapshot(1, 20, tuple(best), 1))
    run |= {"settings": {"objectives": objectives, "generations": None}}
    return shop_result(small.instance, small.schedules, run, history)


def named_instance(names):
    """A shop in which the names serve as orders, types, stages and lines."""
    times = {name: [3 + (i + s) % 4 for s in range(len(names))] for i, name in enumerate(names)}
    return parse_instance(
        {
            "format": 1,
            "name": names[0],
            "stages": names,
            "lines": [{"name": name, "machines": [1] * len(names), "times": times} for name in names[:3]],
            "jumps": [{"from": names[0], "to": names[1], "after": names[1]}],
            "changeovers": [{"time": 1.5}],
            "orders": [
                {"name": name, "type": name, "quantity": 2, "due": [20 + 4 * i + d for d in (0, 10, 16, 30)]}
                for i, name in enumerate(names)
            ],
        }
    )


def flow_shop(orders, stages):
    """One line, and one job in each order. No order has a due date."""
    rng = random.Random(0)
    times = {f"T{i}": [rng.randint(1, 99) for _ in range(stages)] for i in range(orders)}
    return parse_instance(
        {
            "format": 1,
            "stages": [f"M{stage + 1}" for stage in range(stages)],
            "lines": [{"name": "A", "machines": [1] * stages, "times": times}],
            "orders": [{"name": f"J{i + 1}", "type": kind, "quantity": 1} for i, kind in enumerate(times)],
        }
    )


def monday_and_wednesday():
    """Two results of a shop with two saws, in hours from Monday at 06:00. A changeover takes half an hour.

    Monday      saw 1   old 0-2, bent 2.5-4.5, 4.5-6.5, 6.5-8.5      saw 2   calm 0-3
    Then `old` is gone and `rush` is new. It is 1, and work is frozen until 3. The last piece of `bent` moves:
    Wednesday   saw 1   old 0-2, bent 2.5-4.5, 4.5-6.5, rush 7-8     saw 2   calm 0-3, bent 3.5-5.5
    """
    line = {"name": "A", "machines": [2], "times": {"X": [2], "Y": [2], "Z": [3], "R": [1]}}
    data = {"format": 1, "stages": ["saw"], "lines": [line], "changeovers": [{"time": 0.5}]}
    data |= {"start": "2027-01-04T06:00", "unit": "hours"}
    old, bent, calm, rush = (
        {"name": name, "type": kind, "quantity": quantity, "due": due}
        for name, kind, quantity, due in [
            ("old", "X", 1, 9),
            ("bent", "Y", 3, 9),
            ("calm", "Z", 1, 9),
            ("rush", "R", 1, 5),
        ]
    )
    monday = parse_instance(data | {"orders": [old, bent, calm]})
    earlier = on_saws(monday, (1, 1, 0), (2, 1, 2.5), (3, 1, 4.5), (4, 1, 6.5), (5, 2, 0))
    with warnings.catch_warnings(action="ignore"):
        today = with_past(parse_instance(data | {"orders": [bent, calm, rush]}), earlier, 1, 3, None)
    later = on_saws(today, (1, 1, 2.5), (2, 1, 4.5), (3, 2, 3.5), (4, 2, 0), (5, 1, 7))
    return result_of(monday, [earlier]), result_of(today, [later])


def on_saws(instance, *places):
    """A schedule from each job's number, machine and start."""
    rows = []
    for job, machine, start in places:
        order, start = instance.orders[instance.job_orders[job - 1]], Decimal(start)
        end = start + instance.lines[0].times[order.type][0]
        rows.append(Operation(job, order.name, order.type, "saw", "A", machine, start, end))
    assert check_schedule(instance, rows) == []
    return assess(instance, rows)


def counted_result(folder, keep=False):
    """Counts show the order `past` complete. From now, at 48, `next` takes 2 h to cut and then 1 h to weld."""
    orders = [{"name": name, "type": "P", "quantity": 1, "due": due} for name, due in [("past", 42), ("next", 99)]]
    data = {"format": 1, "start": "2027-01-04T06:00", "unit": "hours", "stages": ["cut", "weld"], "orders": orders}
    (folder / "progress.csv").write_text("order,stage,done\npast,weld,1\n")
    shop = parse_instance(data | {"lines": [{"name": "A", "machines": [1, 1], "times": {"P": [2, 1]}}]})
    earlier = build_schedule(shop, Plan((0, 1), (0, 0))) if keep else None
    with warnings.catch_warnings(action="ignore"):
        today = with_past(shop, earlier, 48, None, folder / "progress.csv")
    return result_of(today, [build_schedule(today, Plan((1,), (0,)))])


def weekend_result(name="order"):
    """From Friday at 13:30, with a shift until 14:00. An order of an hour and 47.6 minutes is due on Monday at 0:00.

    It is complete at 07:17:36 on point 1, and on Wednesday at 07:47:36 on point 2.
    """
    shifts = [{"days": ["Mon-Fri"], "from": "06:00", "to": "14:00"}]
    line = {"name": "A", "machines": [1, 1], "times": {name: [60, 47.6]}}
    order = {"name": name, "type": name, "quantity": 1, "due": "2027-01-10"}
    data = {"format": 1, "start": "2027-01-08T13:30", "stages": ["cut", "weld"], "lines": [line], "shifts": shifts}
    instance = parse_instance(data | {"orders": [order]})
    schedules = [build_schedule(instance, Plan((0,), (0,), (Decimal(hold),))) for hold in (0, 6720)]
    return result_of(instance, schedules, run={"settings": {"objectives": ("makespan", "tardiness")}})


def dated_result():
    """One shift a day, planned again on Monday at 06:41 with a rush order in three batches, which comes last."""
    line = {"name": "A", "machines": [1, 1], "times": {"X": [2, 1], "Y": [1, 1]}}
    orders = [
        {"name": "many", "type": "X", "quantity": 300, "due": "2027-01-05"},
        {"name": "rush", "type": "Y", "quantity": 250, "due": "2027-01-05 12:00"},
    ]
    data = {
        "format": 1,
        "stages": ["cut", "weld"],
        "lines": [line],
        "changeovers": [{"time": 30}],
        "batch_sizes": {"Y": 100},
    }
    data |= {"start": "2027-01-04T06:00", "shifts": [{"from": "06:00", "to": "14:00"}]}
    earlier = build_schedule(parse_instance(data | {"orders": orders[:1]}), Plan(tuple(range(300)), (0,) * 300))
    today = with_past(parse_instance(data | {"orders": orders}), earlier, "2027-01-04 06:41", None, None)
    return result_of(today, [carried_on(today, to_ticks(today))])
