"""A study's folder: `study.json` says which study it holds, and `cells/` has the finished cells."""

import json
import re
import warnings
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, Final, Literal, Self

import numpy as np
from pydantic import BaseModel, Field, FiniteFloat, model_validator

from nppls_jax.errors import InputError, InputWarning
from nppls_jax.io.digest import digest
from nppls_jax.io.schema import check_format, validate
from nppls_jax.io.text import json_text, read_document, write_atomic
from nppls_jax.result import Result, versions
from nppls_jax.run.record import differences
from nppls_jax.study.design import Cell, Design

_CELL_FORMAT: Final = 3
_SNAPSHOTS = 64
_OUTPUTS = re.compile(r"cells|(runs|tests)\.csv|tables\.(md|tex)|(fronts|convergence)(-\d+)?\.(png|pdf)", re.I)

_Objective = Annotated[float, Field(gt=-1e60, lt=1e60)]
"""No run gives more, and the indicators can square it."""


class Record(BaseModel):
    """What a study keeps of a result."""

    seed: int
    population: int
    generations: int
    evaluations: int
    compile_seconds: float
    search_seconds: float
    front: list[list[_Objective]]
    """Empty if the run found nothing feasible."""
    history: list[list[FiniteFloat | None]] = Field(min_length=1)
    """Rows of the evaluations so far, then the best of each objective, or `None` while nothing was feasible."""
    seconds: list[FiniteFloat] | None = None
    """For each row of the history, if the run had a time limit."""

    @classmethod
    def of(cls, result: Result) -> "Record":
        """Keep the front, and the history at generations spaced evenly on a logarithmic axis."""
        kept = np.unique(np.geomspace(1, len(result.history), _SNAPSHOTS).round().astype(int)) - 1
        snapshots = (result.history[index] for index in kept)
        facts = {
            "population": result.run["settings"]["population"],
            "front": result.front.tolist(),
            "history": [[each.evaluations, *(x if each.points else None for x in each.best)] for each in snapshots],
            "seconds": [result.run["seconds"][index] for index in kept] if "seconds" in result.run else None,
        }
        return validate(cls, result.run | facts, f"the run with seed {result.run['seed']}")

    @model_validator(mode="after")
    def _is_rectangular(self) -> Self:
        widths = {len(row) - 1 for row in self.history} | set(map(len, self.front))
        if len(widths) > 1 or len(self.seconds or self.history) != len(self.history):
            raise ValueError("its rows differ in length")
        return self

    @property
    def points(self) -> np.ndarray:
        return np.reshape(self.front, (-1, len(self.history[0]) - 1))


class _CellFile(BaseModel):
    format: Literal[1, 2, 3]
    instance: str
    contender: str
    versions: dict[str, str] | None = None
    """Of the packages that ran it. A cell of format 1 has those of its study."""
    runs: list[Record]


class _StudyFile(BaseModel):
    format: Literal[1]
    versions: dict[str, str]
    config: dict[str, Any]


def open_folder(folder: Path, design: Design) -> list[int]:
    """Claim a folder for a study, or check that it holds this one. Return the indices of the cells to run."""
    path = folder / "study.json"
    if not path.exists():
        folder.mkdir(parents=True, exist_ok=True)
        if taken := sorted(entry.name for entry in folder.iterdir() if _OUTPUTS.fullmatch(entry.name)):
            raise InputError(f"{folder}: a study would overwrite {', '.join(taken)}; choose another folder")
        write_atomic(path, json_text({"format": 1, "versions": _versions(), "config": design.description}))

    data = read_document(path)
    check_format(data, 1, str(path))
    stored = validate(_StudyFile, data, str(path))
    _refuse_changes(folder, stored.config, design.description)
    pending = [index for index, cell in enumerate(design.cells) if load_cell(folder, cell, design.seeds) is None]
    if pending and (change := next(differences(stored.versions, _versions()), None)):
        note = f"{folder} was begun with other versions ({change}); it goes on, and each cell records its own"
        warnings.warn(note, InputWarning, stacklevel=2)
    return pending


def versions_note(folder: Path, design: Design) -> str | None:
    """Which versions ran which cells, if not all the same. A seed repeats a run only within one version."""
    first, by_versions = read_document(folder / "study.json")["versions"], defaultdict(list)
    for cell in design.cells:
        versions = _read_cell(_cell_path(folder, cell)).versions or first
        by_versions[", ".join(f"{package} {number}" for package, number in versions.items())].append(str(cell))
    groups = (f"{versions} ran {'; '.join(cells)}." for versions, cells in by_versions.items())
    return f"These runs come from several versions. {' '.join(groups)}" if len(by_versions) > 1 else None


def _versions() -> dict[str, str]:
    return versions("nppls-jax", "jax", "jaxlib")


def save_cell(folder: Path, cell: Cell, runs: list[Record]) -> None:
    stored = _CellFile(
        format=_CELL_FORMAT, instance=cell.subject.label, contender=cell.contender, versions=_versions(), runs=runs
    )
    write_atomic(_cell_path(folder, cell), stored.model_dump_json() + "\n")


def load_cell(folder: Path, cell: Cell, seeds: list[int]) -> list[Record] | None:
    """A cell's runs, or None if it has not been run."""
    path = _cell_path(folder, cell)
    if not path.exists():
        return None
    stored = _read_cell(path)
    holds = (stored.instance, stored.contender, [run.seed for run in stored.runs])
    widths = {len(run.history[0]) - 1 for run in stored.runs}
    if holds != (cell.subject.label, cell.contender, seeds) or widths != {cell.subject.n_objectives}:
        raise InputError(f"{path}: holds other runs than its name says; delete it to run this cell again")
    return stored.runs


def _read_cell(path: Path) -> _CellFile:
    try:
        return _CellFile.model_validate_json(path.read_bytes())
    except ValueError:
        with suppress(json.JSONDecodeError, UnicodeError, RecursionError):
            check_format(json.loads(path.read_bytes()), _CELL_FORMAT, str(path))
        raise InputError(f"{path}: damaged; delete it to run this cell again") from None


def _cell_path(folder: Path, cell: Cell) -> Path:
    """Named to be found by eye. The digest tells apart labels that differ only in signs or letter case."""
    labels = (cell.subject.label, cell.contender)
    words = "-".join(re.sub(r"\W+", "_", label, flags=re.ASCII).strip("_").lower() for label in labels)
    return folder / "cells" / f"{words[:80]}-{digest(labels)[:8]}.json"


def _refuse_changes(folder: Path, old: dict[str, Any], new: dict[str, Any]) -> None:
    if changes := list(differences(old, new)):
        raise InputError(
            f"{folder} holds a study that differs from this one, and their results must not mix:\n"
            + "".join(f"  {change}\n" for change in changes[:10])
            + "Undo the change to go on, or choose another folder."
        )
