"""The survival of SPEA2 and SMS-EMOA, against moocore and against plain loops."""

from functools import partial

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from nppls_jax.search.algorithms.spea2 import kth_distances, raw_fitness
from nppls_jax.search.pareto.contributions import REFERENCE, contribution
from nppls_jax.search.pareto.truncation import truncated

pytestmark = pytest.mark.usefixtures("quick_compiles")


def front(objectives, count=40):
    points = np.random.default_rng(objectives).dirichlet([2] * objectives, count).astype(np.float32) ** 0.7
    return points[points[:, 0].argsort()]


def contributions(points):
    of_one = partial(contribution, jnp.asarray(points.T), jnp.ones(len(points), bool))
    return jax.jit(jax.vmap(of_one))(np.arange(len(points)))


def moocores(points):
    return moocore.hv_contributions(points.astype(float), ref=[REFERENCE] * points.shape[1])


@pytest.mark.parametrize("objectives", [2, 3])
def test_contributions_are_moocores_with_ties_and_repeats(objectives):
    lattice = np.array([x for x in np.ndindex(*[7] * objectives) if sum(x) == 6], np.float32) / 8
    for points in (front(objectives), np.insert(lattice, 3, lattice[3], axis=0)):
        np.testing.assert_allclose(contributions(points), moocores(points), rtol=1e-3, atol=1e-9)


def test_past_three_objectives_they_are_in_much_the_same_order():
    assert stats.spearmanr(contributions(points := front(5)), moocores(points)).statistic > 0.8


@pytest.mark.parametrize("objectives", [2, 3])
def test_truncation_removes_the_least_contributor_again_and_again(objectives):
    points, left = front(objectives), list(range(3, 40))
    found = jax.jit(partial(truncated, contribution))(points.T, np.arange(40) >= 3, 12)
    while len(left) > 12:
        del left[moocores(points[left]).argmin()]
    assert np.flatnonzero(found).tolist() == left


def test_spea2s_fitness_is_that_of_its_definition():
    points = np.random.default_rng(0).integers(0, 9, (50, 3)).astype(np.float32)
    beats = (points[:, None] <= points).all(axis=2) & (points[:, None] < points).any(axis=2)
    np.testing.assert_array_equal(raw_fitness(points), beats.sum(axis=1) @ beats)
    np.testing.assert_array_equal(kth_distances(points.T), np.sort(cdist(points, points, "sqeuclidean"))[:, 7])
