"""Each algorithm's fronts on the paper's shops, in equal time, beside the reference fronts in tests/cases."""

import argparse
import json
from collections import defaultdict
from statistics import mean

import moocore

import nppls_jax as nj
from benchmarks.common import ROOT, hardware, header, row

CASES = ROOT / "tests" / "cases" / "fronts"
ALGORITHMS = ["anneal", "mogwod", "nsga2", "mogwo", "mopso"]


def main() -> None:
    names = sorted(path.stem for path in CASES.glob("*.toml"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", choices=names, default=names)
    parser.add_argument("--algorithms", nargs="+", choices=ALGORITHMS, default=ALGORITHMS)
    parser.add_argument("--decoder", choices=["keys", "rov"], default="keys", help="of the paper's algorithms")
    parser.add_argument("--seconds", type=float, default=30)
    parser.add_argument("--seeds", type=int, default=3, help="how many")
    args = parser.parse_args()

    nj.use_cpu_cores()
    print(f"{hardware()}; {args.seconds:g} s a run, {args.seeds} seed(s)")
    header("Case", "Algorithm", "Mean share of hypervolume", "Range", "Best makespan", "Best penalty")
    overall = defaultdict(list)
    for name in args.cases:
        instance = nj.read_instance(CASES / f"{name}.toml")
        case = json.loads((CASES / f"{name}.json").read_text())
        volume = moocore.Hypervolume(ref=case["reference_point"])
        row(name, "reference", "1", "", f"{case['front'][0][0]:g}", f"{case['front'][-1][1]:.2f}")
        for algorithm in args.algorithms:
            decoder = "keys" if algorithm == "anneal" else args.decoder
            fronts = [
                nj.solve(instance, algorithm=algorithm, decoder=decoder, seed=seed, time_limit=args.seconds).front
                for seed in range(args.seeds)
            ]
            shares = [volume(front) / volume(case["front"]) for front in fronts]
            overall[algorithm] += shares
            makespan, penalty = min(front[0, 0] for front in fronts), min(front[-1, 1] for front in fronts)
            spread = f"{min(shares):.3f} to {max(shares):.3f}"
            row(name, algorithm, f"{mean(shares):.3f}", spread, f"{makespan:g}", f"{penalty:.2f}")

    header("Algorithm", "Mean share of hypervolume")
    for algorithm, shares in overall.items():
        row(algorithm, f"{mean(shares):.3f}")


if __name__ == "__main__":
    main()
