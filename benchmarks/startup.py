"""What `nppls solve` takes besides searching, as a multiple of importing JAX, and how well it keeps a time limit."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from unittest import mock

import nppls_jax as nj
from benchmarks.common import ROOT, hardware, header, row
from benchmarks.shops import batch_shop
from benchmarks.timers import Solver
from benchmarks.turns import take_turns
from nppls_jax.run import engine

NPPLS = Path(sysconfig.get_path("scripts")) / "nppls"


def wall_seconds(*command: str | Path, **environment: str) -> float:
    start = time.perf_counter()
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - start


def solve(instance: Path, flags: list[str], cache: str) -> tuple[float, float, float]:
    """The command's seconds in all, those of the search, and those spent compiling or loading programs."""
    with tempfile.TemporaryDirectory() as out:
        wall = wall_seconds(NPPLS, "solve", instance, "--out", out, *flags, JAX_COMPILATION_CACHE_DIR=cache)
        run = json.loads((Path(out) / "run.json").read_text(encoding="utf-8"))
    return wall, run["search_seconds"], run["compile_seconds"]


def week(folder: Path, number: int) -> Path:
    """A file of the same machining shop each time, with 40 orders less so many, and other quantities."""
    shop, path = batch_shop(40, 12, 150), folder / f"week{number}.toml"
    orders = (replace(order, quantity=order.quantity + (index + number) % 3) for index, order in enumerate(shop.orders))
    nj.write_instance(replace(shop, orders=tuple(orders)[number:]), path)
    return path


def changed(source: Path, folder: Path, jobs: int = 0, orders: int = 0) -> Path:
    """A file of the instance with more jobs in its first order, and with copies of that order."""
    shop = nj.read_instance(source)
    first, *others = shop.orders
    copies = (replace(first, name=f"copy {number}") for number in range(orders))
    path = folder / f"{jobs}-{orders}.toml"
    nj.write_instance(replace(shop, orders=(replace(first, quantity=first.quantity + jobs), *others, *copies)), path)
    return path


def starting(instance: Path, flags: list[str], rounds: int) -> None:
    imports, runs = [], defaultdict(list)
    with tempfile.TemporaryDirectory() as cache, tempfile.TemporaryDirectory() as folder:
        solve(instance, flags, cache)
        solve(week(Path(folder), 0), flags, cache)
        for turn in range(1, rounds + 1):
            cases = {
                "The same shop again": instance,
                "A new number of jobs": changed(instance, Path(folder), jobs=turn),
                "A new number of orders": changed(instance, Path(folder), orders=turn),
                "A week of some 2,000 jobs, with new numbers of jobs and orders": week(Path(folder), turn),
            }
            with tempfile.TemporaryDirectory() as empty:
                runs["The first run on a machine"].append(solve(instance, flags, empty))
            for name, path in cases.items():
                imports.append(wall_seconds(sys.executable, "-c", "import jax"))
                runs[name].append(solve(path, flags, cache))

    unit = statistics.median(imports)
    print(f"{hardware()}. Median seconds for {instance.name}; `import jax` takes {unit:.2f}.")
    header("Run", "Whole command", "Search", "The rest", "Of that, compiling or loading", "The rest / import")
    for name, seconds in runs.items():
        wall, search, compiling = map(statistics.median, zip(*seconds, strict=True))
        rest = statistics.median(whole - searching for whole, searching, _ in seconds)
        row(name, *(f"{figure:.2f}" for figure in (wall, search, rest, compiling)), f"{rest / unit:.1f}x")


def padding() -> None:
    """The default search in rounded sizes, beside the same moves in the shop's own."""
    nj.use_cpu_cores()
    header("Shop", "Jobs", "Rounded up to", "Cost of a move, over that without padding")
    shops = {"3_4_10": nj.paper_instance("3_4_10"), "3_8_30": nj.paper_instance("3_8_30")}
    for name, shop in (shops | {f"A week of {n} orders": batch_shop(n, 12, 150) for n in (40, 66)}).items():
        as_it_is = mock.patch.object(engine, "in_round_sizes", lambda problem: problem)
        timers = {"padded": Solver(shop, "anneal"), "plain": as_it_is(Solver(shop, "anneal").__call__)}
        timers["plain"](0.2)  # it compiles
        padded, plain = take_turns(timers, rounds=5, spell=0.7).values()
        row(name, shop.n_jobs, engine.in_round_sizes(nj.Problem(shop)).n_jobs, f"{padded / plain:.2f}")


def keeping_limits(instance: Path, flags: list[str], limits: list[float]) -> None:
    header("Time limit, with an empty cache", "Whole command", "Search")
    for limit in limits:
        with tempfile.TemporaryDirectory() as cache:
            wall, search, _ = solve(instance, [*flags, "--time-limit", str(limit)], cache)
        row(f"{limit:g}", f"{wall:.2f}", f"{search:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other flags go to `nppls solve`.")
    parser.add_argument("--instance", type=Path, default=ROOT / "configs" / "axle_housing.toml")
    parser.add_argument("--rounds", type=int, default=5, help="turns after the first run")
    parser.add_argument("--limits", nargs="*", type=float, default=[0.1, 1, 2, 3, 4, 6, 10], help="in seconds")
    parser.add_argument("--padding", action="store_true", help="only what rounding a shop's sizes up costs the search")
    options, flags = parser.parse_known_args()
    if options.padding:
        return padding()
    if options.rounds:
        starting(options.instance, flags, options.rounds)
    if options.limits:
        keeping_limits(options.instance, flags, options.limits)


if __name__ == "__main__":
    main()
