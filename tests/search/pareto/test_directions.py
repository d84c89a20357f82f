import math

import numpy as np
import pytest
from pymoo.util.ref_dirs import get_reference_directions
from scipy.spatial.distance import cdist

import nppls_jax as nj
from nppls_jax.backend.dispatch import using
from nppls_jax.search.pareto.directions import nearest, unit_vectors
from nppls_jax.search.pareto.weights import weight_vectors


@pytest.mark.parametrize(("objectives", "layers"), [(2, [9]), (3, [12]), (5, [6]), (8, [3, 2]), (15, [2, 1])])
def test_weight_vectors_are_those_of_deb_and_jain(objectives, layers):
    parts = (
        get_reference_directions("das-dennis", objectives, n_partitions=steps, scaling=0.5**layer)
        for layer, steps in enumerate(layers)
    )
    expected = np.vstack(list(parts))
    distances = cdist(expected, nj.operators.weight_vectors(len(expected), objectives))
    assert distances.min(axis=1).max() < 1e-6


@pytest.mark.parametrize("objectives", [3, 4, 7, 15])
def test_any_count_gives_distinct_vectors_with_the_corners_among_them(objectives):
    for count in (1, 2, objectives, objectives + 1, 50, 100, 333):
        weights = np.asarray(nj.operators.weight_vectors(count, objectives))
        assert len(np.unique(weights, axis=0)) == count
        assert (weights.max(axis=1) == 1).sum() == min(count, objectives)
        np.testing.assert_allclose(weights.sum(axis=1), 1, rtol=1e-6)


@pytest.mark.parametrize("objectives", [1, 3, 15])
def test_the_nearest_direction_is_scipys_in_both_forms(objectives):
    rng = np.random.default_rng(0)
    (points, lengths), (directions, _) = (
        unit_vectors(1e25 * rng.random((n, objectives), np.float32)) for n in (99, 40)
    )
    assert np.isfinite(lengths).all()
    index, angles = nearest(points, directions)
    expected = np.arccos(1 - cdist(points, directions, "cosine"))
    np.testing.assert_array_equal(index, expected.argmin(axis=1))
    np.testing.assert_allclose(angles, expected.min(axis=1), atol=1e-6)


@pytest.mark.parametrize("stretch", [(1, 1, 1), (1e-4, 1, 1), (1, 1e3, 1e6)])
def test_looking_only_nearby_finds_what_comparing_all_pairs_does(stretch):
    """Also for vectors of zeros, for directions that come twice, and without each vector's own."""
    directions = unit_vectors(np.tile(weight_vectors(700, 3), (2, 1)) * np.float32(stretch))[0]
    points = unit_vectors(np.random.default_rng(0).integers(0, 9, (1400, 3)).astype(np.float32))[0]
    for arguments in ((points, directions), (directions, directions, np.arange(1400))):
        found = nearest(*arguments)
        with using("jax"):
            np.testing.assert_array_equal(found, nearest(*arguments))


def test_tiny_angles_keep_their_digits():
    turns = np.linspace(0, math.pi / 2, 20_000)
    directions = np.column_stack([np.cos(turns), np.sin(turns)]).astype(np.float32)
    np.testing.assert_allclose(nearest(directions[:99], directions, np.arange(99))[1], turns[1], rtol=0.01)
