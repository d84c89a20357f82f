"""Sorting in lanes, by Batcher's bitonic network: its steps do not depend on the data, so lanes keep step."""

from collections.abc import Callable, Iterator, Sequence
from itertools import product
from typing import Any

import numpy as np

from nppls_jax.backend.lanes import blocks, warps
from nppls_jax.backend.lanes.control import Variable, loop, repeat_while, when
from nppls_jax.backend.lanes.listing import WARP, listing
from nppls_jax.backend.lanes.memory import Array, scratch
from nppls_jax.backend.lanes.values import PAYLOAD_BITS, Value, as_value, maximum, minimum, pair, size, where

_LEVELS = 3
"""Of the network, in one pass over memory: eight words are what a CPU's registers hold."""
_EIGHT = [(0, 2), (1, 3), (4, 6), (5, 7), (0, 4), (1, 5), (2, 6), (3, 7), (0, 1), (2, 3), (4, 5), (6, 7)]
_EIGHT += [(2, 4), (3, 5), (1, 4), (3, 6), (1, 2), (3, 4), (5, 6)]
"""The fewest exchanges that sort eight values (Knuth, The Art of Computer Programming, 5.3.4)."""


def room_to_sort(count: int, memory: Callable[..., Array] = scratch) -> Array:
    """Memory for `count` pairs, with the room that `sort` needs."""
    return memory(max(1 << (count - 1).bit_length(), 8), dtype="pair")


def sort(words: Array, count: int) -> None:
    """Sort the first `count` pairs of a `room_to_sort`. Runs of eight are sorted, and then merged two by two."""

    def groups(length: Any, stride: Any) -> Iterator[tuple[Value, Any]]:
        """A stretch that is all padding is left alone."""
        for start in loop(count, step=length):
            yield from ((start, step) for step in ([0] if isinstance(stride, int) else loop(stride)))

    for index in loop(size(count), len(words)):
        words[index] = _last()
    _network(words, groups)


def sort_by_a_block(words: Array, count: int) -> None:
    """The same in memory that a GPU's threads share. They share out the groups of each pass."""

    def groups(length: Any, stride: Any) -> Iterator[tuple[Value, Any]]:
        blocks.barrier()
        for group in loop(warps.thread(), as_value(len(words)) // length * stride, listing().threads_of_block):
            step = group & stride - 1
            with when((start := (group - step) * (length // stride)) < count):
                yield start, step

    for index in loop(warps.thread() + count, len(words), listing().threads_of_block):
        words[index] = _last()
    _network(words, groups)
    blocks.barrier()


def _network(words: Array, groups: Callable[[Any, Any], Iterator[tuple[Value, Any]]]) -> None:
    """`groups(length, stride)` is a loop over the start of each stretch of that length, and each step below stride."""

    def merge(depth: Value, levels: int, mirrored: bool) -> None:
        """The first `levels` of merging each stretch of `2 ** depth` words.

        A merge begins with its second half `mirrored`, which is what lets every exchange put the lesser word first.
        """
        length, group = (1 << depth).trusted(), 1 << levels
        stride, half = length >> levels, group // 2
        for start, step in groups(length, stride):
            steps = [step] * half + [stride - 1 - step if mirrored else step] * half
            places = [start + index * stride + steps[index] for index in range(group)]
            _exchange(words, places, _merging(levels, mirrored))

    for start, _ in groups(8, 1):
        _exchange(words, [start + index for index in range(8)], _EIGHT)
    depth = Variable(_LEVELS + 1, varies=False)  # the runs that a merge makes have 2 ** depth words
    for _ in repeat_while(lambda: 1 << depth.value <= size(len(words))):
        first_levels = (depth.value - 1) % _LEVELS + 1
        for levels in range(1, _LEVELS + 1):
            with when(first_levels == levels):
                merge(depth.value, levels, mirrored=True)
        for done in loop(first_levels, depth.value, _LEVELS):
            merge(depth.value - done, _LEVELS, mirrored=False)
        depth.value += 1


def _merging(levels: int, mirrored: bool) -> list[tuple[int, int]]:
    """The exchanges among `2 ** levels` words, level by level."""
    group = 1 << levels
    spans = [group >> level for level in range(1, levels + 1)]
    exchanges = [(low, low + span) for span, low in product(spans, range(group)) if not low & span]
    if mirrored:
        exchanges[: group // 2] = [(low, group - 1 - low) for low in range(group // 2)]
    return exchanges


def _in_order(a: Value, b: Value) -> tuple[Value, Value]:
    """AVX-512 finds the other of two words by one logical instruction, for which more units are free."""
    least = minimum(a, b)
    if listing().form.permutes != 32:
        return least, maximum(a, b)
    return least, (a.view(np.int64) ^ b.view(np.int64) ^ least.view(np.int64)).view(a.dtype)


def _exchange(
    words: Array, places: Sequence[Value], exchanges: Sequence[tuple[int, int]], held: list[Value] | None = None
) -> None:
    held = held or [words[place] for place in places]
    for low, high in exchanges:
        held[low], held[high] = _in_order(held[low], held[high])
    for place, word in zip(places, held, strict=True):
        words[place] = word


def sort_by_a_warp(word: Callable[[Value], Value], count: int) -> Callable[[Value], Value]:
    """Sort `word(place)` for so many places, by the same network. It gives the way to read the result.

    In each pass every lane takes eight words from the warp's memory. A spare word after each eight keeps the lanes on
    different banks. All sorts of one length use the same memory.
    """
    length = max(1 << (count - 1).bit_length(), 8 * WARP)
    words = listing().recall((sort_by_a_warp, length), lambda: scratch(length + length // 8, dtype="pair"))

    def spaced(place: Any) -> Any:
        return place + (place >> 3)

    given = [where(is_own, word(place), _last()) for place, is_own in blocks.in_turns(count)]
    given += [_last()] * (length // WARP - len(given))
    warps.barrier()
    for turn in range(0, len(given), 8):
        first = spaced(WARP * turn + 8 * warps.lane())
        _exchange(words, [first + index for index in range(8)], _EIGHT, given[turn : turn + 8])
    for depth in range(_LEVELS + 1, length.bit_length()):
        first_levels = (depth - 1) % _LEVELS + 1
        for left, levels in [(depth, first_levels), *((d, _LEVELS) for d in range(depth - first_levels, 0, -_LEVELS))]:
            warps.barrier()
            stride, exchanges = 1 << left - _LEVELS, _merging(_LEVELS, mirrored=left == depth)[: 4 * levels]
            for group, _ in blocks.in_turns(length // 8):
                start, step = group >> left - _LEVELS << left, group & stride - 1
                halves = spaced(start + step), spaced(start + (stride - 1 - step if left == depth else step))
                _exchange(words, [halves[index // 4] + spaced(index * stride) for index in range(8)], exchanges)
    warps.barrier()
    return lambda place: words[spaced(place)]


def _last() -> Value:
    return pair(2**31 - 1, 2**PAYLOAD_BITS - 1)
