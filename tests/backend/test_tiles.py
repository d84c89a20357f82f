import mmap

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import nppls_jax as nj
from nppls_jax.backend import pages
from nppls_jax.backend.devices import population_mesh
from nppls_jax.backend.dispatch import using
from nppls_jax.backend.streams import member_key

pytestmark = pytest.mark.usefixtures("quick_compiles")


def mapped(mapper, table, values):
    def work(key, row):
        return {"looked up": table[row["index"]], "drawn": jax.random.bits(key, (3000,))[::100]}

    return mapper(work, jax.random.key(5), {"index": values})


def plainly(work, key, rows):
    return jax.vmap(work)(jax.vmap(member_key, (None, 0))(key, jnp.arange(len(rows["index"]))), rows)


@pytest.mark.parametrize(("count", "devices"), [(1, 4), (7, 1), (101, 3), (1000, 4)])
def test_tiles_and_devices_change_nothing(count, devices):
    values, table = jnp.arange(3 * count).reshape(count, 3), jnp.arange(3 * count) ** 2
    expected = mapped(plainly, table, values)
    with jax.set_mesh(population_mesh(jax.devices()[:devices])):
        result = jax.jit(mapped, static_argnums=0)(nj.for_each, np.asarray(table), np.asarray(values))
    jax.tree.map(np.testing.assert_array_equal, result, expected)
    assert count % devices or result["drawn"].addressable_shards[0].data.shape[0] == count // devices


def test_it_works_eagerly_and_under_vmap_and_grad():
    values, tables = jnp.arange(90).reshape(30, 3), jnp.arange(180.0).reshape(2, 90)
    for transform in (
        lambda mapper: mapped(mapper, tables[0], values),
        lambda mapper: jax.vmap(lambda table: mapped(mapper, table, values))(tables),
        lambda mapper: jax.vmap(lambda rows: mapped(mapper, tables[0], rows))(values.reshape(2, 15, 3)),
        lambda mapper: jax.grad(lambda table: (mapped(mapper, table, values)["looked up"] ** 2).sum())(tables[0]),
    ):
        jax.tree.map(np.testing.assert_array_equal, transform(nj.for_each), transform(plainly))


@pytest.mark.parametrize("members", [(), (np.zeros(3), np.zeros(4)), (np.float32(1),)])
def test_members_of_unequal_or_no_length_are_refused(members):
    with pytest.raises(nj.InputError, match="one length of their first axis"):
        nj.for_each(lambda key, *_: 0, jax.random.key(0), *members)


@pytest.mark.parametrize("key", [0, np.zeros(3), np.zeros((3, 2), np.uint32)])
def test_anything_but_one_key_is_refused(key):
    with pytest.raises(nj.InputError, match="expected one JAX key"):
        nj.for_each(lambda key, _: 0, key, np.zeros(3))


def test_members_may_lie_on_a_mesh_that_is_not_set():
    values = jnp.arange(24).reshape(8, 3)
    sharded = jax.device_put(values, jax.NamedSharding(jax.make_mesh((4,), ("d",)), jax.P("d")))
    drawn = [nj.for_each(lambda k, v: v + jax.random.uniform(k), jax.random.key(0), x) for x in (values, sharded)]
    np.testing.assert_array_equal(*drawn)


@pytest.mark.parametrize("backend", ["auto", "jax"])
def test_results_in_huge_pages_are_whole(backend, monkeypatch):
    monkeypatch.setattr(pages, "LARGE", 2**16)
    rows = np.arange(1200 * 500, dtype=np.int32).reshape(1200, 500)
    with using(backend):
        lowered = jax.jit(lambda rows: nj.for_each(lambda _, row: 3 * row, jax.random.key(0), rows)).lower(rows)
    assert ("custom_call @nppls" in lowered.as_text()) == (backend == "auto" and hasattr(mmap, "MADV_HUGEPAGE"))
    np.testing.assert_array_equal(lowered.compile()(rows), 3 * rows)
