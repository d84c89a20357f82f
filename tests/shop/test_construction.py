from collections import Counter

import pytest

import nppls_jax as nj
from nppls_jax.shop.checker import check_schedule
from nppls_jax.shop.construction import first_plan
from nppls_jax.shop.reference import build_schedule
from nppls_jax.shop.ticks import to_ticks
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
    assert Counter(plan.routes)[1] == pytest.approx(2 * quantity, rel=0.002)
