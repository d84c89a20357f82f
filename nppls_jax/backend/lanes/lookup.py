"""Looking up a table that all lanes share, at an index that differs among them, without a load for each lane."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from nppls_jax.backend.lanes.listing import listing
from nppls_jax.backend.lanes.memory import Array, permuted
from nppls_jax.backend.lanes.ranges import fits
from nppls_jax.backend.lanes.values import Value, as_value, where

_MOST_PERMUTED = 256
"""Words. Beyond that, selecting among them all takes longer than a gather."""
_TRANSPOSED = 8


def looked_up(table: Array, shape: Sequence[int], index: Sequence[Any], contents: Hashable) -> Value:
    """The element at an index, of a flat table that has this shape. The form must have `fixed_shapes`.

    `contents` is the same for as long as the table's are.
    """
    terms = [as_value(part * math.prod(shape[axis + 1 :])) for axis, part in enumerate(index)]
    own, common = (as_value(sum(term for term in terms if term.varies == varies)) for varies in (True, False))
    if not fits((own + common).range, (0, len(table) - 1)) or own.range[0] < 0 or np.dtype(table.dtype).itemsize != 4:
        return table[own + common]
    if listing().form.permutes and own.range[1] < _MOST_PERMUTED:
        return _among(table, common, own, 0, max(32, 1 << own.range[1].bit_length()))
    if not isinstance(index[-1], int):
        return table.flattened(common)[own]

    # Where one element of a row is read, its neighbours often are too. What is not wanted, LLVM drops.
    within = index[-1] % _TRANSPOSED
    first, count = common - within, min(_TRANSPOSED, shape[-1] - index[-1] + within)
    key = table, contents, own.name, first.name, count
    return listing().recall(key, lambda: table.flattened(first).consecutive(own, count))[within]


def _among(table: Array, start: Value, place: Value, first: int, count: int) -> Value:
    """`table[start + place]` for the lanes whose place is one of so many from `first` on."""
    stop, half = place.range[1] + 1, count // 2
    if count == 32:
        return permuted(table.stretch(start, first, stop), table.stretch(start, first + 16, stop), place)
    lower = _among(table, start, place, first, half)
    return (
        lower
        if first + half >= stop
        else where(place & half != 0, _among(table, start, place, first + half, half), lower)
    )
