"""A GPU's block of threads, and its shared memory on the chip.

In a form with `blocks`, a kernel is written for one thread of a block, and the block has several rows to do. Its warps
may each work on one row together, and then the first warp may give each row a thread. Or each row has a `team`.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from nppls_jax.backend.lanes import warps
from nppls_jax.backend.lanes.control import loop, when
from nppls_jax.backend.lanes.listing import ROWS, WARP, listing
from nppls_jax.backend.lanes.memory import Array, in_global_memory, offset, on_chip, scratch
from nppls_jax.backend.lanes.values import Value, as_value, minimum, pair_type

MOST_WRITTEN_OUT = 512
_MOST_TABLE_BYTES = 16 * 1024


def rows() -> Value:
    """How many the block has."""
    return listing().rows_of_block


def barrier() -> None:
    """All threads of the block wait for each other, and then see what the others have stored."""
    listing().do("call void @llvm.nvvm.barrier0()")


def shared_out(count: int) -> Iterator[Value]:
    """A loop over a thread's share of `range(count)`. Neighbours take neighbours, so their reads are coalesced."""
    places = loop(warps.thread(), count, listing().threads_of_block)
    yield from (replace(place, from_data=True).within(0, count - 1) for place in places)


def in_turns(count: int) -> Iterator[tuple[Value, Value]]:
    """The same for the lanes of a warp. Each gets a place, and whether that is its own or a repeat of the last.

    A short loop is written out, so that what is read in one serves the next.
    """
    for first in range(0, count, WARP) if count <= MOST_WRITTEN_OUT else loop(0, count, WARP):
        yield minimum(warps.lane() + first, count - 1).within(0, count - 1), warps.lane() + first < count


def for_the_block(*shape: int, dtype: Any = np.int32) -> Array:
    """Memory on the chip that all its threads share."""
    return Array([on_chip("kept", math.prod(shape) * np.dtype(dtype).itemsize)], shape, np.dtype(dtype).type)


def for_all_threads(count: int, dtype: Any) -> Array:
    """Global memory that they share, where the whole block is one row's team."""
    dtype = np.uint8 if dtype == np.bool_ else pair_type() if dtype == "pair" else np.dtype(dtype).type
    with listing().at_entry():
        return Array([_of_the_team(-(-count * np.dtype(dtype).itemsize // 4))], (count,), dtype)


def _of_the_team(words: int) -> str:
    team = listing().form.team
    each, first = 2 * -(-words // (2 * team)), Value("%thread", np.int32) & -team
    return offset(in_global_memory(each), first.astype(np.int64) * each, np.int32)


def copied_to_chip(tables: Any) -> Any:
    """A pytree of shared arrays, with as many on the chip as fit, the smallest first. A `barrier` must follow.

    Rows look them up at different places, for which global memory would fetch a sector each.
    """
    (arrays, structure), room = jax.tree.flatten(tables), _MOST_TABLE_BYTES
    for number, array in sorted(enumerate(arrays), key=lambda pair: math.prod(pair[1].shape)):
        if (count := math.prod(array.shape)) and (room := room - count * np.dtype(array.dtype).itemsize) >= 0:
            arrays[number] = for_the_block(*array.shape, dtype=array.dtype)
            for place in shared_out(count):
                arrays[number].flattened()[place] = array.flattened()[place]
    return jax.tree.unflatten(structure, arrays)


class ForEachRow:
    """Memory on the chip, with an array for each of the block's rows.

    They lie an odd number of words apart. So threads that read one element of each row all use different banks.
    """

    def __init__(self, count: int, dtype: Any) -> None:
        self._shape, self._dtype = (count,), np.dtype(dtype).type
        self._words = math.ceil(count * np.dtype(dtype).itemsize / 4) | (np.dtype(dtype).itemsize <= 4)
        self._start = on_chip("kept", 4 * self._words * ROWS)

    def __getitem__(self, row: Value) -> Array:
        return Array([offset(self._start, row * self._words, np.int32)], self._shape, self._dtype)


class ForTheTeam:
    """Words that a team shares. The first, so many, are on the chip, and any others in global memory."""

    def __init__(self, count: int, on_the_chip: int) -> None:
        self._near, team = min(count, on_the_chip), warps.width()
        with listing().at_entry():
            start = on_chip("phase", WARP // team * self._near * 4)
            self._starts = [offset(start, warps.number() % (WARP // team) * self._near, np.int32)]
            if count > on_the_chip:
                self._starts.append(_of_the_team(count))

    def stretch(self, first: Value, count: int) -> Array:
        """So many words, from a `first` that the caller has bounded. They must not straddle the two memories."""
        start = self._starts[0]
        if len(self._starts) > 1:
            start = listing().pure(f"select {first < self._near}, ptr {start}, ptr {self._starts[1]}")
        return Array([offset(start, first.astype(np.uint32), np.int32)], (count,), np.int32)


def for_the_team(count: int) -> Array:
    """Words that a team shares, on the chip if they are few. Otherwise each lane has a copy."""
    return ForTheTeam(count, count).stretch(as_value(0), count) if 0 < count <= MOST_WRITTEN_OUT else scratch(count)


@contextmanager
def phase(name: str) -> Iterator[None]:
    """Scratch memory is a warp's in `"warps"`, a row's in `"threads"`, and a thread's in `"teams"` and `"block"`.

    A phase reuses the last one's memory.
    """
    code = listing()
    code.phase, code.chip["phase"] = name, 0
    yield
    code.phase = ""


def in_teams(kernel: Callable[..., None], shared: Any, *own: Any) -> None:
    """`kernel(shared, *row, result)` for each of the block's rows, with a thread for each of its alternatives."""
    barrier()
    with phase("teams"), when(warps.number() < rows()):
        kernel(shared, *jax.tree.map(lambda array: array.later_row(warps.number()), own))
