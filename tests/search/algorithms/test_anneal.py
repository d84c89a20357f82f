"""What the default search finds, beside the EDD rule and beside proven fronts."""

from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

import nppls_jax as nj
from benchmarks.shops import batch_shop
from nppls_jax.engines.host.edd import edd_plans
from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.model.checker import check_schedule
from nppls_jax.model.instance import Changeover, Line
from nppls_jax.model.schedule import splits
from nppls_jax.model.ticks import to_ticks
from tests.shops import flow_shop, overtakes

WEEK = batch_shop(orders=14, types=5, largest=30)
SHORT = {"generations": 40, "devices": 1}


@pytest.fixture(scope="module")
def week():
    return nj.solve(WEEK, **SHORT)


def test_it_starts_from_the_hand_rule_and_beats_it(week):
    rule = build_schedule(WEEK, edd_plans(WEEK, to_ticks(WEEK))[0].plan(WEEK))
    unsearched = nj.solve(WEEK, **SHORT | {"generations": 0})
    assert (unsearched.front <= [rule.makespan, rule.penalty]).all(axis=1).any()
    assert (week.front <= [0.95 * rule.makespan, rule.penalty]).all(axis=1).any()
    assert all(check_schedule(WEEK, schedule.operations) == [] for schedule in week.schedules)
    np.testing.assert_allclose(week.history[-1].best, week.front.min(axis=0), rtol=1e-5, atol=1e-6)


def test_what_a_result_stores_rebuilds_its_schedules_and_starts_another_run(week, tmp_path):
    nj.write_result(week, tmp_path / "week")
    for stored in nj.read_result(tmp_path / "week").schedules:
        assert stored.plan in [schedule.plan for schedule in week.schedules]
        assert sorted(build_schedule(WEEK, stored.plan).operations) == sorted(stored.operations)
    again = nj.solve(WEEK, start_from=tmp_path / "week", **SHORT | {"generations": 0})
    assert again.history[0][2:] == week.history[-1][2:]


def test_a_change_of_unit_changes_little(week):
    def scaled(time):
        return time if isinstance(time, str) else 60 * time

    lines = [Line(n.name, n.machines, {t: tuple(map(scaled, row)) for t, row in n.times.items()}) for n in WEEK.lines]
    orders = [
        replace(o, due=tuple(map(scaled, o.due)), release=scaled(o.release), tardiness=1000 * o.tardiness)
        for o in WEEK.orders
    ]
    variant = [replace(rule, time=scaled(rule.time)) for rule in WEEK.changeovers]
    in_seconds = nj.solve(replace(WEEK, lines=tuple(lines), orders=tuple(orders), changeovers=tuple(variant)), **SHORT)
    makespan, penalty = in_seconds.front.min(axis=0) / [60, 1000]
    assert makespan == pytest.approx(week.front[0, 0], rel=0.02)
    assert penalty == pytest.approx(week.front[-1, 1], abs=1)


@pytest.mark.usually
def test_jobs_overtake_where_that_pays_unless_it_is_forbidden():
    """The best in one sequence is 14. If the two jobs change places halfway, it is 12."""
    shop = flow_shop([[1, 4, 4, 1], [4, 1, 1, 4]])
    free, bound = (nj.solve(shop, same_sequence=same, **SHORT) for same in (False, True))
    assert (free.front[0, 0], overtakes(free.schedules[0])) == (12, True)
    assert (bound.front[0, 0], overtakes(bound.schedules[0])) == (14, False)
    assert nj.solve(shop, "random", same_sequence=True, start_from=free, generations=0, devices=1).front[0, 0] == 14


@pytest.mark.usually
def test_it_waits_only_with_idle_time_and_then_delays_single_operations():
    """The first job must clear the first stage at once, and yet end late: no hold on its order can do that."""
    shop = flow_shop([[2, 1], [6, 1]])
    windows = [(0, 6, 6, 7), (0, 9, 9, 10)]
    shop = replace(
        shop, orders=tuple(replace(o, due=tuple(map(Decimal, w))) for o, w in zip(shop.orders, windows, strict=True))
    )
    assert nj.solve(shop, **SHORT).front.tolist() == [[9, 2.5]]
    assert nj.solve(shop, idle=True, **SHORT).front.tolist() == [[9, 0]]


def test_without_a_budget_it_settles_repeats_exactly_and_leaves_a_tidy_schedule():
    """One long job sets the makespan, so only the ties keep the others from being late and scattered."""
    lines = [
        {"name": "A", "machines": [1], "times": {"L": [500]}},
        {"name": "B", "machines": [1], "times": {t: [1] for t in "XY"}},
    ]
    rows = [("long", "L", 1, 500), ("a", "X", 9, 0), ("b", "Y", 2, 1), ("c", "X", 5, 400), ("d", "Y", 7, 300)]
    orders = [{"name": n, "type": t, "quantity": q, "due": [0, 0, due, due]} for n, t, q, due in rows]
    shop = nj.parse_instance({"format": 1, "stages": ["S"], "lines": lines, "orders": orders})
    first, second = (nj.solve(replace(shop, changeovers=(Changeover(Decimal(3)),)), devices=1) for _ in range(2))
    assert (first.run["stopped"], first.run["settings"]["generations"]) == ("settled", None)
    assert (first.schedules, first.history) == (second.schedules, second.history)
    (schedule,) = first.schedules
    assert (schedule.tardiness, schedule.changeover, splits(schedule)) == (15 * (1 + 14), 6, 0)


@pytest.mark.usually("objectives0")
@pytest.mark.parametrize("objectives", [("tardiness",), ("changeover", "flowtime", "penalty")])
def test_it_finds_the_proven_front_of_other_objectives(objectives):
    shop = flow_shop([[3, 6], [5, 2], [1, 2], [6, 6], [4, 1]], due=[0, 0, 12, 30])
    variant = (Changeover(Decimal(1)), Changeover(Decimal(4), source="T2"), Changeover(Decimal(3), target="T3"))
    shop = replace(shop, changeovers=variant)
    proven = nj.solve_exact(shop, objectives=objectives)
    np.testing.assert_allclose(
        nj.solve(shop, objectives=objectives, **SHORT | {"generations": 100}).front, proven.front
    )


@pytest.mark.parametrize(("due", "late"), [(-60, 110), (0, 50), (15, 35)])
def test_an_order_that_cannot_be_on_time_is_still_made_as_soon_as_that_costs_nothing(due, late):
    line = {"name": "A", "machines": [1, 1], "times": {"P": [30, 10], "Q": [10, 30]}}
    rows = [("Urgent", "P", 1, due), ("Soon", "Q", 2, 200), ("Later", "Q", 2, 900)]
    orders = [dict(zip(("name", "type", "quantity", "due"), row, strict=True)) for row in rows]
    shop = nj.parse_instance({"format": 1, "stages": ["Cut", "Weld"], "lines": [line], "orders": orders})
    for result in (nj.solve(shop, **SHORT), nj.solve_exact(shop)):
        assert (result.schedules[0].makespan, result.schedules[0].deliveries[0].late) == (140, late)
