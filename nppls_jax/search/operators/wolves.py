"""The grey wolf's move (Mirjalili et al. 2014), which MOGWO and MOGWO/D share."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from nppls_jax.backend import lanes
from nppls_jax.backend.dispatch import RowFunction
from nppls_jax.backend.streams import halves, substream, word_at
from nppls_jax.problems.space import Searchable
from nppls_jax.rules.arithmetic import Arithmetic, T, rounded


def falling_a(progress: Array) -> Array:
    """From 2 to 0 over a run (Eq. 18)."""
    return 2 - 2 * progress


def hunt(
    key: Array, problem: Searchable, wolves: Array, leaders: Array, a: Array, centred: bool, vectors: int = 3
) -> Array:
    """Eqs. 20-23: the mean of `L - A * |C * L - X|` over the leaders, with `A = a * (2 r1 - 1)` and `C = 2 r2`.

    `wolves` is one position or several. For the first `vectors` leaders `A` is drawn for each coordinate, and for any
    others once for each wolf. `C * L` makes steps grow with the distance from the origin, so a `centred` move takes the
    centre of the box for that.
    """
    origin = (problem.lower / 2 + problem.upper / 2) * centred
    shared = tuple(jnp.asarray(x, jnp.float32) for x in (problem.lower, problem.upper, origin, a))
    pack = (jax.random.key_data(key), jnp.atleast_2d(wolves).astype(jnp.float32), leaders.astype(jnp.float32))
    return hunting(vectors)(shared, pack, axes=0).reshape(wolves.shape)


def _moved(
    xp: Arithmetic, vectors: int, a: T, stream: Sequence[T], first: T, place: T, origin: T, x: T, leaders: Sequence[T]
) -> T:
    """One coordinate `x` of a wolf. It draws word `place` of each leader's stream, and its wolf begins at `first`."""
    total: Any = 0
    for number, leader in enumerate(leaders):
        own = substream(stream, np.uint32(number))
        r1, r2 = halves(word_at(own, place))
        r1 = r1 if number < vectors else halves(word_at(own, first))[0]
        total += leader - rounded(xp, a * (2 * r1 - 1) * abs(rounded(xp, 2 * r2 * (leader - origin)) - (x - origin)))
    return total * (1 / len(leaders))


def _in_jax(
    vectors: int, lower: Array, upper: Array, origin: Array, a: Array, key: Array, wolves: Array, leaders: Array
) -> Array:
    places = jnp.arange(wolves.size).reshape(wolves.shape)
    return jnp.clip(
        _moved(jnp, vectors, a, list(key), places[:, :1], places, origin, wolves, list(leaders)), lower, upper
    )


def _in_a_kernel(
    vectors: int, lower: Any, upper: Any, origin: Any, a: Any, key: Any, wolves: Any, leaders: Any, moved: Any
) -> None:
    """XLA would work the move out again for each of its users, and at some shapes without vectors."""
    (count, variables), stream = wolves.shape, [key[index] for index in range(len(key))]
    for wolf in lanes.loop(count):
        first = wolf * lanes.size(variables)
        for i in lanes.loop(variables):
            followed = [leaders[number, i] for number in range(len(leaders))]
            new = _moved(lanes, vectors, a[()], stream, first, first + i, origin[i], wolves[wolf, i], followed)
            moved[wolf, i] = lanes.clip(new, lower[i], upper[i])


@cache
def hunting(vectors: int) -> RowFunction:
    forms = partial(_in_jax, vectors), partial(_in_a_kernel, vectors)
    return RowFunction("moves wolves", *forms, lambda *arguments: arguments[-2], example=None, alternatives=1)
