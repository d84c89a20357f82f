"""A shop's times and changeover matrices, where its instance file leaves them to a spreadsheet."""

import warnings
from collections.abc import Sequence
from decimal import Decimal
from pathlib import Path
from typing import Any

from nppls_jax.errors import InputError, InputWarning, unknown
from nppls_jax.io.instances.order_columns import TYPE
from nppls_jax.io.schema import validate
from nppls_jax.io.tables.cells import Names, cell_text
from nppls_jax.io.tables.header import Columns
from nppls_jax.io.tables.table import Mistakes, Row, Table, read_table
from nppls_jax.io.text import MEGABYTE
from nppls_jax.io.values import Keys, Name, checked_name, exact_number, whole_number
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


class _Named(Keys, extra="ignore"):
    name: Name
    times: dict[Name, Any] = {}  # noqa: RUF012 - pydantic copies it


class _Shop(Keys, extra="ignore"):
    """What must be sound before any table is read."""

    stages: tuple[Name, ...]
    lines: tuple[_Named, ...]
    times: str | None = None
    batch_sizes: dict[Name, Any] = {}  # noqa: RUF012


class _Matrix(Keys):
    matrix: str
    sheet: str | None = None
    line: Name | None = None
    stage: Name | None = None


def with_tables(data: dict[str, Any], path: Path) -> dict[str, Any]:
    """The keys of an instance file, with what its tables say in the place of their names."""
    rules = data["changeovers"] if isinstance(data.get("changeovers"), list) else []
    has_matrix = [isinstance(rule, dict) and "matrix" in rule for rule in rules]
    if "times" not in data and not any(has_matrix):
        return data
    shop, data = validate(_Shop, data, str(path)), {key: value for key, value in data.items() if key != "times"}
    if shop.times is not None:
        _add_times(path.parent / shop.times, shop)
        lines = [given | {"times": line.times} for given, line in zip(data["lines"], shop.lines, strict=True)]
        data |= {"lines": lines, "batch_sizes": shop.batch_sizes}
    types, listed = list(dict.fromkeys(job_type for line in shop.lines for job_type in line.times)), list[Any]()
    for number, (rule, is_matrix) in enumerate(zip(rules, has_matrix, strict=True), 1):
        place = f"{path}: changeovers #{number}"
        listed += (
            _matrix_rules(path.parent, validate(_Matrix, rule, place), shop, types, place) if is_matrix else [rule]
        )
    return data | ({"changeovers": listed} if rules else {})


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
    line_names, stage_names = Names(lines), Names(shop.stages)

    def known(kind: str, names: Names, among: Sequence[str], row: Row) -> str:
        if (name := names.find(row.cells[kind])) not in among:
            raise ValueError(unknown(kind, name, among))
        return name

    def times(mark: str) -> dict[tuple[str, str], dict[str, Any]]:
        found: dict[tuple[str, str], dict[str, Any]] = {}
        with Mistakes(table.source) as mistakes:
            for row in table.rows:
                with mistakes.at(table.place(row)):
                    job_type = checked_name(cell_text(row.cells["type"]))
                    if by_operation:
                        own = {known("stage", stage_names, shop.stages, row): _time(table, row, "time", mark)}
                    else:
                        own = {
                            s: _time(table, row, column, mark) for s, column in zip(shop.stages, stages, strict=True)
                        }
                    for line in (
                        [known("line", line_names, [*lines], row)] if row.cells.get("line", "") != "" else lines
                    ):
                        if job_type in lines[line].times or found.setdefault((line, job_type), {}).keys() & own:
                            raise ValueError(f"line {line} has a time for this operation of {job_type!r} already")
                        found[line, job_type] |= own
                    if row.cells.get("batch", "") != "":
                        size = whole_number(table.number(row, "batch", mark), MAX_PIECES, "pieces")
                        if shop.batch_sizes.setdefault(job_type, size) != size:
                            raise ValueError(f"{job_type!r} has the batch size {shop.batch_sizes[job_type]} already")
        return found

    for (line, job_type), own in table.interpret(times).items():
        lines[line].times[job_type] = [own.get(stage, 0) for stage in shop.stages]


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


def _matrix_rules(folder: Path, keys: _Matrix, shop: _Shop, types: list[str], place: str) -> list[dict[str, Any]]:
    """From the row's type to the column's. An empty cell leaves it to the rules before."""
    for kind, name, among in (
        ("line", keys.line, [line.name for line in shop.lines]),
        ("stage", keys.stage, shop.stages),
    ):
        if name is not None and name not in among:
            raise InputError(f"{place}, {kind}: {unknown(kind, name, among)}")
    targets = {repr(job_type): job_type for job_type in types}
    headings, rows = {column: (job_type,) for column, job_type in targets.items()}, _MAX_MATRIX // max(len(types), 1)
    columns = Columns((), (*targets,), rows, _MAX_BYTES, (*targets,), headings, labels="from")
    table, names = read_table(folder / keys.matrix, columns, types, keys.sheet), Names(types)

    def rules(mark: str) -> list[dict[str, Any]]:
        found, seen = [], set()
        with Mistakes(table.source) as mistakes:
            for row in (row for row in table.rows if row.cells["from"] in names):
                with mistakes.at(table.place(row)):
                    if (source := names.find(row.cells["from"])) in seen:
                        raise ValueError(f"{source!r} has a row already")
                    seen.add(source)
                    for column, target in targets.items():
                        if target != source and row.cells.get(column, "") != "":
                            if (time := _time(table, row, column, mark)) == CANNOT:
                                raise ValueError(f"the change to {column} needs a time; none can be forbidden")
                            found.append(
                                {"line": keys.line, "stage": keys.stage, "from": source, "to": target, "time": time}
                            )
        return found

    found = table.interpret(rules)
    if not found:
        raise InputError(f"{table.source}: found no changeover; the first row and the first column must name the types")
    strays = [*table.ignored, *(cell_text(row.cells["from"]) for row in table.rows if row.cells["from"] not in names)]
    if strays:
        listed = ", ".join(map(repr, list(dict.fromkeys(strays))[:10]))
        warnings.warn(f"{table.source}: ignored, as no line has such a type: {listed}", InputWarning, stacklevel=2)
    return found
