"""The rule for lots, in plain JAX and in the reference, beside the checker and beside the rule for single jobs."""

import pickle
from decimal import Decimal

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import nppls_jax as nj
from nppls_jax.engines.general.insertion import best_place
from nppls_jax.engines.general.plans import Lots
from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.model.checker import check_schedule
from nppls_jax.model.plan import Lot, Plan
from nppls_jax.problems.plans import as_jobs, as_lots
from nppls_jax.problems.shop import schedules, tables_of
from tests.shops import flow_shop, overtakes, random_instance, random_plans

pytestmark = pytest.mark.usefixtures("quick_compiles")


@pytest.mark.parametrize("seed", range(8))
def test_plans_of_lots_score_as_the_reference_times_them(seed):
    instance = random_instance(seed + 20, changeovers=seed % 2 == 1)
    names = [("makespan", "penalty", "changeover"), ("tardiness", "flowtime")][seed // 4]
    problem = nj.Problem(instance, idle=seed % 4 < 3, objectives=names)
    plans = random_plans(problem, seed, 40)
    for scored, schedule in zip(problem.evaluate_plans(plans), schedules(problem, plans), strict=True):
        np.testing.assert_allclose(scored, schedule.values(names), rtol=2e-6, atol=1e-6)
        assert check_schedule(instance, schedule.operations) == []
        assert schedule.plan.overtaking or not overtakes(schedule)


def test_without_their_optional_parts_or_with_zeros_plans_mean_the_same():
    problem = nj.Problem(random_instance(5, changeovers=True), idle=True)
    plans = random_plans(problem, 0, 30)
    orders, options, holds = plans
    zeros = nj.Plans(orders, options, holds, lots=0 * plans.lots, overtaking=0 * plans.overtaking)
    np.testing.assert_allclose(problem.evaluate_plans(zeros), problem.evaluate_plans(nj.Plans(*plans)), rtol=1e-6)
    assert schedules(problem, zeros) == schedules(problem, nj.Plans(*plans))
    for copy in (pickle.loads(pickle.dumps(plans)), plans._replace(orders=orders), jax.jit(lambda x: x)(plans)):
        np.testing.assert_array_equal(copy.lots, plans.lots)
    with pytest.raises(nj.InputError, match=r"expected lots of the shape \(30, \d+, 7\)"):
        problem.evaluate_plans(plans._replace(lots=plans.lots[..., :5]))


def test_lots_survive_the_way_to_jobs_and_back():
    problem = nj.Problem(random_instance(5, changeovers=True), idle=True)
    lots = as_lots(np, jax.device_get(tables_of(problem)), random_plans(problem, 0, 30))
    assert (lots.lots.size.max(axis=1) > 1).any()
    back = as_lots(jnp, tables_of(problem), jax.vmap(lambda plan: as_jobs(None, plan))(lots))
    jax.tree.map(np.testing.assert_array_equal, back, lots)


def test_a_plan_is_a_tuple_of_three_and_yet_differs_by_its_lots():
    plain, in_lots = (Plan((0, 1), (0, 0), lots=lots) for lots in ([Lot(), Lot()], [Lot(2)]))
    assert plain == ((0, 1), (0, 0), ()) == tuple(in_lots) != in_lots != plain
    assert len({plain, in_lots, in_lots._replace(overtaking=True), in_lots._replace(holds=())}) == 3
    assert ("lots" in repr(plain), "lots=(Lot(size=2" in repr(in_lots)) == (False, True)


def two_machines_then_one():
    line = {"name": "A", "machines": [2, 1], "times": {"X": [5, 1], "Y": [1, 2]}}
    orders = [{"name": "x", "type": "X", "quantity": 2}, {"name": "y", "type": "Y", "quantity": 1}]
    return nj.parse_instance({"format": 1, "stages": ["S", "T"], "lines": [line], "orders": orders})


@pytest.mark.parametrize(
    ("lots", "overtaking", "completions"),
    [
        ((), False, [7, 9]),
        ((Lot(2), Lot()), False, [11, 13]),  # x stays on one machine
        ((Lot(2), Lot()), True, [11, 3]),
        ((Lot(2), Lot(stage=1, lag=Decimal(7))), True, [11, 3]),  # x could run without a break from 9 on
        ((Lot(2), Lot(stage=1, lag=Decimal(9))), True, [11, 13]),
        ((Lot(2), Lot(finish=Decimal(4))), True, [11, 4]),
        ((Lot(2, finish=Decimal(20)), Lot(stage=1, lag=Decimal("16.5"))), True, [20, 3]),  # x queues at 18
        ((Lot(2, hold=Decimal(1)), Lot(finish=Decimal(20))), False, [12, 20]),
    ],
)
def test_the_rule_worked_by_hand(lots, overtaking, completions):
    schedule = build_schedule(two_machines_then_one(), Plan((0, 1, 2), (0, 0, 0), lots=lots, overtaking=overtaking))
    assert [due.completion for due in schedule.deliveries] == completions


def test_the_best_place_is_as_good_as_any_that_is_tried_in_full():
    jobs, rng = 14, np.random.default_rng(0)
    problem = nj.Problem(flow_shop((100 * rng.integers(1, 30, (jobs, 4))).tolist()), objectives=["makespan"])
    sequence = rng.permutation(jobs).astype(np.int32)
    lots = Lots(jnp.array(sequence), *jnp.zeros((2, jobs), np.int32))
    places = jax.vmap(lambda source: best_place(tables_of(problem), lots, source, source % 3))(jnp.arange(jobs))[
        0
    ].tolist()
    spreads = []
    for source, best in enumerate(places):
        others = [place for place in range(jobs + 1) if not -(source % 3) <= place - source <= 1 + source % 3]
        tried = np.array([np.insert(np.delete(sequence, source), p - (p > source), sequence[source]) for p in others])
        makespans = dict(zip(others, problem.evaluate_plans(nj.Plans(tried, 0 * tried))[:, 0].tolist(), strict=True))
        assert makespans[best] <= 1.01 * min(makespans.values())
        spreads.append(max(makespans.values()) / makespans[best])
    assert np.median(spreads) > 1.03
