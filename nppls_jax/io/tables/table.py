"""Tables in CSV or XLSX, as people really save them."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import chain, islice, takewhile
from pathlib import Path
from typing import NamedTuple, Self, TypeVar

from nppls_jax.errors import InputError, InputWarning, unknown
from nppls_jax.io.encoding import decode
from nppls_jax.io.tables.cells import Names, cell_number, no_number
from nppls_jax.io.tables.header import BLANKS, MAX_EMPTY_ROWS, Columns, Records, likeliest_header, locate
from nppls_jax.io.tables.workbook import Cell, read_sheets
from nppls_jax.io.text import MEGABYTE, read_bytes

T = TypeVar("T")

_SEPARATOR_HINT = re.compile(r'"?sep=([^\n"])"?[,;\t]*\n', re.I)
_OLD_WORKBOOK = b"\xd0\xcf\x11\xe0"
_LINE, _EMPTY_LINE = re.compile(r".*\n|.+"), re.compile(r"\n[^\w\n]*+(?![^\n])")
_BEGINS_AS_NUMBER = re.compile(r"['\-+−.,]*\d")
_TOTAL = re.compile(r"((grand |sub-?)?totals?|sum|(zwischen|gesamt)?summe|gesamt|合计|总计|小计):?", re.I)
_SAMPLE_ROWS, _MOST_MISTAKES_SHOWN, _MOST_REMARKS, _LARGE = 200, 100, 5, 20 * MEGABYTE


class Row(NamedTuple):
    number: int
    cells: dict[str, Cell]


@dataclass(frozen=True, eq=False)
class Table:
    """The rows below a header, with the cells of the known columns."""

    source: str
    columns: Columns
    headings: Mapping[str, str]
    """Of the known columns that it has."""
    ignored: Sequence[str]
    rows: Sequence[Row]
    comma_separated: bool

    def without(self, *columns: str) -> Self:
        """With these columns ignored."""
        gone = {column: self.headings[column] for column in columns if column in self.headings}
        rows = [Row(row.number, {c: cell for c, cell in row.cells.items() if c not in gone}) for row in self.rows]
        headings = {column: heading for column, heading in self.headings.items() if column not in gone}
        return replace(self, headings=headings, ignored=[*self.ignored, *gone.values()], rows=rows)

    def skipping(self, rows: Sequence[Row], reason: str) -> Self:
        """Without these rows, which a note tells of."""
        if not rows:
            return self
        more = f"; so are {len(rows) - 1:,} more" * (len(rows) > 1)
        warnings.warn(f"{self.place(rows[0])}: ignored, {reason}{more}", InputWarning, stacklevel=2)
        numbers = {row.number for row in rows}
        return replace(self, rows=[row for row in self.rows if row.number not in numbers])

    def filled_down(self, column: str, *others: str) -> Self:
        """A row that leaves this column empty, as under a merged cell, goes on from the one above, in `others` too."""
        rows, first = list(self.rows), None
        for index, row in enumerate(self.rows):
            if index and row.cells[column] == "" != (above := rows[index - 1].cells)[column]:
                empty = (name for name in (column, *others) if row.cells.get(name) == "")
                rows[index], first = Row(row.number, row.cells | {name: above[name] for name in empty}), first or row
        if first:
            note = "the cell is empty, so the row goes on from the one above, as do any others like it"
            warnings.warn(f"{self.place(first, column)}: {note}", InputWarning, stacklevel=2)
        return replace(self, rows=rows)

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


class Mistakes:
    """Gathers a table's mistakes within `with`, and then raises them as one."""

    def __init__(self, source: str) -> None:
        self._source, self._found = source, list[str]()

    def __len__(self) -> int:
        return len(self._found)

    def __enter__(self) -> Self:
        return self

    @contextmanager
    def at(self, place: str) -> Iterator[None]:
        """A `ValueError` is a cause, where an `InputError` names its own place."""
        try:
            yield
        except ValueError as fault:
            self._found.append(str(fault) if isinstance(fault, InputError) else f"{place}: {fault}")

    def __exit__(self, kind: object, *_: object) -> None:
        if kind or not self._found:
            return
        if len(self._found) == 1:
            raise InputError(self._found[0])
        rows: dict[tuple[str, str], list[str]] = {}  # a cause that repeats in a column is told once
        for fault in self._found:
            place, _colon, cause = fault.removeprefix(f"{self._source}: ").partition(": ")
            row = place.partition(",")[0]
            rows.setdefault((place.removeprefix(row), cause), []).append(row)
        lines = [f"{first}{column}{_also(others)}: {cause}" for (column, cause), (first, *others) in rows.items()]
        rest = [f"... and {len(lines) - _MOST_MISTAKES_SHOWN:,} more"] * (len(lines) > _MOST_MISTAKES_SHOWN)
        raise InputError(
            "\n  ".join([f"{self._source}: {len(self):,} mistakes:", *lines[:_MOST_MISTAKES_SHOWN], *rest])
        )


def _also(rows: list[str]) -> str:
    return f" (also {', '.join(rows[:10])}{f' and {len(rows) - 10:,} more' * (len(rows) > 10)})" if rows else ""


