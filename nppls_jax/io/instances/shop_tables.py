"""A shop's times and changeovers, where its instance file leaves them to a spreadsheet."""

import re
import warnings
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import Any

from nppls_jax.errors import InputError, InputWarning, listed, unknown
from nppls_jax.io.instances.order_columns import TYPE
from nppls_jax.io.schema import validate
from nppls_jax.io.tables.cells import Names, cell_text
from nppls_jax.io.tables.header import Columns
from nppls_jax.io.tables.table import Mistakes, Row, Table, read_table
from nppls_jax.io.tables.workbook import Cell
from nppls_jax.io.text import MEGABYTE
from nppls_jax.io.values import Keys, Name, checked_name, exact_number, whole_number
from nppls_jax.model.changeovers import Change, ChangeoverTable
from nppls_jax.model.instance import CANNOT
from nppls_jax.model.validation import MAX_PIECES

_MAX_ROWS, _MAX_BYTES, _MAX_MATRIX = 200_000, 20 * MEGABYTE, 400_000
_HEADINGS = {
    "type": TYPE,
    "line": ("line", "productionline", "linie"),
    "stage": ("stage", "operation", "step", "process", "workcenter", "workcentre"),
    "time": ("time", "cycletime", "runtime", "processingtime", "timeperpiece", "duration"),
    "batch": ("batch", "batchsize"),
}
_LIST_HEADINGS = {
    "source": tuple(word + noun for word in ("from", "previous", "von") for noun in ("", *TYPE)),
    "target": tuple(word + noun for word in ("to", "next", "nach") for noun in ("", *TYPE)),
    "time": ("time", "changeover", "changeovertime", "setup", "setuptime", "duration", "minutes", "rüstzeit"),
}


class _Named(Keys, extra="ignore"):
    name: Name
    times: dict[Name, Any] = {}  # noqa: RUF012 - pydantic copies it


class _Shop(Keys, extra="ignore"):
    """What must be sound before any table is read."""

    stages: tuple[Name, ...]
    lines: tuple[_Named, ...]
    times: str | None = None
    batch_sizes: dict[Name, Any] = {}  # noqa: RUF012

    def names(self, kind: str) -> list[str]:
        """Of its lines, its stages or its types."""
        if kind == "type":
            return list(dict.fromkeys(job_type for line in self.lines for job_type in line.times))
        return [line.name for line in self.lines] if kind == "line" else list(self.stages)


class _Matrix(Keys):
    matrix: str
    sheet: str | None = None
    line: Name | None = None
    stage: Name | None = None


def with_tables(data: dict[str, Any], path: Path) -> tuple[dict[str, Any], dict[int, ChangeoverTable]]:
    """The keys of an instance file with its table of times in them, and the changeovers of each rule that has a table.

    Those are too many to be checked again as keys, so such a rule stays among the keys as an empty one.
    """
    rules = data["changeovers"] if isinstance(data.get("changeovers"), list) else []
    tabled = {index: rule for index, rule in enumerate(rules) if isinstance(rule, dict) and "matrix" in rule}
    if "times" not in data and not tabled:
        return data, {}
    shop, data = validate(_Shop, data, str(path)), {key: value for key, value in data.items() if key != "times"}
    if shop.times is not None:
        _add_times(path.parent / shop.times, shop)
        lines = [given | {"times": line.times} for given, line in zip(data["lines"], shop.lines, strict=True)]
        data |= {"lines": lines, "batch_sizes": shop.batch_sizes}
    read, found = cache(lambda file, sheet: _changeovers(shop, file, sheet)), {}
    for index, rule in tabled.items():
        keys = validate(_Matrix, rule, place := f"{path}: changeovers #{index + 1}")
        for kind, name in (("line", keys.line), ("stage", keys.stage)):
            if name is not None and name not in shop.names(kind):
                raise InputError(f"{place}, {kind}: {unknown(kind, name, shop.names(kind))}")
        changes = read(path.parent / keys.matrix, keys.sheet)
        found[index] = ChangeoverTable(changes, keys.line, keys.stage)
    empty = [{"time": 0} if index in found else rule for index, rule in enumerate(rules)]
    return data | ({"changeovers": empty} if rules else {}), found


def _add_times(path: Path, shop: _Shop) -> None:
    """A row for each type and line, with a column for each stage. Or a row for each operation."""
    stages, lines = tuple(map(repr, shop.stages)), {line.name: line for line in shop.lines}
    headings = _HEADINGS | {column: (stage,) for column, stage in zip(stages, shop.stages, strict=True)}
    optional = (*stages, "line", "stage", "time", "batch")
    table = read_table(path, Columns(("type",), (*stages, "time"), _MAX_ROWS, _MAX_BYTES, optional, headings), lines)
    by_operation = {"stage", "time"} <= table.headings.keys()
    if not by_operation and (missing := [column for column in stages if column not in table.headings]):
        raise InputError(
            f"{table.source}: there is no column {missing[0]}; give one for each stage, or `stage` and `time`"
        )
    if not table.rows:
        raise InputError(f"{table.source}: there are no times below the header")
    table, line_names, stage_names = table.filled_down("type", "line"), Names(lines), Names(shop.stages)

    def times(mark: str) -> dict[tuple[str, str], dict[str, Any]]:
        found: dict[tuple[str, str], dict[str, Any]] = {}
        with Mistakes(table.source) as mistakes:
            for row in table.rows:
                with mistakes.at(table.place(row)):
                    job_type = checked_name(cell_text(row.cells["type"]))
                    if by_operation:
                        own = {_known("stage", stage_names, shop, row): _time(table, row, "time", mark)}
                    else:
                        own = {
                            s: _time(table, row, column, mark) for s, column in zip(shop.stages, stages, strict=True)
                        }
                    for line in [_known("line", line_names, shop, row)] if row.cells.get("line", "") != "" else lines:
                        if job_type in lines[line].times or found.setdefault((line, job_type), {}).keys() & own:
                            raise ValueError(f"line {line} has a time for this operation of {job_type!r} already")
                        found[line, job_type] |= own
                    if row.cells.get("batch", "") != "":
                        size = whole_number(table.number(row, "batch", mark), MAX_PIECES, "pieces")
                        if shop.batch_sizes.setdefault(job_type, size) != size:
                            raise ValueError(f"{job_type!r} has the batch size {shop.batch_sizes[job_type]} already")
        return found

    found = table.interpret(times)
    _note_near_twins(table.source, shop.stages, found)
    for (line, job_type), own in found.items():
        lines[line].times[job_type] = [own.get(stage, 0) for stage in shop.stages]


