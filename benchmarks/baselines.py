"""The quality of MOGWO beside its published figures, and of MOGWO/D beside a sequential reading.

Nothing is timed. The published figures are read from mogwo2016_igd.csv in the folder NPPLS_BENCHMARK_DATA.
"""

import argparse
import csv
import multiprocessing
import os
from collections.abc import Sequence
from concurrent.futures import Executor, ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numba
import numpy as np
from scipy.stats import mannwhitneyu

import nppls_jax as nj
from benchmarks.common import hardware, header, row
from benchmarks.peers.numba_evaluator import numba_evaluator
from benchmarks.peers.sequential_mogwod import sequential_mogwod
from nppls_jax.algorithms.interface import paper_sizes
from nppls_jax.pareto.indicators import CORNER, hypervolume, mean_igd
from nppls_jax.run.seeds import solve_seeds
from nppls_jax.run.settings import Settings

SHOPS = ("2_4_10", "3_4_10")


def our_fronts(target: Any, seeds: Sequence[int], **settings: Any) -> list[np.ndarray]:
    return [result.front for result in solve_seeds(target, Settings(**settings), seeds)]


def distances(name: str, fronts: Sequence[np.ndarray]) -> list[float]:
    return [mean_igd(front, nj.true_front(name)) for front in fronts]


def mogwo(seeds: Sequence[int]) -> None:
    if not (folder := os.environ.get("NPPLS_BENCHMARK_DATA")):
        print("\nMOGWO is skipped: set NPPLS_BENCHMARK_DATA to the folder that holds mogwo2016_igd.csv.")
        return
    lines = (Path(folder) / "mogwo2016_igd.csv").read_text().splitlines()
    published = {line["problem"]: line for line in csv.DictReader(lines) if line["algorithm"] == "MOGWO"}
    print("\nMOGWO, 100 agents, 3,000 iterations: mean-distance IGD, beside Table 3 of Mirjalili et al. 2016.")
    header("Problem", "Statistic", "Ours", "Published", "Ours / published", "At most 1.5")
    for name in ("UF1", "UF2", "UF4"):
        fronts = our_fronts(nj.standard_problem(name), seeds, algorithm="mogwo", population=100, generations=3000)
        for statistic in (np.mean, np.median):
            ours, theirs = statistic(distances(name, fronts)), float(published[name][statistic.__name__])
            row(name, statistic.__name__, f"{ours:.4f}", f"{theirs:.4f}", *against(ours / theirs, 1.5))


def against(ratio: float, limit: float) -> tuple[str, str]:
    return f"{ratio:.2f}", "yes" if ratio <= limit else "**no**"


def sequential_front(shop: str, decoder: str, jobs: int, seed: int) -> np.ndarray:
    numba.set_num_threads(1)  # the seeds are already spread over the cores
    return sequential_mogwod(numba_evaluator(nj.paper_instance(shop), decoder), 2 * jobs, *paper_sizes(jobs), seed)


def hypervolumes(fronts: Sequence[np.ndarray]) -> np.ndarray:
    """Shares of the pooled front's. The box holds every run, as one around that front would score many 0."""
    points = np.concatenate(fronts)
    span = np.ptp(points, axis=0)
    corner = points.min(axis=0) + CORNER * np.where(span > 0, span, 1)
    return np.array([hypervolume(front, corner) for front in fronts]) / hypervolume(points, corner)


def mogwod(seeds: Sequence[int], pool: Executor, shops: Sequence[str], decoder: str) -> None:
    print(f"\nMOGWO/D on `{decoder}` with Table 5's sizes: median (range), and a two-sided rank-sum test.")
    header("Shop", "Measure", "Batched", "Sequential", "p")
    for shop in shops:
        instance = nj.paper_instance(shop)
        jobs = sum(order.quantity for order in instance.orders)
        peer = pool.map(partial(sequential_front, shop, decoder, jobs), seeds)
        fronts = our_fronts(instance, seeds, algorithm="mogwod", decoder=decoder) + list(peer)
        # Ours are exact and the peer's are float32. Rounding keeps equal scores tied in the test.
        makespans, penalties = np.array([front.min(axis=0) for front in fronts], float).round(3).T
        volumes = hypervolumes(fronts).round(3)
        for name, values in {
            "Best makespan": makespans,
            "Best penalty": penalties,
            "Hypervolume": volumes,
        }.items():
            samples = np.split(values, 2)
            cells = [f"{np.median(x):.4g} ({x.min():.4g} to {x.max():.4g})" for x in samples]
            row(shop, name, *cells, f"{mannwhitneyu(*samples).pvalue:.3f}")


def main() -> None:
    parts = ("mogwo", "mogwod")
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--shops", nargs="+", default=SHOPS, help="the paper's instances, for MOGWO/D")
    parser.add_argument("--decoder", choices=("keys", "rov"), default="keys", help="for MOGWO/D")
    options = parser.parse_args()

    cores, seeds = nj.use_cpu_cores(), range(options.seeds)
    print(f"{hardware()}. {len(seeds)} seeds.")
    with ProcessPoolExecutor(cores, multiprocessing.get_context("spawn")) as pool:
        if "mogwo" in options.only:
            mogwo(seeds)
        if "mogwod" in options.only:
            mogwod(seeds, pool, options.shops, options.decoder)


if __name__ == "__main__":
    main()
