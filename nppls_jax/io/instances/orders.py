"""The orders table: a planner's list or an ERP export, in CSV or XLSX."""

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import cache, partial
from pathlib import Path
from typing import Any

from nppls_jax.errors import InputError, InputWarning
from nppls_jax.io.instances.keys import OrderKeys, by_then
from nppls_jax.io.instances.order_columns import COLUMNS, DATED, WINDOW
from nppls_jax.io.instances.priorities import priority_weights
from nppls_jax.io.schema import shown, validate
from nppls_jax.io.tables.cells import Names, cell_number, cell_text
from nppls_jax.io.tables.dated_column import DatedColumn
from nppls_jax.io.tables.dates import Timeline
from nppls_jax.io.tables.table import Mistakes, Row, Table, read_table
from nppls_jax.model.instance import Instance, Order
from nppls_jax.model.validation import known_types, type_fault

_TOTAL = re.compile(r"((grand |sub)?totals?|sum|summe|gesamt|合计|总计):?", re.I)
_PIECES = r"pcs?\.?|pieces?|ea|each|units?|st|stk\.?|stück|件|个"
_UNIT, _COUNTED = re.compile(rf"{_PIECES}|[(\[].*[)\]]", re.I), re.compile(rf"(?<=\d) ?({_PIECES})$", re.I)


def read_orders(path: str | Path, shop: Instance, timeline: Timeline, mapped: Mapping[str, str]) -> dict[str, Order]:
    """The orders of a table, each under its place in the file. One message lists all its mistakes."""
    types = known_types(shop)
    table = _without_redundant_columns(read_table(path, COLUMNS._replace(mapped=mapped), expected=types))
    _note_columns(table)
    table = replace(table, rows=list(_order_rows(table)))
    if not table.rows:
        raise InputError(f"{table.source}: there are no orders below the header")

    dated = {column: DatedColumn(table, column, timeline) for column in DATED if column in table.headings}
    if timeline.dates:  # then 19.01 says nothing of the decimal mark
        table = replace(table, columns=COLUMNS._replace(numeric=tuple(c for c in COLUMNS.numeric if c not in dated)))
    reader = _Reader(table, dated, Names(types), cache(partial(type_fault, shop)))
    orders = table.interpret(reader.orders)
    for note in (*_readings(table, orders), *(note for column in dated.values() for note in column.notes())):
        _note(note)
    rows = zip(table.rows, _with_distinct_names(table, orders), priority_weights(table), strict=True)
    return {table.place(row): replace(order, tardiness=weight or order.tardiness) for row, order, weight in rows}


def _without_redundant_columns(table: Table) -> Table:
    """An export's delivery date and priority give way to the columns that say it all."""
    window = [column for column in WINDOW if column in table.headings]
    if 0 < len(window) < len(WINDOW):
        raise InputError(
            f"{table.source}: the header has {', '.join(window)}, but needs all of d1, d2, d3 and d4; "
            "for a single date, call the column 'due'"
        )
    guessed = "due" not in table.columns.mapped and not table.headings.get("due", "due").casefold().startswith("due")
    one_line_each = len({row.cells["name"] for row in table.rows}) == len(table.rows)
    spare = {"due": guessed and window, "priority": "tardiness" in table.headings, "position": one_line_each}
    return table.without(*(column for column, is_spare in spare.items() if is_spare))


def _note_columns(table: Table) -> None:
    guesses = [
        f"{shown(heading)} as {column}"
        for column, heading in table.headings.items()
        if column not in (*table.columns.mapped, "position")
        and not heading.casefold().startswith((column, *COLUMNS.plain))
    ]
    if guesses:
        _note(f"{table.source}: columns are read thus: {', '.join(guesses)}; --columns can name others")
    if table.ignored:
        _note(f"{table.source}: ignored columns: {', '.join(map(_with_suggestion, table.ignored[:20]))}")


def _with_suggestion(heading: str) -> str:
    nearest = get_close_matches(heading[:60].casefold(), COLUMNS.optional, n=1, cutoff=0.7)
    return shown(heading) + (f" (did you mean {nearest[0]!r}?)" if nearest else "")


