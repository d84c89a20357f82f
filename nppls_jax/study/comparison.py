"""The contenders on one instance, scored against the same reference front."""

from dataclasses import dataclass
from statistics import fmean, stdev
from typing import Any

import numpy as np

from nppls_jax.rules.objectives import TITLES
from nppls_jax.search.pareto.indicators import measure_fronts, pooled_front
from nppls_jax.study.design import Cell, Subject
from nppls_jax.study.significance import Pair, rank_sum_tests
from nppls_jax.study.store import Record

_OF_FRONTS = {"gd": "GD", "igd": "IGD", "spread": "Spread", "hypervolume": "Hypervolume", "igd_plus": "IGD+"}


def indicators_of(subject: Subject) -> dict[str, str]:
    """Those that get tables and tests, with their titles. With one objective, its value says all there is to say."""
    return {"best_1": TITLES[subject.objectives[0]]} if len(subject.objectives) == 1 else _OF_FRONTS


def losses(indicator: str, values: np.ndarray) -> np.ndarray:
    """An indicator's values, turned so that smaller is better."""
    return -values if indicator == "hypervolume" else values


@dataclass(frozen=True, eq=False)
class Comparison:
    """All runs on an instance, with their indicators and tests."""

    subject: Subject
    cells: list[Cell]
    runs: list[list[Record]]
    """For each cell, its run with each seed."""
    reference: np.ndarray
    scores: dict[str, np.ndarray]
    """For the best of each objective and for each indicator, (contenders, seeds)."""
    tests: dict[str, list[Pair]]

    @classmethod
    def of(cls, runs: dict[Cell, list[Record]]) -> "Comparison":
        subject = next(iter(runs)).subject
        fronts = [run.points for cell_runs in runs.values() for run in cell_runs]
        reference = pooled_front(fronts) if subject.true_front is None else subject.true_front
        bests = np.transpose([front.min(axis=0, initial=np.inf) for front in fronts])
        measured = {f"best_{number}": values for number, values in enumerate(bests, 1)}
        # Rounded, so that fronts that are equally good tie, whatever order their sums were taken in.
        indicators = measure_fronts(fronts, reference if len(reference) else None)
        measured |= {name: values.round(12) for name, values in indicators.items()}
        scores = {name: values.reshape(len(runs), -1) for name, values in measured.items()}
        tests = {name: rank_sum_tests(losses(name, scores[name])) for name in indicators_of(subject)}
        return cls(subject, list(runs), list(runs.values()), reference, scores, tests)

    @property
    def contenders(self) -> tuple[str, ...]:
        return tuple(cell.contender for cell in self.cells)

    @property
    def indicators(self) -> dict[str, str]:
        return indicators_of(self.subject)

    def means(self, indicator: str) -> np.ndarray:
        """Summed exactly, so that the same values from other seeds tie."""
        return np.array([fmean(values) for values in self.scores[indicator]])

    def deviations(self, indicator: str) -> np.ndarray:
        """Sample standard deviations, or 0 with one seed. A run that found nothing feasible makes it infinite."""
        samples = self.scores[indicator].tolist()
        return np.array([np.inf if np.inf in x else stdev(x) if len(x) > 1 else 0.0 for x in samples])

    def run_rows(self) -> list[dict[str, Any]]:
        """The rows of `runs.csv`."""
        return [
            {"instance": self.subject.label, "contender": cell.contender, "algorithm": cell.algorithm}
            | {"decoder": cell.decoder or ""}
            | run.model_dump(include={"seed", "population", "generations", "evaluations"})
            | {"points": len(run.front)}
            | dict.fromkeys(("best_1", "best_2", "best_3"))
            | {name: float(values[row, column]) for name, values in self.scores.items()}
            | {
                "compile_seconds": round(run.compile_seconds, 3),
                "search_seconds": round(run.search_seconds, 3),
            }
            for row, cell in enumerate(self.cells)
            for column, run in enumerate(self.runs[row])
        ]

    def test_rows(self) -> list[dict[str, Any]]:
        """The rows of `tests.csv`."""
        names = self.contenders
        return [
            {"instance": self.subject.label, "indicator": indicator}
            | pair._asdict()
            | {"first": names[pair.first], "second": names[pair.second]}
            | {"better": "" if pair.winner is None else names[pair.winner]}
            for indicator, pairs in self.tests.items()
            for pair in pairs
        ]
