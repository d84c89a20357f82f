"""A user's function of the timetable as an objective, from the problem to the stored result."""

import pickle
import shutil

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import nppls_jax as nj
from nppls_jax.problems.shop import schedules
from tests.engines.test_rules import generated, plans_for
from tests.shops import ROOT, awkward_positions, flow_shop

pytestmark = pytest.mark.usefixtures("quick_compiles")

SHOP = nj.random_instance(0, orders=4, quantity=3, stages=3)
SHORT = {"generations": 25, "devices": 1}


def waiting(times):
    return (times.start[:, 1:] - times.end[:, :-1]).sum()


def lateness(times):
    """It is negative, and reads no operation."""
    return (times.completion - 10 * times.shop.due[:, 2]) @ jnp.array([1, 8, 2, 4])


def second_machines(times):
    return jnp.where(times.machine == 1, times.leaves - times.start, 0).sum() + times.line.max()


def waits_in(schedule):
    rows = sorted(schedule.operations, key=lambda row: (row.job, row.start))
    return float(sum(b.start - a.end for a, b in zip(rows, rows[1:], strict=False) if a.job == b.job))  # noqa: RUF007


@pytest.mark.parametrize(("seed", "backend"), [(3, "auto"), (4, "jax")])
def test_its_values_are_those_of_the_exact_schedules(seed, backend):
    problem = nj.Problem(generated(seed), objectives=(waiting, "makespan", second_machines), backend=backend)
    assert problem.objectives == ("waiting", "makespan", "second_machines")
    positions, plans = awkward_positions(problem, seed, 11), plans_for(problem, seed, 8)
    for scores, solutions in ((problem.evaluate(positions), positions), (problem.evaluate_plans(plans), plans)):
        for scored, schedule in zip(scores, schedules(problem, solutions), strict=True):
            held = sum(float(row.leaves - row.start) for row in schedule.operations if row.machine == 2)
            line = max([line.name for line in problem.instance.lines].index(row.line) for row in schedule.operations)
            expected = waits_in(schedule), schedule.makespan, held + line
            np.testing.assert_allclose([scored, schedule.values(problem.objectives)], [expected] * 2, 1e-5, 1e-3)


def test_it_keeps_its_data_and_other_data_compile_nothing_in_a_stack_or_alone(compilations):
    prices = np.ones(4, np.float32)

    def cost(times):
        return times.completion @ prices

    cheap, positions = nj.Problem(SHOP, objectives=["flowtime", cost]), np.zeros((2, 24), np.float32)
    prices *= 3
    np.testing.assert_array_equal(*cheap.evaluate(positions).T)
    dear = nj.Problem(SHOP, objectives=["flowtime", cost])
    compilations.clear()
    scores = dear.evaluate(positions)
    assert not compilations
    np.testing.assert_array_equal(*(scores * np.array([3, 1])).T)

    shops = nj.stack(nj.Problem(shop, objectives=[waiting]) for shop in (SHOP, flow_shop([[1, 5], [2, 1]])))
    assert jax.vmap(lambda shop: shop.evaluate(positions[0]))(pickle.loads(pickle.dumps(shops)))[1].tolist() == [3]


@pytest.mark.parametrize(("algorithm", "own"), [("anneal", waiting), ("anneal", lateness), ("nsga2", lateness)])
def test_a_search_improves_it_and_its_result_opens_without_it(algorithm, own, tmp_path):
    result = nj.solve(SHOP, algorithm, objectives=("makespan", own), population=8, **SHORT)
    assert result.history[-1].best[1] < result.history[0].best[1]
    np.testing.assert_allclose(result.history[-1].best, result.front.min(axis=0), rtol=1e-6)
    nj.write_result(result, tmp_path)
    assert (tmp_path / "front.csv").read_text().startswith(f"point,makespan,{own.__name__}\n")
    again = nj.read_result(tmp_path)
    assert (again.schedules, again.objectives) == (result.schedules, ("makespan", own.__name__))
    assert nj.plot_front(again).get_ylabel() == own.__name__.title()


