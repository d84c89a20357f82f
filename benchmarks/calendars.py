"""What a calendar costs: in the evaluator, and in reading, timing and checking a year on 100 machines."""

import argparse
import time
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import jax

import nppls_jax as nj
from benchmarks.common import hardware, header, row
from benchmarks.shops import CALENDARS, SHOPS, random_shop, with_calendar
from benchmarks.turns import Timer, take_turns, timer_of
from nppls_jax.io.instances.files import instance_data
from nppls_jax.model.bounds.makespan import makespan_bound
from nppls_jax.model.checker import check_schedule

TIMED = ["3_8_30", "3_8_30 with changeovers", "2,400 jobs", "500 one-job orders, 20 stages"]


def evaluating(shop: nj.Instance, count: int) -> Timer:
    problem = nj.Problem(shop)
    positions = problem.sample(jax.random.key(0), count)
    return timer_of(lambda: problem.evaluate(positions).block_until_ready(), count)


def evaluator(shops: list[str], rounds: int) -> None:
    header("Shop", "Without (µs)", *CALENDARS)
    for name in shops:
        shop = SHOPS[name]()
        forms = {"": shop} | {calendar: with_calendar(shop, calendar) for calendar in CALENDARS}
        count = 4096 if shop.n_jobs <= 240 else 1024
        plain, *others = take_turns({key: evaluating(form, count) for key, form in forms.items()}, rounds).values()
        row(name, f"{plain:.2f}", *(f"{cost / plain:.2f}" for cost in others))


def year() -> None:
    """Every machine has shifts of its own, and maintenance in every week."""
    plain = random_shop(lines=5, machines=4, stages=5, orders=100, quantity=400)
    data = instance_data(plain) | {"start": "2027-01-04T06:00:00", "shifts": [], "downtime": []}
    places = [(line.name, stage, number) for line in plain.lines for stage in plain.stages for number in range(1, 5)]
    for index, place in enumerate(dict(zip(("line", "stage", "machine"), place, strict=True)) for place in places):
        data["shifts"].append(
            place | {"days": ["Mon-Fri"], "from": f"06:{index % 60:02}", "to": f"{14 + index % 3}:00"}
        )
        data["downtime"] += [place | {"from": (at := 10080 * week + 60 * index), "to": at + 120} for week in range(52)]

    def timed(work: Callable[[], Any]) -> Any:
        started, done = time.perf_counter(), work()
        seconds.append(f"{time.perf_counter() - started:.2f}")
        return done

    header("40,000 jobs on 100 machines", "Reading (s)", "Problem", "A schedule", "Checking it", "The bound", "Days")
    for name, keys in (("No calendar", instance_data(plain)), ("100 shifts and 5,200 downtimes", data)):
        seconds: list[str] = []
        shop = timed(partial(nj.parse_instance, keys))
        problem = timed(partial(nj.Problem, shop))
        schedule = timed(partial(problem.schedule, problem.sample(jax.random.key(0), 1)[0]))
        if broken := timed(partial(check_schedule, shop, schedule.operations)):
            raise SystemExit(broken[0])
        timed(partial(makespan_bound, shop))
        row(name, *seconds, f"{schedule.makespan / 1440:.0f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shops", nargs="*", choices=SHOPS, default=TIMED)
    parser.add_argument("--rounds", type=int, default=7)
    args = parser.parse_args()
    nj.use_cpu_cores()
    print(hardware())
    with warnings.catch_warnings(action="ignore", category=nj.InputWarning):
        evaluator(args.shops, args.rounds)
    year()


if __name__ == "__main__":
    main()
