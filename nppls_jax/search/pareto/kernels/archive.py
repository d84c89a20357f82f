"""Which points of two objectives stay in an archive: the fast form of `pareto.archive.survivors` with `Isolation`."""

import math

import numpy as np

from nppls_jax.backend import lanes
from nppls_jax.backend.floats import ordered_bits
from nppls_jax.backend.lanes import Array, Value, Variable, loop, maximum, minimum, scratch, size, when, where
from nppls_jax.search.pareto.kernels.ranking import radix_order

FAR = 1e9
"""Where a neighbour that does not exist lies, in objectives that span 0 to 1."""


def survivors(sample: int, k: int, pool: Array, result: tuple[Array, Array]) -> None:
    (places, count), capacity = result, size(len(result[0]))
    members, found = _first_front(pool)
    with when(found > capacity):
        _keep_highest(members, _isolation(pool, members, found, sample, k), found, capacity)
    count[()] = minimum(found, capacity)
    for place in loop(capacity):
        places[place] = where(place < found, members[minimum(place, size(len(members) - 1))], 0)


def _first_front(pool: Array) -> tuple[Array, Value]:
    """The undominated points by rising first objective, and how many they are."""
    keys, members = scratch(2, len(pool)), scratch(len(pool))
    for point in loop(len(pool)):
        finite = (abs(pool[point, 0]) < math.inf) & (abs(pool[point, 1]) < math.inf)
        for axis in range(2):
            keys[axis, point] = where(finite, ordered_bits(lanes, pool[point, axis]), 2**31 - 1)
    radix_order(keys, members)
    found, lowest = Variable(0), Variable(2**31 - 1)
    for place in loop(len(pool)):
        point = members[place]
        with when(keys[1, point] < lowest.value):
            members[found.value], lowest.value = point, keys[1, point]
            found.value += 1
    return members, found.value


def _isolation(pool: Array, members: Array, found: Value, sample: int, k: int) -> Array:
    """As `pareto.neighbours.Isolation`, for each member."""
    scores, points = scratch(len(pool), dtype=np.float32), scratch(2, sample + 2 * k, dtype=np.float32)
    measured = minimum(found, size(sample))
    stride = maximum((found - 1).astype(np.float32) * (1 / size(sample - 1).astype(np.float32)), 1)

    def member(index: Value) -> Value:
        return minimum((index.astype(np.float32) * stride + 0.5).astype(np.int32), found - 1)

    for axis, (least, most) in enumerate([(0, found - 1), (found - 1, 0)]):
        low = pool[members[least], axis]
        span = pool[members[most], axis] - low
        for index in loop(sample + 2 * k):
            value = (pool[members[member(index - size(k))], axis] - low) / where(span > 0, span, 1)
            points[axis, index] = where(index < size(k), -FAR, where(index - size(k) < measured, value, FAR))

    def distance(first: Value, second: Value) -> Value:
        x, y = (points[axis, second] - points[axis, first] for axis in range(2))
        return x * x + y * y

    for index in loop(found):
        scores[index] = -1
    for index in loop(measured):
        here, nearest = index + size(k), Variable(math.inf)
        for left in loop(k + 1):
            farther = maximum(distance(here, here - left), distance(here, here + size(k) - left))
            nearest.value = minimum(nearest.value, farther)
        scores[member(index)] = maximum(scores[member(index)], nearest.value)
    scores[0], scores[found - 1] = math.inf, math.inf
    return scores


def _keep_highest(members: Array, scores: Array, found: Value, capacity: Value) -> None:
    """Close up the members with the highest scores, in their order."""
    keys, order = scratch(1, len(members)), scratch(len(members))
    for index in loop(len(members)):
        keys[0, index] = where(index < found, -ordered_bits(lanes, scores[index]), 2**31 - 1)
    radix_order(keys, order)
    for rank in loop(len(members)):
        keys[0, order[rank]] = rank
    kept = Variable(0)
    for index in loop(found):
        members[kept.value] = members[index]
        kept.value += (keys[0, index] < capacity).astype(np.int32)
