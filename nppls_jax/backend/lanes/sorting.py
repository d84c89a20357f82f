"""Sorting in lanes, by Batcher's bitonic network: its steps do not depend on the data, so lanes keep step."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from nppls_jax.backend.lanes.control import Variable, loop, repeat_while, when
from nppls_jax.backend.lanes.listing import listing
from nppls_jax.backend.lanes.memory import Array, scratch
from nppls_jax.backend.lanes.values import PAYLOAD_BITS, Value, maximum, minimum, pair, size

_LEVELS = 3
"""Of the network, in one pass over memory: eight words are what a CPU's registers hold."""
_EIGHT = [(0, 2), (1, 3), (4, 6), (5, 7), (0, 4), (1, 5), (2, 6), (3, 7), (0, 1), (2, 3), (4, 5), (6, 7)]
_EIGHT += [(2, 4), (3, 5), (1, 4), (3, 6), (1, 2), (3, 4), (5, 6)]
"""The fewest exchanges that sort eight values (Knuth, The Art of Computer Programming, 5.3.4)."""


def room_to_sort(count: int) -> Array:
    """Scratch memory for `count` pairs, with the room that `sort` needs."""
    return scratch(max(1 << (count - 1).bit_length(), 8), dtype="pair")


def sort(words: Array, count: int) -> None:
    """Sort the first `count` pairs of a `room_to_sort`. Runs of eight are sorted, and then merged two by two."""
    for index in loop(size(count), len(words)):
        words[index] = pair(2**31 - 1, 2**PAYLOAD_BITS - 1)
    for start in loop(count, step=8):
        _exchange(words, [start + index for index in range(8)], _EIGHT)

    depth = Variable(_LEVELS + 1, varies=False)  # the runs that a merge makes have 2 ** depth words
    for _ in repeat_while(lambda: 1 << depth.value <= size(len(words))):
        first_levels = (depth.value - 1) % _LEVELS + 1
        for levels in range(1, _LEVELS + 1):
            with when(first_levels == levels):
                _merge_pass(words, count, depth.value, levels, mirrored=True)
        for done in loop(first_levels, depth.value, _LEVELS):
            _merge_pass(words, count, depth.value - done, _LEVELS, mirrored=False)
        depth.value += 1


def _merge_pass(words: Array, count: int, depth: Value, levels: int, mirrored: bool) -> None:
    """The first `levels` of merging each stretch of `2 ** depth` words. One that is all padding is left alone.

    A merge begins with its second half `mirrored`, which is what lets every exchange put the lesser word first.
    """
    length, group = (1 << depth).trusted(), 1 << levels
    stride, half = length >> levels, group // 2
    spans = [group >> level for level in range(1, levels + 1)]
    exchanges = [(low, low + span) for span, low in product(spans, range(group)) if not low & span]
    if mirrored:
        exchanges[:half] = [(low, group - 1 - low) for low in range(half)]
    for start in loop(count, step=length):
        for step in loop(stride):
            steps = [step] * half + [stride - 1 - step if mirrored else step] * half
            _exchange(words, [start + index * stride + steps[index] for index in range(group)], exchanges)


def _in_order(a: Value, b: Value) -> tuple[Value, Value]:
    """AVX-512 finds the other of two words by one logical instruction, for which more units are free."""
    least = minimum(a, b)
    if not listing().form.permutes:
        return least, maximum(a, b)
    return least, (a.view(np.int64) ^ b.view(np.int64) ^ least.view(np.int64)).view(a.dtype)


def _exchange(words: Array, places: Sequence[Value], exchanges: Sequence[tuple[int, int]]) -> None:
    held = [words[place] for place in places]
    for low, high in exchanges:
        held[low], held[high] = _in_order(held[low], held[high])
    for place, word in zip(places, held, strict=True):
        words[place] = word