def test_a_stored_name_is_never_loaded(tmp_path):
    shutil.copytree(ROOT / "tests" / "samples" / "result_with_own_objective", tmp_path, dirs_exist_ok=True)
    assert nj.read_result(tmp_path).objectives == ("makespan", "waiting")
    assert [waits_in(schedule) for schedule in nj.read_result(tmp_path).schedules] == nj.read_result(tmp_path).front[
        :, 1
    ].tolist()
    (tmp_path / "run.json").write_text((tmp_path / "run.json").read_text().replace('"waiting"', '"this:waiting"'))
    with pytest.raises(nj.InputError, match="cannot be called 'this:waiting'"):
        nj.read_result(tmp_path)


def test_a_changed_function_is_refused_on_resuming_and_the_same_one_goes_on(tmp_path):
    def solved(power, **more):
        def late(times):
            return (times.completion**power).sum()

        return nj.solve(SHOP, "random", objectives=[late], population=8, checkpoint=tmp_path / "c.npz", **SHORT, **more)

    solved(1, callback=lambda snapshot: snapshot.generation == 3)
    with pytest.raises(nj.InputError, match="the objective function has changed"):
        solved(2)
    assert solved(1).run["generations"] == 25


def sometimes(times):
    """NaN where the first order ends last."""
    return jnp.where(times.completion.argmax() == 0, jnp.nan, times.completion[1])


def test_a_nan_is_named_and_never_on_the_front():
    shop = flow_shop([[1, 5], [5, 1], [2, 2]])
    problem = nj.Problem(shop, objectives=["makespan", sometimes])
    with pytest.warns(nj.InputWarning, match="sometimes is NaN for 1 of 2 candidates"):
        assert problem.evaluate_plans(nj.Plans([[1, 2, 0], [0, 2, 1]], np.zeros((2, 3)))).tolist() == [
            [np.inf] * 2,
            [9, 9],
        ]
    assert nj.solve(problem, **SHORT).front.tolist() == [[9, 9], [10, 7], [13, 6]]
    with pytest.raises(nj.InputError, match="lambda is NaN for the EDD rule's schedule"):
        nj.solve(shop, objectives=[lambda times: times.shop.due.sum() * 0])
    with pytest.raises(nj.InputError, match="lambda was NaN or infinite for every plan"):
        nj.solve(shop, "random", objectives=[lambda times: times.shop.due.sum()], population=2, **SHORT)


def test_what_has_no_kernel_form_runs_in_plain_jax():
    def spectrum(times):
        return jnp.fft.fft(times.completion)[0].real

    with pytest.warns(nj.InputWarning, match="spectrum runs in plain JAX.*no kernel form"):
        problem = nj.Problem(SHOP, objectives=["flowtime", spectrum])
    np.testing.assert_allclose(*problem.evaluate(problem.sample(jax.random.key(0), 5)).T, rtol=1e-6)


def test_with_nothing_left_to_plan_it_still_has_a_value():
    schedule = nj.Problem(SHOP).schedule(np.zeros(24))
    with pytest.warns(nj.InputWarning, match="nothing left to plan"):
        assert nj.solve(SHOP, objectives=[waiting], keep=schedule, now=10**4).front.tolist() == [[waits_in(schedule)]]


def test_a_study_takes_it_from_a_file_and_notices_a_change(tmp_path):
    (tmp_path / "mine.py").write_text("def last_start(times):\n    return -times.start.max()\n")
    config = 'instances = ["1_2_10"]\nalgorithms = ["random"]\nobjectives = ["makespan", "mine.py:last_start"]\n'
    (tmp_path / "study.toml").write_text(config + "population = 8\ngenerations = 2\nseeds = 2")
    assert all(row["best_2"] < -500 for row in nj.run_study(tmp_path / "study.toml", tmp_path / "out"))
    assert "last start" in (tmp_path / "out" / "tables.tex").read_text()
    (tmp_path / "mine.py").write_text("def last_start(times):\n    return times.start.max()\n")
    with pytest.raises(nj.InputError, match="objective function: changed"):
        nj.run_study(tmp_path / "study.toml", tmp_path / "out")


@jax.tree_util.register_pytree_node_class
class Surcharged(nj.Problem):
    def evaluate(self, positions):
        return super().evaluate(positions) + 1000


def test_the_front_has_the_values_of_a_subclass():
    with pytest.warns(nj.InputWarning, match="the front has the values of Surcharged.evaluate"):
        result = nj.solve(Surcharged(SHOP), "random", population=8, **SHORT)
    np.testing.assert_allclose(
        result.front - 1000, [s.values(["makespan", "penalty"]) for s in result.schedules], atol=1e-3
    )
