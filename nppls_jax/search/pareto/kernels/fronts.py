"""Ranking points of three objectives or more. These kernels branch on their data, so they have one lane.

`keys` is (objectives, points), in lexicographic order, so only earlier points can dominate. Its first row numbers the
distinct points instead. Ranks beyond the front that brings the count to `needed` may be too low.
"""

import math

import numpy as np

from nppls_jax.backend.lanes import Array, Value, Variable, loop, maximum, repeat_while, scratch, size, when, where
from nppls_jax.backend.streams import mix

_SECOND, _THIRD, _LINKS = 0, 1, 2
"""The fields of a node. The head of a list keeps its height in the first."""
_END = 0


def rank_by_staircases(needed: Array, keys: Array, ranks: Array) -> None:
    """Three objectives, in O(N log N log F) for F fronts: bisect the fronts for the first that does not dominate."""
    count = keys.shape[1]
    stairs, sizes = _Staircases(count), scratch(count)
    fronts, held, rank, beyond = Variable(0), Variable(0), Variable(0), Variable(0)
    for point in loop(count):
        with when((point == 0) | (keys[0, point] != keys[0, maximum(point - 1, 0)])):  # a repeat keeps the rank
            second, third = keys[1, point], keys[2, point]
            rank.value, beyond.value = 0, fronts.value
            for _ in repeat_while(lambda: rank.value < beyond.value):
                middle = (rank.value + beyond.value) >> 1
                dominated = stairs.dominate(middle, second, third)
                rank.value = where(dominated, middle + 1, rank.value)
                beyond.value = where(dominated, beyond.value, middle)
            with when((rank.value == fronts.value) & (held.value < needed[()])):
                stairs.open(rank.value)
                sizes[rank.value], fronts.value = 0, fronts.value + 1
            with when(rank.value < fronts.value):
                stairs.add(rank.value, point, second, third)
        ranks[point] = rank.value
        with when(rank.value < fronts.value):
            sizes[rank.value] += 1
            held.value += 1
            with when((fronts.value > 1) & (held.value - sizes[fronts.value - 1] >= needed[()])):
                fronts.value -= 1  # the others are enough without it
                held.value -= sizes[fronts.value]


class _Staircases:
    """For each front, its points that are undominated in the last two objectives, by rising second and falling third.

    Each is a skip list (Pugh 1990), in which a quarter of each level's nodes reach the next.
    """

    def __init__(self, points: int) -> None:
        self._levels = max(math.ceil(math.log(points, 4)), 1)
        self._nodes, self._first_head = scratch(1 + 2 * points, _LINKS + self._levels), size(1 + points)

    def open(self, front: Value) -> None:
        for field in loop(_LINKS + self._levels):
            self._nodes[self._first_head + front, field] = _END

    def dominate(self, front: Value, second: Value, third: Value) -> Value:
        head = self._first_head + front
        node, height = Variable(head), self._nodes[head, _SECOND]
        for done in loop(height):
            self._advance(node, height - 1 - done, second)
        return (node.value != head) & (self._nodes[node.value, _THIRD] <= third)

    def add(self, front: Value, point: Value, second: Value, third: Value) -> None:
        """It takes the place of the steps that it dominates."""
        nodes, head, new = self._nodes, self._first_head + front, point + 1
        own, coins = Variable(1), Variable(mix(new.astype(np.uint32)))
        for _ in repeat_while(lambda: (coins.value & 3 == 0) & (own.value < size(self._levels))):
            own.value, coins.value = own.value + 1, coins.value >> 2
        node, height = Variable(head), maximum(nodes[head, _SECOND], own.value)
        nodes[head, _SECOND], nodes[new, _SECOND], nodes[new, _THIRD] = height, second, third
        for done in loop(height):
            level = height - 1 - done
            self._advance(node, level, second)
            after = self._first_below(node.value, level, third)
            nodes[new, _LINKS + level] = after
            nodes[node.value, _LINKS + level] = where(level < own.value, new, after)

    def _advance(self, node: Variable, level: Value, second: Value) -> None:
        """To the level's last node whose second objective is no greater."""
        nodes, after = self._nodes, Variable(self._nodes[node.value, _LINKS + level])
        for _ in repeat_while(lambda: (after.value != _END) & (nodes[after.value, _SECOND] <= second)):
            node.value, after.value = after.value, nodes[after.value, _LINKS + level]

    def _first_below(self, node: Value, level: Value, third: Value) -> Value:
        nodes, after = self._nodes, Variable(self._nodes[node, _LINKS + level])
        for _ in repeat_while(lambda: (after.value != _END) & (nodes[after.value, _THIRD] >= third)):
            after.value = nodes[after.value, _LINKS + level]
        return after.value


def rank_by_pairs(needed: Array, keys: Array, ranks: Array) -> None:
    """Any number of objectives, in O(N²): a point ranks one behind the last of those that dominate it."""
    for point in loop(keys.shape[1]):
        own, rank = [keys[row, point] for row in range(len(keys))], Variable(0)
        for other in loop(point):  # LLVM makes vectors of this
            dominates = keys[0, other] < own[0]
            for row in range(1, len(keys)):
                dominates &= keys[row, other] <= own[row]
            rank.value = maximum(rank.value, where(dominates, ranks[other] + 1, 0))
        ranks[point] = rank.value