def read_table(path: str | Path, columns: Columns, expected: Collection[str] = (), sheet: str | None = None) -> Table:
    """Find the header, whatever stands above it. `expected` names help to tell the encoding."""
    data = read_bytes(path, columns.max_bytes)
    if data.startswith(_OLD_WORKBOOK):
        raise InputError(f"{path}: an .xls or password-protected workbook; save it as plain .xlsx or .csv")
    if data.startswith(b"PK\x03\x04"):
        source, rows = _best_sheet(data, str(path), columns, sheet)
        return _table(source, lambda: enumerate(rows, 1), columns, expected, None)
    source, text = str(path), decode(data, str(path), expected)
    if hint := _SEPARATOR_HINT.match(text):
        text = text[hint.end() - 1 :]

    def fit(delimiter: str) -> tuple[int, ...]:
        header = likeliest_header(_csv_records(text[:100_000], delimiter, source), columns)
        return *header[:2], 0 if header.known else len(header.cells)

    delimiter = max(hint[1] if hint else ",;\t|", key=fit)
    lines = 1 + text.count("\n") - len(_EMPTY_LINE.findall(text)) if len(text) > _LARGE else 0
    return _table(source, lambda: _csv_records(text, delimiter, source), columns, expected, delimiter, lines)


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
    lines = chain((line[0] for line in _LINE.finditer(text)), ["\0"])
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


def _best_sheet(data: bytes, source: str, columns: Columns, named: str | None) -> tuple[str, list[list[Cell]]]:
    """The one that is `named`, or else the first of those that fit best."""
    sheets = dict(read_sheets(data, source))
    if not sheets:
        raise InputError(f"{source}: the workbook has no visible sheet")
    if named is not None and named not in sheets:
        raise InputError(f"{source}: {unknown('sheet', named, sheets)}")
    headers = {name: likeliest_header(enumerate(sheets[name], 1), columns) for name in ([named] if named else sheets)}
    fitting = [name for name, header in headers.items() if header.required == len(columns.required) and header.known]
    if not fitting and len(headers) > 1:
        listed = (f"sheet {name!r} has {header}" for name, header in islice(headers.items(), 50))
        raise InputError("\n  ".join([f"{source}: no sheet has {_wanted(columns)}{columns.advice}", *listed]))
    # Where next to nothing is required, only the other columns tell the right sheet.
    merits = {n: headers[n].is_plain(columns) if columns.required[1:] else headers[n].known for n in fitting or headers}
    best = max(merits, key=merits.__getitem__)
    if others := [name for name in merits if name != best and merits[name] == merits[best]]:
        note = f"{source}: only the sheet {best!r} is read, not {', '.join(map(repr, others))}"
        warnings.warn(note, InputWarning, stacklevel=2)
    return f"{source}, sheet {best!r}", sheets[best]


def _wanted(columns: Columns) -> str:
    return f"the columns {', '.join(columns.mapped.get(c) or c for c in columns.required or columns.optional[:5])}"


def _table(
    source: str,
    read: Callable[[], Records],
    columns: Columns,
    expected: Collection[str],
    delimiter: str | None,
    lines: int = 0,
) -> Table:
    """With the number of `lines` that are not empty, a table that is too long is refused unread."""
    found = likeliest_header(read(), columns)
    if not found.known:
        raise InputError(
            f"{source}: found no header row with {_wanted(columns)}; the first has {found}{columns.advice}"
        )
    header, records = found.cells, (record for record in read() if record[0] > found.number)
    sample = list(islice(records, _SAMPLE_ROWS)) if columns.by_content else []
    indices = locate(found, columns, [cells for _, cells in sample], expected, f"{source}: row {found.number}")

    most = min(columns.max_rows, columns.max_cells // max(len(indices) - 1, 1) or columns.max_rows)
    too_long = f"{source}: the table is longer than the limit of {most:,} rows"
    if lines - found.number > most:
        raise InputError(too_long)
    rows: list[Row] = []
    for number, cells in chain(sample, records):
        if len(cells) > len(header) and any(str(cell).strip() for cell in cells[len(header) :]):
            raise InputError(
                f"{source}: row {number}: {len(cells)} cells, but the header has {len(header)}; "
                f"put quotes around any value that has {delimiter!r} in it"
            )
        if any(cells) and cells != header:  # an export may repeat the header on each page
            known = {column: cells[index] if index < len(cells) else "" for column, index in indices.items()}
            known = {column: c.strip(BLANKS) if isinstance(c, str) else c for column, c in known.items()}
            if list(known.values()).count("") < len(known):
                rows.append(Row(number, known))
        if len(rows) > most or number > most + MAX_EMPTY_ROWS:
            raise InputError(too_long)
    used = set(indices.values())
    ignored = [text for index, cell in enumerate(header) if index not in used and (text := str(cell).strip())]
    headings = {column: str(header[index]).strip(BLANKS) for column, index in indices.items()}
    return _without_remarks(Table(source, columns, headings, ignored, rows, delimiter == ","), Names(expected))


def _without_remarks(table: Table, names: Names) -> Table:
    """Without the rows of units or help below its header, and without its totals."""
    numeric = [column for column in table.columns.numeric if column in table.headings]
    labels = [column for column in (table.columns.labels, *table.columns.required[:2]) if column in table.headings]

    def has_numbers(row: Row) -> bool:
        return any(_BEGINS_AS_NUMBER.match(str(row.cells[column])) for column in numeric)

    def is_remark(row: Row) -> bool:
        return not has_numbers(row) and not any(cell in names for cell in row.cells.values())

    remarks = list(takewhile(is_remark, table.rows[: _MOST_REMARKS + 1]))
    if remarks and len(remarks) < len(table.rows) and has_numbers(table.rows[len(remarks)]):
        # Dashes alone are no remark: in a table of times they say that a line cannot do it.
        remarks = [row for row in remarks if any(str(row.cells[column]).strip("-–—") for column in numeric)]
        table = table.skipping(remarks, "as a row of units or help")
    cells = {row.cells[column] for column in labels for row in table.rows}
    words = {cell for cell in cells if isinstance(cell, str) and _TOTAL.fullmatch(cell)}
    totals = [
        row
        for row in (table.rows if words else ())
        if any(row.cells[column] in words for column in labels)
        and not any(row.cells[column] in names for column in labels)
    ]
    return table.skipping(totals, "as a row of totals")
