"""Makespans on public flow shop instances beside the best known, from our default search and from CP-SAT.

NPPLS_BENCHMARK_DATA names a folder with best_known.csv and a subfolder for each layout.
"""

import argparse
import csv
import os
from collections import defaultdict
from pathlib import Path
from statistics import mean

import nppls_jax as nj
from benchmarks.common import hardware, header, row
from benchmarks.permutation_model import solve_permutation
from nppls_jax.exact.solve import solve_exact
from nppls_jax.files.layouts import read_layout
from nppls_jax.shop.checker import check_schedule
from nppls_jax.shop.instance import Instance


def families(folder: Path) -> dict[str, list[dict[str, str]]]:
    """The rows of best_known.csv by layout, with each of Taillard's sizes apart."""
    grouped = defaultdict(list)
    for known in csv.DictReader((folder / "best_known.csv").read_text().splitlines()):
        file = Path(known["file"])
        grouped[file.stem if file.parent.name == "taillard" else file.parent.name].append(known)
    return grouped


def makespan(instance: Instance, solver: str, seconds: float, seed: int) -> float:
    """Without changeovers CP-SAT runs `nppls exact`, where overtaking may beat the best known."""
    if solver == "ours":
        schedule = nj.solve(instance, seed=seed, time_limit=seconds).schedules[0]
    elif instance.changeovers:
        schedule = solve_permutation(instance, seconds)
    else:
        schedule = solve_exact(instance, time_limit=seconds).schedules[0]
    if broken := check_schedule(instance, schedule.operations):
        raise SystemExit(f"{instance.name}: the schedule of {solver} breaks a rule: {broken[0]}")
    return schedule.makespan


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--families", nargs="+", metavar="NAME", help="such as tai20_5, dpfsp, hfs, sdst")
    parser.add_argument("--per-family", type=int, metavar="K", help="only the first K instances of each")
    parser.add_argument("--solver", choices=["ours", "cpsat", "both"], default="both")
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--seed", type=int, default=0, help="of our search")
    args = parser.parse_args()
    if "NPPLS_BENCHMARK_DATA" not in os.environ:
        print("Skipped: NPPLS_BENCHMARK_DATA is not set.")
        return
    folder = Path(os.environ["NPPLS_BENCHMARK_DATA"])
    listed = families(folder)
    if not set(args.families or ()) <= set(listed):
        parser.error(f"the families are {', '.join(listed)}")
    solvers = ["ours", "cpsat"] if args.solver == "both" else [args.solver]

    nj.use_cpu_cores()
    print(f"{hardware()}; {args.seconds:g} s a run")
    header("Instance", "Best known", *(f"{solver}{what}" for solver in solvers for what in ("", " gap")))
    gaps: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for family in args.families or listed:
        for known in listed[family][: args.per_family]:
            file, best = folder / known["file"], int(known["makespan"])
            instance = read_layout(file, file.parent.name, int(known["index"]))
            cells = []
            for solver in solvers:
                found = makespan(instance, solver, args.seconds, args.seed)
                gaps[family][solver].append(found / best - 1)
                cells += [f"{found:g}", f"{found / best - 1:.2%}"]
            row(known["instance"], best, *cells)

    header("Family", *(f"{solver}: {what}" for solver in solvers for what in ("mean gap", "best known reached")))
    for family, by_solver in gaps.items():
        pairs = [(f"{mean(g):.2%}", f"{sum(gap <= 0 for gap in g)} of {len(g)}") for g in by_solver.values()]
        row(family, *(cell for pair in pairs for cell in pair))


if __name__ == "__main__":
    main()
