import jax
import jax.numpy as jnp
import numpy as np
import pytest
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.operators.crossover.sbx import SBX
from pymoo.operators.mutation.pm import PM
from scipy import stats

import nppls_jax as nj
from nppls_jax.backend.lanes.launch import gpu_form
from nppls_jax.backend.streams import halves, substream, word_at
from nppls_jax.search.operators import real
from nppls_jax.search.operators.mating import tournaments
from nppls_jax.search.operators.permutations import PMX, breed, insertion_sources, partially_mapped, swap_sources
from nppls_jax.search.operators.powers import power
from nppls_jax.search.operators.wolves import hunt
from tests.backend.running import run

KEY = jax.random.key(0)
LOWER, UPPER = jnp.zeros(10), jnp.ones(10)
BOX = Problem(n_var=10, xl=0.0, xu=1.0)


def same_distribution(ours, theirs):
    return stats.ks_2samp(np.ravel(ours).round(5), np.ravel(theirs).astype(np.float32).round(5)).pvalue > 1e-3


@pytest.mark.parametrize("vectors", [1, 3])
def test_the_wolf_move_is_equations_20_to_23_to_the_bit_in_both_forms(vectors, request):
    rng, problem = np.random.default_rng(0), nj.FunctionProblem(lambda x: x[:2], [0] * 37, [1] * 37)
    wolves, leaders = rng.random((400, 37), np.float32), rng.random((3, 37), np.float32)
    steps = []
    for number, leader in enumerate(leaders):
        stream = substream(list(jax.random.key_data(KEY)), jnp.uint32(number))
        r1, r2 = map(np.asarray, halves(word_at(stream, np.arange(wolves.size).reshape(wolves.shape))))
        r1 = r1 if number < vectors else r1[:, :1]
        steps.append(leader - (2 * 1.3 * r1 - 1.3) * abs(2 * r2 * leader - wolves))
    moved = hunt(KEY, problem, wolves, leaders, 1.3, False, vectors)
    np.testing.assert_allclose(moved, np.mean(steps, axis=0).clip(0, 1), atol=1e-6)
    request.getfixturevalue("gpu_forms")
    np.testing.assert_array_equal(hunt(KEY, problem, wolves, leaders, 1.3, False, vectors), moved)


def test_a_centred_wolf_moves_as_the_papers_does_in_a_box_around_the_origin_such_as_a_shops():
    shop = nj.Problem(nj.paper_instance("1_2_10"), "rov", idle=True)
    wolves, leaders = np.split(np.asarray(shop.sample(KEY, 13)), [10])
    published = hunt(KEY, shop, wolves, leaders, 1.3, False)
    np.testing.assert_array_equal(hunt(KEY, shop, wolves, leaders, 1.3, True), published)
    shifted = nj.FunctionProblem(lambda x: x[:2], shop.lower + 300, shop.upper + 300)
    np.testing.assert_allclose(hunt(KEY, shifted, wolves + 300, leaders + 300, 1.3, True) - 300, published, atol=1e-3)


def test_crossover_is_distributed_as_pymoos():
    parents = np.stack([np.full(10, 0.02), np.full(10, 0.6)])
    pairs = jnp.broadcast_to(parents, (4000, 2, 10))
    ours = nj.for_each(lambda key, pair: real.crossover(key, pair, LOWER, UPPER, eta=2), KEY, pairs)
    matings = [Population.new(X=parents)] * 4000
    theirs = SBX(prob=1, eta=2).do(BOX, matings, random_state=np.random.default_rng(0)).get("X")
    assert same_distribution(ours[:, 0], theirs[:4000])
    assert same_distribution(ours[:, 1], theirs[4000:])
    np.testing.assert_array_equal(real.crossover(KEY, pairs[0], LOWER, UPPER, crossing=False), pairs[0])


@pytest.mark.parametrize("eta", [20, 0.5])
def test_crossover_gives_the_same_bits_in_both_forms(eta, request):
    def children():
        return nj.for_each(lambda key, pair: real.crossover(key, pair, -np.ones(37), np.ones(37), eta), KEY, pairs)

    pairs = np.random.default_rng(0).normal(size=(300, 2, 37)).clip(-1, 1).astype(np.float32)
    from_the_kernel = np.asarray(children())
    assert abs(from_the_kernel).max() == 1
    request.getfixturevalue("gpu_forms")
    np.testing.assert_array_equal(children(), from_the_kernel)


