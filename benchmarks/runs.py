"""Whole runs: what a candidate costs beside the bare evaluator, pymoo, EvoX and an earlier commit.

Contenders take turns and the tables give medians. Compilation is timed apart.
"""

import argparse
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
from benchmarks.turns import FIRST_RELEASE, Timer, own_process, take_turns

SHOP = "3_8_30"
VARIABLES = 480
TITLES = {"mogwod": "MOGWO/D", "nsga2": "NSGA-II", "mogwo": "MOGWO", "mopso": "MOPSO", "anneal": "anneal"}


def beside_pymoo(options: argparse.Namespace) -> None:
    instance, size = nj.paper_instance(SHOP), options.population
    for decoder in options.decoders:
        ours = {
            TITLES[name]: Solver(instance, name, decoder=decoder, population=None if name == "anneal" else size)
            for name in options.algorithms
            if name != "anneal" or decoder == "keys"  # it decodes nothing, so once is enough
        }
        bare = {f"Bare evaluator, {n:,} at once": timers.evaluate(SHOP, decoder, n) for n in (size, options.large)}
        peers = {f"pymoo {name}": pymoo_runs.timer(name, instance, decoder, size) for name in pymoo_runs.ALGORITHMS}
        cost = take_turns({**bare, **ours, **peers}, options.rounds, options.spell)

        print(f"\n{SHOP} on `{decoder}`, population {size:,}. pymoo is given the Numba evaluator.")
        header("Yardstick", "µs a candidate")
        for name in bare | peers:
            row(name, f"{cost[name]:.2f}")
        versus = [f"{peer} / ours" for peer in peers]
        header("Ours", "Population", "µs a candidate", "Ours / bare evaluator", *versus, "Compile (s)")
        for name, solver in ours.items():
            ratios = [
                f"{cost[name] / cost[next(iter(bare))]:.2f}x",
                *(f"{cost[p] / cost[name]:.1f}x" for p in peers),
            ]
            row(name, solver.population, f"{cost[name]:.2f}", *ratios, f"{solver.compile_seconds:.1f}")


@contextmanager
def evox(python: str, population: int, objectives: int) -> Iterator[tuple[str, Timer]]:
    """EvoX's NSGA-II in a process of its own: how it is run there, and its timer."""
    command = [python, "-m", "benchmarks.peers.evox_runs", str(population), str(VARIABLES), str(objectives)]
    with subprocess.Popen(command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as peer:

        def answer() -> str:
            return peer.stdout.readline().strip() or sys.exit("EvoX stopped without an answer.")

        def timer(spell: float) -> float:
            print(spell, file=peer.stdin, flush=True)
            return float(answer())

        yield answer(), timer


def beside_evox(options: argparse.Namespace) -> None:
    probe = "import importlib.util, sys; sys.exit(not importlib.util.find_spec('evox'))"
    installed = subprocess.run([options.evox_python, "-c", probe]).returncode == 0
    print(f"\nNSGA-II on DTLZ2 with {VARIABLES} variables. Microseconds for a candidate.")
    if not installed:
        print("EvoX is skipped: give --evox-python a Python that has it.")
    peer_columns = ["EvoX", "EvoX / ours", "How EvoX ran"] if installed else []
    header("Objectives", "Population", "Ours", "Compile (s)", *peer_columns)
    for objectives in options.objectives:
        for size in (options.population, options.large):
            ours = Solver(nj.standard_problem("dtlz2", VARIABLES, objectives), "nsga2", population=size)
            runs: dict[str, Timer] = {"ours": ours}
            with ExitStack() as stack:
                if installed:
                    how, runs["evox"] = stack.enter_context(evox(options.evox_python, size, objectives))
                cost = take_turns(runs, options.rounds, options.spell)
            cells = [f"{cost['evox']:.1f}", f"{cost['evox'] / cost['ours']:.1f}x", how] if installed else []
            row(objectives, f"{size:,}", f"{cost['ours']:.2f}", f"{ours.compile_seconds:.1f}", *cells)


def beside_earlier(options: argparse.Namespace) -> None:
    print(f"\n{SHOP}. Microseconds for a candidate, and how many times as fast as {options.earlier}. It needs Linux.")
    header("Algorithm", "Decoder", "Population", "One core", "Times", "All cores", "Times", "All cores over one")
    with ExitStack() as stack:
        sides = product((True, False), (None, options.earlier))
        processes = [stack.enter_context(own_process(*side)) for side in sides]
        for name, decoder, size in product(options.algorithms, options.decoders, (options.population, options.large)):
            if name == "anneal" and (decoder, size) != ("keys", options.population):
                continue
            size = None if name == "anneal" else size
            runs = dict(enumerate(there(timers.solve, SHOP, name, decoder, size) for there in processes))
            one, one_before, every, every_before = take_turns(runs, options.rounds, options.spell).values()
            cells = f"{one:.2f}", f"{one_before / one:.2f}x", f"{every:.2f}", f"{every_before / every:.2f}x"
            row(TITLES[name], decoder, f"{size:,}" if size else "its default", *cells, f"{one / every:.2f}x")


def main() -> None:
    parts = {"pymoo": beside_pymoo, "evox": beside_evox, "earlier": beside_earlier}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--algorithms", nargs="+", choices=TITLES, default=list(TITLES))
    parser.add_argument("--decoders", nargs="+", choices=("keys", "rov"), default=["keys", "rov"])
    parser.add_argument("--objectives", nargs="+", type=int, choices=(2, 3), default=[2, 3], help="of DTLZ2")
    parser.add_argument("--population", type=int, default=300)
    parser.add_argument("--large", type=int, default=4096, help="the larger population")
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--spell", type=float, default=0.7, help="seconds for each turn")
    parser.add_argument("--evox-python", default=sys.executable, help="a Python that has EvoX")
    parser.add_argument("--earlier", default=FIRST_RELEASE, help="the commit to compare with; the first release's")
    options = parser.parse_args()

    nj.use_cpu_cores()
    print(f"{hardware()}, on {jax.default_backend()}.")
    for part in options.only:
        parts[part](options)


if __name__ == "__main__":
    main()
