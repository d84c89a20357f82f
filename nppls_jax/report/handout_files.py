"""A handout as an XLSX workbook, and as a page to print. In both, names are only ever text."""

import io
import re
from datetime import datetime
from decimal import Decimal
from functools import cache, lru_cache
from html import escape
from string import Template
from typing import Any

from nppls_jax.io.tables.dates import date_text
from nppls_jax.io.text import number
from nppls_jax.report.handout import Handout, Sheet, Value
from nppls_jax.report.resources import asset

_LONGEST_TAB, _WIDEST_COLUMN, _HEADER_ROW = 31, 90, 3
_LONGEST_UNBROKEN = 24
_FIRST_EXCEL_DATE = datetime(1900, 3, 1)


def as_workbook(handout: Handout) -> bytes:
    """A sheet for each list."""
    import xlsxwriter

    file, tabs = io.BytesIO(), {"history"}  # Excel keeps that name for itself
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        style = cache(lambda **properties: book.add_format(properties))
        for sheet in (*handout.overviews, *handout.machines):
            _fill(book.add_worksheet(_tab(sheet.name, tabs)), sheet, handout.caption, style)
    return file.getvalue()


def _tab(name: str, taken: set[str]) -> str:
    """A name that Excel allows, and that no other sheet has."""
    plain, copy = re.sub(r"[\[\]:*?/\\']|[^\x00-\uffff]", "_", name), 1
    tab = plain if len(plain) <= _LONGEST_TAB else f"{plain[:18]}…{plain[-12:]}"
    while tab.casefold() in taken:
        tab = f"{plain[: _LONGEST_TAB - 9]} ({(copy := copy + 1)})"
    taken.add(tab.casefold())
    return tab


def _fill(page: Any, sheet: Sheet, caption: str, style: Any) -> None:
    def write(row: int, column: int, value: Value, **look: Any) -> None:
        if isinstance(value, datetime) and value >= _FIRST_EXCEL_DATE:
            page.write_datetime(row, column, value, style(num_format="ddd yyyy-mm-dd hh:mm", align="left", **look))
        elif isinstance(value, int | Decimal):
            page.write_number(row, column, float(value), style(align="right", indent=1, **look))
        elif (text := _text(value)).startswith("<r>"):  # XlsxWriter would take it for markup of its own
            page.write_rich_string(row, column, text[0], style(**look), text[1:], style(num_format="@", **look))
        elif text:
            page.write_string(row, column, text, style(num_format="@", **look))

    write(0, 0, sheet.title, bold=True, font_size=14)
    write(1, 0, caption, font_color="#5d6b7a")
    write(2, 0, sheet.note)
    for column, heading in enumerate(sheet.header):
        write(_HEADER_ROW, column, heading, bold=True, bottom=1)
        widest = max(len(heading) + 2, *(len(_text(row[column])) for row in sheet.rows))
        page.set_column(column, column, min(widest + 3, _WIDEST_COLUMN))
    for index, row in enumerate(sheet.rows):
        for column, value in enumerate(row):
            write(
                _HEADER_ROW + 1 + index, column, value, **({"font_color": "#c4322b"} if index in sheet.alerts else {})
            )
    page.freeze_panes(_HEADER_ROW + 1, 1)
    page.autofilter(_HEADER_ROW, 0, _HEADER_ROW + len(sheet.rows), len(sheet.header) - 1)
    page.repeat_rows(0, _HEADER_ROW)
    page.set_landscape()
    page.fit_to_pages(1, 0)


def as_page(handout: Handout) -> str:
    """Each list begins a sheet of paper, and repeats its title on any that follow."""
    sheets = [*handout.overviews, *handout.machines]
    return Template(asset("handout.html")).substitute(
        title=escape(handout.caption),
        links="\n".join(f'<a href="#list-{n}">{escape(sheet.name)}</a>' for n, sheet in enumerate(sheets)),
        lists="\n".join(
            _table(n, sheet, handout.caption, to_tick=n >= len(handout.overviews)) for n, sheet in enumerate(sheets)
        ),
    )


def _table(index: int, sheet: Sheet, caption: str, to_tick: bool) -> str:
    kinds = [_kind(column) for column in zip(*sheet.rows, strict=True)]
    box = '<td class="box"></td>' * to_tick

    def cells(tag: str, values: tuple[Value, ...]) -> str:
        pairs = zip(kinds, values, strict=True)
        return "".join(f"<{tag}{kind}>{_markup(value)}</{tag}>" for kind, value in pairs)

    rows = (
        f'<tr class="{"late" * (n in sheet.alerts)}">{box}{cells("td", row)}</tr>' for n, row in enumerate(sheet.rows)
    )
    title = f"<h2>{escape(sheet.title)}</h2><p>{escape(caption)}</p>"
    title += f"<p>{escape(sheet.note)}</p>" * bool(sheet.note)
    head = f'<tr><th class="title" colspan="{len(kinds) + bool(box)}">{title}</th></tr>'
    head += f"<tr>{'<th></th>' * bool(box)}{cells('th', sheet.header)}</tr>"
    return "\n".join([f'<table id="list-{index}"><thead>{head}</thead><tbody>', *rows, "</tbody></table>"])


def _kind(column: tuple[Value, ...]) -> str:
    """The attribute for its cells."""
    if any(isinstance(value, int | Decimal) for value in column):
        return ' class="number"'
    return ' class="long"' * any(isinstance(value, str) and len(value) > _LONGEST_UNBROKEN for value in column)


@lru_cache(4096, typed=True)
def _markup(value: Value) -> str:
    """Where room is short, a date breaks only before its time of day."""
    if isinstance(value, datetime):
        day, _, clock = date_text(value).rpartition(" ")
        return f"<span>{day}</span> {clock}"
    return escape(_text(value))


def _text(value: Value) -> str:
    if isinstance(value, datetime):
        return date_text(value)
    return f"{value:,}" if isinstance(value, int) else number(value) if isinstance(value, Decimal) else value or ""