@pytest.mark.parametrize("exponent", [1, 1.5, 21, 31, 32, 200])
def test_powers_are_numpys(exponent):
    bases = np.concatenate([np.linspace(0, 1, 1001), np.geomspace(1e-20, 1, 100)]).astype(np.float32)
    expected = bases.astype(float) ** exponent
    np.testing.assert_allclose(power(jnp, jnp.asarray(bases), np.float32(exponent)), expected, rtol=2e-5, atol=1e-36)


def test_mutation_is_distributed_as_pymoos():
    positions = np.full((4000, 10), 0.125)
    ours = np.asarray(nj.for_each(lambda key, x: real.mutate(key, x, LOWER, UPPER, eta=5.5), KEY, positions))
    theirs = PM(prob=1, eta=5.5).do(BOX, Population.new(X=positions), random_state=np.random.default_rng(0)).get("X")
    assert same_distribution(ours[ours != 0.125], theirs[theirs != 0.125])
    np.testing.assert_allclose((ours != 0.125).mean(axis=0), 0.1, atol=0.015)


def test_mutation_still_nears_a_bound_that_is_within_float32s_rounding():
    positions = np.full((2000, 10), np.float32(1e-9))
    ours = np.asarray(nj.for_each(lambda key, x: real.mutate(key, x, np.zeros(10), np.ones(10)), KEY, positions))
    box, rng = Problem(n_var=10, xl=0.0, xu=1.0), np.random.default_rng(0)
    theirs = PM(prob=1, eta=20).do(box, Population.new(X=positions.astype(float)), random_state=rng).get("X")
    assert same_distribution(ours[ours < positions], theirs[theirs < positions])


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
    children = jax.vmap(partially_mapped)(keepers, donors, *cuts.T)
    plain = PMX((), (keepers, donors, *cuts.T.astype(np.int32)), backend="jax")
    np.testing.assert_array_equal(plain, children)
    assert children.tolist() == [textbook(k, d, *cut) for k, d, cut in zip(keepers, donors, cuts, strict=True)]


def test_pmx_ends_within_bounds_on_parents_that_are_no_permutations():
    rng = np.random.default_rng(0)
    rows = (*rng.integers(-3, 12, (2, 500, 9), np.int32), *rng.integers(-3, 12, (2, 500), np.int32))
    assert np.isin(run(PMX.kernel, gpu_form(), (), rows, rows[0]), range(-3, 12)).all()


def test_children_of_permutations_are_permutations():
    parents = jnp.array([np.arange(20), np.random.default_rng(0).permutation(20)])
    children = nj.for_each(lambda key, crossing: breed(key, parents, crossing, 0.25), KEY, jnp.arange(4000) % 2 == 0)
    assert (np.sort(children) == np.arange(20)).all()
    changed = np.asarray(children != parents).any(axis=-1)
    assert changed[::2].mean() > 0.95
    np.testing.assert_allclose(changed[1::2].mean(), 0.25 * 19 / 20, atol=0.02)


def test_insertions_and_swaps_are_those_of_a_list():
    for origin, target in np.ndindex(6, 6):
        items = list(range(6))
        items.insert(target, items.pop(origin))
        assert insertion_sources(np.arange(6), origin, target).tolist() == items
    assert swap_sources(np.arange(5), 3, 1).tolist() == [0, 3, 2, 1, 4]


def test_of_equal_points_only_the_first_has_a_crowding_distance():
    """As pymoo gives with `filter_out_duplicates`."""
    for points, expected in (([0, 1, 1, 2], [np.inf, 1, 0, np.inf]), ([0, 0, 1, 2], [np.inf, 0, 1, np.inf])):
        found = nj.operators.crowding_distances([[x, 2 - x] for x in points], np.zeros(4, int))
        assert found.tolist() == expected


@pytest.mark.parametrize("population", [2, 10])
def test_each_member_takes_part_in_two_tournaments_and_never_meets_itself(population):
    def entrants(key, first_wins):
        choose = tournaments(jnp.zeros(population), lambda *_: first_wins)
        return np.ravel([choose(key, pair) for pair in range(population // 2)])

    for key in jax.random.split(jax.random.key(0), 5):
        first, second = entrants(key, True), entrants(key, False)
        assert sorted(first) == sorted(second) == list(range(population))
        assert (first != second).all()
