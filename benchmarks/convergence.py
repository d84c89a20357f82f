"""How near our genetic algorithms come to the true fronts, beside pymoo's at equal evaluations.

Nothing is timed. pymoo takes three hours of one core, so its figures are kept in a file, by its version. Name a new
file with --kept to run it again.
"""

import argparse
import json
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import stats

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


_GENERATIONS = {3: (400, 250, 1000, 600), 5: (600, 350, 1000, 1000)}
"""What Deb and Jain (2014) give DTLZ1 to 4, by the number of objectives. All other problems get 250."""
_DIRECTED = ("moead", "nsga3", "rvea")
_POPULATIONS = {2: 100, 3: 91, 5: 126}
_CONSTRAINED = {"bnh": 2, "tnk": 2, "osy": 2, "c2dtlz2": 3}
PROBLEMS = [
    *((f"zdt{number}", 2) for number in (1, 2, 3, 4, 6)),
    *((f"dtlz{number}", 3) for number in range(1, 8)),
    *((f"wfg{number}", 3) for number in range(1, 10)),
    *_CONSTRAINED.items(),
    *((f"dtlz{number}", 5) for number in range(1, 5)),
]


def case_of(algorithm: str, problem: str, objectives: int) -> Case | None:
    """pymoo's MOEA/D takes no constraints. Five objectives are for the algorithms that have directions."""
    if (algorithm == "moead" and problem in _CONSTRAINED) or (objectives > 3 and algorithm not in _DIRECTED):
        return None
    budgets = {f"dtlz{number}": each for number, each in enumerate(_GENERATIONS.get(objectives, ()), 1)}
    return Case(algorithm, problem, objectives, _POPULATIONS[objectives], budgets.get(problem, 250))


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


def _ratio(case: Case | None, seeds: int, file: Path) -> str:
    """With a star where a rank-sum test tells the two apart."""
    if case is None:
        return ""
    own, peer = ours(case, seeds), theirs(case, seeds, file)
    return f"{np.median(own) / np.median(peer):.2f}{'*' * bool(stats.mannwhitneyu(own, peer).pvalue < 0.01)}"


@cache
def _truth(case: Case) -> np.ndarray:
    return nj.true_front(case.problem, 1000 if case.objectives == 2 else 10_626, case.objectives)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algorithms", nargs="+", choices=pymoo_runs.DEFAULT, default=list(pymoo_runs.DEFAULT))
    parser.add_argument("--problems", nargs="+", choices=dict(PROBLEMS))
    parser.add_argument("--seeds", type=int, default=11)
    parser.add_argument("--kept", type=Path, default=ROOT / "benchmarks/peers/pymoo_igd.json")
    options = parser.parse_args()

    nj.use_cpu_cores()
    print(f"{hardware()}, pymoo {version('pymoo')}. Median IGD over pymoo's, {options.seeds} seeds. *: p < 0.01.")
    header("Problem", "Objectives", *(traits_of(algorithm).title for algorithm in options.algorithms))
    for problem, objectives in PROBLEMS:
        if problem in (options.problems or [problem]):
            cases = (case_of(algorithm, problem, objectives) for algorithm in options.algorithms)
            row(problem.upper(), objectives, *(_ratio(case, options.seeds, options.kept) for case in cases))


if __name__ == "__main__":
    main()
