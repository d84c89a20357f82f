import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from nppls_jax.backend.streams import halves, member_key


def drawn(draw, key, count):
    return jax.vmap(lambda index: draw(member_key(key, index)))(jnp.arange(count))


def test_a_stream_depends_on_its_key_and_index_alone():
    everyone = drawn(lambda key: jax.random.bits(key, (20,)), jax.random.key(3), 100)
    for key in (jax.random.key(3), jax.random.PRNGKey(3)):
        np.testing.assert_array_equal(jax.random.bits(member_key(key, 71), (8,)), everyone[71, :8])


def test_the_usual_distributions_come_out_right():
    key = jax.random.key(0)
    for values in (
        drawn(lambda key: jax.random.uniform(key, (200,)), key, 500),
        *drawn(lambda key: halves(jax.random.bits(key, (200,))), key, 500),
        stats.norm.cdf(drawn(lambda key: jax.random.normal(key, (200,)), key, 500)),
    ):
        assert stats.kstest(np.ravel(values), "uniform").pvalue > 1e-3
    assert stats.chisquare(np.bincount(drawn(lambda key: jax.random.randint(key, (), 0, 7), key, 70_000))).pvalue > 1e-3
    with jax.enable_x64():
        assert stats.kstest(jax.random.uniform(member_key(key, 0), (50_000,), jnp.float64), "uniform").pvalue > 1e-3


@pytest.mark.parametrize("neighbour", ["column", "member", "split", "fold", "seed", "generation", "half"])
def test_neighbouring_draws_are_independent(neighbour):
    def draw(seed=0, generation=0, derive=lambda key: jax.random.split(key)[0]):
        key = jax.random.wrap_key_data(jnp.array([seed, generation], jnp.uint32))
        return np.array(drawn(lambda key: halves(jax.random.bits(derive(key), (600,))), key, 600))

    base, other_half = draw()
    first, second = {
        "column": lambda: (base[:, ::2], base[:, 1::2]),
        "member": lambda: (base[::2], base[1::2]),
        "split": lambda: (base, draw(derive=lambda key: jax.random.split(key)[1])[0]),
        "fold": lambda: (base, draw(derive=lambda key: jax.random.fold_in(key, 0))[0]),
        "seed": lambda: (base, draw(seed=1)[0]),
        "generation": lambda: (base, draw(generation=1)[0]),
        "half": lambda: (base, other_half),
    }[neighbour]()
    joint = np.histogram2d(first.ravel(), second.ravel(), 32, [[0, 1], [0, 1]])[0]
    assert 1e-4 < stats.chisquare(joint.ravel()).pvalue < 1 - 1e-4
