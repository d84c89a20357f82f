import subprocess
import sys
from dataclasses import replace
from decimal import Decimal

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import nppls_jax as nj
from nppls_jax.engines.host import schedules as reference
from nppls_jax.model.checker import check_schedule
from tests import decoders
from tests.shops import awkward_positions, flow_shop, random_instance


def objectives_of(schedule):
    return schedule.makespan, schedule.penalty


def assert_matches_the_reference(instance, decoder, idle, seed, names=("makespan", "penalty")):
    problem = nj.Problem(instance, decoder, idle, objectives=names)
    positions = awkward_positions(problem, seed)
    objectives = np.asarray(problem.evaluate(positions))
    plain = nj.Problem(instance, decoder, idle, objectives=names, backend="jax")
    np.testing.assert_array_equal(plain.evaluate(positions), objectives)
    for position, scored in zip(positions, objectives, strict=True):
        schedule = problem.schedule(position)
        plan = getattr(decoders, f"decode_{decoder}")(instance, position.tolist())
        assert schedule.plan[:2] == plan[:2]
        np.testing.assert_allclose(scored, schedule.values(names), rtol=2e-6, atol=1e-6)
        assert check_schedule(instance, schedule.operations) == []


@pytest.mark.usefixtures("quick_compiles")
@pytest.mark.parametrize("seed", range(12))
def test_random_shops_match_the_reference(seed):
    instance = random_instance(seed, changeovers=seed % 2 == 1)
    names = [("makespan", "penalty"), ("changeover", "flowtime", "tardiness"), ("penalty", "makespan", "changeover")]
    names = ("tardiness",) if seed == 11 else names[seed // 4]
    assert_matches_the_reference(instance, ["keys", "rov"][seed // 2 % 2], seed % 3 == 0, seed, names)


@pytest.mark.parametrize("decoder", ["keys", "rov"])
def test_the_gpus_forms_match_the_reference(gpu_forms, decoder):
    assert_matches_the_reference(random_instance(5, changeovers=decoder == "rov"), decoder, idle=True, seed=0)


def test_many_tiles_and_many_orders_match_the_reference():
    instance = random_instance(3, changeovers=True, most_orders=150, most_quantity=8)
    problem = nj.Problem(instance)
    positions = problem.sample(jax.random.key(0), 701)
    objectives = np.asarray(problem.evaluate(positions))
    for row in (0, 255, 256, 444, 700):
        expected = reference.build_schedule(instance, decoders.decode_keys(instance, positions[row].tolist()))
        np.testing.assert_allclose(objectives[row], objectives_of(expected), rtol=2e-6)


def test_plans_score_as_their_positions_do():
    instance = random_instance(1, changeovers=True)
    problem = nj.Problem(instance)
    positions = awkward_positions(problem, 0)
    orders, options = [], []
    for position in positions:
        plan = decoders.decode_keys(instance, position.tolist())
        orders.append([instance.job_orders[job] for job in plan.jobs])
        routes = (instance.options[instance.orders[order].type] for order in orders[-1])
        options.append([choices.index(route) for choices, route in zip(routes, plan.routes, strict=True)])
    np.testing.assert_array_equal(problem.evaluate_plans(nj.Plans(orders, options)), problem.evaluate(positions))
    from_plan = problem.schedule(nj.Plans(np.array(orders[0]), np.array(options[0])))
    assert objectives_of(from_plan) == objectives_of(problem.schedule(positions[0]))


def test_idle_values_hold_orders_back_by_a_share_of_the_latest_d2():
    problem = nj.Problem(flow_shop([[2]], due=[50, 60, 70, 80], release=7), idle=True)
    positions = [[0, 0, h] for h in (-6, 0.5, 3, 3.01, 6, 99)]
    assert [problem.schedule(position).operations[0].start for position in positions] == [
        7,
        7,
        30,
        31,
        60,
        60,
    ]
    assert problem.evaluate(positions)[:, 0].tolist() == [9, 9, 32, 33, 62, 62]


def test_decimal_times_meet_a_due_date_exactly():
    problem = nj.Problem(flow_shop([[0.1, 0.2]], due=[0.3, 0.3, 0.3, 0.3]))
    assert problem.evaluate([0, 0]).tolist() == [np.float32(0.3), 0]
    assert problem.schedule([0, 0]).operations[-1].end == Decimal("0.3")


def test_a_distant_due_date_costs_no_resolution():
    problem = nj.Problem(flow_shop([[0.001]], due=[0, 1e12, 1e12, 1e12]))
    np.testing.assert_allclose(problem.evaluate([0, 0]), [0.001, 5], rtol=1e-6)


@pytest.mark.parametrize(("times", "resolution"), [([1 / 3, 1000.0], "0.000001"), ([1e12, 7.0], "1000,")])
def test_too_many_digits_are_rounded_with_a_warning(times, resolution):
    with pytest.warns(nj.InputWarning, match=f"resolution of {resolution}"):
        problem = nj.Problem(flow_shop([times]))
    np.testing.assert_allclose(problem.evaluate([0, 0])[0], sum(times), rtol=1e-6)
    assert problem.schedule([0, 0]).operations[-1].end == sum(Decimal(repr(time)) for time in times)


@pytest.fixture(scope="module")
def axle():
    problem = nj.Problem(nj.paper_instance("2_4_10"))
    positions = problem.sample(jax.random.key(0), 12)
    return problem, positions, np.asarray(problem.evaluate(positions))


def test_nan_scores_infinity_and_spares_the_other_rows(axle):
    problem, positions, objectives = axle
    scored = np.asarray(problem.evaluate(positions.at[2, 0].set(np.nan).at[5, -1].set(-np.nan)))
    assert np.isposinf(scored[[2, 5]]).all()
    np.testing.assert_array_equal(np.delete(scored, [2, 5], axis=0), np.delete(objectives, [2, 5], axis=0))
    with pytest.raises(nj.InputError, match="NaN"):
        problem.schedule(positions[0] * np.nan)


def test_it_works_under_the_callers_transformations(axle):
    problem, positions, objectives = axle
    evaluate, blocks = nj.Problem.evaluate, positions.reshape(3, 4, -1)
    for result in (
        problem.evaluate(blocks),
        jax.jit(evaluate)(problem, positions),
        jax.vmap(jax.vmap(problem.evaluate))(blocks),
        jax.lax.scan(lambda problem, block: (problem, evaluate(problem, block)), problem, blocks)[1],
    ):
        np.testing.assert_array_equal(result.reshape(12, 2), objectives)
    assert problem.evaluate(positions[:0]).shape == (0, 2)


def test_vmap_over_instances(axle):
    problem, positions, objectives = axle
    other = nj.Problem(nj.paper_instance("2_4_10", seed=1))
    both = jax.tree.map(lambda *leaves: jnp.stack(leaves), problem, other)
    scored = jax.vmap(nj.Problem.evaluate, (0, None))(both, positions)
    np.testing.assert_array_equal(scored, [objectives, other.evaluate(positions)])
    with pytest.raises(nj.InputError, match="lost its instance"):
        jax.tree.map(lambda leaf: leaf[1], both).schedule(positions[0])


def test_another_instance_of_the_same_shape_compiles_nothing(axle, compilations):
    problem, _, objectives = axle
    other = nj.paper_instance("3_4_10", "paper", seed=5)
    other = replace(other, orders=tuple(replace(order, release=Decimal("2.5")) for order in other.orders))
    scored = nj.Problem(other).evaluate(problem.sample(jax.random.key(1), 12))
    assert compilations == []
    assert not np.array_equal(scored, objectives)
    nj.Problem(other).evaluate(np.zeros((13, 80), np.float32))
    assert compilations


def test_wrong_arguments_are_named(axle):
    problem, positions, _ = axle
    with pytest.raises(nj.InputError, match=r"\(\.\.\., 80\), not \(12, 79\)"):
        problem.evaluate(positions[:, 1:])
    with pytest.raises(nj.InputError, match="did you mean 'keys'"):
        nj.Problem(problem.instance, "key")
    with pytest.raises(nj.InputError, match="unknown backend 'numba'; expected one of auto, jax"):
        nj.Problem(problem.instance, backend="numba")
    with pytest.raises(nj.InputError, match="once for each of its jobs"):
        problem.schedule(nj.Plans(np.zeros(40, int), np.zeros(40, int)))


def test_importing_changes_no_setting_and_opting_in_spreads_the_work():
    script = """
import jax, numpy as np
before = dict(jax.config.values)
import nppls_jax as nj
from nppls_jax import *
assert all(jax.config.values[name] == value for name, value in before.items())
nj.use_cpu_cores(3)
jax.config.update("jax_enable_x64", True)
problem = nj.Problem(nj.paper_instance("1_2_10"))
assert len(problem.sample(jax.random.key(0), 9).devices()) == 1
positions = problem.sample(jax.random.key(0), 15_000)
objectives = jax.jit(nj.Problem.evaluate)(problem, positions)
assert len(objectives.devices()) == 3 and objectives.dtype == np.float32
assert objectives[8, 0] == problem.schedule(positions[8]).makespan
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_plan_is_scheduled_as_it_is_scored_even_from_lists_and_with_holds_out_of_range():
    problem = nj.Problem(nj.paper_instance("1_2_10"), idle=True)
    plans = nj.Plans(problem.job_orders.tolist(), [1] * 20, [10**6, -5])
    schedule = problem.schedule(plans)
    np.testing.assert_allclose(problem.evaluate_plans(plans), [schedule.makespan, schedule.penalty], rtol=1e-6)
    with pytest.raises(nj.InputError, match="not the plan of a schedule"):
        problem.schedule(schedule.plan)


@pytest.mark.parametrize("batch", [(), (1,), (2,), (3, 40)])
def test_a_decimal_makespan_is_the_nearest_float_in_any_batch(batch):
    problem = nj.Problem(flow_shop([[82.41]]))
    assert (problem.evaluate(np.zeros((*batch, 2)))[..., 0] == np.float32(82.41)).all()
