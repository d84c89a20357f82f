"""One row of a study, run again alone: with its schedules or positions, which the study does not keep."""

import shlex
from pathlib import Path
from typing import Any, NamedTuple

from nppls_jax.errors import InputError, unknown
from nppls_jax.io.results.files import claim_folder, write_result
from nppls_jax.io.tables.table import csv_text
from nppls_jax.io.text import write_atomic
from nppls_jax.run.seeds import solve_seeds
from nppls_jax.study.comparison import run_row
from nppls_jax.study.config import Source
from nppls_jax.study.design import Cell, Design, read_design
from nppls_jax.study.records import Record
from nppls_jax.study.store import cell_path


class Row(NamedTuple):
    """The columns of `runs.csv` that name a run."""

    instance: str
    contender: str
    seed: int


def command_rows(source: Source, design: Design) -> list[dict[str, Any]]:
    """The rows of `commands.csv`. A config that is in no file gets calls of Python."""
    rows = []
    for cell in design.cells:
        for seed in design.seeds:
            row = Row(cell.subject.label, cell.contender, seed)
            out = f"again/{cell_path(Path(), *row[:2]).stem}-{seed}"
            command = f"nj.run_study(config, {out!r}, only={tuple(row)!r})"
            if isinstance(source, Path):
                command = shlex.join(["nppls", "study", str(source.absolute()), "--only", *map(str, row), "--out", out])
            rows.append(row._asdict() | {"command": command})
    return rows


def run_again(source: Source, folder: Path, row: Row) -> dict[str, Any]:
    """Write the run's result, and give the columns of its row that depend on no other run."""
    design = read_design(source, [row.seed])
    cell = _cell(design, row)
    claim_folder(folder, overwrite=False)
    for path in filter(Path.exists, (folder / "study.json", folder / "front.csv", folder / "positions.csv")):
        raise InputError(f"{folder}: it already has {path.name}; choose another folder")
    (result,) = solve_seeds(cell.subject.target, cell.settings, [row.seed])
    record = Record.of(result)
    del result.run["interim"]
    if result.instance:
        write_result(result, folder)
    else:
        write_atomic(folder / "front.csv", csv_text(cell.subject.names, result.front.tolist()))
    if result.positions is not None:
        names = [f"x{number}" for number in range(1, result.positions.shape[1] + 1)]
        write_atomic(folder / "positions.csv", csv_text(names, result.positions.tolist()))
    bests = result.front.min(axis=0, initial=float("inf")).tolist()
    return run_row(cell, record, {f"best_{number}": best for number, best in enumerate(bests, 1)})


def _cell(design: Design, row: Row) -> Cell:
    instances = dict.fromkeys(entrant.subject.label for entrant in design.entrants)
    if row.instance not in instances:
        raise InputError(f"only: {unknown('instance', row.instance, instances)}")
    entrants = {each.contender: each for each in design.entrants if each.subject.label == row.instance}
    if row.contender not in entrants:
        raise InputError(f"only: {unknown('contender', row.contender, entrants)}")
    if not isinstance(cell := entrants[row.contender], Cell):
        raise InputError(f"only: {row.contender} is another tool, whose fronts the study only reads")
    return cell
