"""A table's column of times, which may be written as dates."""

from collections.abc import Iterator
from datetime import datetime, time
from decimal import Decimal

from nppls_jax.errors import InputError
from nppls_jax.io.schema import shown
from nppls_jax.io.tables.cells import cell_number, cell_text, no_number
from nppls_jax.io.tables.dates import Timeline, number_as_date, number_like_a_date, parse_date, puts_day_first
from nppls_jax.io.tables.table import Table
from nppls_jax.io.tables.workbook import Cell


class DatedColumn:
    """Its dates settle for each other whether the day comes first. A due date alone means the end of its day."""

    def __init__(self, table: Table, column: str, timeline: Timeline) -> None:
        self._table, self._column, self._timeline, self._day_first = table, column, timeline, timeline.day_first
        self._cells = [(row, row.cells[column]) for row in table.rows if row.cells[column] != ""]
        self._is_due, self._midnights = column in ("due", "d1", "d2", "d3", "d4"), set[bool]()
        if self._day_first is None:
            texts = {cell: None for _, cell in self._cells if isinstance(cell, str)}
            try:
                self._day_first = puts_day_first(text for text in texts if not _is_number(text))
            except ValueError as conflict:
                raise InputError(f"{table.source}: column {column}: {conflict}") from None

    def time(self, cell: Cell, mark: str) -> Decimal:
        """A `ValueError` says why it is none. A bare number is a time, unless the instance speaks of `dates`."""
        timeline, text = self._timeline, cell_text(cell)
        if timeline.dates and number_like_a_date(text):
            moment = number_as_date(text, timeline.start, self._day_first)
        elif (value := cell_number(cell, mark)) is not None:
            if value < 0 and self._column == "release":
                raise ValueError(f"must not be negative, but is {value}")
            return value
        elif _is_number(cell):
            raise ValueError(no_number(cell, mark))
        else:
            moment = parse_date(text, timeline.start, self._day_first)
        if moment is None:
            raise ValueError(f"must be a number or a date, not {shown(cell)}")
        self._midnights.add(isinstance(moment, datetime) and moment.time() == time())
        counted = timeline.time(moment, day_ends=self._is_due, up=self._column == "release")
        return max(counted, Decimal(0)) if self._column == "release" else counted

    def notes(self) -> Iterator[str]:
        if self._is_due and self._midnights == {True}:
            yield f"{self._place()}: every date has the time 00:00, when its day begins; a date alone means its end"
        kinds = {number_like_a_date(cell_text(cell)) for _, cell in self._cells}
        if not self._timeline.dates and kinds and ("compact" in kinds or None not in kinds):
            example = next(cell_text(cell) for _, cell in self._cells if number_like_a_date(cell_text(cell)))
            needs = 'dates = "day first"' + ("" if self._timeline.start else " and a `start`")
            yield (
                f"{self._place()}: {example} looks like a calendar date, but is read as a time from the start of the "
                f"schedule; if these are dates, add {needs} to the instance"
            )

    def _place(self) -> str:
        return f"{self._table.source}: column {self._column}"


def _is_number(cell: Cell) -> bool:
    return any(cell_number(cell, mark) is not None for mark in ".,")
