"""How near our genetic algorithms come to the true fronts, beside pymoo's at equal evaluations.

Nothing is timed. pymoo takes over an hour of one core, so its figures are kept in a file, by its version. Name a new
file with --kept to run it again.
"""

import argparse
import json
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np

import nppls_jax as nj
from benchmarks.common import ROOT, hardware, header, row
from benchmarks.peers import pymoo_runs
from nppls_jax.run.seeds import solve_seeds
from nppls_jax.run.settings import Settings
from nppls_jax.search.algorithms.catalogue import traits_of
from nppls_jax.search.pareto.indicators import mean_igd


class Case(NamedTuple):
    algorithm: str
    problem: str
    objectives: int
    population: int
    generations: int


_DTLZ = {(3, 91): (400, 250, 1000, 600), (5, 126): (600, 350, 1000, 1000)}
"""For objectives and population, the generations that Deb and Jain (2014) give DTLZ1 to 4."""
CASES = [
    *(Case("nsga2", name, 2, 100, 250) for name in ("zdt1", "zdt2", "zdt3", "bnh", "tnk", "osy")),
    Case("nsga2", "c2dtlz2", 3, 100, 250),
    *(
        Case(algorithm, f"dtlz{number}", *sizes, generations)
        for algorithm in ("nsga3", "rvea", "moead")
        for sizes, budgets in _DTLZ.items()
        for number, generations in enumerate(budgets, 1)
    ),
]


def ours(case: Case, seeds: int) -> list[float]:
    problem, truth = nj.standard_problem(case.problem, objectives=case.objectives), _truth(case)
    settings = Settings(algorithm=case.algorithm, population=case.population, generations=case.generations - 1)
    return [mean_igd(result.front, truth) for result in solve_seeds(problem, settings, range(seeds))]


def theirs(case: Case, seeds: int, file: Path) -> list[float]:
    kept = json.loads(file.read_text()) if file.exists() else {}
    values = kept.setdefault(" ".join(map(str, (version("pymoo"), *case))), [])
    problem = case.problem, len(nj.standard_problem(case.problem, objectives=case.objectives).lower), case.objectives
    for seed in range(len(values), seeds):
        values.append(mean_igd(pymoo_runs.front(case.algorithm, problem, *case[3:], seed), _truth(case)))
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(kept, indent=1))
    return values[:seeds]


def _truth(case: Case) -> np.ndarray:
    return nj.true_front(case.problem, 1000 if case.objectives == 2 else 10_626, case.objectives)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algorithms", nargs="+", choices=pymoo_runs.DEFAULT, default=list(pymoo_runs.DEFAULT))
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--kept", type=Path, default=ROOT / "benchmarks/peers/pymoo_igd.json")
    options = parser.parse_args()

    nj.use_cpu_cores()
    print(f"{hardware()}, pymoo {version('pymoo')}. The median mean-distance IGD of {options.seeds} seeds.")
    header("Algorithm", "Problem", "Objectives", "Evaluations", "Ours", "pymoo", "Ours / pymoo")
    for case in (case for case in CASES if case.algorithm in options.algorithms):
        own, peer = np.median(ours(case, options.seeds)), np.median(theirs(case, options.seeds, options.kept))
        names = traits_of(case.algorithm).title, case.problem.upper(), case.objectives
        row(*names, f"{case.population * case.generations:,}", f"{own:.4g}", f"{peer:.4g}", f"{own / peer:.2f}")


if __name__ == "__main__":
    main()
