import json
import os
import subprocess
import sys

import pytest

from nppls_jax.cli import main
from tests.shops import ROOT

INSTANCE = ROOT / "tests" / "samples" / "instance.toml"
SCHEDULE = ROOT / "tests" / "samples" / "result" / "schedules" / "1.csv"
TEXT = SCHEDULE.read_text(encoding="utf-8-sig")


@pytest.fixture
def check(capsys):
    def check(*arguments):
        with pytest.raises(SystemExit) as stop:
            main(["check", *map(str, arguments)])
        return stop.value.code, *capsys.readouterr()

    return check


def test_an_instance(check):
    status, out, _ = check(INSTANCE)
    assert status == 0
    assert "is valid: 4 jobs in 2 orders, 2 lines of 3 stages, 1 jump, 2 changeover rules." in out


def test_orders_replace_those_of_the_instance(check, tmp_path):
    (tmp_path / "orders.csv").write_text("order;type;quantity;due\nA;T1;9;50\n")
    status, out, err = check(INSTANCE, "--orders", tmp_path / "orders.csv")
    assert (status, "9 jobs in 1 order" in out, "by then" in err) == (0, True, True)


def test_a_schedule_shows_each_orders_time_early_or_late(check):
    status, out, _ = check(INSTANCE, SCHEDULE)
    assert status == 0
    assert "makespan 13.25, penalty 1.583333" in out
    assert out.splitlines()[-1].split() == ["=1+1", "13.25", "4.75", "0", "1.583333"]


@pytest.mark.parametrize(
    ("rules", "order", "stated"),
    [
        ({}, {}, "makespan 9, penalty 0, flowtime 12"),
        ({}, {"due": [0, 0, 7, 10]}, "makespan 9, penalty 10, tardiness 30, flowtime 12"),
        ({"changeovers": [{"time": 2}]}, {"release": 1}, "makespan 9, penalty 0, changeover 2, flowtime 11"),
    ],
)
def test_a_schedule_is_scored_in_the_objectives_that_apply(check, tmp_path, rules, order, stated):
    lines = [{"name": "A", "machines": [1], "times": {"X": [3], "Y": [4]}}]
    orders = [{"name": "x", "type": "X", "quantity": 1}, {"name": "y", "type": "Y", "quantity": 1} | order]
    shop, schedule = tmp_path / "shop.json", tmp_path / "1.csv"
    shop.write_text(json.dumps({"format": 1, "stages": ["S"], "lines": lines, "orders": orders} | rules))
    schedule.write_text("job,order,type,stage,line,machine,start,end\n1,x,X,S,A,1,0,3\n2,y,Y,S,A,1,5,9\n")
    assert f"is valid: {stated}.\n" in check(shop, schedule)[1]


def test_a_schedule_saved_again_by_a_spreadsheet(check, tmp_path):
    text = TEXT.replace(",", ";").replace(".", ",").replace("007", "7").replace("\n", "\r\n")
    (tmp_path / "1.csv").write_bytes(text.encode("cp1252"))
    assert check(INSTANCE, tmp_path / "1.csv")[0] == 0


def test_a_broken_rule_exits_with_1(check, tmp_path):
    (tmp_path / "1.csv").write_text(TEXT.replace(",0,4", ",0,3"), encoding="utf-8")
    status, out, _ = check(INSTANCE, tmp_path / "1.csv")
    assert status == 1
    assert "has 1 broken rule:\n  job 1 at Saw: its duration is 3" in out


def test_bad_input_exits_with_2(check, tmp_path):
    (tmp_path / "1.csv").write_text(TEXT.replace(",0,4", ",0,four"), encoding="utf-8")
    status, out, err = check(INSTANCE, tmp_path / "1.csv")
    assert (status, out) == (2, "")
    assert "1.csv: row 2, column end: must be a number or a date, not 'four'" in err


def test_it_needs_neither_jax_nor_the_scheduling_code_nor_a_unicode_terminal():
    command = [sys.executable, "-X", "importtime", "-m", "nppls_jax", "check", INSTANCE, SCHEDULE]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | {"PYTHONIOENCODING": "ascii"})
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert (done.returncode, "M\\xfcller" in done.stdout) == (0, True)
    assert "nppls_jax.model.checker" in imported
    assert not imported & {"jax", "numpy", "nppls_jax.rules.timing", "nppls_jax.engines"}
