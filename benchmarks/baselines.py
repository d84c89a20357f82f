"""The quality of our MOGWO beside Table 3 of Mirjalili et al. 2016.

Nothing is timed. The published figures are read from mogwo2016_igd.csv in the folder NPPLS_BENCHMARK_DATA.
"""

import argparse
import csv
import os
from pathlib import Path

import numpy as np

import nppls_jax as nj
from benchmarks.common import hardware, header, row
from nppls_jax.run.seeds import solve_seeds
from nppls_jax.run.settings import Settings
from nppls_jax.search.pareto.indicators import mean_igd


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=10)
    seeds = range(parser.parse_args().seeds)
    if not (folder := os.environ.get("NPPLS_BENCHMARK_DATA")):
        print("Skipped: set NPPLS_BENCHMARK_DATA to the folder that holds mogwo2016_igd.csv.")
        return
    lines = (Path(folder) / "mogwo2016_igd.csv").read_text().splitlines()
    published = {line["problem"]: line for line in csv.DictReader(lines) if line["algorithm"] == "MOGWO"}

    nj.use_cpu_cores()
    print(f"{hardware()}. The mean-distance IGD of {len(seeds)} seeds, with 100 wolves and 3,000 generations.")
    header("Problem", "Statistic", "Ours", "Published", "Ours / published")
    for name in ("UF1", "UF2", "UF4"):
        published_form = Settings(algorithm="mogwo", generations=3000, options={"centred": False})
        results = solve_seeds(nj.standard_problem(name), published_form, seeds)
        distances = [mean_igd(result.front, nj.true_front(name)) for result in results]
        for statistic in (np.mean, np.median):
            ours, theirs = statistic(distances), float(published[name][statistic.__name__])
            row(name, statistic.__name__, f"{ours:.4f}", f"{theirs:.4f}", f"{ours / theirs:.2f}")


if __name__ == "__main__":
    main()
