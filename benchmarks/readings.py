"""The paper's comparison under every reading that might favour MOGWO/D.

Nothing is timed. Each reading of the decoder is a Numba loop, and our algorithms meet it by ask and tell. Fronts are
kept in `--out` as they come, so the same command goes on after a break.
"""

import argparse
import csv
import json
import multiprocessing
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import product, repeat
from pathlib import Path

import jax
import moocore
import numpy as np
from scipy.stats import mannwhitneyu

import nppls_jax as nj
from benchmarks.common import hardware, header, row
from benchmarks.peers.arrays import shop_arrays
from benchmarks.peers.numba_evaluator import DECODERS, block_scorer
from benchmarks.peers.sequential_mogwod import BOUND, MOVED, sequential_mogwod
from nppls_jax.io.text import write_atomic
from nppls_jax.limits import cores
from nppls_jax.search.algorithms.interface import paper_sizes
from nppls_jax.study.significance import ALPHA

IN_TURN = {
    "MOGWO/D in turn": (True, False),
    "MOGWO/D in turn, Algorithm 2": (False, False),
    "MOGWO/D in turn, Eq. 25 as printed": (True, True),
    "MOGWO/D in turn, both": (False, True),
}
"""Whether it keeps its leaders, and whether Eq. 25 takes absolute values."""
BATCHED = {
    "MOGWO/D": ("mogwod", 1),
    "Random": ("random", MOVED),
    "MOEA/D": ("moead", MOVED),
    "NSGA-II on positions": ("nsga2", 1),
    "MOGWO": ("mogwo", 1),
    "MOPSO": ("mopso", 1),
}
"""With how many times the paper's generations each gets. The two controls get all of MOGWO/D's evaluations."""
ON_PERMUTATIONS = "NSGA-II on permutations"
Fronts = dict[tuple[str, str], list[np.ndarray]]
"""For a decoder and a contender, the front of each seed."""

searches = cache(lambda name, size, jobs: nj.ask_tell(name, [-BOUND] * 2 * jobs, [BOUND] * 2 * jobs, 2, size))


def asked_and_told(search: nj.AskTell, score: Callable, generations: int, seed: int) -> np.ndarray:
    first, *keys = np.asarray(jax.random.split(jax.random.PRNGKey(seed), 2 + generations))
    state = search.init(first)
    for key, progress in zip(keys, [0.0, *np.linspace(0, 1, generations)], strict=True):
        positions, state = search.ask(key, state, progress)
        state = search.tell(key, state, positions, score(np.array(positions)))
    front = jax.device_get(search.front(state))
    return front.objectives[front.mask]


def fronts_under(decoder: str, name: str, seeds: int, folder: Path) -> Fronts:
    instance, score_block = nj.paper_instance(name), block_scorer(decoder, False)
    shop, (size, generations) = shop_arrays(instance), paper_sizes(instance.n_jobs)

    def score(positions: np.ndarray) -> np.ndarray:
        score_block(positions, objectives := np.empty((len(positions), 2), np.float32), shop)
        return objectives

    def run(contender: str, seed: int) -> np.ndarray:
        if contender in IN_TURN:
            return sequential_mogwod(score_block, shop, size, generations, seed, *IN_TURN[contender])
        if contender == ON_PERMUTATIONS:
            return nj.solve(instance, "nsga2", decoder="rov", seed=seed).front
        algorithm, times = BATCHED[contender]
        return asked_and_told(searches(algorithm, size, instance.n_jobs), score, times * generations, seed)

    def kept(contender: str, seed: int) -> np.ndarray:
        if not (path := folder / f"{name} {decoder} {contender.replace('/', '')} {seed}.json").exists():
            points = run(contender, seed).astype(float).round(3)  # so that exact and float32 scores tie
            write_atomic(path, json.dumps(moocore.filter_dominated(points).tolist()))
        return np.array(json.loads(path.read_text()))

    contenders = [*IN_TURN, *BATCHED, *[ON_PERMUTATIONS] * (decoder == "rov")]
    return {(decoder, contender): [kept(contender, seed) for seed in range(seeds)] for contender in contenders}


def measured(fronts: Fronts) -> dict[tuple[str, str], dict[str, np.ndarray]]:
    """Each decoder's runs against their own pooled front, as the paper would have had it."""
    scores = {}
    for decoder in DECODERS:
        own = {key: runs for key, runs in fronts.items() if key[0] == decoder}
        values = nj.measure_fronts(runs := [front for runs in own.values() for front in runs])
        values["makespan"], values["penalty"] = np.transpose([front.min(axis=0) for front in runs])
        for index, key in enumerate(own):
            scores[key] = {name: column.reshape(len(own), -1)[index] for name, column in values.items()}
    return scores


def record(pairs: list[tuple[np.ndarray, np.ndarray]]) -> str:
    """How often the first is significantly less, neither is, and the second is."""
    signs = [
        np.sign((test := mannwhitneyu(a, b)).statistic - a.size * b.size / 2) * (test.pvalue <= ALPHA) for a, b in pairs
    ]
    return " / ".join(str(signs.count(sign)) for sign in (-1, 0, 1))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shops", nargs="+", default=["1_4_10", "2_8_10", "3_6_10"], help="of the paper's")
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--out", type=Path, default=Path("results/readings"), help="for the fronts and readings.csv")
    options = parser.parse_args()

    print(f"{hardware()}. {options.seeds} seeds on {', '.join(options.shops)}.")
    cases, fronts = list(product(DECODERS, options.shops)), {shop: {} for shop in options.shops}
    with ProcessPoolExecutor(cores(), multiprocessing.get_context("spawn")) as pool:
        results = pool.map(fronts_under, *zip(*cases, strict=True), repeat(options.seeds), repeat(options.out))
        for (_, shop), found in zip(cases, results, strict=True):
            fronts[shop] |= found
    scores = {shop: measured(found) for shop, found in fronts.items()}

    columns = ("makespan", "penalty", "gd", "igd", "spread", "igd_plus")
    with (options.out / "readings.csv").open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["instance", "decoder", "contender", "seed", *columns])
        for shop, cells in scores.items():
            for (key, values), seed in product(cells.items(), range(options.seeds)):
                writer.writerow([shop, *key, seed, *(f"{values[column][seed]:.5g}" for column in columns)])

    for decoder in DECODERS:
        print(f"\nOn `{decoder}`, by IGD+: on how many shops it is better, level and worse.")
        names = [name for reading, name in scores[options.shops[0]] if reading == decoder]
        rivals = [name for name in names if name not in IN_TURN]
        header("Contender", "Mean best makespan", "Mean best penalty", *(f"Against {rival}" for rival in rivals))
        for name in names:
            own = [cells[decoder, name] for cells in scores.values()]
            means = (f"{np.mean([values[column] for values in own]):.1f}" for column in ("makespan", "penalty"))
            others = ([cells[decoder, rival] for cells in scores.values()] for rival in rivals)
            records = (record([(a["igd_plus"], b["igd_plus"]) for a, b in zip(own, o, strict=True)]) for o in others)
            row(name, *means, *records)


if __name__ == "__main__":
    main()
