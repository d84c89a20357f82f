"""A study's `cells` folder: a file for each contender on each instance, with its runs."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Final, Literal

from pydantic import BaseModel

from nppls_jax.errors import InputError
from nppls_jax.io.digest import digest
from nppls_jax.io.schema import check_format
from nppls_jax.io.text import write_atomic
from nppls_jax.study.design import Cell
from nppls_jax.study.records import Record

_CELL_FORMAT: Final = 4


class _CellFile(BaseModel):
    format: Literal[1, 2, 3, 4]
    instance: str
    contender: str
    versions: dict[str, str] | None = None
    """In formats 2 and 3, those of all its runs."""
    runs: list[Record]


def add_runs(folder: Path, cell: Cell, runs: list[Record]) -> None:
    name, by_seed = _stored_name(folder, cell), load_runs(folder, cell) | {run.seed: run for run in runs}
    stored = _CellFile(
        format=_CELL_FORMAT, instance=cell.subject.label, contender=name, runs=[by_seed[s] for s in sorted(by_seed)]
    )
    write_atomic(cell_path(folder, cell.subject.label, name), stored.model_dump_json(exclude_defaults=True) + "\n")


def has_runs(folder: Path, cell: Cell) -> bool:
    return cell_path(folder, cell.subject.label, _stored_name(folder, cell)).exists()


def load_runs(folder: Path, cell: Cell) -> dict[int, Record]:
    """All that a cell has, by their seeds."""
    name = _stored_name(folder, cell)
    if not (path := cell_path(folder, cell.subject.label, name)).exists():
        return {}
    stored = _read_cell(path)
    runs = {run.seed: run.model_copy(update={"versions": run.versions or stored.versions}) for run in stored.runs}
    holds = stored.instance, stored.contender, {run.n_objectives for run in stored.runs}, len(runs)
    if holds != (cell.subject.label, name, {cell.subject.n_objectives}, len(stored.runs)):
        raise InputError(f"{path}: holds other runs than its name says; delete it to run this cell again")
    return runs


def stored_cells(folder: Path, instance: str, algorithm: str) -> list[Path]:
    """The files of an algorithm on an instance, by their labels, with any decoder."""
    names = (algorithm, f"{algorithm} (keys)", f"{algorithm} (rov)")
    return [path for name in names if (path := cell_path(folder, instance, name)).exists()]


def cell_path(folder: Path, *labels: str) -> Path:
    """Named to be found by eye. The digest tells apart labels that differ only in signs or letter case."""
    words = "-".join(re.sub(r"\W+", "_", label, flags=re.ASCII).strip("_").lower() for label in labels)
    return folder / "cells" / f"{words[:80]}-{digest(labels)[:8]}.json"


def _stored_name(folder: Path, cell: Cell) -> str:
    return next((name for name in cell.names if cell_path(folder, cell.subject.label, name).exists()), cell.contender)


def _read_cell(path: Path) -> _CellFile:
    try:
        return _CellFile.model_validate_json(path.read_bytes())
    except ValueError:
        with suppress(json.JSONDecodeError, UnicodeError, RecursionError):
            check_format(json.loads(path.read_bytes()), _CELL_FORMAT, str(path))
        raise InputError(f"{path}: damaged; delete it to run this cell again") from None
