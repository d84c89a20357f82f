from math import sqrt

import numpy as np
import pytest
from pymoo.indicators.gd import GD
from pymoo.indicators.igd import IGD
from pymoo.util.nds.non_dominated_sorting import find_non_dominated

from nppls_jax.errors import InputError
from nppls_jax.search.pareto import indicators
from nppls_jax.search.pareto.indicators import gd, hypervolume, igd, measure_fronts, pooled_front, spread

LINE = [[0, 4], [2, 2], [4, 0]]


def awkward_fronts(kind, objectives):
    rng = np.random.default_rng(objectives)
    front, reference = rng.random((12, objectives)), rng.random((20, objectives))
    if kind == "duplicates":
        return front[rng.integers(5, size=12)], reference[rng.integers(8, size=20)]
    if kind == "constant":
        front[:, 1] = reference[:, 1] = 0.5
    return (front[:1], reference[:1]) if kind == "one point" else (front, reference)


@pytest.mark.parametrize("objectives", [2, 3])
@pytest.mark.parametrize("kind", ["plain", "duplicates", "one point", "constant"])
def test_indicators_agree_with_pymoo_and_with_their_definitions(kind, objectives):
    front, reference = awkward_fronts(kind, objectives)
    corner = np.full(objectives, 1.1)
    assert indicators.mean_gd(front, reference) == pytest.approx(GD(reference)(front))
    assert indicators.mean_igd(front, reference) == pytest.approx(IGD(reference)(front))
    worse_by = np.linalg.norm(np.maximum(front[:, None] - reference, 0), axis=2)
    assert indicators.igd_plus(front, reference) == pytest.approx(worse_by.min(axis=0).mean())
    samples = np.random.default_rng(0).uniform(0, 1.1, (40_000, 1, objectives))
    dominated = (samples >= front).all(axis=2).any(axis=1).mean()
    assert hypervolume(front, corner) == pytest.approx(dominated * corner.prod(), abs=0.01)
    assert all(np.isfinite(values).all() for values in measure_fronts([front, reference]).values())


def test_the_papers_distances_are_not_means():
    front = [[0, 7], [8, 0]]  # 3 and 4 from the line's ends; its middle is sqrt(29) from the front
    assert gd(front, LINE) == pytest.approx(5 / 2)
    assert indicators.mean_gd(front, LINE) == pytest.approx(7 / 2)
    assert igd(front, LINE) == pytest.approx(sqrt(9 + 29 + 16) / 3)


@pytest.mark.parametrize(
    ("front", "reference", "expected"),
    [
        (LINE, LINE, 0),
        ([[4, 0], [0, 4], [1, 3]], LINE, 2 / 4),  # gaps of 1 and 3, in units of sqrt(2)
        ([[1, 3], [2, 2]], LINE, (1 + 2) / (1 + 2 + 1)),
        ([[0, 4], [0, 4], [4, 0]], LINE, 1),
        ([[2, 2]], LINE, 1),
        ([[2, 2]], [[1, 1]], 1),
        ([[2, 2]], [[2, 2]], 0),
        (np.eye(3), np.eye(3), 0),
        (np.eye(3)[:2], np.eye(3), 1 / 3),  # one corner missed and two gaps, all of sqrt(2)
    ],
)
def test_spread_by_hand(front, reference, expected):
    assert spread(front, reference) == pytest.approx(expected)


def test_pooled_front_agrees_with_pymoo():
    points = np.random.default_rng(0).integers(12, size=(200, 3))
    points = points[points.sum(axis=1) > 12]
    expected = np.unique(points[find_non_dominated(points)], axis=0)
    np.testing.assert_array_equal(pooled_front(np.array_split(points, 5)), expected)


def test_measure_scales_by_the_reference_fronts_range():
    values = measure_fronts([[[100, 9], [300, 5]], [[300, 9]], [[900, 50]]])
    assert values["gd"][:2] == pytest.approx([0, 1])
    assert values["igd"][:2] == pytest.approx([0, sqrt(2) / 2])
    assert values["hypervolume"] == pytest.approx([1, 0.01 / 0.21, 0])


def test_runs_that_miss_a_one_point_reference_are_ranked_on_a_unit_scale():
    values = measure_fronts([[[1000, 0]], [[1100, 0]], [[1400, 0]]])
    assert values["igd"] == pytest.approx([0, 0.25, 1])
    assert values["igd_plus"] == pytest.approx([0, 0.25, 1])
    assert values["hypervolume"] == pytest.approx([1, 0.85 / 1.1, 0.1 / 1.1])
    assert values["spread"].tolist() == [0, 1, 1]


def test_one_objective_is_measured_from_the_best_run_to_the_worst():
    values = measure_fronts([[[30]], [[40]], [[70]]])
    assert values["igd_plus"] == pytest.approx([0, 0.25, 1])
    assert values["hypervolume"] == pytest.approx([1, 0.85 / 1.1, 0.1 / 1.1])


def test_runs_that_all_end_on_one_point_are_perfect():
    values = measure_fronts([[[7, 7]]] * 2)
    assert values.pop("hypervolume").tolist() == [1, 1]
    assert not np.any(list(values.values()))


@pytest.mark.parametrize("front", [np.empty((2, 0)), [1, 2], [[1, np.nan]], [[np.inf, 1]]])
def test_what_is_no_front_is_refused(front):
    with pytest.raises(InputError, match=r"fronts\[0\] (needs|has)"):
        measure_fronts([front])
