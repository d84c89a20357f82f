"""Schedule files: a row for each operation."""

import math
import warnings
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from decimal import Decimal
from functools import cache, lru_cache, partial
from pathlib import Path
from statistics import median_low
from typing import Any, cast

from nppls_jax.errors import InputError, InputWarning
from nppls_jax.io.tables.cells import Names, cell_number, guard, no_number
from nppls_jax.io.tables.dated_column import DatedColumn
from nppls_jax.io.tables.dates import Timeline, shown_time
from nppls_jax.io.tables.header import Columns
from nppls_jax.io.tables.table import Table, csv_text, read_table
from nppls_jax.io.tables.workbook import Cell
from nppls_jax.io.text import MEGABYTE, number
from nppls_jax.io.values import checked_name
from nppls_jax.model.calendar import SECONDS, date_of, in_unit
from nppls_jax.model.instance import Instance
from nppls_jax.model.operation import EXACT, Operation
from nppls_jax.model.past.earlier import Earlier, Mark, marks_of
from nppls_jax.model.schedule import Schedule, shop_of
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

    It has dates in a shop with a `start`, pieces in one with batch sizes, the marks of any call-offs,
    and `leaves` in one with buffers.
    """
    name, time, at = cache(guard), cache(number), cache(lambda moment: date_of(instance, moment).isoformat())
    dated, batched = bool(instance.start), bool(instance.batch_sizes)
    marks = {
        name: tuple("" if part is None else number(part) for part in mark) for name, mark in marks_of(instance).items()
    }
    rows = (
        (job, name(order), name(job_type), name(stage), name(line), machine, time(start), time(end))
        + ((at(start), at(end)) if dated else ())
        + (instance.job_pieces[job - 1 : job] if batched else ())
        + (marks.get(order, ("", "")) if marks else ())
        + tuple(map(time, leaves))
        for job, order, job_type, stage, line, machine, start, end, *leaves in cast(Any, operations)
    )
    more = [*_DATES.values()] * dated + ["pieces"] * batched + [*Mark._fields] * bool(marks)
    return csv_text([*Operation._fields, *more, *["leaves"] * bool(instance.buffers)], rows)


def read_schedule(path: str | Path, instance: Instance, edited: bool = True) -> list[Operation]:
    """The rows of a schedule file. Whether they keep the rules is for `check_schedule` to say.

    In one that may have been `edited`, a date can stand in for a time.
    """
    table, operations = _read(path, instance, (*_DATES.values(),) * edited)
    _note_stale_dates(table, _lags(table, instance, operations), Decimal(0), instance)
    return operations


def read_kept(path: str | Path, instance: Instance) -> Earlier:
    """An earlier schedule's file, whose times may count from another `start`."""
    table, operations = _read(path, instance, (*_DATES.values(), "pieces", *Mark._fields))
    if not operations:
        warnings.warn(f"{table.source}: there are no rows below the header, so nothing is kept", InputWarning, 2)
    lags = _lags(table, instance, operations)
    if offset := _common_lag(list(lags.values()), instance):
        began = shown_time(instance, offset)
        note = f"its times count from {began}, not from the shop's `start`, so its dates place the rows"
        warnings.warn(f"{table.source}: {note}", InputWarning, stacklevel=2)
    _note_stale_dates(table, lags, offset, instance)
    rows, pieces, marks, checked = {}, {}, {}, cache(checked_name)
    for operation, row in zip(operations, table.rows, strict=True):
        for column in ("order", "type"):  # the rows of an order that is gone bring their own names into the result
            try:
                checked(getattr(operation, column))
            except ValueError as fault:
                raise InputError(f"{table.place(row, column)}: {fault}") from None
        counted = [column for column in ("start", "end", "leaves") if row.cells.get(column, "") != ""]
        rows[_moved(instance, operation, offset, counted)] = table.place(row)
        if size := _either_way(row.cells.get("pieces", "")):
            pieces[operation.job] = int(size)
        if operation.order not in marks:
            position, due = (_either_way(row.cells.get(column, "")) for column in Mark._fields)
            marks[operation.order] = Mark(None if position is None else int(position), due)
    return Earlier(rows, pieces, _later(marks, offset))


def as_kept(schedule: Schedule, instance: Instance) -> Earlier:
    """An earlier schedule, with all that its file would say."""
    old, offset = shop_of(schedule), Decimal(0)
    if old and old.start and instance.start and old.unit == instance.unit:
        offset = in_unit((old.start - instance.start).total_seconds(), instance.unit)
    rows = {
        _moved(instance, row, offset, ("start", "end", "leaves")): f"keep: job {row.job} at {row.stage}"
        for row in schedule.operations
    }
    pieces = dict(enumerate(old.job_pieces, 1)) if old and old.batch_sizes else {}
    return Earlier(rows, pieces, _later(marks_of(old) if old else {}, offset))


