"""`fuse` in the place of `vmap`: its arguments, its data, what it cannot do, and among JAX's other transformations."""

import warnings
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax
from jax.sharding import AxisType, NamedSharding
from jax.sharding import PartitionSpec as P

import nppls_jax as nj

pytestmark = pytest.mark.usefixtures("quick_compiles")

RNG = np.random.default_rng(0)
WEIGHTS, ROWS = jnp.asarray(RNG.random(12, np.float32)), RNG.random((48, 12), np.float32)


def score(weights, row):
    """Its floats round in every step."""
    return lax.scan(lambda total, i: (0.9 * total + jnp.exp(weights[i] * row[i]), None), row[0], jnp.argsort(row))[0]


FUSED, PLAIN = nj.fuse(score, (None, 0), strict=True), jax.vmap(score, (None, 0))


def kernels_in(function, *arguments, platform="cpu"):
    text = jax.jit(function).trace(*arguments).lower(lowering_platforms=(platform,)).as_text()
    return text.count("custom_call @nppls_") + text.count("xla.gpu.ptx"), "stablehlo.while" in text


def test_it_is_one_kernel_where_there_are_kernels():
    found = [kernels_in(FUSED, WEIGHTS, ROWS, platform=platform) for platform in ("cpu", "cuda", "tpu")]
    assert found == [(1, False), (1, False), (0, True)]


def test_the_gpus_form_passes_its_check_and_agrees(request):
    expected = np.asarray(FUSED(WEIGHTS, ROWS))
    request.getfixturevalue("gpu_forms")
    request.getfixturevalue("monkeypatch").setattr("nppls_jax.backend.dispatch.gpus", lambda: jax.devices()[:1])
    with warnings.catch_warnings(action="error"):
        np.testing.assert_array_equal(FUSED(WEIGHTS, ROWS), expected)


def test_pytrees_keywords_and_plain_python_arguments():
    def function(row, settings, *, offset):
        top = jnp.sort(row["values"])[: settings["count"]]
        return {settings["name"]: top * settings["scale"] + offset, "flag": (~row["flag"], None)}

    row, settings = {"values": ROWS, "flag": ROWS[:, 0] > 0.5}, {"count": 3, "name": "top", "scale": np.float32(2)}
    found, expected = (form(function, [0, None])(row, settings, offset=ROWS[:, 1]) for form in (nj.fuse, jax.vmap))
    jax.tree.map(partial(np.testing.assert_array_equal, strict=True), found, expected)
    assert FUSED(WEIGHTS, ROWS[:0]).shape == (0,)


@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit])
def test_new_data_compiles_nothing_and_is_never_stale(wrap, compilations):
    def lookup(table):
        return nj.fuse(wrap(lambda index, shared: jnp.asarray(table)[index] + shared[0]), (0, None), strict=True)

    indices = np.arange(4)
    assert lookup(np.arange(4))(indices, np.array([0])).tolist() == [0, 1, 2, 3]
    before = len(compilations)
    assert lookup(np.arange(4) * 5)(indices, np.array([100])).tolist() == [100, 105, 110, 115]
    assert len(compilations) == before


def test_data_that_is_changed_in_place_is_seen():
    table = np.arange(3.0)
    batched = nj.fuse(lambda x: x + table)
    first, table[1] = batched(np.zeros(1)).tolist(), 9
    assert (first, batched(np.zeros(1)).tolist()) == ([[0, 1, 2]], [[0, 9, 2]])


def test_functions_that_differ_in_one_number_or_parameter_share_no_kernel():
    functions = [lambda x: x[1:4] + 0.0, lambda x: x[2:5] + 0.0, lambda x: x[2:5] + 1e-3, lambda x: x[2:5] - 1e-3]
    for function in functions:
        np.testing.assert_array_equal(nj.fuse(function)(ROWS), jax.vmap(function)(ROWS))


def with_a_transform(row):
    return lax.fori_loop(0, 2, lambda _, x: jnp.fft.fft(x).real, row)


@pytest.mark.parametrize(
    ("function", "named"),
    [
        (with_a_transform, r"(fft|complex64) at .*test_fuse.py:\d+.*with_a_transform"),
        (lambda x: x.astype(jnp.bfloat16) * 2, "of bfloat16 at .*test_fuse.py"),
        (lambda x: jax.debug.callback(lambda _: None, x) or x, "side effect of debug_callback at .*test_fuse.py"),
        (lambda x: jax.random.uniform(jax.random.key(x.argmax())), "random_seed at .*test_fuse.py"),
        (lambda x: jnp.linalg.cholesky(jnp.diag(x)), "cholesky at .*test_fuse.py"),
        (lambda x: x[: int(jnp.array([2, 3]).max())], "what jax.jit cannot trace"),
    ],
)
def test_what_has_no_kernel_form_runs_as_vmap_with_one_warning(function, named):
    batched = nj.fuse(function)
    with pytest.warns(nj.InputWarning, match=named) as caught:
        results = [batched(ROWS), batched(ROWS[:5])]
    assert [warning.filename for warning in caught] == [__file__]
    np.testing.assert_array_equal(results[0], jax.vmap(function)(ROWS))
    with pytest.raises(nj.InputError, match=named):
        nj.fuse(function, strict=True)(ROWS)


