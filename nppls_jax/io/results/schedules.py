"""Schedule files: a row for each operation."""

import warnings
from collections.abc import Callable, Iterable
from contextlib import suppress
from decimal import Decimal
from functools import cache, lru_cache, partial
from itertools import product
from pathlib import Path
from typing import Any, cast

from nppls_jax.errors import InputError
from nppls_jax.errors import InputWarning
from nppls_jax.io.tables.cells import Names, cell_number, guard, no_number
from nppls_jax.io.tables.dated_column import DatedColumn
from nppls_jax.io.tables.dates import Timeline
from nppls_jax.io.tables.header import Columns
from nppls_jax.io.tables.table import Table, csv_text, read_table
from nppls_jax.io.text import MEGABYTE, number
from nppls_jax.io.values import checked_name
from nppls_jax.io.tables.workbook import Cell
from nppls_jax.model.calendar import date_of, in_unit
from nppls_jax.model.instance import Instance
from nppls_jax.model.operation import EXACT, Operation
from nppls_jax.model.validation import MAX_OPERATIONS, known_types

COLUMNS = Columns(
    required=Operation._fields,
    numeric=("job", "machine", "start", "end"),
    max_rows=MAX_OPERATIONS,
    max_bytes=500 * MEGABYTE,
)
_DATES = {"start": "start_at", "end": "end_at"}
_LATEST, _FINEST = Decimal("1e30"), Decimal("1e-40")  # within these, `EXACT` rounds nothing


def schedule_text(instance: Instance, operations: Iterable[Operation]) -> str:
    """The content of a schedule file.

    It has dates in a shop with a `start`, pieces in one with batch sizes,
    and `leaves` in one with buffers.
    """
    name, time, at = cache(guard), cache(number), cache(lambda moment: date_of(instance, moment).isoformat())
    dated, batched = bool(instance.start), bool(instance.batch_sizes)
    rows = (
        (job, name(order), name(job_type), name(stage), name(line), machine, time(start), time(end))
        + ((at(start), at(end)) if dated else ())
        + (instance.job_pieces[job - 1 : job] if batched else ())
        + tuple(map(time, leaves))
        for job, order, job_type, stage, line, machine, start, end, *leaves in cast(Any, operations)
    )
    return csv_text([*Operation._fields, *[*_DATES.values()] * dated, *["pieces"] * batched, *["leaves"] * bool(instance.buffers)], rows)


def read_schedule(path: str | Path, instance: Instance, edited: bool = True) -> list[Operation]:
    """The rows of a schedule file. Whether they keep the rules is for `check_schedule` to say.

    In one that may have been `edited`, a date can stand in for a time.
    """
    return _read(path, instance, (*_DATES.values(),) * edited)[1]


def read_kept(path: str | Path, instance: Instance) -> tuple[dict[Operation, str], dict[int, int]]:
    """Each row with its place in the file, and the pieces of each job if the file has them."""
    table, operations = _read(path, instance, (*_DATES.values(), "pieces"))
    pairs = list(zip(operations, table.rows, strict=True))
    checked = cache(checked_name)  # the rows of an order that is gone bring their own names into the result
    for (operation, row), column in product(pairs, ("order", "type")):
        try:
            checked(getattr(operation, column))
        except ValueError as fault:
            raise InputError(f"{table.place(row, column)}: {fault}") from None
    pieces = {operation.job: cell_number(row.cells.get("pieces", ""), ".") for operation, row in pairs}
    return {operation: table.place(row) for operation, row in pairs}, {job: int(n) for job, n in pieces.items() if n}


def _read(path: str | Path, instance: Instance, optional: tuple[str, ...]) -> tuple[Table, list[Operation]]:
    names = {
        "order": [order.name for order in instance.orders],
        "type": list(known_types(instance)),
        "stage": list(instance.stages),
        "line": [line.name for line in instance.lines],
    }
    expected = [name for column in names.values() for name in column]
    table = read_table(path, COLUMNS._replace(optional=optional + ("leaves",) * bool(instance.buffers)), expected)
    timeline = Timeline.of(instance)
    dated = cache(partial(DatedColumn, table, timeline=timeline))
    operations = table.interpret(partial(_operations, table, names, dated, bool(instance.buffers)))
    if instance.start:
        _note_stale_dates(table, instance, operations, dated)
    return table, operations


def _operations(
    table: Table, names: dict[str, list[str]], dated: Callable[[str], DatedColumn], has_buffers: bool, mark: str
) -> list[Operation]:
    @cache
    def time(column: str, cell: Cell) -> Decimal:
        value = cell_number(cell, mark)
        if value is None and (cell == "" or column in ("job", "machine")):
            raise ValueError(no_number(cell, mark))
        value = dated(column).time(cell, mark) if value is None else value
        if abs(value) > _LATEST or value != value.quantize(_FINEST, context=EXACT):
            raise ValueError(f"{cell} has too many digits")
        return value

    @cache
    def whole(cell: Cell) -> int:
        if (value := time("job", cell)) != int(value):
            raise ValueError(f"must be a whole number, not {cell}")
        return int(value)

    readers: dict[str, Any] = {
        column: lru_cache(None, typed=True)(Names(known).find) for column, known in names.items()
    }
    readers |= {"job": whole, "machine": whole} | {c: partial(time, c) for c in (*_DATES, *_DATES.values(), "leaves")}
    operations = []
    for row in table.rows:
        values = []
        for column in Operation._fields + ("leaves",) * (has_buffers and row.cells.get("leaves", "") != ""):
            if row.cells[column] == "" and row.cells.get(_DATES.get(column, ""), "") != "":
                column = _DATES[column]
            try:
                values.append(readers[column](row.cells[column]))
            except ValueError as fault:
                raise InputError(f"{table.place(row, column)}: {fault}") from None
        operation = Operation._make(values[:8])
        operations.append(operation.leaving_at(values[-1]) if has_buffers else operation)
    return operations


def _note_stale_dates(
    table: Table, instance: Instance, operations: list[Operation], dated: Callable[[str], DatedColumn]
) -> None:
    """A spreadsheet may have dropped the seconds, or saved dates that cannot be read."""
    minute = in_unit(60, instance.unit, up=True)
    for column, dates in _DATES.items():
        for row, operation in zip(table.rows, operations, strict=True) if dates in table.headings else ():
            time, cell = getattr(operation, column), row.cells[dates]
            with suppress(ValueError):
                if (
                    cell not in ("", date_of(instance, time).isoformat())
                    and abs(dated(dates).time(cell, ".") - time) > minute
                ):
                    note = (
                        f"{cell} is not the time in `{column}`, which is what counts; empty that cell to use the date"
                    )
                    return warnings.warn(f"{table.place(row, dates)}: {note}", InputWarning, stacklevel=2)
