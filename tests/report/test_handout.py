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
from tests.report.results import AWKWARD, dated_result, named_instance, sampled_result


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
    assert list(sheets) == ["Orders", "cut", "weld"]
    assert sheets["cut"] == [
        ("Order", "Type", "Pieces", "Of", "Changeover first", "Start", "End", "Then to", "Note"),
        ("many", "X", 280, 300, None, monday(6, 40), tuesday(8), "weld", "running"),
        ("rush", "Y", 250, 250, "30 min from X", tuesday(8, 30), tuesday(12, 40), "weld", None),
    ]
    assert sheets["Orders"] == [
        ("Order", "Type", "Pieces", "Starts", "Promised", "Due", "Status", "Change"),
        ("many", "X", 300, monday(6), tuesday(8, 1), wednesday(0), "on time", None),
        ("rush", "Y", 250, tuesday(8, 30), wednesday(6, 20), tuesday(12), "18 h 20 min late", "new"),
    ]


def test_names_stay_text():
    names = [*AWKWARD, "<r>x</r>", "_x000D_", "a" * 40 + "1", "a" * 40 + "2", "007"]
    result = sampled_result(named_instance(names), 1)
    handout = handout_of(result.instance, result.schedules[0], 1)
    sheets = sheets_of(handout)
    assert len(sheets) == 1 + len(handout.machines)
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