def _later(marks: dict[str, Mark], offset: Decimal) -> dict[str, Mark]:
    """Those that say anything."""
    return {
        name: Mark(position, None if due is None else due + offset)
        for name, (position, due) in marks.items()
        if (position, due) != (None, None)
    }


def _moved(instance: Instance, row: Operation, offset: Decimal, columns: Collection[str]) -> Operation:
    """With these of its times later. It has `leaves` if the shop has buffers, and otherwise not."""
    start, end, leaves = (EXACT.add(getattr(row, c), offset * (c in columns)) for c in ("start", "end", "leaves"))
    moved = Operation(*row[:6], start, end)
    return moved.leaving_at(max(leaves, end) if "leaves" in columns else end) if instance.buffers else moved


def _either_way(cell: Cell) -> Decimal | None:
    """A number of ours, which has no thousands separator, after a spreadsheet has saved it."""
    found = cell_number(cell.replace(",", ".") if isinstance(cell, str) else cell, ".")
    return found if found is not None and abs(found) <= _LATEST else None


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
    return table, table.interpret(partial(_operations, table, names, dated, bool(instance.buffers)))


def _operations(
    table: Table, names: dict[str, list[str]], dated: Callable[[str], DatedColumn], has_buffers: bool, mark: str
) -> list[Operation]:
    @cache  # for all columns at once, since most starts are another row's end
    def plain(cell: Cell) -> Decimal | None:
        value = cell_number(cell, mark)
        return None if value is None else _checked_digits(value, cell)

    @cache
    def date(column: str, cell: Cell) -> Decimal:
        if cell == "" or column in ("job", "machine"):
            raise ValueError(no_number(cell, mark))
        return _checked_digits(dated(column).time(cell, mark), cell)

    def time(column: str, cell: Cell) -> Decimal:
        return date(column, cell) if (value := plain(cell)) is None else value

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


def _checked_digits(value: Decimal, cell: Cell) -> Decimal:
    if abs(value) > _LATEST or value != EXACT.quantize(value, _FINEST):
        raise ValueError(f"{cell} has too many digits")
    return value


def _lags(table: Table, instance: Instance, operations: list[Operation]) -> dict[tuple[int, str], Decimal]:
    """By the index of the row and the column, how much later each date is than its time. Unreadable ones have none."""
    lags, timeline = {}, Timeline.of(instance)
    for column, dates in _DATES.items() if instance.start else ():
        with suppress(InputError), warnings.catch_warnings(action="ignore"):  # these dates need not be right
            time_of = (
                cache(partial(DatedColumn(table, dates, timeline).time, mark=".")) if dates in table.headings else None
            )
            for index, (row, operation) in enumerate(zip(table.rows, operations, strict=True)):
                if time_of and (cell := row.cells[dates]) != "" != row.cells[column]:
                    time = getattr(operation, column)
                    with suppress(ValueError):
                        is_as_written = cell == date_of(instance, time).isoformat()
                        lags[index, column] = Decimal(0) if is_as_written else time_of(cell) - time
    return lags


def _common_lag(lags: list[Decimal], instance: Instance) -> Decimal:
    """How far the shop's `start` has moved: no date agrees with its time, and most lag alike. The rest were edited.

    It is in whole minutes, since a spreadsheet may have dropped the seconds.
    """
    minute = in_unit(60, instance.unit, up=True)
    if not lags or min(map(abs, lags)) <= minute:
        return Decimal(0)
    middle = median_low(lags)
    if 2 * sum(abs(lag - middle) <= minute for lag in lags) <= len(lags):
        return Decimal(0)
    return in_unit(math.ceil((middle * SECONDS[instance.unit] - 1) / 60) * 60, instance.unit)


def _note_stale_dates(table: Table, lags: dict[tuple[int, str], Decimal], offset: Decimal, instance: Instance) -> None:
    minute = in_unit(60, instance.unit, up=True)
    for (index, column), lag in lags.items():
        if abs(lag - offset) > minute:
            row, dates = table.rows[index], _DATES[column]
            note = f"is not the time in `{column}`, which is what counts; empty that cell to use the date"
            return warnings.warn(f"{table.place(row, dates)}: {row.cells[dates]} {note}", InputWarning, stacklevel=2)
