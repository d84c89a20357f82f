"""Our default search on public flow shop instances, beside the best known values, an iterated greedy and CP-SAT.

NPPLS_BENCHMARK_DATA names a folder with best_known.csv and a subfolder for each family, and with the same again in
`large`. The `blocking` families are Taillard's shops without buffers, and the `flowtime` families are those shops
with the total flow time as their objective. Both are from other_objectives.csv.
The `random` families are drawn here as Taillard drew his. Nobody has tuned on them, and gaps are to a lower bound.
Only in hybrid shops may jobs overtake, as in the published values.
"""

import argparse
import csv
import os
import tempfile
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import numpy as np

import nppls_jax as nj
from benchmarks.common import hardware, header, row
from benchmarks.peers.iterated_greedy import applies_to, iterated_greedy
from benchmarks.peers.pyjobshop_model import solve_makespan
from benchmarks.permutation_model import solve_permutation
from nppls_jax.io.benchmarks.layouts import read_layout
from nppls_jax.model.bounds.makespan import makespan_bound
from nppls_jax.model.checker import check_schedule

SOLVERS = ("ours", "far d4", "greedy", "pyjobshop", "cpsat")
FAR = 100_000
"""With `far d4`, tardiness is stated as the default penalty: `d4` lies so far out, and the weight is as large."""
_DRAWN = (150, 15), (250, 30), (350, 20)
_LAYOUTS = {"large/taillard": "pairs", "large/vrf": "pairs", "large/dpfsp_due": "dpfsp"}


class Known(NamedTuple):
    name: str
    file: Path
    layout: str
    number: int
    objective: str
    best: int


def families(folder: Path) -> dict[str, list[Known]]:
    """By folder, with each of Taillard's sizes apart, and the sizes that are beyond the others'."""
    grouped = defaultdict(list)
    for part in ("", "large/"):
        for known in csv.DictReader((folder / part / "best_known.csv").read_text().splitlines()):
            file, jobs = folder / part / known["file"], int(known.get("jobs", 0))
            family = part + file.parent.name
            layout = _LAYOUTS.get(family, file.parent.name)
            if file.parent.name == "taillard":
                family = f"{part}tai{jobs}_{known['stages']}" if part else file.stem
            elif jobs > {"large/vrf": 400, "large/tardiness": 150}.get(family, jobs):
                family += str(jobs)
            objective, best = known.get("objective", "makespan").split()[-1], known.get("best") or known["makespan"]
            grouped[family].append(
                Known(known["instance"], file, layout, int(known.get("index", 1)), objective, int(best))
            )
    for known in csv.DictReader((folder / "other_objectives.csv").read_text().splitlines()):
        file, number = folder / known["file"], int(known["index"])
        for kind, column in (("blocking", "blocking_makespan"), ("flowtime", "flowtime")):
            if known[column]:
                name, objective = f"{file.stem} #{number}", column.split("_")[-1]
                grouped[f"{kind}/{file.stem}"].append(
                    Known(name, file, "taillard", number, objective, int(known[column]))
                )
    return grouped


def drawn(folder: Path) -> dict[str, list[Known]]:
    """A flow shop of each size, written into the folder."""
    found = {}
    for jobs, stages in _DRAWN:
        name, times = f"{jobs}x{stages}", np.random.default_rng(jobs).integers(1, 100, (jobs, stages))
        rows = (" ".join(f"{stage} {time}" for stage, time in enumerate(row)) for row in times)
        (file := folder / f"{name}.txt").write_text("\n".join([f"{jobs} {stages}", *rows]))
        bound = int(makespan_bound(read_layout(file, "pairs", 1)))
        found[f"random/{name}"] = [Known(name, file, "pairs", 1, "makespan", bound)]
    return found


def spread_over(listed: list[Known], count: int | None) -> list[Known]:
    """So many, evenly from the first to the last."""
    if count is None or count >= len(listed):
        return listed
    return [listed[round(index * (len(listed) - 1) / max(count - 1, 1))] for index in range(count)]


def solve(solver: str, known: Known, shop: nj.Instance, seconds: float, seed: int) -> nj.Schedule | None:
    """`None` where the solver does not apply. Without changeovers CP-SAT is `nppls exact`, in which jobs overtake."""
    settings = {"seed": seed, "time_limit": seconds, "same_sequence": known.layout != "hfs"}
    if solver == "ours":
        return nj.solve(shop, objectives=[known.objective], **settings).schedules[0]
    if solver == "far d4" and known.objective == "tardiness":
        orders = (replace(o, due=(*o.due[:3], o.due[2] + FAR), tardiness=o.tardiness * FAR) for o in shop.orders)
        schedule = nj.solve(replace(shop, orders=tuple(orders)), **settings).schedules[-1]
        return replace(schedule, tardiness=schedule.tardiness / FAR)
    if shop.buffers:
        return None
    if solver == "greedy" and known.objective == "makespan" and applies_to(shop):
        return iterated_greedy(shop, seconds, seed)
    if solver == "pyjobshop" and known.objective == "makespan" and not shop.changeovers:
        return solve_makespan(shop, seconds, seed)
    if solver == "cpsat" and shop.changeovers:
        return solve_permutation(shop, seconds)
    return nj.solve_exact(shop, seconds, objectives=[known.objective]).schedules[0] if solver == "cpsat" else None


def gaps_of(solver: str, known: Known, shop: nj.Instance, seconds: float, seeds: int) -> list[float]:
    gaps = []
    for seed in range(1 if solver == "cpsat" else seeds):
        if schedule := solve(solver, known, shop, seconds, seed):
            if broken := check_schedule(shop, schedule.operations):
                raise SystemExit(f"{known.name}: the schedule of {solver} breaks a rule: {broken[0]}")
            gaps.append(getattr(schedule, known.objective) / known.best - 1)
    return gaps


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--families", nargs="+", metavar="NAME", help="such as tai20_5, large/tai500_20, large/hfs")
    parser.add_argument("--per-family", type=int, metavar="K", help="only K instances, spread evenly over each")
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS[:3])
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--seeds", type=int, default=3, help="how many")
    args = parser.parse_args()
    if "NPPLS_BENCHMARK_DATA" not in os.environ:
        print("Skipped: NPPLS_BENCHMARK_DATA is not set.")
        return
    scratch = tempfile.TemporaryDirectory()
    listed = families(Path(os.environ["NPPLS_BENCHMARK_DATA"])) | drawn(Path(scratch.name))
    if not set(args.families or ()) <= set(listed):
        parser.error(f"the families are {', '.join(listed)}")

    nj.use_cpu_cores()
    print(f"{hardware()}; {args.seconds:g} s a run, {args.seeds} seed(s)")
    header("Instance", "Best known", *args.solvers)
    gaps: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for family in args.families or listed:
        for known in spread_over(listed[family], args.per_family):
            shop, cells = read_layout(known.file, known.layout, known.number), []
            shop = nj.Model.of(shop).add_buffer(0).instance() if family.startswith("blocking") else shop
            for solver in args.solvers:
                gaps[family][solver] += (found := gaps_of(solver, known, shop, args.seconds, args.seeds))
                cells.append(" ".join(f"{gap:.2%}" for gap in found))
            row(known.name, known.best, *cells)

    header("Family", *(f"{solver}: mean gap" for solver in args.solvers))
    for family, by_solver in gaps.items():
        row(family, *(f"{mean(found):.2%}" if found else "" for found in by_solver.values()))


if __name__ == "__main__":
    main()
