from decimal import Decimal

import pytest

from nppls_jax.cli import terminal
from nppls_jax.cli.terminal import print_result
from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.io.instances.files import parse_instance
from nppls_jax.model.plan import Plan
from nppls_jax.result import shop_result
from tests.report.results import small_result_in


def result(due, holds=(0,), **run):
    """One job of 10, and a point for each time until which it is held."""
    instance = parse_instance(
        {
            "format": 1,
            "stages": ["S"],
            "lines": [{"name": "A", "machines": [1], "times": {"T": [10]}}],
            "orders": [{"name": "[/bold] :x:", "type": "T", "quantity": 1, "due": due, "tardiness": 5}],
        }
    )
    schedules = tuple(build_schedule(instance, Plan((0,), (0,), (Decimal(hold),))) for hold in holds)
    return shop_result(instance, schedules, run)


def test_a_long_front_keeps_its_ends_and_its_compromise(capsys):
    print_result(result([10, 110, 120, 130], range(101), lower_bound=8), "out")
    out = capsys.readouterr().out
    rows = [line.split() for line in out.splitlines() if line.split()[0].isdigit()]
    assert len(rows) <= 15
    assert (rows[0], rows[-1]) == (["1", "10", "5", "0", "0"], ["101", "110", "0", "0", "0"])
    assert ["51", "60", "2.5", "0", "0", "compromise"] in rows
    assert "The compromise is point 51" in out
    assert "gap of 25.0% to the lower bound of 8" in out
    assert "out/schedules/51.csv" in out
    assert "--idle" not in out


@pytest.mark.parametrize(
    ("settings", "suggested"),
    [({"idle": False}, True), ({"idle": True}, False), ({"algorithm": "exact"}, False)],
)
def test_a_single_point_of_early_orders_is_explained(capsys, settings, suggested):
    print_result(result([50, 60, 70, 80], settings=settings), "out")
    out = capsys.readouterr().out
    assert "a single point because every order is early" in out
    assert ("--idle" in out) == suggested


def test_idle_time_is_suggested_for_a_longer_front_too(capsys):
    print_result(result([0, 60, 70, 80], holds=(0, 5)), "out")
    out = capsys.readouterr().out
    assert ("--idle" in out, "single point" in out) == (True, False)


@pytest.mark.parametrize(
    ("objectives", "headings", "first_row", "summary"),
    [
        (["tardiness"], "tardiness makespan changeover", "1 37.5 11 2 1 2.5", "schedule found has tardiness 37.5."),
        (["penalty", "makespan"], "penalty makespan changeover", "1 3 20 2 1 2.5", "2: penalty 5.5, makespan 15."),
        (
            ["changeover", "flowtime", "penalty"],
            "changeover flowtime penalty makespan",
            "1 2 28 7.5 11 1 2.5",
            "2: changeover 2, flowtime 32, penalty 5.5.",
        ),
    ],
)
def test_the_table_has_the_objectives_and_then_lateness(capsys, monkeypatch, objectives, headings, first_row, summary):
    monkeypatch.setattr(terminal.out, "_width", 120)
    print_result(small_result_in(*objectives, lower_bound=10), "out")
    out = capsys.readouterr().out
    head, _, row, *_ = (" ".join(line.split()) for line in out.splitlines())
    assert (head, row) == (f"point {headings} late orders worst lateness", first_row)
    assert summary in out
    assert ("The best makespan, 11, has a gap of 10.0%" in out) == ("bound" in out) == ("makespan" in objectives)


def test_a_narrow_terminal_breaks_no_number(capsys, monkeypatch):
    monkeypatch.setattr(terminal.out, "_width", 40)
    print_result(small_result_in("penalty", "tardiness", "flowtime"), "out")
    rows = [" ".join(line.split()) for line in capsys.readouterr().out.splitlines()]
    assert "2 5.5 37.5 32 15 2 1 2.5 compromise" in rows


@pytest.mark.parametrize("stopped", ["settled", "budget"])
def test_a_search_that_settled_says_so(capsys, stopped):
    print_result(small_result_in("makespan", stopped=stopped), "out")
    assert ("The search settled" in capsys.readouterr().out) == (stopped == "settled")


@pytest.mark.parametrize(
    ("due", "objectives", "remarks"),
    [
        (None, ["makespan", "penalty"], ["No order has a due date, so only the makespan counts."]),
        (None, ["tardiness"], ["No order has a due date, so all schedules score alike."]),
        (None, ["flowtime"], []),
        ([50, 60, 70, 80], ["tardiness", "changeover"], ["The shop has no changeovers, so only the tardiness counts."]),
        ([50, 60, 70, 80], ["penalty"], ["Every order is early."]),
    ],
)
def test_remarks_suit_the_objectives(capsys, monkeypatch, due, objectives, remarks):
    monkeypatch.setattr(terminal.out, "_width", 120)
    print_result(result(due, settings={"objectives": objectives, "idle": True}), "out")
    assert capsys.readouterr().out.splitlines()[4:-2] == remarks


@pytest.mark.parametrize(("d4", "warned"), [(9, True), (10, False)])
def test_lateness_beyond_d4_is_warned_of_with_the_name_as_text(capsys, d4, warned):
    print_result(result([0, 0, 4, d4], lower_bound=10), "out")
    out, err = capsys.readouterr()
    assert "equals the lower bound" in out
    assert ("[/bold] :x: is 6 late" in err) == warned
