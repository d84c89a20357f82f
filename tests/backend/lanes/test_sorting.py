import numpy as np
import pytest

from nppls_jax.backend import lanes
from nppls_jax.backend.floats import ordered_bits
from nppls_jax.backend.lanes.sorting import room_to_sort, sort
from tests.backend.running import FORMS, run


def hard_rows(count):
    rng = np.random.default_rng(count)
    uniform = rng.uniform(-6, 6, count).astype(np.float32)
    near_ties = np.repeat(uniform, 3)[:count] * (1 + rng.integers(0, 3, count) * np.float32(2**-23))
    return np.array(
        [
            uniform,
            rng.permutation(near_ties),
            np.full(count, 1.5),
            rng.choice([-6, -0.0, 0.0, 6], count),
            uniform * 10.0 ** rng.integers(-44, 37, count),
            np.sort(uniform)[::-1],
            np.where(rng.random(count) < 0.2, np.inf * uniform, uniform),
        ],
        np.float32,
    )


def argsort(values, order):
    words = room_to_sort(len(values))
    for index in lanes.loop(len(values)):
        words[index] = lanes.pair(ordered_bits(lanes, values[index]), index)
    sort(words, len(values))
    for index in lanes.loop(len(values)):
        order[index] = lanes.unpair(words[index])


@pytest.mark.parametrize("form", FORMS)
def test_the_network_is_numpys_stable_argsort(form):
    for count in (1, 2, 7, 8, 9, 16, 17, 33, 65, 129, 255, 256, 700, 2049, 9000):
        values = hard_rows(count)
        order = run(argsort, form, (), (values,), np.empty(values.shape, np.int32))
        np.testing.assert_array_equal(order, np.argsort(values, kind="stable"), str(count))
