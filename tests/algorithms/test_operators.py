import jax
import jax.numpy as jnp
import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from scipy import stats

import nppls_jax as nj
from nppls_jax.algorithms import real_operators
from nppls_jax.algorithms.permutation_operators import insertion_sources, partially_mapped, swap_sources
from nppls_jax.algorithms.wolves import hunt
from nppls_jax.arrays.draws import streams

DRAWS = streams(jax.random.key(0), jnp.arange(4000))
LOWER, UPPER = jnp.zeros(10), jnp.ones(10)
BOX = Problem(n_var=10, xl=0.0, xu=1.0)


def same_distribution(ours, theirs):
    return stats.ks_2samp(np.ravel(ours).round(5), np.ravel(theirs).astype(np.float32).round(5)).pvalue > 1e-3


def test_the_wolf_move_is_equations_20_to_23():
    rng = np.random.default_rng(0)
    wolves, *leaders = rng.uniform(0, 1, (4, 4000, 10)).astype(np.float32)
    steps = []
    for purpose, leader in enumerate(leaders):
        r1, r2 = map(np.asarray, DRAWS.uniform_pairs(purpose, 10))
        steps.append(leader - (2 * 1.5 * r1 - 1.5) * abs(2 * r2 * leader - wolves))
    moved = hunt(nj.FunctionProblem(lambda x: x[:2], LOWER, UPPER), DRAWS, wolves, leaders, 1.5)
    np.testing.assert_allclose(moved, np.mean(steps, axis=0).clip(0, 1), atol=1e-6)


def test_crossover_is_distributed_as_pymoos():
    parents = np.stack([np.full(10, 0.02), np.full(10, 0.6)])
    pairs = jnp.broadcast_to(parents, (4000, 2, 10))
    ours = real_operators.crossover(DRAWS, pairs, jnp.ones(4000, bool), LOWER, UPPER, eta=2)
    matings = [Population.new(X=parents)] * 4000
    theirs = SBX(prob=1, eta=2).do(BOX, matings, random_state=np.random.default_rng(0)).get("X")
    assert same_distribution(ours[:, 0], theirs[:4000])
    assert same_distribution(ours[:, 1], theirs[4000:])
    np.testing.assert_array_equal(real_operators.crossover(DRAWS, pairs, jnp.zeros(4000, bool), LOWER, UPPER, 2), pairs)


def test_mutation_is_distributed_as_pymoos():
    positions = np.full((4000, 10), 0.125)
    ours = np.asarray(real_operators.mutate(DRAWS, jnp.asarray(positions), LOWER, UPPER, eta=5.5))
    theirs = PM(prob=1, eta=5.5).do(BOX, Population.new(X=positions), random_state=np.random.default_rng(0)).get("X")
    assert same_distribution(ours[ours != 0.125], theirs[theirs != 0.125])
    np.testing.assert_allclose((ours != 0.125).mean(axis=0), 0.1, atol=0.015)


def test_pmx_is_the_textbooks():
    def textbook(keeper, donor, start, stop):
        displaced = dict(zip(donor[start:stop], keeper[start:stop], strict=True))
        child = list(donor)
        for slot in [*range(start), *range(stop, len(keeper))]:
            child[slot] = keeper[slot]
            while child[slot] in displaced:
                child[slot] = displaced[child[slot]]
        return child

    rng = np.random.default_rng(0)
    keepers, donors = np.argsort(rng.random((2, 300, 23))).astype(np.int32)
    cuts = np.sort(rng.integers(0, 24, (300, 2)))
    children = jax.jit(partially_mapped)(keepers, donors, cuts[:, :1], cuts[:, 1:])
    assert children.tolist() == [textbook(k, d, *cut) for k, d, cut in zip(keepers, donors, cuts, strict=True)]


def test_insertions_and_swaps_are_those_of_a_list():
    for size in (1, 3):
        for origin, target in np.ndindex(7 - size, 7 - size):
            items = list(range(6))
            block = [items.pop(origin) for _ in range(size)]
            items[target:target] = block
            assert insertion_sources(np.arange(6), origin, target, size).tolist() == items
    assert swap_sources(np.arange(5), 3, 1).tolist() == [0, 3, 2, 1, 4]
