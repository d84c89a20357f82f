"""`evaluate` and `solve` work however their callers hold their arrays, and under JAX's strict settings."""

import copy
import pickle
import subprocess
import sys
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.sharding import AxisType, NamedSharding, PartitionSpec

import nppls_jax as nj

pytestmark = pytest.mark.usefixtures("quick_compiles")

SHOP = nj.paper_instance("1_2_10")
P = PartitionSpec


@pytest.fixture(params=["kernel", "plain", "plans", "function"], scope="module")
def case(request):
    """A problem, a function that scores rows with it, 24 rows, and their objectives."""
    if request.param == "function":
        problem = nj.FunctionProblem(lambda x: jnp.stack([x[0] * x[1], x[2] - x[3]]), [0] * 4, [1] * 4)
    else:
        problem = nj.Problem(SHOP, idle=request.param != "plans", backend="jax" if request.param == "plain" else "auto")
    rows, score = np.asarray(problem.sample(jax.random.key(0), 24)), type(problem).evaluate
    if request.param == "plans":
        rows = np.asarray(problem.job_orders)[np.argsort(rows[:, :20])]

        def score(problem, orders):
            return problem.evaluate_plans(nj.Plans(orders, orders))

    return problem, score, rows, np.asarray(score(problem, rows))


@pytest.mark.parametrize("axis_type", [AxisType.Explicit, AxisType.Auto])
def test_rows_sharded_over_a_mesh_are_scored_where_they_lie(case, axis_type):
    problem, score, rows, expected = case
    mesh = jax.make_mesh((2, 2), ("x", "y"), (axis_type,) * 2)
    for spec in (P(("x", "y")), P("x", "y"), P()):
        sharded = jax.device_put(rows, NamedSharding(mesh, spec))
        np.testing.assert_array_equal(score(problem, sharded), expected)
    sharded = jax.device_put(rows, NamedSharding(mesh, P(("x", "y"))))
    with jax.set_mesh(mesh):
        np.testing.assert_array_equal(jax.jit(jax.vmap(score, (None, 0)))(problem, sharded), expected)
        program = jax.jit(score).lower(problem, sharded).compile().as_text()
    assert not any("all-gather" in line and f"{rows.shape[1]}]" in line for line in program.splitlines())


@pytest.mark.parametrize("check_vma", [True, False])
def test_inside_shard_map(case, check_vma):
    problem, score, rows, expected = case
    mesh = jax.make_mesh((4,), ("x",))
    mapped = partial(jax.shard_map, mesh=mesh, out_specs=P("x"), check_vma=check_vma)
    rows = jax.device_put(rows, NamedSharding(mesh, P("x")))
    np.testing.assert_array_equal(mapped(partial(score, problem), in_specs=P("x"))(rows), expected)
    np.testing.assert_array_equal(jax.jit(mapped(score, in_specs=(P(), P("x"))))(problem, rows), expected)


def test_inside_pmap_and_on_any_one_device(case):
    problem, score, rows, expected = case
    scored = jax.pmap(partial(score, problem))(rows.reshape(4, 6, -1))
    np.testing.assert_array_equal(np.reshape(np.asarray(scored), (24, 2)), expected)
    scored = score(problem, jax.device_put(rows, jax.devices()[2]))
    assert scored.devices() == {jax.devices()[2]}
    np.testing.assert_array_equal(scored, expected)


@pytest.mark.parametrize("setting", ["strict", "x64", "no jit"])
def test_under_jaxs_settings(case, setting):
    problem, score, rows, expected = case
    promotion = ("strict", "raise") if setting == "strict" else ("standard", "allow")
    with (
        jax.numpy_dtype_promotion(promotion[0]),
        jax.numpy_rank_promotion(promotion[1]),
        jax.enable_x64(setting == "x64"),
        jax.disable_jit(setting == "no jit"),
    ):
        np.testing.assert_array_equal(score(problem, rows), expected)
        assert problem.sample(jax.random.key(0), 3).dtype == np.float32


def test_a_problem_can_be_copied_after_it_has_met_a_mesh():
    problem = nj.Problem(SHOP)
    positions = jax.device_put(np.zeros((4, 40)), NamedSharding(jax.make_mesh((4,), ("x",)), P("x")))
    expected = problem.evaluate(positions)
    for other in (copy.deepcopy(problem), pickle.loads(pickle.dumps(problem))):
        np.testing.assert_array_equal(other.evaluate(positions), expected)
        assert other.instance == SHOP


def test_gradients_pass_through_a_function_and_are_zero_for_a_shop():
    def objectives(x):
        return jnp.stack([(x**2).sum(), jnp.sin(x).prod()])

    problem, x = nj.FunctionProblem(objectives, [0] * 3, [1] * 3), jnp.arange(6.0).reshape(2, 3)
    np.testing.assert_allclose(jax.grad(lambda x: problem.evaluate(x)[:, 0].sum())(x), 2 * x)
    for derivative in (jax.jacrev, jax.jacfwd, jax.hessian):
        np.testing.assert_allclose(derivative(problem.evaluate)(x[1]), derivative(objectives)(x[1]), rtol=1e-6)
    assert not jax.grad(lambda x: nj.Problem(SHOP).evaluate(x).sum())(jnp.ones(40)).any()


@pytest.mark.usually
@pytest.mark.parametrize("algorithm", ["anneal", "nsga2"])
def test_solve_runs_without_jit_and_under_strict_promotion(algorithm):
    options = {"sweeps": 2} if algorithm == "anneal" else {}
    settings = {"population": 6, "generations": 2, "devices": 1, "options": options}
    expected = nj.solve(SHOP, algorithm, **settings)
    with jax.disable_jit():
        eager = nj.solve(SHOP, algorithm, **settings | {"devices": None})
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        strict = nj.solve(SHOP, algorithm, **settings)
    assert eager.schedules == strict.schedules == expected.schedules


def test_without_jit_an_own_step_sees_concrete_values(tmp_path, capsys):
    (tmp_path / "own.py").write_text(
        "import nppls_jax as nj\n"
        "def own(population):\n"
        "    inner = nj.make_algorithm('random', population)\n"
        "    return inner._replace(step=lambda *a: print(float(a[3])) or inner.step(*a))\n"
    )
    with jax.disable_jit():
        nj.solve(SHOP, f"{tmp_path / 'own.py'}:own", population=4, generations=3)
    assert capsys.readouterr().out.split() == ["0.0", "0.5", "1.0"]


def test_after_opting_in_to_all_cores_an_array_on_one_device_is_still_welcome():
    script = """
import jax, numpy as np, nppls_jax as nj
nj.use_cpu_cores(3)
problem = nj.Problem(nj.paper_instance("1_2_10"))
positions = problem.sample(jax.random.key(0), 9)
for evaluate in (nj.Problem.evaluate, jax.jit(nj.Problem.evaluate)):
    for device in jax.devices()[:2]:
        assert np.array_equal(evaluate(problem, jax.device_put(positions, device)), problem.evaluate(positions))
"""
    subprocess.run([sys.executable, "-c", script], check=True)
