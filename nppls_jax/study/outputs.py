"""From a finished study's cells to its tables and figures."""

from itertools import chain
from pathlib import Path
from typing import Any

from nppls_jax.errors import InputError
from nppls_jax.io.tables.cells import guard
from nppls_jax.io.tables.table import csv_text
from nppls_jax.io.text import write_atomic
from nppls_jax.study.comparison import Comparison
from nppls_jax.study.design import Cell, Design, Subject
from nppls_jax.study.figures import figure_files
from nppls_jax.study.markup import latex, markdown
from nppls_jax.study.store import Record, load_cell
from nppls_jax.study.tables import all_tables, groups


def compare(design: Design, folder: Path) -> list[Comparison]:
    """Score the saved cells, an instance at a time."""
    by_subject: dict[Subject, dict[Cell, list[Record]]] = {}
    for cell in design.cells:
        if (runs := load_cell(folder, cell, design.seeds)) is None:
            raise InputError(f"{folder}: the runs of {cell} are gone; run the study again")
        by_subject.setdefault(cell.subject, {})[cell] = runs
    return [Comparison.of(runs) for runs in by_subject.values()]


def write_outputs(comparisons: list[Comparison], folder: Path, note: str | None = None) -> None:
    """`note` heads tables.md."""
    write_atomic(folder / "runs.csv", _csv([row for each in comparisons for row in each.run_rows()]))
    if tests := [row for each in comparisons for row in each.test_rows()]:
        write_atomic(folder / "tests.csv", _csv(tests))
    tables = [table for group in groups(comparisons) for table in all_tables(group)]
    write_atomic(folder / "tables.md", markdown(tables, note))
    write_atomic(folder / "tables.tex", latex(tables))
    for name, content in figure_files(groups(comparisons)):
        write_atomic(folder / name, content)


def _csv(rows: list[dict[str, Any]]) -> str:
    """A problem with more objectives has more columns, which the others leave empty."""
    widest = max(rows, key=len)
    header = list(dict.fromkeys(chain(widest, *rows)))
    return csv_text(header, ([guard(x) if isinstance(x, str) else x for x in map(row.get, header)] for row in rows))
