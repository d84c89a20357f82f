"""Random programs for `fuse`, compared with `vmap`: `python -m tests.backend.fusion.programs --minutes 60`.

A program draws each operation's operands from all arrays so far, so old arrays are read after their updates. Its floats
are small multiples of a quarter, NaN or infinite, on which arithmetic is exact: any difference is a fault.
"""

import argparse
import random
import sys
import time
import traceback
from functools import partial
from itertools import count

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from nppls_jax.backend.lanes import compiler
from tests.backend.fusion.running import EVERY_FORM, assert_as_vmap, assert_gives

LENGTHS = [1, 2, 3, 3, 5, 5, 9, 9, 20, 37, 37, 70]
ROWS = 19
KINDS = {"i": np.int32, "f": np.float32, "b": np.bool_}


class Writer:
    """Traces a random function. The same seed makes the same choices."""

    def __init__(self, seed, arrays, depth=0):
        self.random, self.arrays, self.depth = random.Random(seed), list(arrays), depth

    def steps(self, number):
        names = [name for name in vars(Writer) if name.startswith("do_")]
        weights = [4 if name in ("do_update", "do_read") else 1 for name in names]
        for name in self.random.choices(names, weights, k=number):
            results = jax.tree.leaves(getattr(self, name)())
            self.arrays += [tamed(x) for x in results if x.size <= 1500 and x.ndim <= 3]
        return self

    def one_of(self, *choices):
        return self.random.choice(choices)

    def pick(self, kinds="ifb", least_axes=0):
        """A recent array, more often than not."""
        fitting = [x for x in self.arrays if x.ndim >= least_axes and x.size] or [jnp.arange(6).reshape(2, 3)]
        x = self.random.choice(fitting[-5:] if self.random.random() < 0.6 else fitting)
        return x if x.dtype.kind in kinds else x.astype(KINDS[kinds[0]])

    def like(self, model):
        """Some array of this shape and type."""
        same = [x for x in self.arrays if x.shape == model.shape]
        x = (
            self.random.choice(same[-3:])
            if same and self.random.random() < 0.8
            else jnp.resize(self.pick(), model.shape)
        )
        return x.astype(model.dtype)

    def number(self, dtype=np.int32):
        x = self.pick()
        return x.ravel()[self.random.randrange(x.size)].astype(dtype)

    def axis(self, x):
        return self.random.randrange(x.ndim)

    def index(self, x):
        """Numbers, slices and at most one vector, in or out of bounds."""
        parts, has_vector = [], False
        for length in x.shape[: self.random.randint(1, x.ndim)]:
            kind = self.one_of(
                "data", "data", "data", "within", "constant", "slice", "data" if has_vector else "vector"
            )
            has_vector |= kind == "vector"
            first = self.random.randrange(length)
            parts.append(
                {
                    "data": self.number,
                    "within": lambda length=length: self.number() % length,
                    "constant": partial(int, first),
                    "slice": partial(slice, self.one_of(None, first), None, self.one_of(None, None, 2, -1)),
                    "vector": lambda: self.pick("i").ravel()[:40],
                }[kind]()
            )
        return tuple(parts)

    def inner(self, *more):
        return partial(Writer, self.random.random(), depth=self.depth + 1), [*self.arrays[-6:], *self.arrays[:3], *more]

    def body(self):
        """A function from a carry, and any other arrays, to a new carry and one more array."""
        (writer, arrays), steps = self.inner(), self.random.randint(1, 4)

        def step(carry, *others):
            inner = writer([*arrays, *others, *carry]).steps(steps)
            changed = [
                inner.one_of(inner.like, inner.updated, inner.updated, inner.mixed, lambda x: x)(x) for x in carry
            ]
            return [tamed(x) for x in changed], inner.steps(inner.one_of(0, 1)).pick()

        return step

    def carry(self):
        return [self.one_of(self.pick, self.pick, self.do_constant)() for _ in range(self.random.randint(1, 3))]

    def mixed(self, x):
        return jnp.where(self.like(x) > 0, x, self.like(x))

    def updated(self, x):
        if not x.ndim or not x.size:
            return self.mixed(x)
        index = self.index(x)
        method = self.one_of("set", "set", "max", "min", *("add", "add", "subtract") * (x.dtype != bool))
        value = self.like(jax.eval_shape(lambda: x[index])) if self.one_of(0, 1) else self.number(x.dtype)
        return getattr(x.at[index], method)(value, mode=self.one_of(None, None, "clip", "drop"))

    def do_constant(self):
        shape = tuple(self.random.choices(LENGTHS[:-1], k=self.one_of(0, 1, 1, 2)))
        values = np.random.default_rng(self.random.getrandbits(30)).integers(-3, 9, shape)
        made = self.one_of(jnp.zeros(shape), jnp.arange(np.prod(shape, dtype=int)).reshape(shape), jnp.asarray(values))
        return made.astype(self.one_of(*KINDS.values()))

    def do_arithmetic(self):
        a = self.pick(self.one_of("i", "f"))
        b = self.one_of(self.like, self.like, lambda x: self.number(x.dtype), lambda _: self.one_of(-2, 0, 1, 4))(a)
        names = ["add", "subtract", "multiply", "minimum", "maximum", "less", "equal", "not_equal", "greater_equal"]
        whole = ["floor_divide", "mod", "fmod", "bitwise_and", "bitwise_xor", "left_shift", "right_shift"]
        return getattr(jnp, self.one_of(*names, *(whole if a.dtype.kind == "i" else ["fmod"])))(
            *self.one_of((a, b), (b, a))
        )

    def do_unary(self):
        names = ["negative", "abs", "sign", "floor", "ceil", "round", "isnan", "isfinite", "logical_not", "square"]
        return getattr(jnp, self.one_of(*names))(self.pick("if"))

    def do_convert(self):
        narrow = self.one_of(np.int8, np.uint8, np.int16, np.uint32, np.int32, np.bool_, np.float32)
        return (self.pick().astype(narrow) * self.one_of(True, True, narrow(50))).astype(self.one_of(*KINDS.values()))

    def do_select(self):
        return self.mixed(self.pick())

    def do_outer(self):
        return self.pick("i").ravel()[:37, None] - self.pick("i").ravel()[:9]

    def do_rearrange(self):
        x = self.pick(least_axes=1)
        axis = self.axis(x)
        return self.one_of(
            lambda: x.T,
            lambda: x.reshape(x.shape[::-1]),
            lambda: x.reshape(-1, x.shape[axis]),
            lambda: jnp.flip(x, axis),
            lambda: jnp.roll(x, self.one_of(1, self.number()), axis),
            lambda: jnp.concatenate([self.like(x) for _ in range(self.one_of(2, 5))], axis),
            lambda: jnp.stack([self.like(x) for _ in range(self.one_of(2, 6))], axis),
            lambda: jnp.tile(x, 2),
            lambda: jnp.array_split(x, 3, axis),
            lambda: lax.pad(x, self.number(x.dtype), [(self.one_of(-1, 0, 2), 1, self.one_of(0, 1))] * x.ndim),
        )()

    def do_read(self):
        x = self.pick(least_axes=1)
        mode = self.one_of(None, None, "clip", "fill")
        return x.at[self.index(x)].get(mode=mode, fill_value=1 if mode == "fill" else None)

    def do_update(self):
        return self.updated(self.pick(least_axes=1))

    def do_window(self):
        x = self.pick(least_axes=1)
        part = lax.dynamic_slice(x, [self.number() for _ in x.shape], [self.random.randint(1, n) for n in x.shape])
        return part, lax.dynamic_update_slice(x, self.one_of(part, self.like(part)), [self.number() for _ in x.shape])

    def do_take(self):
        x = self.pick(least_axes=1)
        return jnp.take_along_axis(x, self.like(x.astype(np.int32)), self.axis(x))

    def do_reduce(self):
        x = self.pick(least_axes=1)
        name = self.one_of("sum", "max", "min", "any", "all", "argmin", "argmax")
        x = self.one_of(x, x, x > 2)
        return getattr(x, name)(axis=self.one_of(None, self.axis(x)))

    def do_accumulate(self):
        x = self.pick("if", least_axes=1)
        return self.one_of(lax.cumsum, lax.cummax, lax.cummin)(x, self.axis(x), reverse=self.one_of(False, True))

    def do_dot(self):
        x = self.pick("i", least_axes=1)
        return self.one_of(jnp.inner, jnp.vecdot)(x, self.like(x))

    def do_sort(self):
        x = self.pick(least_axes=1)
        return self.one_of(
            lambda: jnp.sort(x, self.axis(x)),
            lambda: jnp.argsort(x, self.axis(x), descending=self.one_of(False, True)),
            lambda: lax.sort((x, self.like(x.astype(np.int32)) % self.one_of(5, 2**30)), self.axis(x), num_keys=1),
            lambda: jnp.lexsort((self.like(x), x)),
            lambda: lax.top_k(x.astype(np.int32), self.random.randint(1, x.shape[-1])),
            lambda: jnp.searchsorted(jnp.sort(x.ravel()), self.pick().astype(x.dtype), self.one_of("left", "right")),
        )()

    def do_scan(self):
        if self.depth > 1:
            return ()
        xs, step = self.pick(least_axes=1)[: self.one_of(0, 2, 40, 40)], self.body()
        return lax.scan(step, self.carry(), xs, reverse=self.one_of(False, True))

    def do_fori(self):
        if self.depth > 1:
            return ()
        stop, step = self.one_of(0, 3, 35, self.number() % 7, self.number() % 7), self.body()
        return lax.fori_loop(0, stop, lambda turn, carry: step(carry, jnp.int32(turn))[0], self.carry())

    def do_while(self):
        if self.depth > 1:
            return ()
        (writer, arrays), step = self.inner(), self.body()

        def goes_on(state):
            return (state[0] < 6) & (writer([*arrays, *state[1]]).steps(1).number() % 4 != 1)

        return lax.while_loop(goes_on, lambda state: (state[0] + 1, step(state[1], state[0])[0]), (0, self.carry()))

    def do_branch(self):
        if self.depth > 2:
            return ()
        branches = [lambda carry, step=self.body(): step(carry)[0] for _ in range(self.one_of(2, 2, 3))]  # noqa: B008
        branches[self.random.randrange(2)] = self.one_of(branches[-1], lambda carry: carry)
        if len(branches) == 2:
            return lax.cond(self.number() > 1, *branches, self.carry())
        return lax.switch(self.number(), branches, self.carry())

    def do_vmap(self):
        if self.depth > 0:
            return ()
        (writer, arrays), name = self.inner(), self.one_of("do_while", "do_fori", "do_branch", "do_update", "do_read")
        return jax.vmap(lambda x: getattr(writer([*arrays, x]), name)())(self.pick(least_axes=1)[:3])

    def do_call(self):
        return jax.jit(self.body())(self.carry()) if self.depth <= 2 else ()


