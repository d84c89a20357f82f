"""The orders table: a planner's list or an ERP export, in CSV or XLSX."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from difflib import get_close_matches
from functools import cache, partial
from itertools import pairwise
from pathlib import Path
from typing import Any

from nppls_jax.errors import InputError, InputWarning
from nppls_jax.io.instances.keys import OrderKeys, by_then
from nppls_jax.io.instances.order_columns import COLUMNS, DATED, WINDOW, columns_with
from nppls_jax.io.instances.order_rows import order_lines, quantity_column, still_open, with_open_column
from nppls_jax.io.instances.priorities import priority_weights
from nppls_jax.io.schema import shown, validate
from nppls_jax.io.tables.cells import Names, cell_text
from nppls_jax.io.tables.dated_column import DatedColumn
from nppls_jax.io.tables.dates import Timeline
from nppls_jax.io.tables.table import Mistakes, Row, Table, read_table
from nppls_jax.model.instance import Instance, Order
from nppls_jax.model.validation import known_types, type_fault


def read_orders(
    path: str | Path, shop: Instance, timeline: Timeline, mapped: Mapping[str, str], skip_unknown_types: bool = False
) -> dict[str, Order]:
    """The orders of a table, each under its place in the file. One message lists all its mistakes."""
    types = Names(known_types(shop))
    table = read_table(path, columns_with(mapped), expected=known_types(shop))
    table = order_lines(_without_redundant_columns(with_open_column(table)), types if skip_unknown_types else None)
    _note_columns(table)
    names, positions = _distinct_names(table, types), _positions(table)  # closed lines count, so that names stay
    table = still_open(table)
    if not table.rows:
        raise InputError(f"{table.source}: there are no orders below the header that are still to be made")

    dated = {column: DatedColumn(table, column, timeline) for column in DATED if column in table.headings}
    if timeline.dates:  # then 19.01 says nothing of the decimal mark
        table = replace(table, columns=COLUMNS._replace(numeric=tuple(c for c in COLUMNS.numeric if c not in dated)))
    orders = table.interpret(_Reader(table, names, dated, types, cache(partial(type_fault, shop))).orders)
    for note in (*_readings(table, orders), *(note for column in dated.values() for note in column.notes())):
        _note(note)
    rows = zip(table.rows, orders, priority_weights(table), strict=True)
    return {
        table.place(row): replace(order, tardiness=weight or order.tardiness, position=positions.get(row.number))
        for row, order, weight in rows
    }


def _without_redundant_columns(table: Table) -> Table:
    """An export's delivery date and priority give way to the columns that say it all."""
    window = [column for column in WINDOW if column in table.headings]
    if 0 < len(window) < len(WINDOW):
        raise InputError(
            f"{table.source}: the header has {', '.join(window)}, but needs all of d1, d2, d3 and d4; "
            "for a single date, call the column 'due'"
        )
    guessed = "due" not in table.columns.mapped and not table.headings.get("due", "due").casefold().startswith("due")
    spare = {"due": guessed and window, "priority": "tardiness" in table.headings}
    return table.without(*(column for column, is_spare in spare.items() if is_spare))


def _note_columns(table: Table) -> None:
    guesses = [
        f"{shown(heading)} as {column}"
        for column, heading in table.headings.items()
        if column not in (*table.columns.mapped, "position", "open")
        and not heading.casefold().startswith((column, *COLUMNS.plain))
    ]
    if guesses:
        _note(f"{table.source}: columns are read thus: {', '.join(guesses)}; --columns can name others")
    if table.ignored:
        _note(f"{table.source}: ignored columns: {', '.join(map(_with_suggestion, table.ignored[:20]))}")


def _with_suggestion(heading: str) -> str:
    nearest = get_close_matches(heading[:60].casefold(), COLUMNS.optional, n=1, cutoff=0.7)
    return shown(heading) + (f" (did you mean {nearest[0]!r}?)" if nearest else "")


class _Reader:
    def __init__(
        self,
        table: Table,
        names: Mapping[int, str],
        dated: dict[str, DatedColumn],
        types: Names,
        fault_of: Callable[[str], str | None],
    ) -> None:
        self._table, self._names, self._dated, self._types, self._fault_of = table, names, dated, types, fault_of

    def orders(self, mark: str) -> list[Order]:
        orders = []
        with Mistakes(self._table.source) as mistakes:
            for row in self._table.rows:
                keys, before = {}, len(mistakes)
                required = "name", "type", quantity_column(row)
                for column in (*required, *DATED, "earliness", "tardiness"):
                    if column in required or row.cells.get(column, "") != "":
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
            raise ValueError(fault + "; --skip-unknown-types leaves such rows out" * (cell not in self._types))
        if column in ("name", "type"):
            return self._types.find(cell) if column == "type" else self._names[row.number]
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
        if "open" in keys:
            keys |= {"quantity": keys["open"], "open": True}
        return Order(**vars(validate(OrderKeys, keys, self._table.place(row))))


def _readings(table: Table, orders: Sequence[Order]) -> Iterator[str]:
    """Whatever was read otherwise than it was written, once for each kind."""
    if any(row.cells.get("due", "") != "" for row in table.rows):
        yield f"{table.source}: a single 'due' means \"by then\": (d1, d2, d3, d4) = (0, 0, due, 2 * due)"
    for row, order in zip(table.rows, orders, strict=True):
        if (written := cell_text(row.cells["type"])) != order.type:
            yield f"{table.place(row, 'type')}: {written!r} is read as {order.type!r}"
            break
    for row, order in zip(table.rows, orders, strict=True):
        if (written := cell_text(row.cells["name"])) != order.name and order.name.startswith(f"{written}/"):
            yield f"{table.place(row)}: {written!r} has several lines, so each is an order, such as {order.name!r}"
            break


def _distinct_names(table: Table, types: Names) -> dict[int, str]:
    """By row. The lines of one order become `SO1/P`. Those of one type also get their position, or a count."""

    def type_of(row: Row) -> str:
        with suppress(ValueError):  # it is reported with the other mistakes
            return types.find(row.cells["type"])
        return ""

    keys = [(cell_text(row.cells["name"]), type_of(row)) for row in table.rows]
    lines, alike = Counter(name for name, _ in keys), Counter(keys)
    taken, names = {name for name, count in lines.items() if count == 1}, {}
    for row, (name, job_type) in zip(table.rows, keys, strict=True):
        if name and lines[name] > 1:
            position = cell_text(row.cells.get("position", "")) if alike[name, job_type] > 1 else ""
            name, number = (stem := "/".join(filter(None, [name, job_type, position]))), 1
            while name in taken:
                name = f"{stem}/{(number := number + 1)}"
            taken.add(name)
        names[row.number] = name
    return names


def _positions(table: Table) -> dict[int, int]:
    """By row. A column that names production lines, or counts the rows through several orders, has none."""
    texts = {row.number: cell_text(row.cells.get("position", "")) for row in table.rows}
    positions = {row: int(text) for row, text in texts.items() if re.fullmatch("[0-9]{1,9}", text)}
    counts_rows = all(after == before + 1 for before, after in pairwise(positions.values()))
    return {} if counts_rows and len({row.cells["name"] for row in table.rows}) > 1 else positions


def _note(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=3)
