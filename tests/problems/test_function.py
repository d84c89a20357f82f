import pickle
import warnings
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import nppls_jax as nj
from nppls_jax.problems.function import nearest_bounds

pytestmark = pytest.mark.usefixtures("quick_compiles")

SMALL = {"population": 20, "generations": 20, "devices": 1}


class Bowls:
    centre = 1.0

    def cost(self, x):
        return jnp.stack([(x[0] - self.centre) ** 2, (x[0] - self.centre - 1) ** 2]).ravel()


def within(result, low):
    return low - 0.1 < result.positions.min() < result.positions.max() < low + 1.1


@pytest.mark.parametrize("as_data", [float, np.float32, lambda x: np.array([x]), jnp.float32])
def test_each_new_problem_sees_the_data_as_it_is_and_keeps_it(as_data):
    bowls, problems = Bowls(), []
    for centre in (1.0, 3.0):
        bowls.centre = as_data(centre)
        problems.append(nj.FunctionProblem(bowls.cost, [-5], [5]))
    assert [problem.evaluate([3.0]).tolist() for problem in problems] == [[4, 1], [0, 1]]


def test_a_sweep_solves_each_problem_and_arrays_that_change_in_place_compile_nothing(compilations):
    bowls = Bowls()
    bowls.centre = np.ones(1, np.float32)
    assert within(nj.solve(first := nj.FunctionProblem(bowls.cost, [-5], [5]), "nsga2", **SMALL), 1)
    compiled = len(compilations)
    bowls.centre += 2
    assert within(nj.solve(nj.FunctionProblem(bowls.cost, [-5], [5]), "nsga2", **SMALL), 3)
    assert len(compilations) == compiled
    assert first.evaluate([3.0]).tolist() == [4, 1]


def test_data_within_an_inner_jit_and_random_keys_are_seen_too():
    def function(x):
        table = data["table"]
        return jax.jit(lambda x: x + table)(x) + jax.random.randint(data["key"], (), 0, 1000)

    values = []
    for table, seed in ((0, 0), (5, 0), (0, 1)):
        data = {"table": np.full(2, table, np.float32), "key": jax.random.key(seed)}
        values.append(nj.FunctionProblem(function, [0, 0], [1, 1]).evaluate([0, 0])[0])
        assert values[-1] == function(jnp.zeros(2))[0]
    assert len(set(map(float, values))) == 3


def test_a_class_of_problem_and_a_schedule_that_read_changed_data_are_traced_anew():
    data = {}

    class Shifted(NamedTuple):
        lower: jax.Array
        upper: jax.Array
        n_objectives = 1

        def evaluate(self, positions):
            return positions + data["shift"]

    def inertia(progress):
        return data["shift"]

    shifts, fronts = [], []
    for data["shift"] in (0.0, 0.9):
        result = nj.solve(Shifted(jnp.zeros(1), jnp.ones(1)), "random", **SMALL)
        shifts.append((result.front - result.positions).item())
        fronts.append(nj.solve(nj.standard_problem("zdt1", 3), "mopso", options={"inertia": inertia}, **SMALL).front)
    np.testing.assert_allclose(shifts, [0, 0.9], atol=1e-6)
    assert not np.array_equal(*fronts)


def test_it_can_be_made_under_vmap_stacked_and_pickled():
    def at_three(centre):
        return nj.FunctionProblem(lambda x: (x - centre) ** 2, [-5], [5]).evaluate([3.0])

    assert jax.vmap(at_three)(jnp.array([1.0, 3.0])).tolist() == [[4], [0]]
    problems = [nj.FunctionProblem(abs, [low], [5]) for low in (1, 2)]
    stack = jax.tree.map(lambda *leaves: jnp.stack(leaves), *problems)
    assert jax.vmap(lambda problem: problem.evaluate(problem.lower))(stack).tolist() == [[1], [2]]
    assert pickle.loads(pickle.dumps(nj.standard_problem("bnh"))).violations([0, 0])[0] == 0


def tour(x):
    order = jnp.argsort(x)
    return jnp.abs(order - jnp.roll(order, 1)).sum()


