"""Tables in CSV or XLSX, as people really save them."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import NamedTuple, TypeVar

from nppls_jax.errors import InputError, InputWarning
from nppls_jax.files.cells import cell_number, no_number
from nppls_jax.files.encoding import decode
from nppls_jax.files.schema import shown
from nppls_jax.files.text import read_bytes
from nppls_jax.files.workbook import Cell, read_sheets

T = TypeVar("T")
Records = Iterator[tuple[int, Sequence[Cell]]]
"""Rows as they are in the file, each with its number from 1."""

_HEADER_WITHIN = 50
_MAX_COLUMNS = 16_384
_MAX_EMPTY_ROWS = 2**20  # a spreadsheet's height
_BLANKS = " \t\n\xa0\u2002\u2003\u2007\u2009\u200b\u202f\u2060\u3000\ufeff"
_SEPARATOR_HINT = re.compile(r'"?sep=([^\n"])"?[,;\t]*\n', re.I)
_HEADING_NOISE = re.compile(r"\([^()]*\)$|\[[^\[\]]*\]$|[\s_.:*#\"'\u200b\ufeff-]")
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"


class Columns(NamedTuple):
    """What a kind of table holds, and how large it may be."""

    required: tuple[str, ...]
    numeric: tuple[str, ...]
    max_rows: int
    max_bytes: int
    optional: tuple[str, ...] = ()
    aliases: Mapping[str, str] = {}


class Row(NamedTuple):
    number: int
    cells: dict[str, Cell]


@dataclass(frozen=True)
class Table:
    """The rows below a header, with the cells of the known columns."""

    source: str
    columns: Columns
    present: Collection[str]
    ignored: Sequence[str]
    rows: Sequence[Row]
    comma_separated: bool

    def place(self, row: Row, column: str = "") -> str:
        return f"{self.source}: row {row.number}" + (f", column {column}" if column else "")

    def number(self, row: Row, column: str, mark: str) -> Decimal:
        """The number in a cell, given the decimal mark."""
        value = cell_number(row.cells[column], mark)
        if value is None:
            raise InputError(f"{self.place(row, column)}: {no_number(row.cells[column], mark)}")
        return value

    def interpret(self, parse: Callable[[str], T]) -> T:
        """`parse(mark)`, for the table's decimal mark.

        `1.200` may be 1.2 or 1200. What settles it is any number that can be read in only one way; or else
        that `parse` accepts only one reading; or else that commas separate the columns.
        """
        doubtful: dict[str, tuple[str, str]] = {}  # the first such cell with each sign
        for row in self.rows:
            for column in self.columns.numeric:
                cell = row.cells.get(column)
                if isinstance(cell, str) and ("." in cell or "," in cell):
                    point, comma = cell_number(cell, "."), cell_number(cell, ",")
                    if (point is None) != (comma is None):
                        return parse("," if point is None else ".")
                    if point != comma:
                        doubtful.setdefault("," if "," in cell else ".", (self.place(row, column), cell))
        if not doubtful or (self.comma_separated and "," not in doubtful):
            return parse(".")
        return self._settle(parse, *doubtful.get(",") or doubtful["."])

    def _settle(self, parse: Callable[[str], T], place: str, cell: str) -> T:
        readings, faults = {}, []
        for mark in ".,":
            try:
                readings[mark] = parse(mark)
            except InputError as fault:
                faults.append(fault)
        if not readings:
            raise faults[0]
        if len(readings) == 2 and not self.comma_separated:
            small, large = cell.replace(",", "."), re.sub("[.,]", "", cell)
            raise InputError(
                f"{place}: {cell!r} is ambiguous; write {large} without a thousands separator, "
                f"or {small}0 if it is a decimal"
            )
        mark = next(iter(readings))
        warnings.warn(f"{place}: {cell!r} is read as {cell_number(cell, mark)}", InputWarning, stacklevel=2)
        return readings[mark]


def read_table(path: str | Path, columns: Columns, expected: Iterable[str] = ()) -> Table:
    """Find the header, whatever stands above it. `expected` names help to tell the encoding."""
    data = read_bytes(path, columns.max_bytes)
    if data.startswith(_OLD_WORKBOOK):
        raise InputError(f"{path}: an .xls or password-protected workbook; save it as plain .xlsx or .csv")
    if data.startswith(b"PK\x03\x04"):
        source, records = _sheet_records(data, str(path), columns)
        delimiter = None
    else:
        source, text = str(path), decode(data, str(path), expected)
        if hint := _SEPARATOR_HINT.match(text):
            text = text[hint.end() - 1 :]
        start = text[:100_000]
        delimiter = max(
            hint[1] if hint else ",;\t|",
            key=lambda delimiter: _header(_csv_records(start, delimiter, source), columns)[0],
        )
        records = _csv_records(text, delimiter, source)
    return _table(source, records, columns, delimiter)


def csv_text(header: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """A CSV file. Excel needs a byte-order mark to see UTF-8, but scripts are better off without one."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerow(header)
    writer.writerows(rows)
    text = buffer.getvalue()
    return text if text.isascii() else f"\ufeff{text}"


