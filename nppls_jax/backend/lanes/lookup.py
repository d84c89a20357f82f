"""Looking up a table that all lanes share, at an index that differs among them, without a load for each lane."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from nppls_jax.backend.lanes.listing import listing
from nppls_jax.backend.lanes.memory import Array, offset
from nppls_jax.backend.lanes.ranges import fits
from nppls_jax.backend.lanes.values import Value, as_value, in_every_lane, minimum, size, where

_MOST_PERMUTED = {0: 0, 8: 32, 32: 256}
"""Words, by `Form.permutes`. Beyond that, selecting among them all takes longer than a load for each lane."""
_SHORT_ROW = 32
_TRANSPOSED = 8


def looked_up(table: Array, shape: Sequence[int], index: Sequence[Any], contents: Hashable) -> Value:
    """The element at an index, of a flat table that has this shape. The form must have `fixed_shapes`.

    `contents` is the same for as long as the table's are.
    """
    terms = [as_value(part * math.prod(shape[axis + 1 :])) for axis, part in enumerate(index)]
    own, common = (as_value(sum(term for term in terms if term.varies == varies)) for varies in (True, False))
    if not fits((own + common).range, (0, len(table) - 1)) or own.range[0] < 0 or np.dtype(table.dtype).itemsize != 4:
        return table[own + common]
    if (stop := own.range[1] + 1) <= _MOST_PERMUTED[listing().form.permutes]:
        return _among(table.address(common), table.dtype, own, stop, as_value(stop))
    if not isinstance(index[-1], int):
        return table.flattened(common)[own]

    # Where one element of a row is read, its neighbours often are too. What is not wanted, LLVM drops.
    within = index[-1] % _TRANSPOSED
    first, count = common - within, min(_TRANSPOSED, shape[-1] - index[-1] + within)
    key = table, contents, own.name, first.name, count
    return listing().recall(key, lambda: table.flattened(first).consecutive(own, count))[within]


def in_row(table: Array, row: tuple[Any, ...], index: Value) -> Value:
    """`table[*row, index]` for a shared argument. It is quick if all lanes want the same short row."""
    length = table.shape[-1]
    if not listing().form.permutes or length > _SHORT_ROW or any(as_value(part).varies for part in row):
        return table[(*row, index)]
    place = minimum(index.astype(np.uint32), (size(length) - 1).astype(np.uint32))
    return _among(table.address((*row, 0)), table.dtype, place.astype(np.int32), length, size(length))


def _among(start: str, dtype: type, place: Value, most: int, stop: Value) -> Value:
    """The word at each lane's place from an address on. All places are below `stop`, which is at `most` so much."""
    step = listing().form.permutes

    def among(first: int, count: int) -> Value:
        if count <= step:
            return _permuted(offset(start, as_value(first), dtype), stop - first, in_every_lane(place)).view(dtype)
        half = count // 2
        lower = among(first, half)
        return lower if first + half >= most else where(place & half != 0, among(first + half, half), lower)

    return among(0, 1 << (most - 1).bit_length())


def _permuted(start: str, stop: Value, place: Value) -> Value:
    """For each lane, one of as many words as an instruction `permutes`. None is read from `stop` on."""
    code, like = listing(), Value("", np.int32, varies=True, from_data=True)

    def words(first: int, count: int) -> str:
        vector, at = f"<{count} x i32>", offset(start, as_value(first), np.int32)
        mask = code.pure(f"call <{count} x i1> @llvm.get.active.lane.mask(i32 {first}, {stop})")
        load = f"@llvm.masked.load(ptr {at}, i32 4, <{count} x i1> {mask}, {vector} poison)"
        return f"{vector} {code.emit(f'call {vector} {load}')}"

    def shuffled(first: str, second: str, picks: range) -> str:
        return code.pure(
            f"shufflevector {first}, {second}, <{len(picks)} x i32> <{', '.join(f'i32 {n}' for n in picks)}>"
        )

    if code.form.permutes == 32:
        call = f"@llvm.x86.avx512.vpermi2var.d.512({words(0, 16)}, {place}, {words(16, 16)})"
        return replace(like, name=code.pure(f"call {like.type} {call}"))
    table = words(0, 8)
    eights = (shuffled(str(place), str(place), range(first, first + 8)) for first in range(0, code.form.lanes, 8))
    found = [f"<8 x i32> {code.pure(f'call <8 x i32> @llvm.x86.avx2.permd({table}, <8 x i32> {x})')}" for x in eights]
    return replace(like, name=shuffled(found[0], found[-1], range(code.form.lanes)))
