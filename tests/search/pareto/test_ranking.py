import jax
import moocore
import numpy as np
import pytest
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

import nppls_jax as nj
from nppls_jax.backend.lanes.launch import cpu_form
from nppls_jax.search.pareto.feasibility import comparable
from nppls_jax.search.pareto.ranking import RANKS_OF_THREE, first_front, rank_and_crowd
from tests.backend.running import run

pytestmark = pytest.mark.usefixtures("quick_compiles")


def point_sets(count, objectives):
    rng = np.random.default_rng(count)
    uniform = rng.random((count, objectives))
    sets = {
        "uniform": uniform,
        "duplicates": rng.integers(0, 7, (count, objectives)) - 3,
        "one front": uniform / uniform.sum(axis=1, keepdims=True),
        "one point": np.ones((count, objectives)),
        "a constant objective": np.column_stack([np.zeros(count), uniform[:, 1:].round(1)]),
        "a chain": np.repeat(uniform[:, :1], objectives, axis=1),
    }
    return {name: points.astype(np.float32) for name, points in sets.items()}


def pymoos_crowding(front):
    """With none for a repeat."""
    firsts, distances = np.sort(np.unique(front, axis=0, return_index=True)[1]), np.zeros(len(front))
    distances[firsts] = calc_crowding_distance(front[firsts].astype(float)) if len(firsts) > 2 else np.inf
    return distances


def assert_agrees_with_peers(count, objectives):
    both = jax.jit(lambda points: (rank_and_crowd(points), first_front(points)))
    for name, points in point_sets(count, objectives).items():
        (ranks, crowding, labels), (order, best) = jax.device_get(both(points))
        fronts, expected = NonDominatedSorting().do(points.astype(float), return_rank=True)
        np.testing.assert_array_equal(ranks, expected, name)
        for front in map(np.sort, fronts):
            np.testing.assert_allclose(crowding[front], pymoos_crowding(points[front]), 1e-4, 1e-7, err_msg=name)
        np.testing.assert_array_equal(labels, np.unique(points, axis=0, return_inverse=True)[1].ravel(), name)
        undominated = np.unique(points[moocore.is_nondominated(points.astype(float))], axis=0)
        np.testing.assert_array_equal(points[order[best]], undominated, name)


@pytest.mark.parametrize("objectives", [2, 3, 5])
@pytest.mark.parametrize("count", [1, 2, 301])
def test_ranks_and_crowding_agree_with_pymoo_and_moocore(count, objectives):
    assert_agrees_with_peers(count, objectives)


@pytest.mark.usually("[2]")
@pytest.mark.parametrize("objectives", [2, 4])
def test_so_do_the_gpus_forms(gpu_forms, objectives):
    assert_agrees_with_peers(1100, objectives)


@pytest.mark.parametrize(("count", "objectives"), [(300, 2), (20_000, 2), (300, 3)])
def test_ranking_stops_with_the_front_that_brings_enough(count, objectives, either_form):
    points = np.random.default_rng(0).integers(0, count // 3, (count, objectives)).astype(np.float32)
    ranks = np.asarray(jax.jit(rank_and_crowd, static_argnums=1)(points, count // 2).ranks)
    expected = moocore.pareto_rank(points.astype(float))
    expected -= expected.min()
    np.testing.assert_array_equal(ranks, np.minimum(expected, np.sort(expected)[count // 2 - 1] + 1))


def test_ranks_of_very_many_points():
    points = np.random.default_rng(0).integers(0, 3000, (70_000, 2)).astype(np.float32)
    ranks, crowding, _ = jax.device_get(jax.jit(rank_and_crowd)(points))
    expected = moocore.pareto_rank(points.astype(float))
    np.testing.assert_array_equal(ranks, expected - expected.min())
    front = ranks == 200
    np.testing.assert_allclose(crowding[front], pymoos_crowding(points[front]), rtol=1e-4)


def test_infinite_objectives_rank_last_and_give_no_nan():
    points = np.array([[np.inf, np.inf]] * 3 + [[1, 2], [2, 1], [0, np.inf]], np.float32)
    ranks, crowding, _ = jax.jit(rank_and_crowd)(points)
    assert ranks.tolist() == [1, 1, 1, 0, 0, 0]
    assert not np.isnan(crowding).any()
    order, best = jax.jit(first_front)(points)
    assert order[best].tolist() == [3, 4]


def test_three_objectives_rank_as_in_moocore_on_long_staircases_too():
    rank, line = jax.jit(nj.operators.pareto_ranks), np.random.default_rng(0).random((6000, 1))
    curves = [np.hstack([line * a, line * b, -line]) for a in (1, 0) for b in (1, -1)]
    for points in (*point_sets(6000, 3).values(), *curves, curves[0] + np.random.default_rng(1).random((6000, 3)) / 99):
        expected = moocore.pareto_rank(points.astype(np.float32).astype(float))
        np.testing.assert_array_equal(rank(points.astype(np.float32)), expected - expected.min())


def test_the_staircases_stay_in_bounds_on_keys_in_no_order():
    keys = np.random.default_rng(0).choice(np.int32([-(2**31), -5, 0, 1, 2, 9, 2**31 - 1]), (20, 3, 200))
    ranks = run(RANKS_OF_THREE.kernel, cpu_form(1, 1), (np.int32(150),), (keys,), keys[:, 0])
    assert 0 <= ranks.min() < ranks.max() < 200


@pytest.mark.parametrize(
    ("objectives", "mask"),
    [
        (np.float32([[0, 0, 0, 9], [1, 1, 1, 0], [1, 1, 1, 1]]), [True, True, False]),
        (1e9 + np.array([[0, 1], [1, 0], [1, 1], [np.nan, 0], [-np.inf, 0]]), [True, True, False, False, False]),
        (2**40 + np.array([[0, 1], [1, 0], [1, 0]]), [True, True, False]),
    ],
    ids=["a fourth objective", "float64", "int64"],
)
def test_a_front_overlooks_no_objective_and_no_digit(objectives, mask):
    assert nj.Front.of(objectives, objectives).mask.tolist() == mask


def test_feasible_beats_infeasible_and_less_violation_beats_more():
    objectives, violations = (
        np.float32([[9, 9], [0, 0], [1, 1], [2, 2], [3, 3]]),
        np.float32([0, 1e30, 1.001, 1, 1e-30]),
    )
    assert nj.operators.pareto_ranks(comparable(objectives, violations[:, None])).tolist() == [0, 4, 3, 2, 1]
    assert nj.Front.of(objectives, objectives, violations).mask.tolist() == [True, False, False, False, False]