def _csv_records(text: str, delimiter: str, source: str) -> Records:
    # A quote that is never closed silently swallows the rest of the file, and with it this end mark.
    lines = io.StringIO(text + "\n\0")
    number = 0
    try:
        for number, cells in enumerate(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1):
            if cells == ["\0"]:
                return
            if not (cells and cells[-1].endswith("\0")):
                yield number, cells
    except csv.Error:
        number += 1
    raise InputError(f"{source}: row {number}: a quotation mark is never closed, or a cell is far too long")


def _sheet_records(data: bytes, source: str, columns: Columns) -> tuple[str, Records]:
    """The first sheet that has the required columns, or failing that the one that comes nearest."""
    sheets = dict(read_sheets(data, source))
    if not sheets:
        raise InputError(f"{source}: the workbook has no visible sheet")
    scores = {name: _header(enumerate(rows, 1), columns)[0] for name, rows in sheets.items()}
    best = max(scores, key=scores.__getitem__)
    if others := [name for name in sheets if name != best and scores[name] == len(columns.required)]:
        note = f"{source}: only the sheet {best!r} is read, not {', '.join(map(repr, others))}"
        warnings.warn(note, InputWarning, stacklevel=2)
    return f"{source}, sheet {best!r}", enumerate(sheets[best], 1)


def _header(records: Records, columns: Columns) -> tuple[int, int, Sequence[Cell]]:
    """The likeliest header: how many of the required columns it has, its row number and its cells."""
    best: tuple[int, int, Sequence[Cell]] = (0, 0, ())
    filled = ((number, cells) for number, cells in islice(records, _MAX_EMPTY_ROWS) if any(cells))
    with suppress(InputError):  # quotes make no sense under the wrong delimiter
        for number, cells in islice(filled, _HEADER_WITHIN):
            headings = map(_heading, cells[:_MAX_COLUMNS])
            score = len({columns.aliases.get(heading, heading) for heading in headings} & {*columns.required})
            if score > best[0]:
                best = (score, number, cells)
            if score == len(columns.required):
                break
    return best


def _heading(cell: Cell) -> str:
    """Without case, spaces, punctuation or a unit: `D 1 (min)` is `d1`."""
    return _HEADING_NOISE.sub("", str(cell)[:100].strip(_BLANKS)).casefold()


def _locate(header: Sequence[Cell], columns: Columns, place: str) -> dict[str, int]:
    """The index of each known column. An alias gives way to the column that it stands for."""
    headings = [_heading(cell) for cell in header[:_MAX_COLUMNS]]
    indices: dict[str, int] = {}
    for index, heading in enumerate(headings):
        column = columns.aliases.get(heading, heading)
        if column in columns.required + columns.optional and (column == heading or column not in headings):
            if column in indices:
                raise InputError(f"{place}: columns {indices[column] + 1} and {index + 1} are both {column!r}")
            indices[column] = index
    if missing := [column for column in columns.required if column not in indices]:
        found = ", ".join(shown(cell) for cell in header[:20] if cell)
        raise InputError(f"{place}: the header has no column {' or '.join(map(repr, missing))}; it has {found}")
    return indices


def _table(source: str, records: Records, columns: Columns, delimiter: str | None) -> Table:
    score, first, header = _header(records, columns)
    if not score:
        raise InputError(f"{source}: found no header row with the columns {', '.join(columns.required)}")
    indices = _locate(header, columns, f"{source}: row {first}")

    rows: list[Row] = []
    for number, cells in records:
        if any(str(cell).strip() for cell in cells[len(header) :]):
            raise InputError(
                f"{source}: row {number}: {len(cells)} cells, but the header has {len(header)}; "
                f"put quotes around any value that has {delimiter!r} in it"
            )
        if any(cells) and cells != header:  # an export may repeat the header on each page
            known = {column: cells[index] if index < len(cells) else "" for column, index in indices.items()}
            known = {column: c.strip(_BLANKS) if isinstance(c, str) else c for column, c in known.items()}
            if any(cell != "" for cell in known.values()):
                rows.append(Row(number, known))
        if len(rows) > columns.max_rows or number > columns.max_rows + _MAX_EMPTY_ROWS:
            raise InputError(f"{source}: the table is longer than the limit of {columns.max_rows:,} rows")
    used = set(indices.values())
    ignored = [text for index, cell in enumerate(header) if index not in used and (text := str(cell).strip())]
    return Table(source, columns, indices.keys(), ignored, rows, delimiter == ",")
