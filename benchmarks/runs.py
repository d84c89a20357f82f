"""Whole runs: what a candidate costs beside the bare evaluator, pymoo and EvoX, and on all cores beside one.

Contenders take turns and the tables give medians. Compilation is timed apart.
"""

import argparse
import multiprocessing
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Hashable, Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from typing import Any, TypeVar

import jax

import nppls_jax as nj
from benchmarks.common import ROOT, hardware, header, race, row
from benchmarks.peers import pymoo_runs
from nppls_jax.evaluator.standard import standard_problem

SHOP = "3_8_30"
VARIABLES = 480
TITLES = {"mogwod": "MOGWO/D", "nsga2": "NSGA-II", "mogwo": "MOGWO", "mopso": "MOPSO", "anneal": "anneal"}

Name = TypeVar("Name", bound=Hashable)
Timer = Callable[[float], float]
"""Works for about so many seconds, and gives the seconds that a candidate took."""


class Solver:
    """A `Timer` of whole calls of `nj.solve`. Making it compiles the run."""

    def __init__(self, target: Any, algorithm: str, **settings: Any) -> None:
        self._solve = partial(nj.solve, target, algorithm, **settings)
        run = self._solve(generations=1).run
        self.population, self.compile_seconds = run["settings"]["population"], run["compile_seconds"]
        self._seconds_each = run["search_seconds"]
        self(0.2)  # a better idea of a generation's length

    def __call__(self, spell: float) -> float:
        generations = max(round(spell / self._seconds_each), 3)
        run = self._solve(generations=generations).run
        self._seconds_each = run["search_seconds"] / generations
        return run["search_seconds"] / run["evaluations"]


def bare_evaluator(instance: nj.Instance, decoder: str, count: int) -> Timer:
    problem = nj.Problem(instance, decoder)
    positions = problem.sample(jax.random.key(0), count)
    calls = {"bare": lambda: problem.evaluate(positions).block_until_ready()}
    calls["bare"]()
    return lambda spell: race(calls, rounds=1, spell=spell)["bare"] / count


def take_turns(timers: Mapping[Name, Timer], options: argparse.Namespace) -> dict[Name, float]:
    """The median microseconds for a candidate."""
    samples: dict[Name, list[float]] = {name: [] for name in timers}
    for _ in range(options.rounds):
        for name, timer in timers.items():
            time.sleep(0.05)  # let the last contender's threads stop spinning
            samples[name].append(timer(options.spell))
    return {name: 1e6 * statistics.median(seconds) for name, seconds in samples.items()}


def beside_pymoo(options: argparse.Namespace) -> None:
    instance, size = nj.paper_instance(SHOP), options.population
    for decoder in options.decoders:
        ours = {
            TITLES[name]: Solver(instance, name, decoder=decoder, population=None if name == "anneal" else size)
            for name in options.algorithms
            if name != "anneal" or decoder == "keys"  # it decodes nothing, so once is enough
        }
        bare = {f"Bare evaluator, {n:,} at once": bare_evaluator(instance, decoder, n) for n in (size, options.large)}
        peers = {f"pymoo {name}": pymoo_runs.timer(name, instance, decoder, size) for name in pymoo_runs.ALGORITHMS}
        cost = take_turns({**bare, **ours, **peers}, options)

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
            ours = Solver(standard_problem("dtlz2", VARIABLES, objectives), "nsga2", population=size)
            timers: dict[str, Timer] = {"ours": ours}
            with ExitStack() as stack:
                if installed:
                    how, timers["evox"] = stack.enter_context(evox(options.evox_python, size, objectives))
                cost = take_turns(timers, options)
            cells = [f"{cost['evox']:.1f}", f"{cost['evox'] / cost['ours']:.1f}x", how] if installed else []
            row(objectives, f"{size:,}", f"{cost['ours']:.2f}", f"{ours.compile_seconds:.1f}", *cells)


def pin_to_one_core() -> None:
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})  # JAX has started no thread yet, so all inherit it
    nj.use_cpu_cores()


@cache
def shop_solver(name: str, population: int) -> Solver:
    return Solver(nj.paper_instance(SHOP), name, population=population)


def time_shop(name: str, population: int, spell: float) -> float:
    return shop_solver(name, population)(spell)


def beside_one_core(options: argparse.Namespace) -> None:
    if not hasattr(os, "sched_setaffinity"):
        print("\nOne core is skipped: this system cannot pin a process.")
        return
    print(f"\n{SHOP} on `keys`, population {options.large:,}. Microseconds for a candidate.")
    header("Algorithm", "One core", f"All {jax.local_device_count()}", "Gain")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), pin_to_one_core) as pinned:
        for name in options.algorithms:
            here = partial(time_shop, name, options.large)
            compiling = pinned.submit(here, 0)
            here(0)
            compiling.result()
            cost = take_turns({"one": lambda spell, f=here: pinned.submit(f, spell).result(), "all": here}, options)
            row(TITLES[name], f"{cost['one']:.2f}", f"{cost['all']:.2f}", f"{cost['one'] / cost['all']:.2f}x")


def main() -> None:
    parts = {"pymoo": beside_pymoo, "evox": beside_evox, "cores": beside_one_core}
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
    options = parser.parse_args()

    nj.use_cpu_cores()
    print(f"{hardware()}, on {jax.default_backend()}.")
    for part in options.only:
        parts[part](options)


if __name__ == "__main__":
    main()
