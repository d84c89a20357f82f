"""Each algorithm's fronts on the paper's shops, in equal time, beside the reference fronts in tests/cases."""

import argparse
import json
from collections.abc import Callable
from contextlib import ExitStack
from statistics import mean

import moocore
import numpy as np

import nppls_jax as nj
from benchmarks.common import ROOT, hardware, header, row
from benchmarks.turns import FIRST_RELEASE, own_process

CASES = ROOT / "tests" / "cases" / "fronts"
ALGORITHMS = ["anneal", "mogwod", "nsga2", "mogwo", "mopso"]


def front_of(case: str, algorithm: str, decoder: str, seed: int) -> Callable[[float], list[list[float]]]:
    """The front that so many seconds give. It uses public names alone, so that an earlier commit can run it too."""
    instance, decoder = nj.read_instance(CASES / f"{case}.toml"), "keys" if algorithm == "anneal" else decoder
    return lambda seconds: nj.solve(instance, algorithm, decoder=decoder, seed=seed, time_limit=seconds).front.tolist()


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
    parser.add_argument("--algorithms", nargs="+", choices=ALGORITHMS, default=ALGORITHMS)
    parser.add_argument("--decoder", choices=["keys", "rov"], default="keys", help="of the paper's algorithms")
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--seeds", type=int, default=3, help="how many")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--earlier", nargs="?", const=FIRST_RELEASE, metavar="COMMIT", help="run that commit instead")
    parser.add_argument("--raise-references", action="store_true", help="add what beats them to their files")
    args = parser.parse_args()

    nj.use_cpu_cores()
    print(f"{hardware()}; {args.seconds:g} s a run, {args.seeds} seed(s)")
    header("Case", "Algorithm", "Mean share of hypervolume", "Range", "Best makespan", "Best penalty")
    with ExitStack() as stack:
        there = stack.enter_context(own_process(commit=args.earlier)) if args.earlier else lambda f, *given: f(*given)
        for name in args.cases:
            case = json.loads((CASES / f"{name}.json").read_text())
            volume = moocore.Hypervolume(ref=case["reference_point"])
            row(name, "reference", "1", "", f"{case['front'][0][0]:g}", f"{case['front'][-1][1]:.2f}")
            for algorithm in args.algorithms:
                seeds = range(args.first_seed, args.first_seed + args.seeds)
                fronts = [there(front_of, name, algorithm, args.decoder, seed)(args.seconds) for seed in seeds]
                shares = [volume(front) / volume(case["front"]) for front in fronts]
                makespan, penalty = np.vstack(fronts).min(axis=0)
                spread = f"{min(shares):.3f} to {max(shares):.3f}"
                row(name, algorithm, f"{mean(shares):.3f}", spread, f"{makespan:g}", f"{penalty:.2f}")
                if args.raise_references:
                    raise_reference(name, np.vstack(fronts).tolist())


if __name__ == "__main__":
    main()
