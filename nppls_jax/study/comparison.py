"""The contenders on one instance, scored against the same reference front."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from statistics import fmean, stdev
from typing import Any, Literal, NamedTuple

import numpy as np

from nppls_jax.errors import InputError, InputWarning
from nppls_jax.search.pareto.indicators import CORNER, Reference, igd_plus
from nppls_jax.study.design import Entrant
from nppls_jax.study.records import Interim, Record
from nppls_jax.study.significance import Pair, friedman, rank_sum_tests
from nppls_jax.study.subjects import Subject

_INTERIM_DIRECTIONS = 2**12
"""For the hypervolume of a front before a run's end, where it is estimated."""
_OF_FRONTS = {"gd": "GD", "igd": "IGD", "spread": "Spread", "hypervolume": "Hypervolume", "igd_plus": "IGD+"}


def indicators_of(subject: Subject) -> dict[str, str]:
    """Those that get tables and tests, with their titles. With one objective, its value says all there is to say."""
    return {"best_1": subject.titles[0]} if subject.n_objectives == 1 else _OF_FRONTS


def losses(indicator: str, values: np.ndarray) -> np.ndarray:
    """An indicator's values, turned so that smaller is better."""
    return -values if indicator == "hypervolume" else values


class Course(NamedTuple):
    """One run, from its first population to its end."""

    spent: dict[str, np.ndarray]
    """The `evaluations` and the `seconds` so far."""
    scores: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Comparison:
    """All runs on an instance, with their indicators and tests."""

    subject: Subject
    cells: list[Entrant]
    runs: list[list[Record]]
    """For each cell, its run with each seed."""
    reference: Reference
    scores: dict[str, np.ndarray]
    """For the best of each objective and for each indicator, (contenders, seeds)."""
    tests: dict[str, list[Pair]]

    @classmethod
    def of(cls, runs: dict[Entrant, list[Record]], corner: float | Literal["auto"]) -> "Comparison":
        """`corner` is the hypervolume's reference point once normalised, unless the subject has its own."""
        subject = next(iter(runs)).subject
        fronts = [run.points for cell_runs in runs.values() for run in cell_runs]
        reference = _reference(subject, fronts, corner)
        bests = np.transpose([front.min(axis=0, initial=np.inf) for front in fronts])
        measured = {f"best_{number}": values for number, values in enumerate(bests, 1)}
        # Rounded, so that fronts that are equally good tie, whatever order their sums were taken in.
        measured |= {name: values.round(12) for name, values in reference.measure(fronts).items()}
        for index, known in subject.best_known.items():
            measured[f"gap_{index + 1}"] = _gaps(bests[index], known)
        scores = {name: values.reshape(len(runs), -1) for name, values in measured.items()}
        tests = {name: rank_sum_tests(losses(name, scores[name])) for name in indicators_of(subject)}
        return cls(subject, list(runs), list(runs.values()), reference, scores, tests)

    @property
    def contenders(self) -> tuple[str, ...]:
        return tuple(cell.contender for cell in self.cells)

    @property
    def indicators(self) -> dict[str, str]:
        return indicators_of(self.subject)

    @property
    def main_indicators(self) -> dict[str, str]:
        """Those that never prefer a front to one that dominates it, which get the figures."""
        return {name: title for name, title in self.indicators.items() if name not in ("gd", "igd", "spread")}

    @cached_property
    def courses(self) -> list[list[Course]]:
        """For each cell, of those runs that kept their interim fronts."""
        quick = replace(self.reference, directions=_INTERIM_DIRECTIONS)
        measures: dict[str, Callable[[np.ndarray], float]] = {
            "hypervolume": quick.hypervolume,
            "igd_plus": partial(quick.distance, igd_plus),
            "best_1": partial(np.min, initial=np.inf),
        }

        def course(run: Record, row: int, column: int) -> Course:
            stages: list[Interim | Record] = [*run.interim, run]
            spent = np.array([(each.evaluations, each.elapsed_seconds) for each in stages], float)
            fronts = [np.reshape(each.front, (-1, run.n_objectives)) for each in run.interim]
            scores = {
                name: np.array([*map(measures[name], fronts), self.scores[name][row, column]])
                for name in self.main_indicators
            }
            return Course({"evaluations": spent[:, 0], "seconds": spent[:, 1]}, scores)

        return [
            [course(run, row, column) for column, run in enumerate(runs) if run.elapsed_seconds and run.evaluations]
            for row, runs in enumerate(self.runs)
        ]

    def warn_of_zeros(self) -> None:
        """Runs that lie wholly beyond the reference point all tie."""
        found = np.isfinite(self.scores["igd_plus"])
        if "hypervolume" in self.indicators and (count := (self.scores["hypervolume"][found] == 0).sum()):
            advice = "move its reference_point out" if self.subject.reference_point else 'set reference_point = "auto"'
            note = f"{self.subject.label}: {count} of {found.size} runs have a hypervolume of 0, so it cannot rank them"
            warnings.warn(f"{note}; {advice} in the config, which runs nothing again, or go by IGD+", InputWarning, 2)

    def means(self, indicator: str) -> np.ndarray:
        """Summed exactly, so that the same values from other seeds tie."""
        return np.array([fmean(values) for values in self.scores[indicator]])

    def deviations(self, indicator: str) -> np.ndarray:
        """Sample standard deviations, or 0 with one seed. A run that found nothing feasible makes it infinite."""
        samples = self.scores[indicator].tolist()
        return np.array([np.inf if np.isinf(x).any() else stdev(x) if len(x) > 1 else 0.0 for x in samples])

    def run_rows(self) -> list[dict[str, Any]]:
        """The rows of `runs.csv`."""
        return [
            run_row(cell, run, {name: float(values[row, column]) for name, values in self.scores.items()})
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


def run_row(cell: Entrant, run: Record, scores: dict[str, float]) -> dict[str, Any]:
    return (
        {"instance": cell.subject.label, "contender": cell.contender, "algorithm": cell.algorithm}
        | {"decoder": cell.decoder or ""}
        | run.model_dump(include={"seed", "population", "generations", "evaluations"})
        | {"points": len(run.front)}
        | dict.fromkeys(("best_1", "best_2", "best_3"))
        | scores
        | run.model_dump(include={"compile_seconds", "search_seconds"})
    )


def mean_ranks(group: list[Comparison], indicator: str) -> tuple[np.ndarray, float]:
    """Of the contenders by their means on each instance, and the p-value of Friedman's test."""
    return friedman(np.array([losses(indicator, each.means(indicator)) for each in group]))


def _reference(subject: Subject, fronts: list[np.ndarray], corner: float | Literal["auto"]) -> Reference:
    reference = Reference.of(fronts, subject.reference, CORNER if corner == "auto" else corner)
    if subject.reference_point is None:
        return reference.including(fronts) if corner == "auto" else reference
    try:
        return reference.bounded_at(subject.reference_point)
    except InputError as error:
        raise InputError(f"{subject.label}: {error}; the runs are saved") from None


def _gaps(values: np.ndarray, known: float) -> np.ndarray:
    """In percent. Any miss of a best-known 0 is infinite."""
    return 100 * (values - known) / abs(known) if known else np.where(values > 0, np.inf, 0.0)
