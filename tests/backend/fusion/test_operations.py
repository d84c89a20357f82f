"""Each operation that has a kernel form gives what `vmap` gives, on awkward input too."""

from functools import reduce
from itertools import product

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

from benchmarks.evaluators import cases
from benchmarks.peers import numba_loops
from nppls_jax.backend.fusion.elementary import FUNCTIONS
from tests.backend.fusion import programs
from tests.backend.fusion.running import EVERY_FORM, assert_as_vmap, assert_gives, fused

pytestmark = pytest.mark.usefixtures("quick_compiles")

RNG = np.random.default_rng(0)
SPECIAL = [0.0, -0.0, 0.5, -0.5, 1, -1, 1.5, 2, -2, 2.5, -3, 255.5, 2.0**31, -(2.0**31), 1e30, np.inf, -np.inf, np.nan]


def pairs(values, dtype):
    return tuple(np.array(list(product(values, values)), dtype).T)


@pytest.mark.parametrize("dtype", [np.int8, np.uint16, np.int32, np.uint32, np.int64, np.uint64])
def test_integers_wrap_divide_and_shift_as_in_jax(dtype):
    def function(_, row):
        a, b = row
        binary = (lax.add, lax.mul, lax.div, lax.rem, lax.max, lax.lt, lax.shift_left, lax.shift_right_logical)
        unary = (lax.clz, lax.population_count, lax.sign, lax.bitwise_not, lambda x: x**3, lambda x: x // 7, jnp.abs)
        more = lax.shift_right_arithmetic(a, b), a % 7, a * (b > 2), a.astype(np.float32), a.astype(np.int16)
        return [f(a, b) for f in binary], [f(a) for f in unary], more

    info = np.iinfo(dtype)
    values = [x for x in (info.min, info.min + 1, -8, -1, 0, 1, 3, 7, 31, 32, 64, info.max) if x >= info.min]
    with jax.enable_x64(info.bits == 64):
        assert_as_vmap(function, (), pairs(values, dtype))


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_floats_round_convert_and_compare_as_in_jax(dtype):
    def function(_, row):
        a, b = row
        rounded = [f(a) for f in (lax.round, jnp.round, jnp.trunc, lax.sign, jnp.isfinite, lax.sqrt, lax.rsqrt)]
        converted = [a.astype(to) for to in (np.int32, np.uint32, np.int8, np.bool_, np.float32)]
        return rounded, converted, a / b, a / 41, a**-2, lax.max(a, b), lax.min(a, b), lax.clamp(b, a, b + 1), a <= b

    with jax.enable_x64(dtype is np.float64):
        assert_as_vmap(function, (), pairs(SPECIAL, dtype), rtol=3e-7)


def test_elementary_functions_are_right_to_the_last_place():
    """NumPy in float64 is the truth here."""
    wide = RNG.choice([-1, 1], (2, 3000)) * 10 ** RNG.uniform(-30, 38, (2, 3000))
    a, b = np.hstack([pairs(SPECIAL, float), wide, RNG.normal(0, 5, (2, 3000))]).astype(np.float32)
    truths = {"pow": np.power, "atan2": np.arctan2, "rem": np.fmod, "atan": np.arctan}
    truths |= {"logistic": lambda x: 1 / (1 + np.exp(-x))}
    names = {name: 2 if name in ("pow", "atan2", "rem") else 1 for name in [*FUNCTIONS, "rem"] if hasattr(lax, name)}
    for form in EVERY_FORM:
        found = fused(lambda _, row: {n: getattr(lax, n)(*row[:k]) for n, k in names.items()}, (), (a, b), form)
        for name, count in names.items():
            with np.errstate(all="ignore"):
                truth = (truths.get(name) or getattr(np, name))(*np.array([a, b], float)[:count]).astype(np.float32)
            np.testing.assert_allclose(found[name], truth, rtol=1.3e-7, atol=2e-38, err_msg=name)


def test_extremes_keep_a_nan_in_a_batch_of_any_size():
    rows = np.where(RNG.random((300, 37)) < 0.02, np.nan, RNG.random((300, 37))).astype(np.float32)
    assert_gives((rows.max(axis=1), rows.min(axis=1)), lambda _, row: (row.max(), row.min()), (), rows)


def test_a_long_sum_is_as_exact_as_xlas():
    values = RNG.uniform(1, 2, (3, 200_000)).astype(np.float32)
    found = fused(lambda _, row: (row.sum(), row.cumsum()[-1], row @ row), (), values, EVERY_FORM[-1])
    exact = values.astype(float)
    np.testing.assert_allclose(found, [exact.sum(1), exact.sum(1), (exact**2).sum(1)], rtol=2e-7)


def shortest_wait(table, row):
    return lax.while_loop(lambda s: s[1][s[0]] > 0, lambda s: (s[0] + 1, s[1].at[s[0]].set(0).at[-1].set(0)), (0, row))


def swapped_in_a_loop(table, row):
    return lax.fori_loop(0, 40, lambda i, ab: (ab[1][::-1] + i, ab[0].at[row[i]].add(1)), (row, row * 2))


def read_after_update(table, row):
    def step(seen, place):
        after = seen.at[place].add(1)
        return after, (after[place - 1], seen[place], seen[:35] * 2)

    return lax.scan(step, jnp.zeros(50, int), row)


WRITTEN = {
    "a while that updates": shortest_wait,
    "a long Python loop": lambda table, row: reduce(lambda x, n: (x * 3 + n)[::-1], range(400), row),
    "a while under vmap": lambda table, row: jax.vmap(shortest_wait, (None, 0))(table, row.reshape(4, 10)),
    "a swap in a loop": swapped_in_a_loop,
    "a read after an update": read_after_update,
    "apply and multiply": lambda table, row: (row.at[row[:3]].apply(lambda x: x * 3 + 1), row.at[row].multiply(2)),
    "counting": lambda table, row: (jnp.bincount(row, length=7), jnp.unique(row, size=9), jnp.nonzero(row, size=5)),
    "segments": lambda table, row: (
        jax.ops.segment_max(row, row % 4, 4),
        jnp.repeat(row[:4], row[:4] % 3, total_repeat_length=6),
    ),
    "matrices": lambda table, row: (
        table[:, :5] @ table[row[:5]],
        jnp.diagonal(table + row[0]),
        jnp.tril(table * row[0]),
    ),
    "tables": lambda table, row: [
        table[row, 2],
        table[3, row],
        table[row, row[::-1]],
        table[:7, :9][row],
        (table > 3)[row],
    ],
    "no elements": lambda table, row: (row[:0].sum(), row[:0] + 1, jnp.append(row[:0], row), jnp.sort(row[:0])),
    "a shared sort in a loop": lambda table, row: lax.map(lambda i: jnp.argsort(table[i])[row[i]], jnp.arange(40)),
    "a result that no row affects": lambda table, row: (table[0], 7, jnp.arange(40)),
    "statistics": lambda table, row: (jnp.median(row), jnp.var(row), jax.nn.softmax(row / 8), jnp.prod(row[:5] + 0.5)),
    "interpolation": lambda table, row: jnp.interp(row / 3, jnp.arange(-5.0, 35), table[0]),
    "calls": lambda table, row: (
        jax.checkpoint(jax.nn.relu)(row),
        lax.stop_gradient(row),
        lax.associative_scan(jnp.add, row),
    ),
    "largest floats": lambda table, row: lax.top_k(jnp.array(SPECIAL)[row % len(SPECIAL)], 30),
}


@pytest.mark.parametrize("name", WRITTEN)
def test_functions_as_people_write_them(name):
    table, rows = RNG.integers(0, 9, (40, 40), np.int32), RNG.integers(-2, 45, (19, 40), np.int32)
    assert_as_vmap(WRITTEN[name], table, rows, rtol=2e-6)


def test_keys_of_64_bits_sort_by_all_of_them():
    with jax.enable_x64():
        keys = RNG.integers(-2, 2, (9, 50)) * 2**32 + RNG.integers(0, 4, (9, 50)) * 2**30
        assert_as_vmap(lambda _, x: [jnp.argsort(k) for k in (x, x.astype(np.uint64), 1 + x * 1e-20)], (), keys)


@pytest.mark.parametrize("case", cases(21).values(), ids=lambda case: case.function.__name__)
def test_the_benchmarks_evaluators_agree_with_scalar_loops(case):
    expected = getattr(numba_loops, case.function.__name__).py_func(case.data, case.candidates)
    for form in EVERY_FORM:
        np.testing.assert_allclose(fused(*case, form), expected, rtol=1e-5 * (expected.dtype.kind == "f"))


@pytest.mark.parametrize("seed", [*range(34), 102440, 104682])
def test_random_programs(seed):
    """The last two are programs that JAX 0.10.2 itself compiles wrongly."""
    programs.check(seed)


def test_a_window_past_the_end_is_moved_back_before_it_is_updated():
    """Worked out by hand: a random program like it is one that JAX 0.10.2 itself gets wrong."""

    def function(_, row):
        return lax.scan(lambda *_: ((), lax.dynamic_slice(row, [row[0]], [3]).at[row[1]].add(1)), (), length=2)[1]

    assert_gives(np.int32([[[7, 33, 18]] * 2]), function, (), np.int32([[7, -3, 6, 33, 18]]))
