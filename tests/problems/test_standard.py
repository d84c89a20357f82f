import jax
import moocore
import numpy as np
import pytest
from pymoo.problems import get_problem

from nppls_jax.errors import InputError
from nppls_jax.problems.standard import STANDARD_PROBLEMS, standard_problem
from nppls_jax.problems.true_fronts import true_front

SCALABLE = [name for name in STANDARD_PROBLEMS if "dtlz" in name]
WFG = [name for name in STANDARD_PROBLEMS if "wfg" in name]
IN_PYMOO = [(name, 2) for name in ("zdt1", "zdt2", "zdt3", "zdt4", "zdt6", "bnh", "tnk", "osy", "dtlz2", "c2dtlz2")]
pytestmark = pytest.mark.usefixtures("quick_compiles")


def pymoos(name, objectives):
    problem = standard_problem(name, objectives=objectives)
    return problem, get_problem(
        name, **({"n_obj": objectives, "n_var": len(problem.lower)} if name in SCALABLE + WFG else {})
    )


@pytest.mark.parametrize(("name", "objectives"), [*IN_PYMOO, *((name, m) for name in SCALABLE for m in (3, 15))])
def test_problems_agree_with_pymoo(name, objectives):
    problem, peer = pymoos(name, objectives)
    np.testing.assert_allclose([problem.lower, problem.upper], [peer.xl, peer.xu], atol=1e-6)
    shares = np.vstack(
        [np.random.default_rng(0).random((50, peer.n_var)), np.full(peer.n_var, 0.99), np.ones(peer.n_var)]
    )
    positions = np.float32(peer.xl + shares * (peer.xu - peer.xl))
    expected = peer.evaluate(positions.astype(float), return_values_of=["F", "G"])
    for found, values in zip((problem.evaluate(positions), problem.violations(positions)), expected, strict=True):
        np.testing.assert_allclose(found, values, rtol=2e-4, atol=2e-5)


@pytest.mark.parametrize(
    ("name", "objectives"), [*IN_PYMOO, *((name, 3) for name in SCALABLE), ("dtlz1", 5), ("dtlz7", 5)]
)
def test_true_fronts_are_what_pymoo_gives_for_the_best_positions(name, objectives):
    """The positions are drawn from where the literature puts each Pareto set, or from the whole of a small box."""
    peer, rng = pymoos(name, objectives)[1], np.random.default_rng(0)
    positions = peer.xl + rng.random((200_000 if name in ("bnh", "tnk", "osy") else 5000, peer.n_var)) * (
        peer.xu - peer.xl
    )
    if name == "osy":
        t = positions[:, 0] / 10
        firsts = np.stack([(5 + 0 * t, 1 + 0 * t), (2 + 3 * t, t), (0 * t, 2 + 0 * t), (t, 2 - t)]).transpose(2, 0, 1)
        positions[:, :2], positions[:, 3::2] = firsts[np.arange(len(t)), rng.integers(0, 4, len(t))], 0
        positions[:, 4], positions[::2, 2] = rng.choice([1, 5], len(t)), 1
    elif name not in ("bnh", "tnk"):
        positions[:, objectives - 1 :] = 0 if name[:3] == "zdt" or name in ("dtlz6", "dtlz7") else 0.5
        positions[:, : objectives - 1] **= 0.01 if name == "dtlz4" else 1
    points, violations = peer.evaluate(positions, return_values_of=["F", "G"])
    points = moocore.filter_dominated(points[(violations <= 1e-9).all(axis=1)])
    front = true_front(name, 5000, objectives)
    span = np.ptp(front, axis=0)
    assert moocore.igd_plus(front / span, ref=points / span) < {2: 0.001, 3: 0.01, 5: 0.06}[objectives]
    assert moocore.igd(points / span, ref=front / span) < {2: 0.01, 3: 0.03, 5: 0.15}[objectives]


@pytest.mark.parametrize(("name", "objectives"), [(name, m) for name in WFG for m in (2, 5)])
def test_wfg_agrees_with_pymoo_anywhere_and_near_the_optimum(name, objectives):
    problem, peer = pymoos(name, objectives)
    np.testing.assert_array_equal([problem.lower, problem.upper], [peer.xl, peer.xu])
    anywhere = np.random.default_rng(0).random((100, peer.n_var))
    near = 0.35 + np.where(anywhere > 0.5, 1, -1) * np.geomspace(5e-4, 0.1, 100)[:, None]
    positions = np.float32(np.vstack([anywhere, anywhere**0.2, near, np.ones(peer.n_var)]) * peer.xu)
    np.testing.assert_allclose(problem.evaluate(positions), peer.evaluate(positions.astype(float)), atol=2e-3)


@pytest.mark.parametrize(("name", "objectives"), [(name, m) for name in WFG[:4] for m in (2, 3)])
def test_wfg_fronts_are_what_pymoo_gives_for_the_best_positions(name, objectives):
    """With one pair of distance variables, since WFG1 magnifies the rounding of others' optima."""
    peer = get_problem(name, n_var=6, n_obj=objectives)
    places = np.random.default_rng(0).random((20_000, objectives - 1)) ** (50 if name == "wfg1" else 1)
    shares = np.hstack([places.repeat(4 // (objectives - 1), axis=1), np.full((len(places), 2), 0.35)])
    points = peer.evaluate(shares * peer.xu)
    if name == "wfg1":  # what is left of that rounding moves all points alike
        points -= points.min(axis=0).min()
    points, front = moocore.filter_dominated(points), true_front(name, 1000, objectives)
    span = np.ptp(front, axis=0)
    assert moocore.igd(front / span, ref=points / span) < {2: 0.001, 3: 0.02}[objectives]
    assert moocore.igd(points / span, ref=front / span) < {2: 0.001, 3: 0.01}[objectives]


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
    assert len(front) == 300 or name == "c2dtlz2"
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
    [
        (("zdt",), "did you mean"),
        (("uf1", 2), "takes 3 to"),
        (("zdt1", 30, 3), "has 2 objectives"),
        (("wfg1", 8, 5), "takes 9 to"),
        (("wfg2", 11), "an even number"),
    ],
)
def test_bad_requests_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        standard_problem(*arguments)
