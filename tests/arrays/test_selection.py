import jax
import numpy as np
import pytest

from nppls_jax.arrays.selection import indices_of, largest, least_few, take_from_both

RNG = np.random.default_rng(0)
TIED = RNG.choice([-np.inf, -1, 0, 0.5, 2, np.inf], (40, 6)).astype(np.float32)


@pytest.mark.parametrize("count", [1, 17, 40])
def test_largest_marks_the_top_of_a_stable_sort(count):
    expected = np.sort(np.argsort(-TIED[:, 0], kind="stable")[:count])
    np.testing.assert_array_equal(np.flatnonzero(jax.jit(largest)(TIED[:, 0], count)), expected)


def test_least_few_is_the_start_of_a_stable_argsort():
    np.testing.assert_array_equal(least_few(TIED, 5), np.argsort(TIED, axis=0, kind="stable")[:5])


def test_indices_of_lists_a_mask_and_pads():
    assert indices_of(np.array([False, True, True, False, False]), 4).tolist() == [1, 2, 4, 4]


def test_take_from_both_reads_the_joined_arrays():
    first, second, indices = jax.numpy.array(TIED[:15]), jax.numpy.array(TIED[15:]), RNG.integers(0, 40, 60)
    np.testing.assert_array_equal(take_from_both(first, second, indices), TIED[indices])
