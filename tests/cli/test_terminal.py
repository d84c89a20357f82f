from decimal import Decimal

import numpy as np
import pytest

from nppls_jax.cli.terminal import print_result
from nppls_jax.files.instance import parse_instance
from nppls_jax.result import Result
from nppls_jax.shop.reference import build_schedule
from nppls_jax.shop.schedule import Plan


def result(due, holds=(0,), **run):
    """One job of 10, and a point for each time until which it is held."""
    instance = parse_instance(
        {
            "format": 1,
            "stages": ["S"],
            "lines": [{"name": "A", "machines": [1], "times": {"T": [10]}}],
            "orders": [{"name": "[/bold] :x:", "type": "T", "quantity": 1, "due": due}],
        }
    )
    schedules = tuple(build_schedule(instance, Plan((0,), (0,), (Decimal(hold),))) for hold in holds)
    return Result(np.array([(s.makespan, s.penalty) for s in schedules]), schedules, instance=instance, run=run)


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


@pytest.mark.parametrize(("d4", "warned"), [(9, True), (10, False)])
def test_lateness_beyond_d4_is_warned_of_with_the_name_as_text(capsys, d4, warned):
    print_result(result([0, 0, 4, d4], lower_bound=10), "out")
    out, err = capsys.readouterr()
    assert "equals the lower bound" in out
    assert ("[/bold] :x: is 6 late" in err) == warned
