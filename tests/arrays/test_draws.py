import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from nppls_jax.arrays.draws import streams


def test_a_stream_depends_on_its_key_and_index_alone():
    key = jax.random.key(3)
    everyone = streams(key, jnp.arange(100)).words(1, 20)
    np.testing.assert_array_equal(streams(key, jnp.array([71, 5])).words(1, 8), everyone[np.array([71, 5]), :8])
    np.testing.assert_array_equal(streams(jax.random.PRNGKey(3), jnp.arange(100)).words(1, 20), everyone)


def test_draws_are_uniform():
    draws = streams(jax.random.key(0), jnp.arange(500))
    for values in (draws.uniforms(0, 200), *draws.uniform_pairs(1, 200)):
        assert stats.kstest(np.ravel(values), "uniform").pvalue > 1e-3
    assert stats.chisquare(np.bincount(streams(jax.random.key(0), jnp.arange(70_000)).below(0, 7))).pvalue > 1e-3


@pytest.mark.parametrize("neighbour", ["column", "candidate", "purpose", "seed", "generation", "half"])
def test_neighbouring_draws_are_independent(neighbour):
    def draw(seed=0, generation=0, purpose=0):
        key = jax.random.wrap_key_data(jnp.array([seed, generation], jnp.uint32))
        return np.array(streams(key, jnp.arange(600)).uniform_pairs(purpose, 600))

    base, other_half = draw()
    first, second = {
        "column": (base[:, ::2], base[:, 1::2]),
        "candidate": (base[::2], base[1::2]),
        "purpose": (base, draw(purpose=1)[0]),
        "seed": (base, draw(seed=1)[0]),
        "generation": (base, draw(generation=1)[0]),
        "half": (base, other_half),
    }[neighbour]
    joint = np.histogram2d(first.ravel(), second.ravel(), 32, [[0, 1], [0, 1]])[0]
    assert 1e-4 < stats.chisquare(joint.ravel()).pvalue < 1 - 1e-4
