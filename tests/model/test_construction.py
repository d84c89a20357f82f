from collections import Counter

import pytest

import nppls_jax as nj
from nppls_jax.engines.host.edd import edd_plans, first_plan
from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.model.checker import check_schedule
from nppls_jax.model.plan import Lot
from nppls_jax.model.ticks import to_ticks
from tests.shops import random_instance


@pytest.mark.parametrize("seed", range(10))
def test_the_first_plan_gives_a_valid_schedule(seed):
    instance = random_instance(seed, changeovers=seed % 2)
    assert check_schedule(instance, build_schedule(instance, first_plan(instance, to_ticks(instance))).operations) == []


@pytest.mark.parametrize("quantity", [30, 30_000])
def test_orders_go_by_due_date_and_a_line_twice_as_fast_takes_twice_the_jobs(quantity):
    lines = [{"name": name, "machines": [1], "times": {"T": [time]}} for name, time in (("A", 2), ("B", 1))]
    dues = {"none": {}, "late": {"due": [0, 0, 9, 9]}, "soon": {"due": [0, 0, 5, 5]}}
    orders = [{"name": name, "type": "T", "quantity": quantity} | due for name, due in dues.items()]
    instance = nj.parse_instance({"format": 1, "stages": ["S"], "lines": lines, "orders": orders})
    plan = first_plan(instance, to_ticks(instance))
    assert [instance.job_orders[job] for job in plan.jobs] == [2] * quantity + [1] * quantity + [0] * quantity
    assert Counter(plan.routes)[1] == pytest.approx(2 * quantity, rel=0.01)


def test_the_hand_rule_worked_by_hand():
    """By date and then by type, each order goes whole to the line where it ends soonest, onto one machine."""
    times = {"X": [2, 1], "Y": [1, 3]}
    lines = [{"name": "A", "machines": [1, 1], "times": times}, {"name": "B", "machines": [2, 1], "times": times}]
    rows = [("y", "Y", 2, 20), ("x", "X", 3, 20), ("first", "Y", 1, 10)]
    orders = [{"name": n, "type": t, "quantity": q, "due": [0, 0, due, due]} for n, t, q, due in rows]
    data = {"format": 1, "stages": ["S", "T"], "lines": lines, "orders": orders, "changeovers": [{"time": 4}]}
    instance = nj.parse_instance(data)
    whole = edd_plans(instance, to_ticks(instance))[0]
    assert whole == ([(2, 0, Lot(1)), (1, 1, Lot(3)), (0, 0, Lot(2))], 10)
    assert [due.completion for due in build_schedule(instance, whole.plan(instance)).deliveries] == [10, 7, 4]
