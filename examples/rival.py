"""Set another tool beside ours: pymoo's NSGA-II, at equal evaluations. It needs `pip install pymoo`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.optimize import minimize
from pymoo.problems import get_problem

import nppls_jax as nj

POPULATION = 100
FRONTS = Path("results/pymoo")


def run_pymoo(name: str, seed: int, evaluations: int) -> None:
    """Leave the front where a study looks for it: INSTANCE/SEED.csv, with a column for each objective."""
    result = minimize(get_problem(name), NSGA2(POPULATION), ("n_eval", evaluations), seed=seed)
    (FRONTS / name.upper()).mkdir(parents=True, exist_ok=True)
    np.savetxt(FRONTS / name.upper() / f"{seed}.csv", result.F, delimiter=",")


def main(names: Sequence[str] = ("zdt1", "zdt4", "zdt6"), seeds: int = 7, generations: int = 200) -> list[Any]:
    for name in names:
        for seed in range(seeds):
            run_pymoo(name, seed, POPULATION * generations)

    config = {
        "instances": names,
        "algorithms": ["nsga2", {"fronts": FRONTS, "label": "pymoo's NSGA-II"}],
        "seeds": seeds,
        "population": POPULATION,
        "evaluations": POPULATION * generations,
    }
    rows = nj.run_study(config, "results/rival")
    for start in range(0, len(rows), seeds):
        runs = rows[start : start + seeds]
        median = np.median([run["igd_plus"] for run in runs])
        print(f"{runs[0]['instance']}, {runs[0]['contender']}: median IGD+ {median:.4f}")
    print("The tables and figures are in results/rival.")
    return rows


if __name__ == "__main__":
    main()
