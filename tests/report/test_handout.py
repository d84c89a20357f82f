"""The work lists and promised dates, in the workbook and on the page."""

import io
from datetime import datetime
from html.parser import HTMLParser

import openpyxl
import pytest

import nppls_jax as nj
from nppls_jax.cli import main
from nppls_jax.report.handout import handout_of
from nppls_jax.report.handout_files import as_page, as_workbook
from tests.report.results import (
    AWKWARD,
    counted_result,
    dated_result,
    monday_and_wednesday,
    named_instance,
    sampled_result,
    weekend_result,
)


def sheets_of(handout):
    book = openpyxl.load_workbook(io.BytesIO(as_workbook(handout)))
    assert {cell.data_type for sheet in book for row in sheet.rows for cell in row} <= {"s", "n", "d"}
    return {sheet.title: list(sheet.values)[3:] for sheet in book}


def test_a_lot_is_one_line_and_what_is_over_is_left_out():
    result = dated_result()
    sheets = sheets_of(handout_of(result.instance, result.schedules[0], 1))
    monday, tuesday, wednesday = (
        (lambda hour, minute=0, day=day: datetime(2027, 1, day, hour, minute)) for day in (4, 5, 6)
    )
    assert list(sheets) == ["Orders", "Late orders", "cut", "weld"]
    assert sheets["cut"] == [
        ("Order", "Type", "Pieces", "Of", "Changeover first", "Start", "End", "Then to", "Change", "Note"),
        ("many", "X", 280, 300, None, monday(6, 40), tuesday(8), "weld", None, "running"),
        ("rush", "Y", 250, 250, "30 min from X", tuesday(8, 30), tuesday(12, 40), "weld", "new", None),
    ]
    assert sheets["Orders"] == [
        ("Order", "Type", "Pieces", "Starts", "Promised", "Change", "Due", "Status"),
        ("rush", "Y", 250, tuesday(8, 30), wednesday(6, 20), "new", tuesday(12), "18 h 20 min late"),
        ("many", "X", 300, monday(6), tuesday(8, 1), None, wednesday(0), "on time"),
    ]


def columns(result, sheet, *headings):
    handout = handout_of(result.instance, result.schedules[0], 1)
    header, *rows = sheets_of(handout)[sheet]
    return [tuple(row[header.index(heading)] for heading in headings) for row in rows]


def test_planned_again_it_shows_promises_moves_frozen_work_and_what_is_gone():
    _, result = monday_and_wednesday()
    assert columns(result, "Orders", "Order", "Promised before", "Promised", "Change") == [
        ("rush", None, datetime(2027, 1, 4, 14), "new"),
        ("bent", datetime(2027, 1, 4, 14, 30), datetime(2027, 1, 4, 12, 30), "2 h sooner"),
        ("calm", None, datetime(2027, 1, 4, 9), None),
    ]
    assert columns(result, "Moved lots", "Order", "Pieces", "From", "To", "Change") == [
        ("bent", 1, "saw 1", "saw 2", "3 h sooner")
    ]
    assert columns(result, "saw 1", "Order", "Pieces", "Changeover first", "Change", "Note") == [
        ("old", None, None, None, "running, order is gone"),
        ("bent", 2, "30 min from X", None, "frozen"),
        ("rush", 1, "30 min from Y", "new", None),
    ]
    assert columns(result, "saw 2", "Order", "Change") == [("calm", None), ("bent", "from saw 1")]
    assert columns(result, "Late orders", "Order", "Late by", "Why") == [
        ("rush", "3 h", "It waits longest for saw 1 (6 h), behind bent, old.")
    ]
    assert "No longer among the orders: old." in as_page(handout_of(result.instance, result.schedules[0], 1))


def test_an_order_that_counts_show_complete_has_no_date(tmp_path):
    assert columns(counted_result(tmp_path), "Orders", "Order", "Promised", "Status") == [
        ("next", datetime(2027, 1, 6, 9), "on time"),
        ("past", None, "done"),
    ]


def test_a_delay_agrees_with_the_dates_beside_it():
    result = weekend_result()
    page = as_page(handout_of(result.instance, result.schedules[0], 1))
    assert "07:17<" in page
    assert "7 h 17 min late" in page


def test_names_stay_text():
    names = [*AWKWARD, "<r>x</r>", "_x000D_", "a" * 40 + "1", "a" * 40 + "2", "007"]
    result = sampled_result(named_instance(names), 1)
    handout = handout_of(result.instance, result.schedules[0], 1)
    sheets = sheets_of(handout)
    assert len(sheets) == len(handout.overviews) + len(handout.machines)
    assert {row[0] for row in sheets["Orders"][1:]} - {"_x005F_x000D_", "_x000D_"} == set(names) - {"_x000D_"}

    texts, tags, parser = set(), set(), HTMLParser()
    parser.handle_data, parser.handle_starttag = texts.add, lambda tag, _: tags.add(tag)
    parser.feed(as_page(handout))
    assert texts >= set(names)
    assert not tags & {"script", "r"}


def test_the_command_writes_both_for_a_point_and_a_new_result_removes_them(tmp_path, capsys):
    def status(*flags):
        with pytest.raises(SystemExit) as stop:
            main(["handout", str(tmp_path), *flags])
        return stop.value.code

    nj.write_result(dated_result(), tmp_path)
    assert (status(), status("--point", "2")) == (0, 2)
    assert "--point: must be from 1 to 1, not 2" in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.glob("handout*")) == ["handout-1.html", "handout-1.xlsx"]
    nj.write_result(dated_result(), tmp_path, overwrite=True)
    assert not list(tmp_path.glob("handout*"))
