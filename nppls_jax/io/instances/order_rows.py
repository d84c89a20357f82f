"""Which rows of an order export are lines of an order, and which of those are still to be made."""

import re
import warnings
from dataclasses import replace
from decimal import Decimal
from itertools import groupby

from nppls_jax.errors import InputWarning, listed
from nppls_jax.io.instances.order_columns import DATED, SAYS_OPEN
from nppls_jax.io.schema import shown
from nppls_jax.io.tables.cells import Names, cell_number, cell_text
from nppls_jax.io.tables.table import Row, Table
from nppls_jax.io.tables.workbook import Cell

_PIECES = re.compile(r"(?<=\d) ?(pcs?\.?|pieces?|ea|each|units?|st|stk\.?|stück|件|个)$", re.I)
_SUBTOTAL = re.compile(r"\(\d+\)$|\b(sub-?)?totals?\b|summe\b|[合总小]计", re.I)
_CLOSED = re.compile(
    r"""(\d+\W+)?((fully|technically)\ )?
    ( closed | cancell?ed | cancel | done | completed? | finished | delivered | shipped | invoiced | void(ed)?
    | deleted | rejected | storniert | (ab)?geschlossen | erledigt | (aus)?geliefert | fertig | beendet
    | annulée? | terminée? | livrée? | clôturée? | cancelad[oa] | cerrad[oa] | entregad[oa] | 已(关闭|取消|完成) )
    | (?-i:([A-Z]{3,4}\ +)*(TECO|CLSD|DLV|DLFL)(\ +[A-Z]{3,4})*)  # SAP lists its codes""",
    re.I | re.VERBOSE,
)
_OF_THE_ORDER = (*DATED, "earliness", "tardiness", "priority", "status")
"""What an export may state on an order's first line alone."""


def with_open_column(table: Table) -> Table:
    """A quantity whose heading calls it open is so. And a column `Open` of yes and no is no quantity."""
    if "open" in table.headings:
        has_numbers = any(re.match(r"-?\d", cell_text(row.cells["open"])) for row in table.rows)
        is_needed = "open" in table.columns.mapped or "quantity" not in table.headings
        return table if has_numbers or is_needed else table.without("open")
    if "open" in table.columns.mapped or not SAYS_OPEN.search(table.headings["quantity"]):
        return table
    rows = [Row(row.number, row.cells | {"open": row.cells["quantity"]}) for row in table.rows]
    return replace(table, rows=rows, headings={**table.headings, "open": table.headings["quantity"]})


def quantity_column(row: Row) -> str:
    """`open` wins over `quantity`, unless it is empty."""
    return "open" if row.cells.get("open", "") != "" or "quantity" not in row.cells else "quantity"


def order_lines(table: Table, only_types: Names | None) -> Table:
    """Without subtotals, headings and lines of nothing. A line without an order's name has that of the one above."""
    table = replace(table, rows=list(map(_without_unit, table.rows)))
    table = table.skipping(_subtotals(table), "as a row of totals").filled_down("name", *_OF_THE_ORDER)
    headings = [row for row in table.rows if row.cells["type"] == "" == row.cells[quantity_column(row)]]
    table = table.skipping(headings, "since it has neither a type nor a quantity")
    empty = [row for row in table.rows if _number(row.cells.get("quantity", "")) == 0 and not _pieces(row)]
    table = table.skipping(empty, "since its quantity is 0")
    if only_types is None:
        return table
    strangers = [row for row in table.rows if row.cells["type"] not in only_types]
    types = list(dict.fromkeys(cell_text(row.cells["type"]) for row in strangers))
    return table.skipping(strangers, f"since the shop has no type {listed(types, shown)}")


def still_open(table: Table) -> Table:
    """Without the lines that are closed or cancelled, or have nothing left open."""
    if closed := [row for row in table.rows if _CLOSED.fullmatch(cell_text(row.cells.get("status", ""))[:100])]:
        names = listed([f"{shown(row.cells['name'])} ({row.cells['status']})" for row in closed], str, most=10)
        _note(f"{table.source}: left out by their status: {names}; --columns status= ignores that column")
        numbers = {row.number for row in closed}
        table = replace(table, rows=[row for row in table.rows if row.number not in numbers])
    if "open" not in table.headings:
        return table
    _note(
        f"{table.source}: {shown(table.headings['open'])} is read as the pieces that are still open, and those that "
        "--keep or --progress show finished come on top; --columns open= ignores that"
    )
    delivered = [row for row in table.rows if (pieces := _number(row.cells["open"])) is not None and pieces <= 0]
    return table.skipping(delivered, "since nothing of it is open")


def _subtotals(table: Table) -> list[Row]:
    """Rows without a type that are called so, or that add up the lines just above them, just below them, or all."""
    runs = [list(run) for _, run in groupby(table.rows, lambda row: row.cells["type"] == "")]
    sums = [sum(_pieces(row) or 0 for row in run if row.cells["type"] != "") for run in runs]
    total, found = sum(sums), []
    for index, run in enumerate(runs):
        # A row that equals one line alone is more likely an order whose type was forgotten.
        near = {sums[other] for other in (index - 1, index + 1) if 0 <= other < len(runs) and len(runs[other]) > 1}
        for row in run if run[0].cells["type"] == "" else ():
            name = cell_text(row.cells["name"])
            if _SUBTOTAL.search(name) or _pieces(row) in near or (not name and _pieces(row) == total):
                found.append(row)
    return found


def _without_unit(row: Row) -> Row:
    counts = {column: cell for column in ("quantity", "open") if isinstance(cell := row.cells.get(column), str)}
    return Row(row.number, row.cells | {column: _PIECES.sub("", cell) for column, cell in counts.items()})


def _pieces(row: Row) -> Decimal | None:
    return _number(row.cells[quantity_column(row)])


def _number(cell: Cell) -> Decimal | None:
    """With either decimal mark, since this decides on nothing finer than 0."""
    return next((number for mark in ".," if (number := cell_number(cell, mark)) is not None), None)


def _note(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
