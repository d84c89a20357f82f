"""Our fronts with idle time beside those that CP-SAT proves. It fails if ours beats a proof or the bound."""

import argparse
import dataclasses
import random
from collections.abc import Iterator
from itertools import count, permutations

import moocore
import numpy as np

import nppls_jax as nj
from benchmarks.common import hardware, header, row
from nppls_jax.exact.solve import solve_exact
from nppls_jax.io.instances.files import parse_instance
from nppls_jax.model.bounds.makespan import makespan_bound
from nppls_jax.model.instance import Instance
from nppls_jax.result import Result

SHOPS = {
    "flow line": [[1, 1, 1, 1]],
    "parallel machines": [[2, 1, 2]],
    "jump": [[1, 1, 1], [1, 2, 1]],
    "changeovers": [[1, 1], [1, 1]],
    "releases and skips": [[1, 2, 1], [1, 1, 1]],
}
"""The machines of each line."""
PROOF_SECONDS = 60


def small_instance(kind: str, jobs: int, seed: int) -> Instance:
    """A shop with due windows around its makespan bound, so that some orders are early and some late."""
    rng = random.Random(f"{kind} {jobs} {seed}")
    types = [f"T{index}" for index in range(min(jobs - 1, 4))]
    stages = [f"S{index}" for index in range(len(SHOPS[kind][0]))]
    lines = [
        {
            "name": name,
            "machines": machines,
            "times": {t: [rng.randint(2, 15) for _ in stages] for t in types},
        }
        for name, machines in zip("AB", SHOPS[kind], strict=False)
    ]
    kinds = types + rng.choices(types, k=jobs - len(types))
    orders = [{"name": f"O{index}", "type": t, "quantity": kinds.count(t)} for index, t in enumerate(types)]
    data = {"format": 1, "name": kind, "stages": stages, "lines": lines, "orders": orders}
    if kind == "jump":
        lines[0]["times"]["T0"][-1] = "-"
        data["jumps"] = [{"from": "A", "to": "B", "after": "S1"}]
    elif kind == "changeovers":
        data["changeovers"] = [{"from": a, "to": b, "time": rng.randint(0, 8)} for a, b in permutations(types, 2)]
    elif kind == "releases and skips":
        for line in lines:
            line["times"]["T0"][1] = 0
        for order in orders:
            order["release"] = rng.randint(0, 12)
    bound = makespan_bound(parse_instance(data | {"changeovers": []}))
    for order in orders:
        centre = rng.uniform(0.5, 1.4) * bound
        order["due"] = [round(centre + offset * bound) for offset in (-0.2, -0.03, 0.03, 0.2)]
    return parse_instance(data)


def proven_fronts() -> Iterator[Result]:
    """Two sizes of each kind of shop: for each, the first seed whose front has at least three points."""
    for kind, jobs in zip([*SHOPS, *SHOPS], [4, 5, 6, 5, 6, 7, 8, 8, 7, 8], strict=True):
        results = (solve_exact(small_instance(kind, jobs, seed), PROOF_SECONDS) for seed in count())
        yield next(result for result in results if len(result.front) >= 3)


def compare(proven: Result, seconds: float | None, seed: int) -> list[str]:
    """Print a row, and return what is wrong."""
    instance, truth = proven.instance, proven.front
    ours = nj.solve(instance, idle=True, seed=seed, time_limit=seconds).front
    same = np.isclose(ours[:, None], truth, rtol=0, atol=1e-9).all(axis=2)
    dominating = (ours[:, None] <= truth + 1e-9).all(axis=2) & ~same
    volume = moocore.Hypervolume(ref=truth.max(axis=0) + 0.1 * np.ptp(truth, axis=0))
    bound = makespan_bound(instance)
    makespans = (f"{makespan:g}" for makespan in (bound, truth[0, 0], ours[0, 0]))
    matched, share = f"{same.any(axis=0).sum()} of {len(truth)}", f"{volume(ours) / volume(truth):.3f}"
    row(instance.name, instance.n_jobs, f"{proven.run['search_seconds']:.1f}", *makespans, matched, share)
    faults = {
        "the exact front is not proven": not proven.run["proven"],
        "a point of ours dominates a proven one": dominating.any(),
        "a schedule beats the lower bound": min(ours[0, 0], truth[0, 0]) < bound,
    }
    return [f"{instance.name}, {instance.n_jobs} jobs: {fault}" for fault, found in faults.items() if found]


def paper_ends(seconds: float | None, seed: int) -> list[str]:
    """With the paper's due dates every order is early, and only idle time gives a trade-off."""
    instance = nj.paper_instance("1_2_10", "paper")
    undated = tuple(dataclasses.replace(order, due=None) for order in instance.orders)
    exact = solve_exact(dataclasses.replace(instance, orders=undated), PROOF_SECONDS)
    least = exact.run["lower_bound"]
    ours = nj.solve(instance, idle=True, seed=seed, time_limit=seconds).front
    known = f"{least:g} (proven)" if exact.run["proven"] else f"{least:g} to {exact.front[0, 0]:g}"
    ends = (f"{makespan:g}, {penalty:.4g}" for makespan, penalty in ours[[0, -1]])
    reached = "yes" if ours[0, 0] <= least and ours[-1, 1] == 0 else "no"
    header("Instance", "Least makespan", "Our first point", "Our last point", "Points", "Both ends reached")
    row("1_2_10, the paper's due dates", known, *ends, len(ours), reached)
    return ["1_2_10: a schedule beats the least makespan"] if ours[0, 0] < least else []


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--instances", type=int, default=10, metavar="K", help="only the first K small ones")
    parser.add_argument("--no-paper", action="store_true", help="leave out 1_2_10")
    parser.add_argument("--seconds", type=float, help="for each run of our search, instead of its default budget")
    parser.add_argument("--seed", type=int, default=0, help="of our search")
    args = parser.parse_args()

    nj.use_cpu_cores()
    print(hardware())
    makespans = ("Lower bound", "Least makespan", "Our makespan")
    header("Shop", "Jobs", "Proof (s)", *makespans, "Proven points matched", "Share of hypervolume")
    faults = []
    for _, proven in zip(range(args.instances), proven_fronts(), strict=False):
        faults += compare(proven, args.seconds, args.seed)
    if not args.no_paper:
        faults += paper_ends(args.seconds, args.seed)
    if faults:
        raise SystemExit("\n".join(faults))


if __name__ == "__main__":
    main()
