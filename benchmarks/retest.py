"""The tables and figures of docs/retest.md, from the folders of the three studies that it describes."""

import argparse
import csv
import io
from collections import Counter, defaultdict
from itertools import product
from pathlib import Path

import numpy as np
from PIL import Image
from scipy.stats import rankdata

import nppls_jax as nj
from benchmarks.common import ROOT, header, row
from nppls_jax.model.bounds.makespan import makespan_bound
from nppls_jax.study.design import read_design
from nppls_jax.study.figures.files import figure_files
from nppls_jax.study.outputs import compare

PAPERS_THREE = {"gd": "GD", "igd": "IGD", "spread": "Spread"}


class Study:
    """A study's runs.csv and tests.csv."""

    def __init__(self, folder: Path) -> None:
        runs, self.tests = (
            list(csv.DictReader((folder / name).read_text("utf-8-sig").splitlines()))
            for name in ("runs.csv", "tests.csv")
        )
        self.instances = list(dict.fromkeys(run["instance"] for run in runs))
        self.contenders = list(dict.fromkeys(run["contender"] for run in runs))
        self._cells = defaultdict(list)
        for run in runs:
            self._cells[run["instance"], run["contender"]].append(run)

    def __getitem__(self, column: str) -> np.ndarray:
        """(instances, contenders, seeds)"""
        return np.array(
            [[[float(run[column]) for run in self._cells[i, c]] for c in self.contenders] for i in self.instances]
        )

    def record(self, first: str, second: str) -> str:
        """On how many instances `first` is significantly better by IGD+, neither is, and `second` is."""
        tests = (t for t in self.tests if t["indicator"] == "igd_plus" and {t["first"], t["second"]} == {first, second})
        better = Counter(test["better"] for test in tests)
        return " / ".join(str(better[name]) for name in (first, "", second)) if first != second else ""


def wins(losses: np.ndarray) -> np.ndarray:
    """For each contender, the instances on which none has a lower value."""
    return (losses == losses.min(axis=1, keepdims=True)).sum(axis=0)


def standings(study: Study, rivals: list[str]) -> None:
    ranks = rankdata(study["igd_plus"].mean(axis=2), axis=1).mean(axis=0)
    makespans = study["best_1"]
    excess = (makespans / makespans.min(axis=(1, 2), keepdims=True) - 1).mean(axis=(0, 2))
    volumes, penalties = (study[column].mean(axis=(0, 2)) for column in ("hypervolume", "best_2"))
    columns = ("Rank by IGD+", "Hypervolume", "Makespan over the best", "Best penalty")
    header("Contender", *columns, *(f"Against {rival}" for rival in rivals))
    for index in np.argsort(ranks):
        name = study.contenders[index]
        figures = f"{ranks[index]:.2f}", f"{volumes[index]:.2f}", f"{excess[index]:.1%}", f"{penalties[index]:.1f}"
        row(name, *figures, *(study.record(name, rival) for rival in rivals))


def last_row_of_table_6(study: Study) -> None:
    header("Algorithm", *PAPERS_THREE.values())
    tallies = [zip(wins(study[c].mean(axis=2)), wins(study[c].std(axis=2)), strict=True) for c in PAPERS_THREE]
    for name, *pairs in zip(study.contenders, *tallies, strict=True):
        row(name, *(f"{means} / {deviations}" for means, deviations in pairs))


def write_table_6(study: Study, path: Path) -> None:
    """Each indicator's mean and standard deviation."""
    statistics = [values for c in PAPERS_THREE for values in (study[c].mean(axis=2), study[c].std(axis=2, ddof=1))]
    with path.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["instance", "algorithm", *(f"{c}_{part}" for c in PAPERS_THREE for part in ("mean", "sd"))])
        for (i, instance), (c, name) in product(enumerate(study.instances), enumerate(study.contenders)):
            writer.writerow([instance, name, *(f"{values[i, c]:.4g}" for values in statistics)])


def due_dates(studies: dict[str, Study]) -> None:
    header("Due dates", "Orders with d2 past the makespan bound", "Runs with one point", "Instances with one penalty")
    for kind, study in studies.items():
        shops = [nj.paper_instance(name, kind) for name in study.instances]
        loose = [order.due[1] > makespan_bound(shop) for shop in shops for order in shop.orders]
        alike = np.ptp(study["best_2"], axis=(1, 2)) == 0
        row(kind, f"{np.mean(loose):.0%}", f"{np.mean(study['points'] == 1):.0%}", f"{alike.sum()} of {alike.size}")


def draw(config: str, folder: Path, seeds: int, path: Path) -> None:
    """The fronts of a study's instances with 20 jobs an order, which are those of the paper's Figure 5."""
    comparisons = compare(read_design(ROOT / "configs" / config, seeds), folder)
    chosen = [each for each in comparisons if each.subject.label.endswith("_20")]
    image = Image.open(io.BytesIO(next(figure_files([chosen]))[1]))
    image.convert("RGB").reduce(2).quantize(128).save(path, optimize=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", type=Path, help="the folder that holds paper, fair and loose")
    parser.add_argument("--docs", type=Path, help="the manual's folder, which gets Table 6 and the figure")
    options = parser.parse_args()
    results = options.results
    paper, fair, loose = (Study(results / name) for name in ("paper", "fair", "loose"))
    last_row_of_table_6(paper)
    standings(paper, ["MOGWO/D"])
    standings(fair, ["MOGWO/D (keys)", "MOGWO/D (rov)"])
    due_dates({"tight": paper, "paper": loose})
    standings(loose, ["MOGWO/D"])
    if options.docs:
        write_table_6(paper, options.docs / "retest-table-6.csv")
        draw("study_paper.toml", results / "paper", paper["seed"].shape[2], options.docs / "images" / "retest.png")


if __name__ == "__main__":
    main()
