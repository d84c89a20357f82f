"""Finding a table's header, and which of its columns is which."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

from nppls_jax.errors import InputError
from nppls_jax.io.schema import shown
from nppls_jax.io.tables.cells import Names, cell_text
from nppls_jax.io.tables.workbook import Cell

Records = Iterator[tuple[int, Sequence[Cell]]]
"""Rows as they are in the file, each with its number from 1."""

MAX_EMPTY_ROWS = 2**20  # a spreadsheet's height
BLANKS = " \t\n\xa0\u2002\u2003\u2007\u2009\u200b\u202f\u2060\u3000\ufeff"
_HEADER_WITHIN = 50
_MAX_COLUMNS = 16_384
_HEADING_NOISE = re.compile(r"\([^()]*\)$|\[[^\[\]]*\]$|[\s_.:*#\"'\u200b\ufeff-]")


class Columns(NamedTuple):
    """What a kind of table holds, and how large it may be."""

    required: tuple[str, ...]
    numeric: tuple[str, ...]
    max_rows: int
    max_bytes: int
    optional: tuple[str, ...] = ()
    headings: Mapping[str, Sequence[str]] = {}
    """What a column may be called, the likeliest first, if not just by its own name."""
    mapped: Mapping[str, str] = {}
    """The headings that the user has named. An empty one leaves the column out."""
    plain: tuple[str, ...] = ()
    """Headings of the required columns that leave no doubt."""
    by_content: str = ""
    """Of several candidates for this column, that one is taken which holds the most of the expected names."""
    labels: str = ""
    """The column before all the others, whatever its heading."""
    advice: str = ""
    """For a column that is missing."""
    stand_ins: Mapping[str, str] = {}
    """Optional columns that will do in place of a required one."""
    max_cells: int = 0
    """In its known columns, if that is limited too."""

    def covered(self, found: Collection[str]) -> set[str]:
        """The required columns that these provide."""
        return {self.stand_ins.get(column, column) for column in found} & {*self.required}

    def called(self) -> dict[str, Sequence[str]]:
        """Each column's headings, beginning with the user's."""
        own = {column: self.headings.get(column, [column]) for column in self.required + self.optional}
        mapped = {column: [heading] if heading else [] for column, heading in self.mapped.items()}
        return mapped | {column: headings for column, headings in own.items() if column not in mapped}


class Header(NamedTuple):
    required: int = 0
    known: int = 0
    """How many of the required columns it has, and of all."""
    number: int = 0
    cells: Sequence[Cell] = ()

    def is_plain(self, columns: Columns) -> bool:
        return len({*map(_essence, self.cells[:_MAX_COLUMNS])} & {*columns.plain}) >= len(columns.required)

    def __str__(self) -> str:
        return ", ".join([shown(cell) for cell in self.cells if cell != ""][:40]) or "nothing"


def likeliest_header(records: Records, columns: Columns) -> Header:
    """The first row with all required columns, or else with the most. It takes no record beyond that first one."""
    meanings: dict[str, set[str]] = {}
    for column, headings in columns.called().items():
        for heading in headings:
            meanings.setdefault(_essence(heading), set()).add(column)
    best = Header()
    filled = ((number, cells) for number, cells in islice(records, MAX_EMPTY_ROWS) if any(cells))
    with suppress(InputError):  # quotes make no sense under the wrong delimiter
        for number, cells in islice(filled, _HEADER_WITHIN):
            found = {column for cell in cells[:_MAX_COLUMNS] for column in meanings.get(_essence(cell), ())}
            header = Header(len(columns.covered(found)), len(found), number, cells)
            best = header if header[:2] > best[:2] or not best.cells else best
            if columns.required and header.required == len(columns.required):
                break
    return best


def locate(
    header: Header, columns: Columns, sample: Sequence[Sequence[Cell]], expected: Collection[str], place: str
) -> dict[str, int]:
    """The index of each known column. `sample` has some of the rows below."""
    free: dict[str, list[int]] = {}
    for index, cell in enumerate(header.cells[:_MAX_COLUMNS]):
        free.setdefault(_essence(cell), []).append(index)
    names, indices = Names(expected), {}
    exact = {heading for headings in columns.called().values() for heading in headings}  # `P1` is not `P-1` too

    def misses(index: int) -> int:
        return sum(index >= len(cells) or cells[index] not in names for cells in sample)

    for column, headings in columns.called().items():
        ranked = sorted(
            (misses(index) if column == columns.by_content else 0, rank, text != heading, index)
            for rank, heading in enumerate(headings)
            for index in free.get(_essence(heading), ())
            if (text := _text(header.cells[index])) == heading or text not in exact
        )
        if len(ranked) > 1 and ranked[0][:-1] == ranked[1][:-1]:
            raise InputError(f"{place}: columns {ranked[0][-1] + 1} and {ranked[1][-1] + 1} are both {column!r}")
        if ranked:
            indices[column] = index = ranked[0][-1]
            free[_essence(header.cells[index])].remove(index)

    missing = [repr(heading) for column, heading in columns.mapped.items() if heading and column not in indices]
    if missing := missing or [repr(column) for column in columns.required if column not in columns.covered(indices)]:
        raise InputError(f"{place}: the header has no column {' or '.join(missing)}; it has {header}{columns.advice}")
    return indices | ({columns.labels: max(min(indices.values()) - 1, 0)} if columns.labels else {})


def _essence(cell: Cell) -> str:
    """Without case, spaces, punctuation or a unit: `D 1 (min)` is `d1`. A code loses its leading zeros."""
    essence = _HEADING_NOISE.sub("", _text(cell)[:200]).casefold()
    return essence.lstrip("0") or essence if essence.isdigit() else essence


def _text(cell: Cell) -> str:
    return cell_text(cell).strip(BLANKS)
