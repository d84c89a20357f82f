"""Fronts from elsewhere: a CSV file with a row for each point, and a column for each objective."""

import csv
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from nppls_jax.errors import InputError
from nppls_jax.io.schema import shown
from nppls_jax.io.text import read_text
from nppls_jax.rules.objectives import OBJECTIVES
from nppls_jax.search.pareto.indicators import pooled_front
from nppls_jax.study.records import LARGEST

_SKIPPED = re.compile(r"[,;\s]*$|#(?![A-Z/0]+[!?]|N/A)")
"""An empty row or a comment. A spreadsheet's errors, such as #DIV/0!, are no comments."""


def read_front(path: Path, names: Sequence[str]) -> np.ndarray:
    """The undominated points. A header that has all the objectives' `names` chooses the columns; no other counts."""
    rows = _rows(path)
    width, columns = len(names), list(range(len(names)))
    if rows and all(_number(cell) is None for cell in rows[0][1]):
        header = [cell.casefold() for cell in rows.pop(0)[1]]
        if all(name.casefold() in header for name in names):
            width, columns = len(header), [header.index(name.casefold()) for name in names]
        elif names[0] in OBJECTIVES and (stray := sorted(OBJECTIVES.keys() & set(header) - set(names))):
            raise InputError(f"{path}: it has {stray[0]}, but the study's objectives are {', '.join(names)}")

    points = []
    for number, cells in rows:
        if len(cells) != width:
            raise InputError(f"{path}: row {number}: expected {width} values ({', '.join(names)}), not {len(cells)}")
        values = [_number(cells[column]) for column in columns]
        for column, value in zip(columns, values, strict=True):
            if value is None or not abs(value) < LARGEST:
                raise InputError(f"{path}: row {number}: expected a finite number, not {shown(cells[column])}")
        points.append(values)
    return pooled_front([np.array(points, float).reshape(-1, len(names))])


def _rows(path: Path) -> list[tuple[int, list[str]]]:
    """Those that are neither blank nor comments, with their numbers. Without any other separator, spaces divide."""
    lines = enumerate(map(str.strip, read_text(path).splitlines()), 1)
    rows = [(number, line) for number, line in lines if not _SKIPPED.match(line)]
    delimiter = next((sign for sign in ";\t," if rows and sign in rows[0][1]), " ")
    if delimiter == ";" and not any("." in line for _, line in rows):  # then a comma is the decimal mark
        rows = [(number, line.replace(",", ".")) for number, line in rows]
    try:
        return [
            (number, [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))])
            for number, line in rows
        ]
    except csv.Error as error:
        raise InputError(f"{path}: not a CSV file: {error}") from None


def _number(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        return None