def tamed(x):
    """So that sums and products of floats stay exact."""
    if x.dtype.kind == "f":
        return jnp.where(jnp.isfinite(x), jnp.clip(jnp.floor(x * 4), -400, 400) * 0.25, x).astype(np.float32)
    return x.astype(np.int32 if x.dtype.kind in "iu" else x.dtype)


def arguments(rng, leading):
    def array(kind):
        shape = (*leading, *rng.choice(LENGTHS, rng.choice([0, 1, 1, 1, 2])))
        wild = [np.nan, np.inf, -np.inf, -0.0] if kind == "f" else [-(2**31), 2**31 - 1, -100, 1000]
        values = rng.integers(-3, rng.choice([4, 12, 45]), shape) * (0.25 if kind == "f" else 1)
        values = np.where(rng.random(shape) < rng.choice([0, 0.03]), rng.choice(wild, shape), values)
        return values > 1 if kind == "b" else values.astype(KINDS[kind])

    return [array(kind) for kind in ("i", "f", rng.choice(list(KINDS)))]


def program(seed):
    """A function of shared arrays and a row, and its arguments."""
    rng = np.random.default_rng(seed)
    closed_over, steps = arguments(rng, ())[0], int(rng.integers(2, 9))

    def function(shared, row):
        return Writer(seed, [jnp.asarray(closed_over), *shared, *row]).steps(steps).arrays[7:][-6:]

    return function, arguments(rng, ()), arguments(rng, (ROWS,))