def _known(kind: str, names: Names, shop: _Shop, row: Row) -> str:
    """The line or the stage that a row names."""
    if row.cells[kind] not in names:
        raise ValueError(unknown(kind, cell_text(row.cells[kind]), shop.names(kind)))
    return names.find(row.cells[kind])


def _time(table: Table, row: Row, column: str, mark: str) -> Decimal | str:
    if (cell := row.cells[column]) == "":
        raise InputError(
            f"{table.place(row, column)}: the cell is empty; write 0 to skip the stage, or - if the line cannot do it"
        )
    try:
        return CANNOT if cell_text(cell) in ("-", "–", "—") else exact_number(table.number(row, column, mark))
    except InputError:
        raise
    except ValueError as fault:
        raise InputError(f"{table.place(row, column)}: {fault}") from None


def _note_near_twins(source: str, stages: Sequence[str], found: Mapping[tuple[str, str], Collection[str]]) -> None:
    """A misspelt type takes a row away from the right one, which then skips that stage. But both may be real."""
    spellings = defaultdict(list)
    for job_type in dict.fromkeys(job_type for _, job_type in found):
        spellings[re.sub(r"[\W_]", "", job_type).casefold()].append(job_type)
    for twins in (twins for twins in spellings.values() if len(twins) > 1):
        skips = [
            f"{job_type!r} skips {listed(missing, str)} on line {line}"
            for (line, job_type), own in found.items()
            if job_type in twins and (missing := [stage for stage in stages if stage not in own])
        ]
        if skips:
            note = f"{' and '.join(map(repr, twins))} are read as different types, so {listed(skips, str)}"
            warnings.warn(f"{source}: {note}; if they are one, spell it alike", InputWarning, stacklevel=2)


def _changeovers(shop: _Shop, path: Path, sheet: str | None) -> list[Change]:
    """A matrix, from the row's type to the column's, or a row for each change. An empty cell states nothing."""
    targets = {repr(job_type): job_type for job_type in shop.names("type")}
    headings = _HEADINGS | _LIST_HEADINGS | {column: (job_type,) for column, job_type in targets.items()}
    optional = (*targets, "source", "target", "time", "line", "stage")
    columns = Columns((), (*targets, "time"), _MAX_ROWS, _MAX_BYTES, optional, headings, max_cells=_MAX_MATRIX)
    types = Names(targets.values())
    table = read_table(path, columns._replace(labels="from"), targets.values(), sheet)
    is_list = {"source", "target", "time"} <= table.headings.keys()
    table = table.filled_down("source") if is_list else table
    labels = ("source", "target") if is_list else ("from",)
    rows = [row for row in table.rows if all(row.cells[label] in types for label in labels)]
    finders = {kind: Names(shop.names(kind)) for kind in ("line", "stage") if is_list}

    def changes(mark: str) -> list[Change]:
        found, seen, times = list[Change](), set(), dict[Cell, Decimal | str]()
        with Mistakes(table.source) as mistakes:
            for row in rows:
                with mistakes.at(table.place(row)):
                    line, stage = (
                        _known(kind, finders[kind], shop, row) if is_list and row.cells.get(kind, "") != "" else None
                        for kind in ("line", "stage")
                    )
                    source = types.find(row.cells[labels[0]])
                    cells = {"time": types.find(row.cells["target"])} if is_list else targets
                    if (key := (line, stage, source, cells.get("time"))) in seen:
                        raise ValueError(f"{'this change' if is_list else repr(source)} has a row already")
                    seen.add(key)
                    for column, target in cells.items():
                        if target != source and (cell := row.cells.get(column, "")) != "":
                            time = times.get(cell) or times.setdefault(cell, _time(table, row, column, mark))
                            if isinstance(time, str):
                                raise ValueError(f"the change to {target!r} needs a time; none can be forbidden")
                            found.append((time, line, stage, source, target))
        return found

    if not (found := table.interpret(changes)):
        raise InputError(
            f"{table.source}: found no changeover; the first row and the first column must name the types, "
            "or the columns be from, to and time"
        )
    strays = [cell_text(row.cells[label]) for row in table.rows for label in labels if row.cells[label] not in types]
    if strays := list(dict.fromkeys(strays if is_list else [*table.ignored, *strays])):
        note = f"ignored, as no line has such a type: {listed(strays, most=10)}"
        warnings.warn(f"{table.source}: {note}", InputWarning, stacklevel=2)
    return found
