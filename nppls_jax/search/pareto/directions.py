"""Reference directions: which one a point lies nearest to. NSGA-III and RVEA share this."""

import math
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from nppls_jax.backend import lanes
from nppls_jax.backend.dispatch import RowFunction
from nppls_jax.backend.lanes import Variable, where
from nppls_jax.backend.proving import made_up
from nppls_jax.rules.arithmetic import rounded
from nppls_jax.search.pareto.selection import stable_order, take, unsorted


def unit_vectors(vectors: Array) -> tuple[Array, Array]:
    """Each row at length 1, and its length. A row of zeros stays."""
    largest = jnp.maximum(abs(vectors).max(axis=-1, keepdims=True), 1e-30)  # or its square might overflow
    scaled = vectors / largest
    length = jnp.sqrt(_square(jnp, jnp.unstack(scaled, axis=-1)))[..., None]
    return scaled / jnp.maximum(length, 1e-30), (length * largest)[..., 0]


def nearest(units: Array, directions: Array, skipped: Array | None = None) -> tuple[Array, Array]:
    """For each unit vector, the index of the direction at the least angle, other than its `skipped`, and that angle.

    It compares chords, since in float32 the cosines of small angles are all 1.
    """
    skipped = jnp.full(len(units), -1, np.int32) if skipped is None else skipped.astype(np.int32)
    axis = (directions.max(axis=0) - directions.min(axis=0)).argmax()
    numbers, turns = stable_order(directions[:, axis]), stable_order(units[:, axis])
    operation = replace(NEAREST, passes=math.isqrt(len(directions)))
    found = operation((take(directions, numbers), numbers, axis.astype(np.int32)), take((units, skipped), turns))
    index, square = (unsorted(part, turns) for part in found)
    return index, 2 * jnp.arcsin(jnp.minimum(jnp.sqrt(square) / 2, 1))


def _square(xp: Any, coordinates: Any) -> Any:
    return reduce(add, (rounded(xp, x * x) for x in coordinates))


def _in_jax(directions: Array, numbers: Array, _: Array, unit: Array, skipped: Array) -> tuple[Array, Array]:
    squares = jnp.where(numbers == skipped, jnp.inf, _square(jnp, (directions - unit).T))
    return jnp.where(squares == squares.min(), numbers, len(numbers) - 1).min(), squares.min()


def _in_a_kernel(directions: Any, numbers: Any, axis: Any, unit: Any, skipped: Any, result: Any) -> None:
    """The directions are sorted along one axis. From its own place there, a vector looks each way until that axis alone
    is further off than the nearest so far. The vectors are sorted too, so the lanes look at much the same ones."""
    own, along, skip, count = [unit[n] for n in range(len(unit))], unit[axis[()]], skipped[()], lanes.size(len(numbers))
    start, stop = Variable(0, varies=False), Variable(count, varies=False)
    for _ in lanes.repeat_while(lambda: start.value < stop.value):
        middle = (start.value + stop.value) >> 1
        is_below = ~lanes.anywhere(directions[middle, axis[()]] >= along)
        start.value, stop.value = where(is_below, middle + 1, start.value), where(is_below, stop.value, middle)

    best, least = Variable(count - 1), Variable(math.inf)

    def look(first: Any, step: int) -> None:
        place = Variable(first, varies=False)

        def goes_on() -> Any:
            gap = (directions[place.value, axis[()]] - along) * step
            return (place.value >= 0) & (place.value < count) & lanes.anywhere((gap < 0) | (gap * gap <= least.value))

        for _ in lanes.repeat_while(goes_on):
            for _ in range(_AT_ONCE):
                at = lanes.clip(place.value, 0, count - 1).trusted()
                square, number = _square(lanes, (directions[at, n] - x for n, x in enumerate(own))), numbers[at]
                nearer = ((square < least.value) | (square == least.value) & (number < best.value)) & (number != skip)
                best.value, least.value = where(nearer, number, best.value), where(nearer, square, least.value)
                place.value += step

    look(start.value, 1)
    look(start.value - 1, -1)
    result[0][()], result[1][()] = best.value, least.value


def _example(shared: Any, row: Any) -> tuple[Any, Any]:
    (directions, *_), rows = made_up(shared, row)
    return (directions[directions[:, 0].argsort()], np.arange(len(directions), dtype=np.int32), np.int32(0)), rows


_AT_ONCE = 4
_RESULT = jax.ShapeDtypeStruct((), np.int32), jax.ShapeDtypeStruct((), np.float32)
NEAREST = RowFunction("finds directions", _in_jax, _in_a_kernel, lambda *_: _RESULT, _example)
