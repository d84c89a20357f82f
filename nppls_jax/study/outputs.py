"""From a finished study's cells to its tables and figures."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from nppls_jax.errors import InputError
from nppls_jax.io.text import write_atomic
from nppls_jax.study.comparison import Comparison
from nppls_jax.study.design import Cell, Design, Entrant, Rival
from nppls_jax.study.figures.files import figure_files
from nppls_jax.study.folder import outputs_in, read_study
from nppls_jax.study.markup import csv_of, latex, markdown
from nppls_jax.study.records import Record
from nppls_jax.study.store import load_runs
from nppls_jax.study.subjects import Subject
from nppls_jax.study.tables import all_tables, groups


def compare(design: Design, folder: Path) -> list[Comparison]:
    """Score the saved cells and the rivals' fronts, an instance at a time."""
    by_subject: dict[Subject, dict[Entrant, list[Record]]] = defaultdict(dict)
    for entrant in design.entrants:
        runs = entrant.runs if isinstance(entrant, Rival) else _saved(folder, entrant, design.seeds)
        by_subject[entrant.subject][entrant] = runs
    corner = design.config.reference_point or read_study(folder).reference_point
    return [Comparison.of(runs, corner) for runs in by_subject.values()]


def versions_note(folder: Path, comparisons: list[Comparison]) -> str | None:
    """Which versions ran which cells, if not all the same. A seed repeats a run only within one version."""
    first, by_versions = read_study(folder).versions, defaultdict(list)
    for cell, runs in (pair for each in comparisons for pair in zip(each.cells, each.runs, strict=True)):
        seeds = defaultdict(list)
        for run in runs if isinstance(cell, Cell) else ():
            seeds[", ".join(map(" ".join, (run.versions or first).items()))].append(str(run.seed))
        for versions, own in seeds.items():
            by_versions[versions].append(f"{cell} (seeds {', '.join(own)})" if len(seeds) > 1 else str(cell))
    parts = (f"{versions} ran {'; '.join(cells)}." for versions, cells in by_versions.items())
    return f"These runs come from several versions. {' '.join(parts)}" if len(by_versions) > 1 else None


def write_outputs(comparisons: list[Comparison], folder: Path, commands: list[dict[str, Any]]) -> None:
    """What an earlier state of the study wrote, and this one does not, is removed."""
    study, written = read_study(folder), []
    for name, content in _files(comparisons, commands, versions_note(folder, comparisons)):
        write_atomic(folder / name, content)
        written.append(name)
    for path in outputs_in(folder):
        if path.name in study.outputs and path.name not in written:
            path.unlink()
    study.outputs = written
    study.write(folder)


def _files(
    comparisons: list[Comparison], commands: list[dict[str, Any]], note: str | None
) -> Iterator[tuple[str, str | bytes]]:
    runs = [row for each in comparisons for row in each.run_rows()]
    tests = [row for each in comparisons for row in each.test_rows()]
    for name, rows in {"runs.csv": runs, "tests.csv": tests, "commands.csv": commands}.items():
        if rows:
            yield name, csv_of(rows)
    tables = [table for group in groups(comparisons) for table in all_tables(group)]
    yield "tables.md", markdown(tables, note)
    yield "tables.tex", latex(tables)
    yield from figure_files(groups(comparisons))


def _saved(folder: Path, cell: Cell, seeds: list[int]) -> list[Record]:
    if (runs := load_runs(folder, cell)).keys() >= set(seeds):
        return [runs[seed] for seed in seeds]
    raise InputError(f"{folder}: the runs of {cell} are gone; run the study again")
