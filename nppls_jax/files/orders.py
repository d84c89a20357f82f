"""The orders table: a planner's list in CSV or XLSX."""

import re
import warnings
from collections.abc import Collection
from dataclasses import replace
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from nppls_jax.errors import InputError, InputWarning
from nppls_jax.files.cells import Names, cell_text
from nppls_jax.files.models import OrderKeys
from nppls_jax.files.schema import shown, validate
from nppls_jax.files.table import Columns, Row, Table, read_table
from nppls_jax.files.text import MEGABYTE
from nppls_jax.shop.instance import Order
from nppls_jax.shop.schedule import EXACT
from nppls_jax.shop.validation import MAX_ORDERS

_DATES = ("d1", "d2", "d3", "d4")
_AMOUNTS = ("earliness", "tardiness", "release")
COLUMNS = Columns(
    required=("name", "type", "quantity"),
    optional=(*_DATES, "due", *_AMOUNTS),
    numeric=("quantity", *_DATES, "due", *_AMOUNTS),
    aliases={"order": "name", "qty": "quantity", "duedate": "due", "releasedate": "release"},
    max_rows=MAX_ORDERS,
    max_bytes=10 * MEGABYTE,
)
_TOTAL = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|合计|总计):?", re.I)
_COMPACT_DATE = re.compile(r"20[2-9]\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])")


def read_orders(path: str | Path, types: Collection[str]) -> dict[str, Order]:
    """The orders of a table, each under its place in the file. `types` are those that the shop can make."""
    table = read_table(path, COLUMNS, expected=types)
    dates = [column for column in _DATES if column in table.present]
    if 0 < len(dates) < len(_DATES):
        raise InputError(
            f"{table.source}: the header has {', '.join(dates)}, but needs all of d1, d2, d3 and d4; "
            "for a single date, call the column 'due'"
        )
    if table.ignored:
        _note(f"{table.source}: ignored columns: {', '.join(map(_with_suggestion, table.ignored[:20]))}")
    if table.rows and _is_total(last := table.rows[-1]):
        _note(f"{table.place(last)}: ignored, as a row of totals")
        table = replace(table, rows=table.rows[:-1])
    if not table.rows:
        raise InputError(f"{table.source}: there are no orders below the header")

    names = Names(types)
    orders = table.interpret(lambda mark: [_order(table, row, mark, names) for row in table.rows])
    _note_readings(table, orders)
    return {table.place(row): order for row, order in zip(table.rows, orders, strict=True)}


def _order(table: Table, row: Row, mark: str, types: Names) -> Order:
    for column in COLUMNS.required:
        if row.cells[column] == "":
            raise InputError(f"{table.place(row, column)}: the cell is empty")
    keys: dict[str, Any] = {c: table.number(row, c, mark) for c in COLUMNS.numeric if row.cells.get(c, "") != ""}
    for column, value in keys.items():
        if value < 0:
            raise InputError(f"{table.place(row, column)}: must not be negative, but is {value}")
    keys["name"] = cell_text(row.cells["name"])
    try:
        keys["type"] = types.find(row.cells["type"])
    except ValueError as doubt:
        raise InputError(f"{table.place(row, 'type')}: {doubt}") from None

    if any(column in keys for column in _DATES):
        if "due" in keys:
            raise InputError(f"{table.place(row, 'due')}: give either this or d1 to d4, not both")
        for column in _DATES:
            if column not in keys:
                raise InputError(f"{table.place(row, column)}: the cell is empty; give all of d1 to d4, or none")
        keys["due"] = [keys.pop(column) for column in _DATES]
    elif "due" in keys:
        keys["due"] = [Decimal(0), Decimal(0), keys["due"], EXACT.multiply(2, keys["due"])]
    return Order(**vars(validate(OrderKeys, keys, table.place(row))))


def _is_total(row: Row) -> bool:
    return row.cells["type"] == "" and bool(_TOTAL.fullmatch(cell_text(row.cells["name"])))


def _with_suggestion(heading: str) -> str:
    nearest = get_close_matches(heading[:60].casefold(), COLUMNS.optional, n=1, cutoff=0.7)
    return shown(heading) + (f" (did you mean {nearest[0]!r}?)" if nearest else "")


def _note_readings(table: Table, orders: list[Order]) -> None:
    """Tell of whatever was read otherwise than it was written, once for each kind."""
    notes: dict[str, str] = {}
    for row, order in zip(table.rows, orders, strict=True):
        if row.cells.get("due", "") != "":
            notes["due"] = f"{table.source}: a single 'due' means \"by then\": (d1, d2, d3, d4) = (0, 0, due, 2 * due)"
        if (written := cell_text(row.cells["type"])) != order.type:
            notes.setdefault("type", f"{table.place(row, 'type')}: {written!r} is read as {order.type!r}")
        for time in (*(order.due or ()), order.release):
            if _COMPACT_DATE.fullmatch(str(time)):
                note = f"{time} looks like a calendar date, but is read as a time from the start of the schedule"
                notes.setdefault("date", f"{table.place(row)}: {note}")
    for note in notes.values():
        _note(note)


def _note(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
