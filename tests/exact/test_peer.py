"""Our proven makespans beside those of PyJobShop, which states a shop in its own way."""

import pytest

pytest.importorskip("pyjobshop")

from benchmarks.peers.pyjobshop_model import solve_makespan
from benchmarks.proven import small_instance
from nppls_jax.exact.solve import solve_exact
from nppls_jax.model.checker import check_schedule


@pytest.mark.parametrize("kind", ["parallel machines", "jump"])
def test_pyjobshop_finds_the_least_makespan_that_we_prove(kind):
    shop = small_instance(kind, jobs=5, seed=0)
    theirs = solve_makespan(shop, seconds=30, seed=0)
    assert check_schedule(shop, theirs.operations) == []
    assert theirs.makespan == solve_exact(shop, objectives=["makespan"]).front[0, 0]
