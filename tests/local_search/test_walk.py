from collections import Counter

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import nppls_jax as nj
from nppls_jax.driver.streams import substream
from nppls_jax.kernels.timing import pack, unpack
from nppls_jax.local_search.draws import Draws
from nppls_jax.local_search.moves import move_jobs, move_orders
from nppls_jax.local_search.walk_kernel import walking
from nppls_jax.problems.shop import tables_of
from tests.kernels.running import FORMS, run
from tests.kernels.test_scores import wild
from tests.shops import random_instance

pytestmark = pytest.mark.usefixtures("quick_compiles")

STREAM = substream([np.uint32(1)], jnp.uint32(0))
TABLES = tables_of(nj.Problem(nj.paper_instance("2_4_10")))
SLOTS = pack(jnp.array(np.random.default_rng(0).permutation(TABLES.job_orders)), 0)


def over_many_moves(function):
    return np.asarray(jax.jit(jax.vmap(lambda number: function(Draws(jnp, STREAM, number))))(jnp.arange(4000)))


def test_a_move_of_jobs_keeps_every_job_on_a_route_of_its_own():
    moved = over_many_moves(lambda draws: move_jobs(jnp, TABLES, SLOTS, jnp.int32(40), False, draws).at(jnp.arange(40)))
    orders, options = unpack(moved)
    assert (np.sort(orders) == np.asarray(TABLES.job_orders)).all()
    assert (options < np.asarray(TABLES.option_counts)[orders]).all()
    changed = Counter(np.minimum((moved != np.asarray(SLOTS)).sum(axis=1), 3).tolist())
    assert min(changed[1], changed[2], changed[3]) > 400  # reroutings, swaps and insertions


def test_a_move_of_orders_leaves_all_but_two_in_their_sequence():
    orders = np.asarray(unpack(SLOTS)[0])

    def places(draws):
        move = move_orders(jnp, SLOTS, jnp.int32(40), lambda o: jnp.where(orders == o, jnp.arange(40), 0).max(), draws)
        return move.at(jnp.arange(40))

    shifted = [len(set(orders[row != 16 * np.arange(40)])) for row in over_many_moves(places)]
    assert set(shifted) == {1, 2}


def test_each_power_of_two_is_as_likely_a_scale():
    scales = over_many_moves(lambda draws: draws.any_scale(jnp.int32(63)))
    assert (scales.min(), scales.max()) == (1, 63)
    assert stats.chisquare(np.bincount(np.log2(scales).astype(int))).pvalue > 1e-3


@pytest.mark.parametrize("form", FORMS)
def test_the_kernel_walks_as_plain_jax_does_and_wild_chains_stay_in_bounds(form):
    operation, rng = walking(3, 10, True, True), np.random.default_rng(0)
    shared, rows = operation.example()
    expected = jax.device_get(operation(shared, rows, backend="jax"))
    assert (expected[0].slots != rows[1].slots).any(axis=1).mean() > 0.5
    assert np.isfinite(expected[1].objectives).mean() > 0
    jax.tree.map(np.testing.assert_array_equal, run(operation.kernel, form, shared, rows, expected), expected)
    run(operation.kernel, form, shared, jax.tree.map(lambda x: wild(rng, x), rows), expected)


@pytest.mark.parametrize("algorithm", ["anneal", "mogwod"])
def test_both_backends_give_the_same_run(algorithm):
    shop, settings = random_instance(11, most_orders=8), {"population": 11, "generations": 6, "devices": 1}
    fast, plain = (nj.solve(shop, algorithm, backend=backend, **settings) for backend in ("auto", "jax"))
    assert (fast.schedules, fast.history) == (plain.schedules, plain.history)
