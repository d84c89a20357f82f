"""Sorting and ranking one set of points. These kernels branch on their data, so they have one lane."""

import numpy as np

from nppls_jax.backend.lanes import Array, Value, Variable, loop, maximum, repeat_while, scratch, size, when, where

_DIGIT_BITS = 8


def radix_order(keys: Array, order: Array) -> None:
    """The stable order of the columns of `keys`, by a pass for each byte from the last row's lowest on.

    A byte that is the same in all keys needs no pass, and with small whole numbers most are.
    """
    rows, count = keys.shape
    indices, words, starts = scratch(2, count), scratch(2, count, dtype=np.uint32), scratch(2**_DIGIT_BITS)
    side = Variable(0)  # which half of `indices` and `words` is in order so far
    for place in loop(count):
        indices[0, place] = place
    for done in loop(rows):
        row, differing = size(rows - 1) - done, Variable(0)
        for place in loop(count):
            key = keys[row, indices[side.value, place]]
            words[side.value, place] = key.astype(np.uint32) ^ 2**31  # unsigned, in the same order
            differing.value |= key ^ keys[row, 0]
        for shift in loop(32, step=_DIGIT_BITS):
            with when(differing.value >> shift & (2**_DIGIT_BITS - 1) != 0):
                _deal(indices, words, starts, side.value.trusted(), shift.astype(np.uint32))
                side.value ^= 1
    for place in loop(count):
        order[place] = indices[side.value, place]


def _deal(indices: Array, words: Array, starts: Array, side: Value, shift: Value) -> None:
    """One pass of a counting sort, to the other side."""

    def digit(word: Value) -> Value:
        return (word >> shift & (2**_DIGIT_BITS - 1)).astype(np.int32).trusted()

    for value in loop(len(starts)):
        starts[value] = 0
    for place in loop(indices.shape[1]):
        starts[digit(words[side, place])] += 1
    total = Variable(0)
    for value in loop(len(starts)):
        starts[value], total.value = total.value, total.value + starts[value]
    for place in loop(indices.shape[1]):
        word = words[side, place]
        target = starts[digit(word)]
        indices[1 - side, target], words[1 - side, target] = indices[side, place], word
        starts[digit(word)] = target + 1


def rank_by_bisection(needed: Array, seconds: Array, new: Array, ranks: Array) -> None:
    """Deal sorted points onto fronts. Each front's lowest second objective rises with its rank: bisect those.

    One pass ranks them all, so nothing is gained by stopping at the `needed`.
    """
    lowest, fronts, rank, beyond = scratch(len(seconds)), Variable(0), Variable(0), Variable(0)
    for point in loop(len(seconds)):
        with when(new[point] != 0):  # a repeat ranks as the point before
            second = seconds[point]
            rank.value, beyond.value = 0, fronts.value
            for _ in repeat_while(lambda: rank.value < beyond.value):
                middle = (rank.value + beyond.value) >> 1
                dominated = lowest[middle] <= second
                rank.value, beyond.value = (
                    where(dominated, middle + 1, rank.value),
                    where(dominated, beyond.value, middle),
                )
            lowest[rank.value] = second
            fronts.value = maximum(fronts.value, rank.value + 1)
        ranks[point] = rank.value