def check(seed):
    """Each seed takes one form of the kernel. Where XLA differs from JAX run step by step, the latter counts."""
    (function, shared, rows), forms = program(seed), [EVERY_FORM[seed % len(EVERY_FORM)]]
    try:
        assert_as_vmap(function, shared, rows, forms)
    except AssertionError:
        with jax.disable_jit():
            one_by_one = [function(*jax.tree.map(jnp.asarray, (shared, row))) for row in zip(*rows, strict=True)]
        assert_gives(jax.tree.map(lambda *x: np.stack(x), *one_by_one), function, shared, rows, forms)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=3, help="of processor time")
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    options, failed = parser.parse_args(), []
    jax.config.update("jax_disable_most_optimizations", True)
    compiler.level = lambda: 2  # for the kernels alone
    end = time.process_time() + 60 * options.minutes
    for seed in count(options.first):
        if time.process_time() > end:
            break
        print(seed, end="\r", file=sys.stderr, flush=True)  # a crash in XLA would not say which it was
        try:
            check(seed)
        except Exception:
            failed.append(seed)
            print(f"Seed {seed}:", traceback.format_exc(-3)[:1200], flush=True)
        if seed % 50 == 0:
            jax.clear_caches()
    print(f"{seed - options.first} programs. Failed: {failed or 'none'}")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()
