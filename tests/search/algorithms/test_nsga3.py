import jax
import jax.numpy as jnp
import numpy as np
import pytest

import nppls_jax as nj
from nppls_jax.search.algorithms.nsga3 import nsga3
from nppls_jax.search.operators.mating import by_feasibility


def test_two_of_the_best_members_mate_as_often_as_random_pairing_would_have_it():
    population, problem = 400, nj.standard_problem("zdt1")
    algorithm, keys = nsga3(population), jax.random.split(jax.random.key(0), 52)
    state = jax.jit(lambda: algorithm.step(keys[0], algorithm.init(keys[1], problem), problem, 0.0))()

    points = np.asarray(state.objectives)
    dominators = (points[:, None] < points).all(axis=2).sum(axis=0)
    is_good = dominators <= np.quantile(dominators, 0.25)
    pairs = jax.vmap(jax.vmap(by_feasibility(state.objectives), (None, 0)), (0, None))
    parents = np.asarray(pairs(keys[2:], jnp.arange(population // 2)))
    assert is_good[parents].all(axis=2).mean() == pytest.approx(is_good.mean() ** 2, rel=0.2)
