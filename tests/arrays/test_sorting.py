import jax
import numpy as np
import pytest

from nppls_jax.arrays.sorting import argsort_columns, scatter_in_columns


def hard_columns(rows):
    """Columns that the coarse keys tell apart, nearly tell apart, and cannot tell apart at all."""
    rng = np.random.default_rng(rows)
    uniform = rng.uniform(-6, 6, rows).astype(np.float32)
    near_ties = np.repeat(uniform, 3)[:rows] * (1 + rng.integers(0, 3, rows) * np.float32(2**-23))
    return {
        "uniform": uniform,
        "near ties": rng.permutation(near_ties),
        "equal": np.full(rows, 1.5),
        "few values": rng.choice([-6, -0.0, 0.0, 6], rows),
        "all scales": uniform * 10.0 ** rng.integers(-44, 37, rows),
        "one outlier": np.append(1e30, uniform[1:]),
        "infinities": np.where(rng.random(rows) < 0.2, np.inf * uniform, uniform),
    }


@pytest.mark.parametrize("rows", [1, 2, 3, 33, 700])
def test_argsort_is_numpys_stable_argsort(rows):
    argsort = jax.jit(argsort_columns)
    for name, column in hard_columns(rows).items():
        values = np.stack([column, column[::-1]], axis=1).astype(np.float32)
        np.testing.assert_array_equal(argsort(values), np.argsort(values, axis=0, kind="stable"), name)


def test_inverting_an_argsort_gives_the_ranks():
    order = np.argsort(np.random.default_rng(0).random((50, 7)), axis=0).astype(np.int32)
    np.testing.assert_array_equal(jax.jit(scatter_in_columns)(np.arange(50), order), np.argsort(order, axis=0))
