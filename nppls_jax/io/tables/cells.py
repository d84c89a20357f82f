"""What a table's cell says: a number in any usual spelling, or a name that a spreadsheet may have altered."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal

from nppls_jax.io.schema import shown
from nppls_jax.io.tables.workbook import Cell
from nppls_jax.io.text import number

_FORMULA = re.compile(r"'*[-=+@＝＋－＠]")
_CODE = re.compile(r"[0-9]{1,40}(\.0+)?")
_NUMBERS = {
    mark: re.compile(
        rf"""[-+]?
        ( \d+
        | [1-9]\d{{0,2}} ([{other} '’]\d{{3}})+                # in thousands
        | [1-9]\d? ([{other}]\d\d)+ [{other}]\d{{3}}  # in lakhs, as in India
        | (?=[{mark}]\d) )
        ([{mark}]\d*)? ([eE][-+]?\d{{1,3}})?""",
        re.VERBOSE | re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_TO_PLAIN = {mark: str.maketrans(mark, ".", f"{other} '’") for mark, other in (".,", ",.")}
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，−", "0123456789.,-")
_MONTH = "jan|feb|m[aä]r|apr|ma[iy]|jun|jul|aug|sep|o[ck]t|nov|de[cz]"
_DATE = re.compile(rf"\d[-/]\d|\d\.\d\d?\.|\d:\d\d|\d[年月]|\b(?:{_MONTH})\D*\d|\d\W*(?:{_MONTH})", re.I)


def guard(name: str) -> str:
    """Put `'` before a name that a spreadsheet would run as a formula, or that would read back as guarded."""
    return f"'{name}" if _FORMULA.match(name) else name


def cell_text(cell: Cell) -> str:
    """A cell as a name. Undoes `guard`."""
    if isinstance(cell, Decimal):
        return number(cell)
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def cell_number(cell: Cell, mark: str) -> Decimal | None:
    """The number in a cell, given the decimal mark, `"."` or `","`. `None` if it holds none."""
    if isinstance(cell, Decimal):
        return cell if cell.is_finite() else None
    if not cell.isascii():  # full-width digits, narrow spaces and the like
        cell = re.sub(r"\s", " ", cell).translate(_FULL_WIDTH)
    if len(cell) > 80 or not _NUMBERS[mark].fullmatch(cell := cell.removeprefix("'")):
        return None
    return Decimal(cell.translate(_TO_PLAIN[mark]))


def no_number(cell: Cell, mark: str) -> str:
    """Why `cell_number` found none, and what to write instead."""
    other = "," if mark == "." else "."
    if cell_number(cell, other) is not None:
        return f"{shown(cell)} has {other!r} as its decimal mark, but other numbers in the table have {mark!r}"
    if _DATE.search(str(cell)[:80]):
        return (
            f"must be a number, but {shown(cell)} is a date or a time of day; a spreadsheet may have turned it into one"
        )
    return f"must be a number, not {shown(cell)}" if cell != "" else "must be a number, but is empty"


class Names:
    """The names that a column may hold, found again after a spreadsheet has made `7` of `007`."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = set(names)
        self._alike = defaultdict(list)
        for name in sorted(self._names):
            self._alike[_essence(name)].append(name)

    def __contains__(self, cell: Cell) -> bool:
        return _essence(cell_text(cell)) in self._alike

    def find(self, cell: Cell) -> str:
        """The name that a cell means, or else its own text. A `ValueError` if it could mean several."""
        text = cell_text(cell)
        if isinstance(cell, str) and text in self._names:
            return text
        alike = self._alike.get(_essence(text), [text])
        if len(alike) > 1:
            raise ValueError(
                f"{shown(cell)} could be {' or '.join(map(repr, alike[:5]))}; "
                "format the column as text and write the code in full"
            )
        return alike[0]


def _essence(name: str) -> str:
    if _CODE.fullmatch(code := name.removeprefix("'")):
        return str(int(Decimal(code)))
    return " ".join(unicodedata.normalize("NFC", name).split())
