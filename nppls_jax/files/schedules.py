"""Schedule files: a row for each operation."""

from collections.abc import Iterable
from decimal import Decimal
from functools import cache, lru_cache
from pathlib import Path

from nppls_jax.errors import InputError
from nppls_jax.files.cells import Names, cell_number, guard, no_number
from nppls_jax.files.table import Columns, Table, csv_text, read_table
from nppls_jax.files.text import MEGABYTE, number
from nppls_jax.files.workbook import Cell
from nppls_jax.shop.instance import Instance
from nppls_jax.shop.schedule import EXACT, Operation
from nppls_jax.shop.validation import MAX_OPERATIONS, known_types

COLUMNS = Columns(
    required=Operation._fields,
    numeric=("job", "machine", "start", "end"),
    max_rows=MAX_OPERATIONS,
    max_bytes=500 * MEGABYTE,
)
_LATEST, _FINEST = Decimal("1e30"), Decimal("1e-40")  # within these, `EXACT` rounds nothing


def schedule_text(operations: Iterable[Operation]) -> str:
    """The content of a schedule file."""
    name, time = cache(guard), cache(number)
    rows = (
        (job, name(order), name(job_type), name(stage), name(line), machine, time(start), time(end))
        for job, order, job_type, stage, line, machine, start, end in operations
    )
    return csv_text(Operation._fields, rows)


def read_schedule(path: str | Path, instance: Instance) -> list[Operation]:
    """The rows of a schedule file. Whether they keep the rules is for `check_schedule` to say."""
    names = {
        "order": [order.name for order in instance.orders],
        "type": list(known_types(instance)),
        "stage": list(instance.stages),
        "line": [line.name for line in instance.lines],
    }
    table = read_table(path, COLUMNS, expected=(name for column in names.values() for name in column))
    return table.interpret(lambda mark: _operations(table, names, mark))


def _operations(table: Table, names: dict[str, list[str]], mark: str) -> list[Operation]:
    @cache
    def time(cell: Cell) -> Decimal:
        value = cell_number(cell, mark)
        if value is None:
            raise ValueError(no_number(cell, mark))
        if abs(value) > _LATEST or value != value.quantize(_FINEST, context=EXACT):
            raise ValueError(f"{cell} has too many digits")
        return value

    @cache
    def whole(cell: Cell) -> int:
        if (value := time(cell)) != int(value):
            raise ValueError(f"must be a whole number, not {cell}")
        return int(value)

    readers: dict = {column: lru_cache(None, typed=True)(Names(known).find) for column, known in names.items()}
    readers |= {"job": whole, "machine": whole, "start": time, "end": time}
    operations = []
    for row in table.rows:
        values = {}
        for column, cell in row.cells.items():
            try:
                values[column] = readers[column](cell)
            except ValueError as fault:
                raise InputError(f"{table.place(row, column)}: {fault}") from None
        operations.append(Operation(**values))
    return operations
