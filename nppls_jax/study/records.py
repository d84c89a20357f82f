"""What a study keeps of a run."""

from typing import Annotated, Self

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat, model_validator

from nppls_jax.io.schema import validate
from nppls_jax.result import Result, versions

_SNAPSHOTS = 64
LARGEST = 1e60
"""No run gives such an objective, and the indicators can square any below it."""

_Points = list[list[Annotated[float, Field(gt=-LARGEST, lt=LARGEST)]]]
_Spent = Annotated[int, Field(ge=0, lt=2**63)]


class Interim(BaseModel):
    """A run's front before its end."""

    evaluations: _Spent
    elapsed_seconds: FiniteFloat
    front: _Points


class Record(BaseModel):
    """Of another tool's run, only the seed and the front are known."""

    seed: int
    population: int | None = None
    generations: int | None = None
    evaluations: _Spent | None = None
    compile_seconds: float | None = None
    search_seconds: float | None = None
    """Its share of the time of all seeds that ran side by side."""
    elapsed_seconds: FiniteFloat | None = None
    front: _Points
    """Empty if the run found nothing feasible."""
    history: list[list[FiniteFloat | None]] = Field(min_length=1)
    """Rows of the evaluations so far, then the best of each objective, or `None` while nothing was feasible."""
    seconds: list[FiniteFloat] | None = None
    """For each row of the history, if the run had a time limit."""
    interim: list[Interim] = []
    versions: dict[str, str] | None = None
    """Of the packages that ran it. Before format 4 they are its cell's, or its study's."""

    @classmethod
    def of(cls, result: Result) -> Self:
        """Keep the front, and the history at generations spaced evenly on a logarithmic axis."""
        run = result.run
        kept = np.unique(np.geomspace(1, len(result.history), _SNAPSHOTS).round().astype(int)) - 1
        snapshots = (result.history[index] for index in kept)
        facts = {
            "population": run["settings"]["population"],
            "front": result.front.tolist(),
            "history": [[each.evaluations, *(x if each.points else None for x in each.best)] for each in snapshots],
            "seconds": [run["seconds"][index] for index in kept] if "seconds" in run else None,
            "interim": [
                each | {"front": each["front"].astype(str).astype(float).tolist()}  # the shortest decimals
                for each in run["interim"]
                if each["evaluations"] < run["evaluations"]
            ],
            "versions": versions_now(),
        }
        return validate(cls, run | facts, f"the run with seed {run['seed']}")

    @classmethod
    def of_front(cls, seed: int, front: np.ndarray) -> Self:
        bests = front.min(axis=0).tolist() if len(front) else [None] * front.shape[1]
        return cls(seed=seed, front=front.tolist(), history=[[None, *bests]])

    @model_validator(mode="after")
    def _is_rectangular(self) -> Self:
        points = (point for front in (self.front, *(each.front for each in self.interim)) for point in front)
        widths = {len(row) - 1 for row in self.history} | set(map(len, points))
        if len(widths) > 1 or len(self.seconds or self.history) != len(self.history):
            raise ValueError("its rows differ in length")
        return self

    @property
    def n_objectives(self) -> int:
        return len(self.history[0]) - 1

    @property
    def points(self) -> np.ndarray:
        return np.reshape(self.front, (-1, self.n_objectives))


def versions_now() -> dict[str, str]:
    return versions("nppls-jax", "jax", "jaxlib")
