"""The kernels' language against NumPy."""

import operator

import jax
import numpy as np
import pytest

from nppls_jax.backend import cache, lanes
from nppls_jax.backend.lanes import Variable, launch, loop, repeat_while, scratch, when
from nppls_jax.backend.lanes.listing import Form
from tests.backend.running import FORMS, run

RNG = np.random.default_rng(0)
COMPARISONS = [operator.lt, operator.le, operator.gt, operator.ge, operator.eq, operator.ne]


def formulas(xp, a, b):
    results = [a + b, 7 - a, a * b, -a, xp.minimum(a, b), xp.maximum(a, 3), xp.clip(a, 2, 90), xp.where(a < b, a, 5)]
    results += [compare(a, b).astype(a.dtype) for compare in COMPARISONS]
    if a.dtype == np.float32:
        return [*results, a / b, 2 / b, abs(a), a.astype(np.int32).astype(np.float32)]
    return [*results, a & b, a | 5, a ^ b, ~a, a << 3, a >> 3, (a & 9999) // ((b & 63) + 1), (a & 9999) % 7]


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("dtype", [np.int32, np.uint32, np.float32])
def test_arithmetic_is_numpys(form, dtype):
    a, b = (RNG.normal(0, 100, (2, 45)) if dtype is np.float32 else RNG.integers(0, 2**32, (2, 45))).astype(dtype)
    b[::5] = a[::5]

    def kernel(a, b, results):
        for index, value in enumerate(formulas(lanes, a[()], b[()])):
            results[index] = value

    expected = np.stack(formulas(np, a, b), axis=1).astype(dtype)
    np.testing.assert_array_equal(run(kernel, form, (), (a, b), expected), expected)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("length", [3, 11])
def test_lanes_index_their_own_memory_and_wild_indices_are_clamped(form, length):
    table, indices = RNG.integers(0, 99, (length, 6), np.int32), RNG.integers(-2, length + 2, (21, 30), np.int32)

    def kernel(table, indices, results):
        counts, largest = scratch(length), scratch(length + 1, on_stack=True)
        for place in loop(length):
            counts[place] = largest[place] = 0
        for _, index in lanes.in_fours(indices):
            largest.update(lanes.clip(index, 0, length), sum(table.consecutive((index, 1), 5)), lanes.maximum)
        for place in loop(len(indices)):
            counts[indices[place]] += 1
        for place in loop(length):
            results[0, place], results[1, place] = counts[place], largest[place]

    expected = np.zeros((21, 2, length), np.int32)
    for row, index in np.ndenumerate(indices):
        clamped = index if 0 <= index < length else length - 1
        expected[row[0], 0, clamped] += 1
        if index < length:
            place = row[0], 1, max(index, 0)
            expected[place] = max(expected[place], table[clamped, 1:].sum())
    np.testing.assert_array_equal(run(kernel, form, (table,), (indices,), expected), expected)


def collatz(start, steps):
    number, count = Variable(start[()]), Variable(0)
    for _ in repeat_while(lambda: number.value > 1):
        with when(number.value % 2 == 1):
            number.value, count.value = 3 * number.value + 1, count.value + 1
        number.value, count.value = number.value // 2, count.value + 1
    steps[()] = count.value


def test_one_lane_may_branch_on_its_data_and_several_may_not():
    starts = np.array([1, 6, 27], np.int32)
    assert run(collatz, Form(1), (), (starts,), starts).tolist() == [0, 8, 111]
    with pytest.raises(TypeError, match="lanes keep step"):
        run(collatz, Form(8), (), (starts,), starts)


def test_bounds_checking_notices_a_kernel_that_overruns():
    def overruns(values, copies):
        for index in loop(len(values) + 1):
            copies[index] = values[0]

    values = np.zeros((5, 3), np.int32)
    run(overruns, Form(1), (), (values,), values, expected_faults=5)


def test_many_short_calls_share_their_rows_among_threads_without_loss():
    def add_one(value, result):
        scratch(1)  # threads are given to a kernel by its scratch memory
        result[()] = value[()] + 1

    def step(_, values):
        return launch.on_cpu(add_one, Form(8), 4, 10**9, (), (values,), jax.ShapeDtypeStruct((333,), np.int32))

    counted = jax.jit(lambda values: jax.lax.fori_loop(0, 20_000, step, values))(np.arange(333, dtype=np.int32))
    np.testing.assert_array_equal(counted, np.arange(333) + 20_000)


def test_the_cache_ignores_a_damaged_entry_and_is_optional(tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "folder", lambda: tmp_path)
    cache.write("entry", b"machine code")
    assert (cache.read("entry"), cache.read("another")) == (b"machine code", None)
    entry = tmp_path / "entry"
    entry.write_bytes(entry.read_bytes()[:-1])
    assert cache.read("entry") is None
    monkeypatch.setattr(cache, "folder", lambda: entry / "cannot be made")
    cache.write("entry", b"machine code")
    assert cache.read("entry") is None
