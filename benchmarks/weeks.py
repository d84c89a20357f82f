"""The `nppls solve` command on batch shops with changeovers, beside the EDD rule and the lower bound.

It takes some generated shops, and any that are given as NAME.toml with their orders in NAME.csv. It needs Linux.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import warnings
from decimal import Decimal
from pathlib import Path

import nppls_jax as nj
from benchmarks.common import hardware, header, row
from benchmarks.shops import CALENDARS, batch_shop, with_calendar
from nppls_jax.engines.host.edd import edd_plans
from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.model.calendar import calendar_of
from nppls_jax.model.ticks import to_ticks

GENERATED = {
    "few large orders": {"orders": 15, "types": 5, "largest": 600, "changeover": 4, "seed": 1},
    "changeovers by pair": {"orders": 100, "types": 25, "largest": 60, "by_pair": True, "seed": 2},
    "many small orders": {"orders": 600, "types": 12, "largest": 12, "changeover": 0.3, "seed": 3},
}
SLACK = 3
"""Our point is the shortest whose penalty is at most so far above our least, and not above the rule's."""


def solved(shop: nj.Instance, seconds: float, seed: int) -> tuple[nj.Result, float, float]:
    """The result, whose every schedule has passed the checker, and the command's seconds and peak gigabytes."""
    with tempfile.TemporaryDirectory() as folder:
        nj.write_instance(shop, f"{folder}/shop.json")
        command = [sys.executable, "-m", "nppls_jax", "solve", f"{folder}/shop.json", "--out", f"{folder}/out"]
        command += ["--seed", str(seed), *(["--time-limit", str(seconds)] if seconds else [])]
        started = time.monotonic()
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            peak = os.wait4(process.pid, 0)[2].ru_maxrss / 1e6
        seconds = time.monotonic() - started
        return nj.read_result(f"{folder}/out"), seconds, peak


def compare(name: str, shop: nj.Instance, seconds: float, seeds: int) -> None:
    def worked(makespan: float) -> float:
        return float(calendar_of(shop).shop.worked(Decimal(makespan)))

    def point(schedule: nj.Schedule) -> str:
        return f"{worked(schedule.makespan):.1f} / {schedule.penalty:.2f}"

    rule = build_schedule(shop, edd_plans(shop, to_ticks(shop))[0].plan(shop))
    for seed in range(seeds):
        result, took, peak = solved(shop, seconds, seed)
        most = min(result.front[-1, 1] + SLACK, rule.penalty)
        ours = next(schedule for schedule in result.schedules if schedule.penalty <= most)
        gain, bound, lots = (
            1 - worked(ours.makespan) / worked(rule.makespan),
            worked(result.run["lower_bound"]),
            len(ours.plan.lots),
        )
        figures = f"{gain:.1%}", lots, point(result.schedules[0]), f"{took:.1f}", f"{peak:.2f}"
        row(name, len(shop.orders), shop.n_jobs, f"{bound:.0f}", point(rule), seed, point(ours), *figures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shops", nargs="*", type=Path, metavar="NAME.toml")
    parser.add_argument("--generated", nargs="*", choices=GENERATED, default=list(GENERATED))
    parser.add_argument("--seconds", type=float, default=20, help="0 lets each run end by itself")
    parser.add_argument("--seeds", type=int, default=3, help="how many")
    parser.add_argument("--calendar", choices=CALENDARS, help="add it; makespans are then in working time")
    args = parser.parse_args()

    print(hardware())
    of_ours = "Ours", "Shorter by", "Lots", "Our shortest", "Seconds", "Peak (GB)"
    header("Shop", "Orders", "Jobs", "Bound", "The rule", "Seed", *of_ours)
    with warnings.catch_warnings(action="ignore", category=nj.InputWarning):
        given = {path.stem: nj.read_instance(path, path.with_suffix(".csv")) for path in args.shops}
    for name, shop in (given | {name: batch_shop(**GENERATED[name]) for name in args.generated}).items():
        compare(name, with_calendar(shop, args.calendar) if args.calendar else shop, args.seconds, args.seeds)


if __name__ == "__main__":
    main()