MATRIX = np.ones((300, 300), np.float32)


@pytest.mark.parametrize(
    ("function", "backend", "is_fused"),
    [
        (tour, "auto", True),
        (tour, "jax", False),
        (lambda x: jax.lax.scan(lambda total, value: (jnp.maximum(total, value) + 1, None), 0.0, x)[0], "auto", True),
        (lambda x: (x**2).sum(), "auto", False),
        (lambda x: jax.lax.fori_loop(0, 40, lambda _, y: jnp.tanh(MATRIX @ y), x).sum(), "auto", False),
        (lambda x: tour(x) + jnp.fft.fft(x)[0].real, "auto", False),
    ],
)
def test_a_function_is_fused_where_that_pays_and_without_a_word_otherwise(function, backend, is_fused):
    problem = pickle.loads(pickle.dumps(nj.FunctionProblem(tour, [0] * 300, [1] * 300, backend=backend)))
    problem = nj.FunctionProblem(function, problem.lower, problem.upper, backend=problem.backend)
    positions = problem.sample(jax.random.key(0), 20)
    with warnings.catch_warnings(action="error"):
        assert ("custom_call @nppls_" in jax.jit(problem.evaluate).lower(positions).as_text()) == is_fused
    np.testing.assert_allclose(problem.evaluate(positions)[:, 0], jax.vmap(function)(positions), rtol=1e-5)


def test_rounding_to_float32_is_named():
    with jax.enable_x64(), pytest.warns(nj.InputWarning, match="float64, but objectives are rounded to float32"):
        nj.FunctionProblem(lambda x: 1e9 + x.astype(jnp.float64), [0], [1])
    with pytest.warns(nj.InputWarning, match="few values between those of variable 1"):
        nj.FunctionProblem(abs, [0, 1e9], [1, 1e9 + 1])


@pytest.mark.parametrize(
    ("function", "constraints", "message"),
    [
        (lambda x: jnp.stack([x[0], jnp.sqrt(x[0] - 2)]), None, "no position had finite objectives"),
        (abs, lambda x: 3 - x, r"no position was feasible \(the least sum of violations was 2(\.0\d)?\)"),
    ],
)
def test_an_empty_front_says_why(function, constraints, message):
    with pytest.warns(nj.InputWarning, match=message):
        result = nj.solve(nj.FunctionProblem(function, [0], [1], constraints), "nsga2", **SMALL)
    assert (len(result.front), len(result.positions), result.history[-1].points) == (0, 0, 0)
    for use in (lambda: result.compromise, lambda: nj.plot_front(result)):
        with pytest.raises(nj.InputError, match="the front is empty"):
            use()


def test_an_algorithm_that_ignores_constraints_gives_no_infeasible_point(tmp_path):
    (tmp_path / "own.py").write_text(
        "import nppls_jax as nj\n"
        "def blind(population):\n"
        "    draw = lambda key, problem: nj.Front.of(x := problem.sample(key, population), problem.evaluate(x))\n"
        "    return nj.Algorithm(draw, lambda key, _, p, __: draw(key, p), lambda s: s, population, population)\n"
    )
    problem = nj.FunctionProblem(lambda x: (x[0], -x[0]), [0], [1], lambda x: x - 0.5)
    with pytest.warns(nj.InputWarning, match="of 20 points break the constraints"):
        result = nj.solve(problem, f"{tmp_path}/own.py:blind", **SMALL)
    assert 0.3 < result.positions.max() <= 0.5


def test_bounds_are_rounded_inward_but_name_the_problem_as_they_were_given():
    lower, upper = [0, 0.7, 0.1], [0.1, 1, 0.1]
    problem = nj.FunctionProblem(lambda x: x[:2], lower, upper)
    assert float(problem.upper[0]) <= 0.1
    assert float(problem.lower[1]) >= 0.7
    assert problem.lower[2] == problem.upper[2] == np.float32(0.1)
    np.testing.assert_array_equal(nearest_bounds(problem), np.float32([lower, upper]))
