import jax
import moocore
import numpy as np
import pytest
from pymoo.problems import get_problem

from nppls_jax.errors import InputError
from nppls_jax.problems.standard import STANDARD_PROBLEMS, standard_problem, true_front


@pytest.mark.parametrize(
    ("name", "objectives"), [("zdt1", None), ("zdt2", None), ("zdt3", None), ("dtlz2", 3), ("dtlz2", 2)]
)
def test_problems_and_fronts_agree_with_pymoo(name, objectives):
    problem = standard_problem(name, objectives=objectives)
    peer = get_problem(name, **({"n_obj": objectives, "n_var": objectives + 9} if objectives else {}))
    np.testing.assert_array_equal([problem.lower, problem.upper], [peer.xl, peer.xu])
    positions = np.vstack([np.random.default_rng(0).random((50, peer.n_var)), peer.xl, peer.xu])
    np.testing.assert_allclose(problem.evaluate(positions.astype(np.float32)), peer.evaluate(positions), atol=2e-5)
    assert moocore.igd(true_front(name, 5000, objectives), ref=peer.pareto_front()) < 0.01
    assert moocore.igd(peer.pareto_front(), ref=true_front(name, 500, objectives)) < 0.06


@pytest.mark.parametrize(
    ("name", "position", "expected"),
    [
        ("uf1", [0.3, 0.9, -0.4, 0.1, -0.8], [4.051302, 1.274053]),
        ("uf1", [0.85, -0.2, 0.6, 0.7, 0.05, -1], [3.322295, 2.873751]),
        ("uf2", [0.3, 0.9, -0.4, 0.1, -0.8], [0.961598, 1.109848]),
        ("uf2", [0.85, -0.2, 0.6, 0.7, 0.05, -1], [1.376784, 1.672394]),
        ("uf4", [0.3, 0.9, -0.4, 0.1, -0.8], [0.466318, 1.150117]),
        ("uf4", [0.85, -0.2, 0.6, 0.7, 0.05, -1], [1.013142, 0.482641]),
    ],
)
def test_uf_agrees_with_values_from_platypus(name, position, expected):
    objectives = standard_problem(name, len(position)).evaluate(np.float32(position))
    np.testing.assert_allclose(objectives, expected, atol=2e-5)


@pytest.mark.parametrize(("name", "bound"), [("uf1", 1), ("uf2", 1), ("uf4", 2)])
def test_ufs_published_pareto_set_gives_its_front(name, bound):
    first, j = np.linspace(0, 1, 21)[:, None], np.arange(2, 31)
    angle = 6 * np.pi * first + j * np.pi / 30
    rest = np.sin(angle)
    if name == "uf2":
        amplitude = 0.3 * first**2 * np.cos(24 * np.pi * first + 4 * j * np.pi / 30) + 0.6 * first
        rest = amplitude * np.where(j % 2, np.cos(angle), rest)
    problem = standard_problem(name)
    np.testing.assert_array_equal([problem.lower, problem.upper], [[0] + [-bound] * 29, [1] + [bound] * 29])
    np.testing.assert_allclose(problem.evaluate(np.float32(np.hstack([first, rest]))), true_front(name, 21), atol=1e-5)


@pytest.mark.parametrize("name", STANDARD_PROBLEMS)
def test_true_fronts_have_no_dominated_point(name):
    front = true_front(name, 300)
    assert len(front) == 300
    assert moocore.is_nondominated(front).all()


def test_the_same_name_and_size_is_traced_once():
    traces = []

    @jax.jit
    def corner(problem):
        traces.append(problem)
        return problem.evaluate(problem.lower)

    for name in ("dtlz2", "DTLZ2"):
        corner(standard_problem(name, 7))
    assert len(traces) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(("zdt",), "did you mean"), (("uf1", 2), "takes 3 to"), (("zdt1", 30, 3), "has 2 objectives")],
)
def test_bad_requests_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        standard_problem(*arguments)
