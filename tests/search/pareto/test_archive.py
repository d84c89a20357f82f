from collections import Counter
from functools import partial
from itertools import permutations

import jax
import jax.numpy as jnp
import moocore
import numpy as np
import pytest
from scipy import stats
from scipy.spatial import KDTree

import nppls_jax as nj
from nppls_jax.backend.lanes.listing import Form
from nppls_jax.search.pareto.archive import Front, admit, first_archive, surviving
from nppls_jax.search.pareto.grid import Grid, spin
from nppls_jax.search.pareto.neighbours import Isolation
from nppls_jax.search.pareto.weights import neighbourhoods, weight_vectors
from tests.backend.running import run


def sphere(count, objectives, seed=0):
    points = np.random.default_rng(seed).random((count, objectives)).astype(np.float32)
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    return points[np.lexsort(points.T[::-1])]


@pytest.mark.parametrize("objectives", [2, 3])
def test_an_archive_with_room_holds_exactly_the_undominated(objectives):
    batches = np.random.default_rng(0).integers(0, 30, (5, 40, objectives)).astype(np.float32)
    add = jax.jit(lambda archive, points: admit(archive, -points, points, Isolation()))
    archive = jax.jit(lambda points: first_archive(-points, points, 60, Isolation()))(batches[0])
    for batch in batches[1:]:
        archive = add(archive, batch)
    seen = batches.reshape(-1, objectives)
    expected = np.unique(seen[moocore.is_nondominated(seen.astype(float))], axis=0)
    np.testing.assert_array_equal(archive.objectives[archive.mask], expected)
    np.testing.assert_array_equal(archive.solutions[archive.mask], -expected)


@pytest.mark.parametrize("objectives", [2, 3])
def test_isolation_is_the_distance_to_the_kth_neighbour(objectives):
    points, mask = sphere(100, objectives), np.arange(100) % 5 > 0
    scores = np.asarray(jax.jit(partial(Isolation(), capacity=50))(points, mask))[mask]
    scaled = (points[mask] - points[mask].min(axis=0)) / np.ptp(points[mask], axis=0)
    expected = KDTree(scaled).query(scaled, k=[11])[0][:, 0] ** 2  # itself and isqrt(100) more
    expected[scaled.argmin(axis=0)] = np.inf
    np.testing.assert_allclose(scores, expected, rtol=1e-3)


@pytest.mark.parametrize("objectives", [2, 3])
def test_thinning_very_many_keeps_the_extremes(objectives):
    points = sphere(3000, objectives)
    archive = jax.jit(lambda points: first_archive(points, points, 20, Isolation()))(points)
    assert archive.mask.all()
    np.testing.assert_array_equal(archive.objectives.min(axis=0), points.min(axis=0))


@pytest.mark.parametrize(("capacity", "k"), [(1, None), (2, 2), (20, None), (100, 2), (400, None)])
def test_the_archives_kernel_keeps_what_plain_jax_keeps(capacity, k):
    rng = np.random.default_rng(capacity)
    pools = np.array([rng.permutation(sphere(500, 2, seed)) for seed in range(8)])
    pools[1], pools[2], pools[3] = pools[1].round(2), rng.random((500, 2)), np.inf
    pools[4, ::7, 0], pools[5, ::3, 1], pools[6] = np.nan, -np.inf, 1
    operation = surviving(capacity, Isolation(k))
    expected = operation((), (pools,), backend="jax")
    jax.tree.map(np.testing.assert_array_equal, run(operation.kernel, Form(1), (), (pools,), expected), expected)


CLUSTERS = jnp.array([0.0, 0.01, 0.02, 0.03, 0.5, 0.51, 1.0])  # cells of four, two and one
CLUSTERED = Front(None, jnp.stack([CLUSTERS, 1 - CLUSTERS], axis=1), jnp.ones(7, bool))


def test_cells_lead_by_a_power_of_their_count():
    shares = np.asarray(Grid(3, 0.1).roulette(CLUSTERED, pressure=4), float)
    cells = np.add.reduceat(shares, [0, 4, 6])
    np.testing.assert_allclose(cells / cells[-1], [4.0**-4, 2.0**-4, 1], rtol=1e-4)


def spins(roulette, count):
    return np.asarray(nj.for_each(lambda key, _: spin(key, roulette, 3), jax.random.key(0), jnp.arange(count)))


def test_leaders_are_drawn_without_replacement():
    shares = jnp.array([1, 0, 4, 2, 3])
    leaders = spins(shares, 50_000)
    seen, chances = Counter(map(tuple, leaders.tolist())), {}
    for triple in permutations([0, 2, 3, 4], 3):
        a, b, c = (int(shares[member]) for member in triple)
        chances[triple] = a / 10 * b / (10 - a) * c / (10 - a - b)
    assert seen.keys() == chances.keys()
    assert stats.chisquare([seen[t] for t in chances], 50_000 * np.array(list(chances.values()))).pvalue > 1e-3


def test_a_small_archive_lends_its_members_again():
    leaders = spins(jnp.array([5, 1, 0]), 200).T
    assert (leaders[0] != leaders[1]).all()
    assert set(leaders[2]) == {0, 1}


def test_deleting_at_once_follows_the_law_of_deleting_one_by_one():
    def deleted(key):
        return jnp.argsort(Grid(3, 0.1).lifetimes(key, 2, CLUSTERED.objectives, CLUSTERED.mask))[:3]

    cell_of = np.array([0, 0, 0, 0, 1, 1, 2])
    samples = cell_of[np.asarray(jax.jit(jax.vmap(deleted))(jax.random.split(jax.random.key(0), 20_000)))]
    seen, expected = Counter(map(tuple, samples.tolist())), []
    for cells in seen:
        counts, chance = np.array([4, 2, 1]), 1.0
        for cell in cells:
            chance *= counts[cell] ** 2 / (counts**2).sum()
            counts[cell] -= 1
        expected.append(chance)
    assert sum(expected) == pytest.approx(1, abs=1e-3)
    assert stats.chisquare(list(seen.values()), 20_000 * np.array(expected) / sum(expected)).pvalue > 1e-3


def test_without_a_pressure_the_fullest_cell_loses_first():
    times = Grid(3, 0.0).lifetimes(jax.random.key(0), None, CLUSTERED.objectives, CLUSTERED.mask)
    assert sorted(np.array([0, 0, 0, 0, 1, 1, 2])[np.argsort(times)[:4]]) == [0, 0, 0, 1]


@pytest.mark.parametrize(("count", "objectives"), [(25, 2), (3, 3), (5, 3), (25, 3), (91, 3)])
def test_weights_are_distinct_with_their_corners_and_nearest_neighbours(count, objectives):
    size = min(count, 7)
    weights, neighbours = (
        np.asarray(weight_vectors(count, objectives)),
        np.asarray(neighbourhoods(count, objectives, size)),
    )
    assert len(np.unique(weights, axis=0)) == count
    np.testing.assert_allclose(weights.sum(axis=1), 1, atol=1e-3)
    np.testing.assert_array_equal(weights.max(axis=0), 1)
    distances = np.linalg.norm(weights[:, None] - weights, axis=-1)
    nearest = np.sort(np.take_along_axis(distances, neighbours, axis=1))
    np.testing.assert_allclose(nearest, np.sort(distances)[:, :size], atol=1e-3)
