"""A kernel's arrays: its arguments and results, and its scratch memory.

An index that comes from data is clamped to its axis, so no input can lead a kernel out of bounds. Only
`Value.trusted` turns that off.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from nppls_jax.backend.lanes import warps
from nppls_jax.backend.lanes.control import loop, when
from nppls_jax.backend.lanes.listing import CHIP_BYTES, WARP, WARPS, NoRoom, listing
from nppls_jax.backend.lanes.values import LLVM_TYPES, Value, as_value, in_every_lane, maximum, minimum, pair_type, size

_LINE = 16
"""The words in a cache line. Scratch arrays begin on one, so that no vector straddles two."""
_MOST_STACK_WORDS = 2**16
_MOST_BYTES_OF_A_LANE = 256
"""Of an array on the chip, in a team. With larger ones there, too few warps would fit."""


class Array:
    """Memory in C order. `shape` is plain numbers, for which `size` spares a new compilation.

    Lane `l` finds its element `i` at `starts[l] + i * stride`. With one start, all lanes share the array.
    """

    def __init__(self, starts: Sequence[str], shape: tuple[int, ...], dtype: type, stride: Any = 1) -> None:
        self.shape, self.dtype = shape, dtype
        self._starts, self._stride = starts, stride
        self._lengths = [size(length) for length in shape]

    def __len__(self) -> int:
        return self.shape[0]

    @property
    def varies(self) -> bool:
        """Whether each lane has its own."""
        return len(self._starts) > 1

    def flattened(self, skipped: Any = 0) -> "Array":
        """Its elements along one axis. If so many are `skipped`, no index may reach as near the end."""
        starts = [offset(start, as_value(skipped) * self._stride, self.dtype) for start in self._starts]
        return Array(starts, (math.prod(self.shape),), self.dtype, self._stride)

    def later_row(self, row: Value) -> "Array":
        """Of an argument or a result, that of the row which is so many further on."""
        skipped = row.astype(np.int64) * math.prod(self.shape)
        return Array([offset(start, skipped, self.dtype) for start in self._starts], self.shape, self.dtype)

    def __getitem__(self, index: Any) -> Any:
        return _gathered([self._load(address) for address in self._addresses(self._flat(index))])

    def of_lane(self, lane: Value) -> "Array":
        """One lane's part of scratch memory, for all to see."""
        lane = minimum(lane.astype(np.uint32), len(self._starts) - 1)
        return Array([offset(self._starts[0], lane, self.dtype)], self.shape, self.dtype, self._stride)

    def address(self, index: Any) -> str:
        (only,) = self._addresses(self._flat(index))
        return only

    def __setitem__(self, index: Any, value: Any) -> None:
        self.update(index, value, None)

    def update(self, index: Any, value: Any, combine: Callable[[Value, Value], Value] | None) -> None:
        """`self[index] = combine(self[index], value)`, lane by lane, which spares gathering the old values."""
        addresses = self._addresses(self._flat(index))
        for address, new in zip(addresses, _lanes_of(as_value(value, self.dtype), len(addresses)), strict=True):
            stored = combine(self._load(address), new) if combine else new
            listing().do(f"store {stored}, ptr {address}, align {np.dtype(self.dtype).itemsize}")

    def consecutive(self, index: Any, count: int) -> list[Any]:
        """`count` elements along the last axis, from `index` on.

        Each lane loads up to eight words at once, and they are transposed in registers: several times as quick as
        gathering each.
        """
        *leading, first = _as_tuple(index)
        if (
            count == 1
            or listing().form.lanes == 1
            or np.dtype(self.dtype).itemsize != 4
            or not isinstance(self._stride, int)
        ):
            return [self[(*leading, first + step)] for step in range(count)]
        addresses = self._addresses(self._flat(index, count))
        addresses *= listing().form.lanes // len(addresses)
        groups = (_transposed(addresses, skip, min(count - skip, 8), self.dtype) for skip in range(0, count, 8))
        return [value for group in groups for value in group]

    def prefetch(self, first: Value, count: int) -> None:
        """Ask for so many elements for each lane, in memory's own order. They may lie beyond the array."""
        lanes, in_a_line = len(self._starts), 4 * _LINE // np.dtype(self.dtype).itemsize
        for skipped in range(0, count * lanes, in_a_line):
            address = offset(self._starts[0], first * lanes + skipped, self.dtype)
            listing().do(f"call void @llvm.prefetch.p0(ptr {address}, i32 0, i32 2, i32 1)")

    def copy_row(self, index: Any, source: "Array", source_index: Any) -> None:
        """`self[index] = source[source_index]` for arguments and results whose last axes are equally long."""
        assert self.shape[-1] == source.shape[-1]
        length = size(self.shape[-1]).astype(np.int64) * np.dtype(self.dtype).itemsize
        pairs = ((self, index), (source, source_index))
        to, origin = (array.address((*_as_tuple(at), 0)) for array, at in pairs)
        listing().do(f"call void @llvm.memcpy.p0.p0.i64(ptr {to}, ptr {origin}, {length}, i1 false)")

    def _load(self, address: str) -> Value:
        load = f"load {LLVM_TYPES[self.dtype]}, ptr {address}, align {np.dtype(self.dtype).itemsize}"
        return Value(listing().emit(load), self.dtype, from_data=True)

    def _flat(self, index: Any, count: int = 1) -> Value:
        """Where the first of `count` consecutive elements lies."""
        flat, indices = as_value(0), _as_tuple(index)
        for axis, (given, length) in enumerate(zip(indices, self._lengths, strict=True), 1):
            place = as_value(given, np.int32).astype(np.uint32)
            last = (length - (count if axis == len(indices) else 1)).astype(np.uint32)
            if place.from_data:
                place = minimum(place, last)  # as an unsigned number, a negative one is beyond the last too
            if listing().form.checked:
                place = _checked(place, last)
            flat = flat * length + place.astype(np.int32)
        return flat

    def _addresses(self, flat: Value) -> list[str]:
        """One for each lane, or one for all."""
        count = listing().form.lanes if flat.varies else len(self._starts)
        starts = list(self._starts) * (count // len(self._starts))
        places = _lanes_of((flat * self._stride).astype(np.uint32 if flat.from_data else np.int32), count)
        return [offset(start, place, self.dtype) for start, place in zip(starts, places, strict=True)]


class _SideBySide(Array):
    """Scratch memory in which the lanes of an element are neighbours, so that they load as one vector."""

    def __getitem__(self, index: Any) -> Any:
        if _varies(index):
            return super().__getitem__(index)
        vector = Value("", self.dtype, varies=True, from_data=True)
        return replace(vector, name=listing().emit(f"load {vector.type}, ptr {self._first(index)}, align 4"))

    def __setitem__(self, index: Any, value: Any) -> None:
        if _varies(index):
            super().__setitem__(index, value)
        else:
            listing().do(f"store {in_every_lane(as_value(value, self.dtype))}, ptr {self._first(index)}, align 4")

    def _first(self, index: Any) -> str:
        return offset(self._starts[0], self._flat(index) * self._stride, self.dtype)


def scratch(*shape: int, dtype: Any = np.int32, varies: bool = True, on_stack: bool = False) -> Array:
    """Working memory, with any contents at first. `dtype` has four bytes or more, or is `"pair"`.

    Each lane has its own, if it `varies`. What is `on_stack` must be small. LLVM keeps that in registers, unless it is
    indexed by something other than constants.
    """
    code, dtype = listing(), pair_type() if dtype == "pair" else dtype
    lanes = code.form.lanes if varies else 1
    with code.at_entry():
        if on_stack and code.stack_words < _MOST_STACK_WORDS:
            code.stack_words += math.prod(shape) * lanes
            start, pitch = code.emit(f"alloca [{math.prod(shape)} x {Value('', dtype, lanes > 1).type}]"), lanes
        else:
            start, pitch = _reserve(math.prod(shape), dtype, lanes)
        starts = [offset(start, as_value(lane), dtype) for lane in range(lanes)]
    return (_SideBySide if lanes > 1 else Array)(starts, shape, dtype, pitch)


def common(*shape: int) -> Array:
    """Working memory of int32 for `one_row`, which the lanes that keep step share."""
    assert listing().form.one_row
    start, pitch = _reserve(math.prod(shape), np.int32, 1)
    return Array([start], shape, np.int32, pitch)


def _reserve(count: int, dtype: type, together: int) -> tuple[str, Any]:
    """The start and the pitch of `count` groups of a thread's own elements."""
    code, length = listing(), count * np.dtype(dtype).itemsize
    if code.phase == "warps":
        return offset(on_chip("phase", WARPS * length), warps.number() * count, dtype), 1
    if code.phase == "threads" or (code.phase == "teams" and length <= _MOST_BYTES_OF_A_LANE):
        with suppress(NoRoom):
            return offset(on_chip("phase", WARP * length), warps.thread() & WARP - 1, dtype), WARP
    start = in_global_memory(length * together // 4)
    if not code.form.interleaved:
        return start, together
    return offset(start, Value("%thread", np.int32) * together, dtype), Value("%threads", np.int32) * together


def in_global_memory(words: int) -> str:
    """The start of so many words for each thread: its own on a CPU, and on a GPU those of all."""
    code = listing()
    start = size(code.scratch_words).astype(np.int64)
    code.scratch_words += words + -words % (2 if code.form.team else _LINE)
    threads = Value("%threads", np.int32).astype(np.int64) if code.form.interleaved else 1
    return offset("%scratch", start * threads, np.int32)


def on_chip(part: str, length: int) -> str:
    """The start of so many bytes of a block's shared memory, which are either `kept` or last for this `phase`.

    With teams, each warp has such a phase's memory of its own.
    """
    chip = (code := listing()).chip
    after = chip + Counter({part: length + -length % 8})
    if after["kept"] + max(after["phase"], chip["most"]) > CHIP_BYTES:
        raise NoRoom
    start = f"getelementptr (i8, ptr addrspacecast (ptr addrspace(3) @{part} to ptr), i64 {chip[part]})"
    chip[part], chip["most"] = after[part], max(after["phase"], chip["most"])
    if code.form.team and part == "phase":
        return offset(start, (warps.thread() // WARP * Value("%warp.bytes", np.int32)).astype(np.uint32), np.uint8)
    return start


def in_fours(row: Array) -> Iterator[tuple[Value, Value]]:
    """A loop over the indices and the elements of a flat argument.

    It reads four at a time, and visits some of the last twice where four does not divide their number. Meanwhile it
    asks a CPU's cache for the rows that the lanes will have next, which lie after these.
    """
    step, count = 4 if len(row) >= 4 else 1, size(len(row))
    for first in loop(len(row), step=step):
        if row.varies:
            row.prefetch(count + first, step)
        first = minimum(first, count - step)
        yield from zip((first + index for index in range(step)), row.consecutive(first, step), strict=True)


def offset(address: str, elements: Value, dtype: type) -> str:
    return listing().pure(f"getelementptr {LLVM_TYPES[dtype]}, ptr {address}, {elements.astype(np.int64)}")


def _as_tuple(index: Any) -> tuple[Any, ...]:
    return index if isinstance(index, tuple) else (index,)


def _varies(index: Any) -> bool:
    return any(as_value(part).varies for part in _as_tuple(index))


def _lanes_of(value: Value, count: int) -> list[Value]:
    """A value as `count` scalars."""
    if not value.varies:
        return [value] * count
    code = listing()
    if value.dtype not in (np.int32, np.uint32) or code.form.interleaved:
        names = [code.pure(f"extractelement {value}, i32 {lane}") for lane in range(code.form.lanes)]
        return [replace(value, name=name, varies=False) for name in names]

    # A CPU takes two lanes out of a vector as quickly as one. The empty `asm` keeps LLVM from undoing that.
    vector, scalars = f"<{code.form.lanes // 2} x i64>", []
    pairs = code.pure(f"bitcast {value} to {vector}")
    for number in range(code.form.lanes // 2):
        both = code.pure(f"extractelement {vector} {pairs}, i32 {number}")
        both = code.pure(f'call i64 asm "", "=r,0"(i64 {both}) memory(none) nounwind willreturn')
        for half in (both, code.pure(f"lshr i64 {both}, 32")):
            scalars.append(replace(value, name=code.pure(f"trunc i64 {half} to i32"), varies=False))
    return scalars


def _gathered(scalars: Sequence[Value]) -> Value:
    if len(scalars) == 1:
        return scalars[0]
    vector = replace(scalars[0], name="poison", varies=True)
    for lane, scalar in enumerate(scalars):
        vector = replace(vector, name=listing().emit(f"insertelement {vector}, {scalar}, i32 {lane}"))
    return vector


def _transposed(addresses: Sequence[str], skip: int, count: int, dtype: type) -> list[Value]:
    """A vector for each of up to eight words, those that follow the first `skip` at each lane's address."""
    code, lanes, element, width = listing(), len(addresses), LLVM_TYPES[dtype], 4 if count <= 4 else 8

    def load(address: str) -> str:
        vector, at = f"<{width} x {element}>", offset(address, as_value(skip), dtype)
        wanted = ", ".join(f"i1 {int(word < count)}" for word in range(width))
        return code.emit(
            f"call {vector} @llvm.masked.load(ptr {at}, i32 4, <{width} x i1> <{wanted}>, {vector} poison)"
        )

    def shuffle(first: str, second: str, length: int, picks: Sequence[int]) -> str:
        vector, mask = f"<{length} x {element}>", ", ".join(f"i32 {pick}" for pick in picks)
        return code.pure(f"shufflevector {vector} {first}, {vector} {second}, <{len(picks)} x i32> <{mask}>")

    def joined(parts: Sequence[str], picks: Sequence[int] = ()) -> str:
        half = len(parts) // 2
        if not half:
            return parts[0]
        return shuffle(joined(parts[:half]), joined(parts[half:]), width * half, picks or range(2 * width * half))

    def mixed(first: str, second: str, picks: Sequence[int]) -> str:
        """Within each group of four, as one instruction does it. Picks from 4 on are from `second`."""
        groups = range(0, lanes, 4)
        return shuffle(
            first, second, lanes, [group + pick % 4 + pick // 4 * lanes for group in groups for pick in picks]
        )

    loads, names = list(map(load, addresses)), []
    for first in range(0, width, 4):
        fours = [part * width + first + word for part in range(lanes // 4) for word in range(4)]
        a, b, c, d = (joined(loads[lane::4], fours) for lane in range(4))
        halves = [(mixed(a, b, picks), mixed(c, d, picks)) for picks in ((0, 4, 1, 5), (2, 6, 3, 7))]
        names += [mixed(*half, picks) for half in halves for picks in ((0, 1, 4, 5), (2, 3, 6, 7))]
    return [Value(name, dtype, varies=True, from_data=True) for name in names[:count]]


def _checked(place: Value, last: Value) -> Value:
    """Count a place that is out of bounds, and give a harmless one for it."""
    worst = as_value(np.uint32(0))
    for lane in _lanes_of(place, 1):
        worst = maximum(worst, lane)
    with when((worst > last) | (last.astype(np.int32) < 0)):
        listing().emit("atomicrmw add ptr @faults, i32 1 monotonic")
    return minimum(place, last)
