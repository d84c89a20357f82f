import jax
import jax.numpy as jnp
import numpy as np
import pytest

from nppls_jax.search.pareto.selection import indices_of, largest, least_few, stable_order, take, take_from_both

RNG = np.random.default_rng(0)
TIED = RNG.choice([-np.inf, -1, -0.0, 0, 0.5, 2, np.inf], (40, 6)).astype(np.float32)


@pytest.mark.parametrize("count", [1, 17, 40])
def test_largest_marks_the_top_of_a_stable_sort(count):
    expected = np.sort(np.argsort(-TIED[:, 0], kind="stable")[:count])
    np.testing.assert_array_equal(np.flatnonzero(largest(TIED[:, 0], count)), expected)


@pytest.mark.parametrize("count", [1, 2, 3000])
def test_stable_order_is_numpys_lexsort(count, either_form):
    columns = [
        RNG.integers(-2, 2, count),
        RNG.choice(TIED.ravel(), count),
        RNG.integers(-(2**31), 2**31, count) // 2**20,
    ]
    columns.append(RNG.normal(size=count).astype(np.float32))
    np.testing.assert_array_equal(stable_order(*columns), np.lexsort(columns[::-1]))


def test_least_few_is_the_start_of_a_stable_argsort():
    expected = np.argsort(TIED, axis=0, kind="stable")[:5]
    np.testing.assert_array_equal(jax.vmap(least_few, (1, None), 1)(TIED, 5), expected)


def test_indices_of_lists_a_mask_and_pads():
    assert indices_of(np.array([False, True, True, False, False]), 4).tolist() == [1, 2, 4, 4]


@pytest.mark.parametrize("width", [2, 37])
def test_taking_rows_is_indexing(width, either_form):
    rows, indices = jnp.array(RNG.choice(TIED.ravel(), (40, width))), RNG.integers(0, 40, 60)
    np.testing.assert_array_equal(take_from_both(rows[:15], rows[15:], indices), rows[indices])
    np.testing.assert_array_equal(take(rows, indices.reshape(3, 20)), rows[indices.reshape(3, 20)])
