"""Whole runs: what a candidate costs beside the bare evaluator, pymoo, EvoX and an earlier commit.

Contenders take turns and the tables give medians. Compilation is timed apart.
"""

import argparse
import resource
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import product

import jax

import nppls_jax as nj
from benchmarks import timers
from benchmarks.common import ROOT, hardware, header, row
from benchmarks.peers import pymoo_runs
from benchmarks.timers import Solver
from benchmarks.turns import LATEST_RELEASE, Timer, own_process, take_turns
from nppls_jax.search.algorithms.catalogue import traits_of
from nppls_jax.search.algorithms.names import ALGORITHMS

SHOP = "3_8_30"
GENETIC = list(pymoo_runs.FASTER)
NOT_IN_THE_RELEASE = ("spea2", "smsemoa")


def title(name: str) -> str:
    return traits_of(name).title


def on_a_shop(options: argparse.Namespace) -> None:
    instance, size = nj.paper_instance(SHOP), options.population
    for decoder in options.decoders:
        ours = {
            name: Solver(instance, name, decoder=decoder, population=None if name == "anneal" else size)
            for name in options.algorithms
            if name != "anneal" or decoder == "keys"  # it decodes nothing, so once is enough
        }
        shop = pymoo_runs.ShopProblem(instance, decoder)
        peers = {(name, "pymoo"): pymoo_runs.timer(form, shop, size) for name, form in pymoo_runs.FASTER.items()}
        bare = timers.evaluate(SHOP, decoder, size)
        cost = take_turns({"bare": bare, **ours, **peers}, options.rounds, options.spell)

        print(f"\n{SHOP} on `{decoder}`, population {size:,}. pymoo is given the Numba evaluator.")
        header("Algorithm", "µs a candidate", "Over the bare evaluator", "pymoo's", "Its µs", "Ratio", "Compile (s)")
        for name, solver in ours.items():
            peer = (name, "pymoo") if name in GENETIC else min(peers, key=cost.get)
            own = f"{cost[name]:.2f}", f"{cost[name] / cost['bare']:.2f}"
            theirs = title(peer[0]), f"{cost[peer]:.0f}", f"{cost[peer] / cost[name]:.0f}"
            row(title(name), *own, *theirs, f"{solver.compile_seconds:.1f}")


@contextmanager
def evox(python: str, *case: object) -> Iterator[tuple[str, Timer]]:
    """EvoX in a process of its own: how it is run there, and its timer."""
    command = [python, "-m", "benchmarks.peers.evox_runs", *map(str, case)]
    with subprocess.Popen(command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as peer:

        def answer() -> str:
            return peer.stdout.readline().strip() or sys.exit("EvoX stopped without an answer.")

        def timer(spell: float) -> float:
            print(spell, file=peer.stdin, flush=True)
            return float(answer())

        yield answer(), timer


def on_dtlz2(options: argparse.Namespace) -> None:
    probe = "import importlib.util, sys; sys.exit(not importlib.util.find_spec('evomo'))"
    has_evox = subprocess.run([options.evox_python, "-c", probe]).returncode == 0
    print("\nDTLZ2 in its published size. Microseconds for a candidate.")
    if not has_evox:
        print("EvoX is skipped: give --evox-python a Python that has evox and evomo.")
    of_evox = ["EvoX", "Ratio", "How EvoX ran"] if has_evox else []
    header("Algorithm", "Objectives", "Population", "Ours", "pymoo", "Ratio", *of_evox)
    cases = [(name, 3, options.population) for name in GENETIC]
    cases += [(name, 2, options.population) for name in ("nsga2", "spea2", "smsemoa")]
    cases += [("nsga2", objectives, options.large) for objectives in (3, 2)]
    for name, objectives, size in (case for case in cases if case[0] in options.algorithms):
        problem = nj.standard_problem("dtlz2", objectives=objectives)
        variables = len(problem.lower)
        runs: dict[str, Timer] = {
            "ours": Solver(problem, name, population=size),
            "pymoo": pymoo_runs.timer(
                pymoo_runs.FASTER[name], pymoo_runs.standard("dtlz2", variables, objectives), size
            ),
        }
        with ExitStack() as stack:
            if is_in_evox := has_evox and name not in ("spea2", "smsemoa"):
                how, runs["evox"] = stack.enter_context(evox(options.evox_python, name, size, variables, objectives))
            ours, *peers = take_turns(runs, options.rounds, options.spell).values()
        cells = [cell for peer in peers for cell in (f"{peer:.1f}", f"{peer / ours:.1f}")]
        row(title(name), objectives, f"{size:,}", f"{ours:.2f}", *cells, *([how] if is_in_evox else []))


def by_objectives(options: argparse.Namespace) -> None:
    sizes = 1000, 50_000
    print("\nDTLZ2 in its published size. Microseconds for a candidate.")
    header("Algorithm", "Objectives", *(f"Population {size:,}" for size in sizes), "Ratio", "Peak so far (GB)")
    for name, objectives in product((name for name in GENETIC if name in options.algorithms), options.objectives):
        problem = nj.standard_problem("dtlz2", objectives=objectives)
        runs = {size: Solver(problem, name, population=size) for size in sizes}
        small, large = take_turns(runs, options.rounds, options.spell).values()
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        row(title(name), objectives, f"{small:.2f}", f"{large:.2f}", f"{large / small:.1f}", f"{peak:.1f}")


def beside_earlier(options: argparse.Namespace) -> None:
    print(f"\n{SHOP}. Microseconds for a candidate, and how many times as fast as {options.earlier}. It needs Linux.")
    header("Algorithm", "Decoder", "Population", "One core", "Times", "All cores", "Times", "All cores over one")
    with ExitStack() as stack:
        sides = product((True, False), (None, options.earlier))
        processes = [stack.enter_context(own_process(*side)) for side in sides]
        names = [name for name in options.algorithms if name not in NOT_IN_THE_RELEASE]
        for name, decoder, size in product(names, options.decoders, (options.population, options.large)):
            if name == "anneal" and (decoder, size) != ("keys", options.population):
                continue
            size = None if name == "anneal" else size
            runs = dict(enumerate(there(timers.solve, SHOP, name, decoder, size) for there in processes))
            one, one_before, every, every_before = take_turns(runs, options.rounds, options.spell).values()
            cells = f"{one:.2f}", f"{one_before / one:.2f}x", f"{every:.2f}", f"{every_before / every:.2f}x"
            row(title(name), decoder, f"{size:,}" if size else "its default", *cells, f"{one / every:.2f}x")


def main() -> None:
    parts = {"shop": on_a_shop, "dtlz2": on_dtlz2, "objectives": by_objectives, "earlier": beside_earlier}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--algorithms", nargs="+", choices=ALGORITHMS, default=[a for a in ALGORITHMS if a != "random"])
    parser.add_argument("--decoders", nargs="+", choices=("keys", "rov"), default=["keys", "rov"])
    parser.add_argument("--objectives", nargs="+", type=int, default=[3, 8], help="for the part of that name")
    parser.add_argument("--population", type=int, default=300)
    parser.add_argument("--large", type=int, default=4096, help="the larger population")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--spell", type=float, default=0.7, help="seconds for each turn")
    parser.add_argument("--evox-python", default=sys.executable, help="a Python that has evox and evomo")
    parser.add_argument("--earlier", default=LATEST_RELEASE, help="the commit to compare with; the latest release's")
    options = parser.parse_args()

    nj.use_cpu_cores()
    print(f"{hardware()}, on {jax.default_backend()}.")
    for part in options.only:
        parts[part](options)


if __name__ == "__main__":
    main()