def _order_rows(table: Table) -> Iterator[Row]:
    """All but totals, a line of units, and what has nothing left to make."""
    skipped = defaultdict(list)
    for row in table.rows:
        name, job_type, quantity = (cell_text(row.cells[column]) for column in COLUMNS.required)
        if isinstance(row.cells["quantity"], str):
            row = Row(row.number, row.cells | {"quantity": _COUNTED.sub("", row.cells["quantity"])})
        unnamed = not re.search(r"\w", name + job_type) and not re.search(r"\d", quantity)
        if not job_type and _TOTAL.fullmatch(name):
            skipped["as a row of totals"].append(row)
        elif row.number == table.rows[0].number and (unnamed or (_UNIT.fullmatch(quantity) and len(table.rows) > 1)):
            skipped["as a row of units"].append(row)
        elif any(cell_number(row.cells["quantity"], mark) == 0 for mark in ".,"):
            skipped["since its quantity is 0"].append(row)
        else:
            yield row
    for reason, (first, *others) in skipped.items():
        _note(f"{table.place(first)}: ignored, {reason}" + (f"; so are {len(others):,} more" if others else ""))


class _Reader:
    def __init__(
        self, table: Table, dated: dict[str, DatedColumn], types: Names, fault_of: Callable[[str], str | None]
    ) -> None:
        self._table, self._dated, self._types, self._fault_of = table, dated, types, fault_of

    def orders(self, mark: str) -> list[Order]:
        orders = []
        with Mistakes(self._table.source) as mistakes:
            for row in self._table.rows:
                keys, before = {}, len(mistakes)
                for column in (*COLUMNS.required, *DATED, "earliness", "tardiness"):
                    if column in COLUMNS.required or row.cells.get(column, "") != "":
                        with mistakes.at(self._table.place(row, column)):
                            keys[column] = self._value(row, column, mark)
                with mistakes.at(self._table.place(row)):
                    orders += [self._order(row, keys)] if len(mistakes) == before else []
        return orders

    def _value(self, row: Row, column: str, mark: str) -> Any:
        if (cell := row.cells[column]) == "":
            raise ValueError("the cell is empty")
        if column in self._dated:
            return self._dated[column].time(cell, mark)
        if column == "type" and (fault := self._fault_of(self._types.find(cell))):
            raise ValueError(fault)
        if column in ("name", "type"):
            return self._types.find(cell) if column == "type" else cell_text(cell)
        if (value := self._table.number(row, column, mark)) < 0:
            raise ValueError(f"must not be negative, but is {value}")
        return value

    def _order(self, row: Row, keys: dict[str, Any]) -> Order:
        if any(column in keys for column in WINDOW):
            if "due" in keys:
                raise InputError(f"{self._table.place(row, 'due')}: give either this or d1 to d4, not both")
            for column in (column for column in WINDOW if column not in keys):
                raise InputError(f"{self._table.place(row, column)}: the cell is empty; give all of d1 to d4, or none")
            keys["due"] = [keys.pop(column) for column in WINDOW]
        elif "due" in keys:
            keys["due"] = by_then(keys["due"])
        return Order(**vars(validate(OrderKeys, keys, self._table.place(row))))


def _readings(table: Table, orders: Sequence[Order]) -> Iterator[str]:
    """Whatever was read otherwise than it was written, once for each kind."""
    if any(row.cells.get("due", "") != "" for row in table.rows):
        yield f"{table.source}: a single 'due' means \"by then\": (d1, d2, d3, d4) = (0, 0, due, 2 * due)"
    for row, order in zip(table.rows, orders, strict=True):
        if (written := cell_text(row.cells["type"])) != order.type:
            yield f"{table.place(row, 'type')}: {written!r} is read as {order.type!r}"
            break


def _with_distinct_names(table: Table, orders: Sequence[Order]) -> list[Order]:
    """The lines of one order become `SO1/P`, by their types. Those of one type also get their position, or a count."""
    lines, alike = Counter(order.name for order in orders), Counter((order.name, order.type) for order in orders)
    taken, named = {name for name, count in lines.items() if count == 1}, []
    for row, order in zip(table.rows, orders, strict=True):
        name = order.name
        if lines[name] > 1:
            position = cell_text(row.cells.get("position", "")) if alike[name, order.type] > 1 else ""
            name, number = (stem := "/".join(filter(None, [name, order.type, position]))), 1
            while name in taken:
                name = f"{stem}/{(number := number + 1)}"
            taken.add(name := validate(OrderKeys, vars(order) | {"name": name}, table.place(row)).name)
        named.append(replace(order, name=name))
    for row, old, new in zip(table.rows, orders, named, strict=True):
        if new != old:
            _note(f"{table.place(row)}: {old.name!r} has several lines, so each is an order, such as {new.name!r}")
            break
    return named


def _note(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
