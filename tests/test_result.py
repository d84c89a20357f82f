from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

import nppls_jax as nj
from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.model.plan import Plan
from nppls_jax.model.schedule import splits
from nppls_jax.result import shop_result
from tests.report.results import small_result
from tests.shops import flow_shop


def in_sequence(shop, *jobs):
    return build_schedule(shop, Plan(jobs, (0,) * len(jobs)))


def two_orders(**keys):
    line = {"name": "A", "machines": [1], "times": {"X": [2], "Y": [3]}}
    orders = [{"name": "x", "type": "X", "quantity": 2}, {"name": "y", "type": "Y", "quantity": 1, "release": 1}]
    orders[0] |= keys.pop("first", {})
    return nj.parse_instance({"format": 1, "stages": ["S"], "lines": [line], "orders": orders} | keys)


def test_each_objective_of_a_schedule_worked_by_hand():
    shop = two_orders(first={"due": [0, 0, 5, 6], "tardiness": 3}, changeovers=[{"time": 0.5}])
    schedule = in_sequence(shop, 0, 2, 1)  # x 0-2, y 2.5-5.5, x 6-8
    assert schedule.values(["makespan", "penalty", "tardiness", "changeover", "flowtime"]) == (8, 3, 9, 1, 12.5)
    assert (splits(schedule), splits(in_sequence(shop, 0, 1, 2))) == (1, 0)


@pytest.mark.parametrize(
    ("keys", "objective", "worse", "better"),
    [
        ({"first": {"due": [0, 0, 1, 1]}}, "penalty", (2, 0, 1), (0, 1, 2)),  # late either way, but by less
        ({"changeovers": [{"time": 1}]}, "penalty", (0, 2, 1), (2, 0, 1)),
        ({}, "makespan", (0, 2, 1), (0, 1, 2)),
    ],
)
def test_of_equal_schedules_stays_the_one_that_a_foreman_prefers(keys, objective, worse, better):
    shop = two_orders(**keys)
    schedules = [in_sequence(shop, *worse), in_sequence(shop, *better)]
    for given in (schedules, schedules[::-1]):
        assert shop_result(shop, given, {"settings": {"objectives": [objective]}}).schedules == (schedules[1],)


@pytest.mark.parametrize(
    ("front", "chosen"),
    [
        ([[10_000, 1620], [10_004, 700], [10_007, 15]], 2),  # 0.07% of the makespan is worth no late order
        ([[10_000, 1620], [12_000, 500], [17_000, 15]], 1),
        ([[10_000, 0.3], [10_500, 0.1], [12_000, 0]], 0),  # nor is a fiftieth of an order worth 5% of it
    ],
)
def test_the_compromise_gives_little_for_a_trifle(front, chosen):
    shop = flow_shop([[1]], due=[0, 0, 5, 9])
    schedules = [replace(in_sequence(shop, 0), makespan=makespan, penalty=penalty) for makespan, penalty in front]
    assert shop_result(shop, schedules, {}).compromise == chosen


@pytest.mark.parametrize("objectives", [("flowtime",), ("changeover", "tardiness", "makespan")])
def test_a_folder_has_the_objectives_in_the_order_given(tmp_path, objectives):
    shop = two_orders(first={"due": [0, 0, 5, 6]}, changeovers=[{"time": Decimal("0.5")}])
    schedules = [in_sequence(shop, *jobs) for jobs in [(0, 1, 2), (2, 0, 1), (0, 2, 1)]]
    result = shop_result(shop, schedules, {"settings": {"objectives": list(objectives)}})
    nj.write_result(result, tmp_path / "out")
    assert (tmp_path / "out" / "front.csv").read_text("utf-8-sig").split()[0] == ",".join(("point", *objectives))
    read = nj.read_result(tmp_path / "out")
    assert read.objectives == objectives
    np.testing.assert_array_equal(read.front, [schedules[0].values(objectives)])


@pytest.mark.parametrize(
    ("objectives", "message"),
    [
        (["makespam"], "did you mean 'makespan'"),
        ([], "expected 1 to 3 of them, not 0"),
        ("makespan,penalty,tardiness,flowtime", "expected 1 to 3 of them, not 4"),
        (["penalty", "penalty"], "'penalty' is given twice"),
        (2, "expected a list of names, not int"),
    ],
)
def test_wrong_objectives_are_refused(objectives, message):
    with pytest.raises(nj.InputError, match=f"objectives: .*{message}"):
        nj.solve(two_orders(), objectives=objectives)


def test_a_far_end_of_the_front_does_not_make_late_orders_look_cheap():
    front = np.array([(85192, 347), (85309, 58), (85575, 4.8), (85631, 0)])
    small = small_result()
    assert nj.Result(front, small.schedules, instance=small.instance).compromise == 3
