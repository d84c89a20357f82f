"""The cells of an XLSX workbook, read only once its real size is known to be safe."""

import io
import re
import zipfile
from collections.abc import Iterator
from datetime import datetime, time
from decimal import Decimal
from xml.etree import ElementTree
from xml.parsers import expat

from nppls_jax.errors import InputError
from nppls_jax.io.text import MEGABYTE

MAX_UNPACKED_BYTES = 50 * MEGABYTE
MAX_CELLS = 5_000_000
_MAX_CHARACTERS = 10**9

_ERROR_CELL = re.compile(rb'(<c [^<>]*?\bt=)"e"')
_UNSAVED_FORMULA = re.compile(
    rb'<c (r="\w++")(?![^<>]*t="str")[^<>]*+><f[^<>]*+>(?:[^<>]*+</f>)?(?:<v ?/>|<v></v>)?</c>'
)
_WHOLE_NUMBER = re.compile(
    rb'<c (?![^<>]*t="[^n])[^<>]*?\bs="(\d++)"[^<>]*+>(?:<f[^<>]*+>(?:[^<>]*+</f>)?)?<v>\d++(?=</v>)'
)
_LITERALS, _DATE_AND_TIME = re.compile(r'"[^"]*"|\[[^\]]*\]|\\.'), re.compile(r"(?=.*[dy]).*h", re.I)
_STYLES = "xl/styles.xml"

Cell = str | Decimal
"""Text, or a number that a workbook stored as a number."""


def read_sheets(data: bytes, source: str) -> Iterator[tuple[str, list[list[Cell]]]]:
    """The name and the rows of each visible sheet."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(_repack(data, source))
        for sheet in book.sheets_metadata:
            if sheet.typ == SheetTypeEnum.WorkSheet and sheet.visible == SheetVisibleEnum.Visible:
                rows = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                timed = {index for row in rows for index, value in enumerate(row) if _has_a_time_of_day(value)}
                yield sheet.name, [[_cell(value, index in timed) for index, value in enumerate(row)] for row in rows]
    except (InputError, KeyboardInterrupt, GeneratorExit):
        raise
    except BaseException as error:  # zip, zlib and XML each have their own, and a Rust panic is no Exception
        raise InputError(f"{source}: the workbook is damaged ({str(error)[:200]!r}); save it again") from None


def _has_a_time_of_day(value: object) -> bool:
    return isinstance(value, datetime) and value.time() >= time(second=1)


def _cell(value: object, among_times: bool) -> Cell:
    """A cell that shows 00:00 is that moment among other times of day. Where all show it, they are mere dates."""
    if isinstance(value, datetime) and not _has_a_time_of_day(value):
        return str(value.replace(microsecond=0) if among_times else value.date())
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Decimal(f"{value:.15g}")  # the digits that a spreadsheet shows, without a formula's noise
    return str(value)


def _repack(data: bytes, source: str) -> io.BytesIO:
    """The workbook's XML parts, each measured, so that calamine sees nothing that was not."""
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as archive, zipfile.ZipFile(packed, "w") as copy:
        parts = {part.filename: part for part in archive.infolist()}
        if "xl/workbook.xml" not in parts:
            raise InputError(f"{source}: not an XLSX workbook; save the table as .xlsx or .csv")
        if sum(part.file_size for part in parts.values()) > MAX_UNPACKED_BYTES:
            limit = MAX_UNPACKED_BYTES // MEGABYTE
            raise InputError(f"{source}: the workbook unpacks to more than the limit of {limit} MB")
        extent, timed_styles = _Extent(source), set[bytes]()
        for name, part in sorted(parts.items(), key=lambda item: item[0] != _STYLES):
            if name.lower().endswith((".xml", ".rels")):
                with archive.open(part) as file:
                    xml = file.read(part.file_size)  # no further, even if that size is untrue
                extent.measure(xml)
                timed_styles |= _timed_styles(xml) if name == _STYLES else set()
                copy.writestr(name, _expose_midnights(_expose_faults(xml), timed_styles))
    packed.seek(0)
    return packed


def _expose_faults(xml: bytes) -> bytes:
    """Turn `#N/A` and formulas never worked out into text. calamine would read both as empty cells."""
    xml = _ERROR_CELL.sub(rb'\1"str"', xml)
    return _UNSAVED_FORMULA.sub(rb'<c \1 t="str"><v>#formula without a saved value</v></c>', xml)


def _timed_styles(xml: bytes) -> set[bytes]:
    """The numbers of the cell styles that show a date with its time of day."""
    styles = ElementTree.fromstring(xml)
    codes = {form.get("numFmtId"): form.get("formatCode", "") for form in styles.iterfind("{*}numFmts/*")}
    timed = {"22", *(number for number, code in codes.items() if _DATE_AND_TIME.match(_LITERALS.sub("", code[:200])))}
    cells = enumerate(styles.iterfind("{*}cellXfs/*"))
    return {b"%d" % index for index, style in cells if style.get("numFmtId") in timed}


def _expose_midnights(xml: bytes, timed_styles: set[bytes]) -> bytes:
    """Add a hundredth of a second to 00:00 in a cell that shows it. calamine would read it as a date alone."""
    if not timed_styles:
        return xml
    return _WHOLE_NUMBER.sub(lambda cell: cell[0] + b".0000001" * (cell[1] in timed_styles), xml)


class _Extent:
    """Counts what calamine would allocate: for each sheet, a full rectangle out to its furthest value."""

    def __init__(self, source: str) -> None:
        self.source = source
        self.cells = self.values = self.longest_text = 0
        self.text: int | None = None  # the length so far of the shared text that is being read
        self.row = self.column = self.rows = self.columns = 0

    def measure(self, xml: bytes) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.CharacterDataHandler = self._start, self._characters
        parser.Parse(xml, True)
        self.cells += self.rows * self.columns
        self.row = self.column = self.rows = self.columns = 0
        self.text = None
        if self.values * self.longest_text > _MAX_CHARACTERS:  # a shared text is copied into each cell
            raise InputError(f"{self.source}: the workbook holds too much text; copy the table to a new one")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if tag == "si":
            self.text = 0
        elif tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
        elif tag == "c":
            self._move(attributes.get("r", ""))
        elif tag in ("v", "is", "f"):
            self.values += 1
            self.rows, self.columns = max(self.rows, self.row), max(self.columns, self.column)
            if self.cells + self.rows * self.columns > MAX_CELLS:
                raise InputError(
                    f"{self.source}: a sheet reaches row {self.rows:,} and column {self.columns:,}, which is "
                    f"above the limit of {MAX_CELLS:,} cells; copy the table to a new workbook"
                )
        elif tag == "sst" and int(attributes.get("uniqueCount", 0)) > MAX_CELLS:
            raise InputError(f"{self.source}: the workbook claims more than the limit of {MAX_CELLS:,} cells")

    def _move(self, reference: str) -> None:
        """Go to a cell such as `AB12`, or without a reference to the next one."""
        letters = reference.rstrip("0123456789")
        self.row = int(reference[len(letters) :] or self.row)
        self.column = 0 if letters else self.column + 1
        for letter in letters[:8]:
            self.column = self.column * 26 + int(letter, 36) - 9

    def _characters(self, text: str) -> None:
        if self.text is not None:
            self.text += len(text)
            self.longest_text = max(self.longest_text, self.text)
