import jax
import jax.numpy as jnp
import numpy as np
import pytest

from nppls_jax.arrays.devices import population_mesh
from nppls_jax.arrays.tiles import map_tiles, stored


@pytest.mark.parametrize(("count", "rows", "devices"), [(1, 8, 4), (7, 2, 1), (101, 8, 3), (1000, 50, 4)])
def test_tiles_and_devices_change_nothing(count, rows, devices):
    values, table = np.arange(3 * count).reshape(count, 3), np.arange(3 * count) ** 2

    def work(table, values):
        return {"looked up": table[values], "sum": values.sum(axis=1)}

    with jax.set_mesh(population_mesh(jax.devices()[:devices])):
        result = jax.jit(lambda table, values: map_tiles(work, (table,), (values,), rows))(table, values)
    jax.tree.map(np.testing.assert_array_equal, result, work(table, values))


def test_stored_changes_no_value():
    values = np.array([[-0.0, np.nan], [1.5, np.inf]], np.float32)
    assert np.asarray(jax.jit(stored)(jnp.asarray(values))).tobytes() == values.tobytes()
