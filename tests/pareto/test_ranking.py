import jax
import moocore
import numpy as np
import pytest
from pymoo.operators.survival.rank_and_crowding.metrics import calc_crowding_distance
from pymoo.util.nds.non_dominated_sorting import NonDominatedSorting

from nppls_jax.pareto.ranking import first_front, rank_and_crowd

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


def assert_agrees_with_peers(count, objectives):
    both = jax.jit(lambda points: (rank_and_crowd(points), first_front(points)))
    for name, points in point_sets(count, objectives).items():
        (ranks, crowding, labels), (order, best) = jax.device_get(both(points))
        fronts, expected = NonDominatedSorting().do(points.astype(float), return_rank=True)
        np.testing.assert_array_equal(ranks, expected, name)
        for front in map(np.sort, fronts):
            distances = calc_crowding_distance(points[front].astype(float)) if len(front) > 2 else np.inf
            np.testing.assert_allclose(crowding[front], distances, rtol=1e-4, atol=1e-7, err_msg=name)
        np.testing.assert_array_equal(labels, np.unique(points, axis=0, return_inverse=True)[1].ravel(), name)
        undominated = np.unique(points[moocore.is_nondominated(points.astype(float))], axis=0)
        np.testing.assert_array_equal(points[order[best]], undominated, name)


@pytest.mark.parametrize("objectives", [2, 3])
@pytest.mark.parametrize("count", [1, 2, 301])
def test_ranks_and_crowding_agree_with_pymoo_and_moocore(count, objectives):
    assert_agrees_with_peers(count, objectives)


@pytest.mark.parametrize("objectives", [2, 3])
def test_so_do_the_gpus_forms(gpu_forms, objectives):
    assert_agrees_with_peers(1100, objectives)


@pytest.mark.parametrize("count", [300, 20_000])
def test_ranking_stops_with_the_front_that_brings_enough(count, either_form):
    points = np.random.default_rng(0).integers(0, count // 3, (count, 2)).astype(np.float32)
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
    np.testing.assert_allclose(crowding[front], calc_crowding_distance(points[front].astype(float)), rtol=1e-4)


def test_infinite_objectives_rank_last_and_give_no_nan():
    points = np.array([[np.inf, np.inf]] * 3 + [[1, 2], [2, 1], [0, np.inf]], np.float32)
    ranks, crowding, _ = jax.jit(rank_and_crowd)(points)
    assert ranks.tolist() == [1, 1, 1, 0, 0, 0]
    assert not np.isnan(crowding).any()
    order, best = jax.jit(first_front)(points)
    assert order[best].tolist() == [3, 4]
