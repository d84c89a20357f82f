"""Each algorithm's fronts on the paper's shops, in equal time, beside the reference fronts in tests/cases."""

import argparse
import json
from contextlib import ExitStack
from statistics import mean

import moocore
import numpy as np

import nppls_jax as nj
from benchmarks.common import ROOT, hardware, header, row
from benchmarks.peers.pyjobshop_model import solve_makespan
from benchmarks.timers import front_of
from benchmarks.turns import LATEST_RELEASE, own_process
from nppls_jax.engines.host.edd import edd_plans
from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.model.checker import check_schedule
from nppls_jax.model.ticks import to_ticks
from nppls_jax.search.algorithms.names import ALGORITHMS

CASES = ROOT / "tests" / "cases" / "fronts"
CONTENDERS = [*ALGORITHMS, "rule", "pyjobshop"]


def peers_front(case: str, peer: str, seed: int, seconds: float) -> list[list[float]]:
    """The EDD rule's plans, which are all that the algorithms start from, or PyJobShop's shortest schedule."""
    shop = nj.read_instance(CASES / f"{case}.toml")
    if peer == "rule":
        schedules = [build_schedule(shop, edd.plan(shop)) for edd in edd_plans(shop, to_ticks(shop))]
    else:
        schedules = [solve_makespan(shop, seconds, seed)]
    assert not any(check_schedule(shop, schedule.operations) for schedule in schedules)
    return [[schedule.makespan, schedule.penalty] for schedule in schedules]


def raise_reference(case: str, found: list[list[float]]) -> None:
    """Add the points that beat it. Penalties are rounded up, so that every point stays attainable."""
    known = json.loads((path := CASES / f"{case}.json").read_text())
    points = np.vstack([known["front"], np.ceil(np.round(np.array(found) * 1e4, 6)) / 1e4])
    front = sorted(moocore.filter_dominated(points).tolist())
    path.write_text(json.dumps(known | {"front": [[round(makespan), penalty] for makespan, penalty in front]}))


def main() -> None:
    names = sorted(path.stem for path in CASES.glob("*.toml"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=names, default=names)
    parser.add_argument("--algorithms", nargs="+", choices=CONTENDERS, default=CONTENDERS)
    parser.add_argument("--decoder", choices=["keys", "rov"], default="keys", help="of all but anneal")
    parser.add_argument("--random-start", action="store_true", help="of all but anneal, in place of the rule's plans")
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--seeds", type=int, default=3, help="how many")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--earlier", nargs="?", const=LATEST_RELEASE, metavar="COMMIT", help="run that commit instead")
    parser.add_argument("--raise-references", action="store_true", help="add what beats them to their files")
    args = parser.parse_args()

    nj.use_cpu_cores()
    print(f"{hardware()}; {args.seconds:g} s a run, {args.seeds} seed(s)")
    header("Case", "Algorithm", "Mean share of hypervolume", "Range", "Mean least makespan", "Mean least penalty")
    with ExitStack() as stack:
        there = stack.enter_context(own_process(commit=args.earlier)) if args.earlier else lambda f, *given: f(*given)

        def run(name: str, algorithm: str, seed: int) -> list[list[float]]:
            if algorithm not in ALGORITHMS:
                return peers_front(name, algorithm, seed, args.seconds)
            shop = str(CASES / f"{name}.toml")
            return there(front_of, shop, algorithm, seed, args.decoder, not args.random_start)(args.seconds)

        for name in args.cases:
            case = json.loads((CASES / f"{name}.json").read_text())
            volume = moocore.Hypervolume(ref=case["reference_point"])
            row(name, "reference", "1", "", f"{case['front'][0][0]:g}", f"{case['front'][-1][1]:.2f}")
            for algorithm in args.algorithms:
                fronts = [run(name, algorithm, args.first_seed + seed) for seed in range(args.seeds)]
                shares = [volume(front) / volume(case["front"]) for front in fronts]
                makespan, penalty = np.mean([np.min(front, axis=0) for front in fronts], axis=0)
                spread = f"{min(shares):.3f} to {max(shares):.3f}"
                row(name, algorithm, f"{mean(shares):.3f}", spread, f"{makespan:.1f}", f"{penalty:.2f}")
                if args.raise_references:
                    raise_reference(name, np.vstack(fronts).tolist())


if __name__ == "__main__":
    main()