def test_any_operation_may_work_on_what_is_shared():
    def function(matrix, row):
        return lax.fori_loop(0, 3, lambda _, x: jnp.linalg.inv(matrix) @ x, row + jax.random.uniform(key, (12,)))

    matrix, key = np.eye(12) + ROWS[:12] / 10, jax.random.key(0)
    found = nj.fuse(function, (None, 0), strict=True)(matrix, ROWS)
    np.testing.assert_allclose(found, jax.vmap(function, (None, 0))(matrix, ROWS), rtol=1e-4, atol=1e-6)


@pytest.mark.parametrize(
    ("in_axes", "arguments", "message"),
    [
        (1, (ROWS, ROWS), "in_axes: expected 0, or a tuple of 0 and None, not 1"),
        ((0,), (ROWS, ROWS), r"in_axes: \(0,\) does not fit the 2 positional"),
        (0, (ROWS, ROWS[:3]), r"one length of their first axis, not the shapes \[\(48, 12\), \(3, 12\)\]"),
        (0, (ROWS, 2.0), "one length of their first axis"),
        ((None, None), (ROWS, ROWS), "one length of their first axis"),
    ],
)
def test_wrong_arguments_are_named(in_axes, arguments, message):
    with pytest.raises(nj.InputError, match=message):
        nj.fuse(jnp.add, in_axes)(*arguments)


def test_floats_depend_on_neither_the_batch_nor_an_outer_vmap():
    whole = np.asarray(FUSED(WEIGHTS, ROWS))
    np.testing.assert_allclose(whole, PLAIN(WEIGHTS, ROWS), rtol=1e-6)
    for count in (1, 7, 17):
        np.testing.assert_array_equal(FUSED(WEIGHTS, ROWS[-count:]), whole[-count:])
    nested = jax.vmap(FUSED, (None, 1))
    np.testing.assert_array_equal(nested(WEIGHTS, ROWS.reshape(8, 6, 12)), whole.reshape(8, 6).T)
    assert kernels_in(nested, WEIGHTS, ROWS.reshape(8, 6, 12)) == (1, False)
    np.testing.assert_array_equal(jax.vmap(FUSED, (0, None))(np.stack([-WEIGHTS, WEIGHTS]), ROWS)[1], whole)


@pytest.mark.parametrize("kind", [AxisType.Auto, AxisType.Explicit])
def test_sharded_rows_stay_on_their_devices(kind):
    mesh, whole = jax.make_mesh((4,), ("rows",), (kind,)), FUSED(WEIGHTS, ROWS)
    rows = jax.device_put(ROWS, NamedSharding(mesh, P("rows")))
    by_hand = partial(jax.shard_map, mesh=mesh, in_specs=(P(), P("rows")), out_specs=P("rows"))
    for function in (FUSED, jax.jit(FUSED), by_hand(FUSED), jax.jit(by_hand(FUSED))):
        found = function(WEIGHTS, rows)
        np.testing.assert_array_equal(found, whole)
        assert [shard.data.shape for shard in found.addressable_shards] == [(12,)] * 4
    from_zero = nj.fuse(lambda row: lax.fori_loop(0, 12, lambda i, most: jnp.maximum(most, row[i]), 0.0), strict=True)
    np.testing.assert_array_equal(
        jax.shard_map(from_zero, mesh=mesh, in_specs=P("rows"), out_specs=P("rows"))(rows), ROWS.max(1)
    )
    with jax.set_mesh(mesh):
        slopes = [jax.grad(lambda weights, f=f: by_hand(f)(weights, rows).sum())(WEIGHTS) for f in (FUSED, PLAIN)]
    np.testing.assert_allclose(*slopes, rtol=1e-5)


def test_derivatives_are_those_of_vmap_with_the_users_own_rules():
    @jax.custom_vjp
    def rounded(x):
        return jnp.round(x)

    rounded.defvjp(lambda x: (rounded(x), None), lambda _, slope: (slope,))

    def loss(mapping, weights, rows):
        def function(row):
            return score(weights, row) + rounded(3 * row[1]) + lax.stop_gradient(row[2]), row.argmax()

        return mapping(function)(rows)[0].sum()

    found, expected = (jax.grad(jax.jit(partial(loss, m)), (0, 1))(WEIGHTS, ROWS) for m in (nj.fuse, jax.vmap))
    jax.tree.map(partial(np.testing.assert_allclose, rtol=1e-5), found, expected)
