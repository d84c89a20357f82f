"""Operations element by element, and those that rearrange an array. Each is a formula for an element of the result."""

import math
from collections.abc import Callable, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from nppls_jax.backend import lanes
from nppls_jax.backend.fusion.arithmetic import ARITHMETIC, PARAMETERS
from nppls_jax.backend.fusion.elementary import FUNCTIONS
from nppls_jax.backend.fusion.program import Equation, Var
from nppls_jax.backend.fusion.tensors import (
    SMALL,
    Buffer,
    Index,
    Tensor,
    computed,
    flat,
    indices,
    plain,
    spread_over,
    zero,
)
from nppls_jax.backend.lanes import Value
from nppls_jax.backend.lanes.values import FLOATS, as_value

Rule = Callable[..., Any]
"""`rule(equation, *operands)` gives the result as a `Tensor`, or a list of them."""

_VIEW = 0.1
"""The cost of working out an index."""
_SERIES = 60
"""That of an elementary function."""
_FEW_PARTS = 4


def elementwise(equation: Equation, *operands: Tensor) -> Tensor:
    (result,), name = equation.results, equation.name
    function, params = ARITHMETIC[name], {key: equation.params[key] for key in PARAMETERS if key in equation.params}
    if name == "div" and operands[1].dtype in FLOATS and equation.operands[1].constant is not None:
        with np.errstate(all="ignore"):  # XLA multiplies by a constant's reciprocal, and rounds accordingly
            reciprocal = 1 / equation.operands[1].constant
        function = lambda x, _: x * reciprocal  # noqa: E731
    operands = tuple(spread_over(x, result.shape) for x in operands)

    def element(index: Index) -> Value:
        return function(*(x.at(_broadcast(index, x.shape)) for x in operands), **params)

    tensor = computed(result, element, operands, _SERIES if name in FUNCTIONS else 1)
    tensor.shifted &= {buffer for x in operands for buffer in (x.shifted if x.shape == result.shape else x.buffers)}
    return tensor


def _broadcast(index: Sequence[Any], shape: Sequence[int]) -> Index:
    return tuple(0 if length == 1 else part for part, length in zip(index, shape, strict=False))


def view(like: Any, x: Tensor, source: Callable[[Index], Sequence[Any]]) -> Tensor:
    """The array whose element at an index is that of `x` at `source(index)`."""
    x = spread_over(x, like.shape)
    return computed(like, lambda index: x.at(tuple(source(index))), [x], _VIEW)


def spliced(index: Index, axis: int, *parts: Any, dropped: int = 1) -> Index:
    """An index with other parts in place of that of one axis, or before it."""
    return (*index[:axis], *parts, *index[axis + dropped :])


def _broadcast_in_dim(equation: Equation, x: Tensor) -> Tensor:
    axes = equation.params["broadcast_dimensions"]
    return view(equation.results[0], x, lambda index: _broadcast([index[axis] for axis in axes], x.shape))


def _reshape(equation: Equation, x: Tensor) -> Tensor:
    """Axes are matched in groups of equal size, so that only one which is split or merged needs a division."""
    if (order := equation.params.get("dimensions")) is not None and equation.name == "reshape":
        x = _transposed(x, order)
    shape = equation.results[0].shape

    def source(index: Index) -> list[Any]:
        found: list[Any] = []
        first = 0
        for stop in range(1, len(shape) + 1):
            ends = [n for n in range(len(found), len(x.shape) + 1) if _agree(x.shape[:n], shape[:stop])]
            if ends:
                place, lengths = flat(index[first:stop], shape[first:stop]), x.shape[len(found) : ends[-1]]
                found += [place // math.prod(lengths[n + 1 :]) for n in range(len(lengths))]
                for n, length in enumerate(lengths, len(found) - len(lengths)):
                    found[n] = found[n] if as_value(found[n]).range[1] < length else found[n] % length
                first = stop
        return found + [0] * (len(x.shape) - len(found))

    return view(equation.results[0], x, source)


def _agree(first: Sequence[int], second: Sequence[int]) -> bool:
    return math.prod(first) == math.prod(second)


def _transposed(x: Tensor, order: Sequence[int]) -> Tensor:
    like = Var(tuple(x.shape[axis] for axis in order), x.dtype, 0)
    return view(like, x, lambda index: [index[list(order).index(axis)] for axis in range(len(order))])


def _reverse(equation: Equation, x: Tensor) -> Tensor:
    axes = equation.params["dimensions"]
    return view(x, x, lambda index: [x.shape[axis] - 1 - i if axis in axes else i for axis, i in enumerate(index)])


def _slice(equation: Equation, x: Tensor) -> Tensor:
    starts, strides = equation.params["start_indices"], equation.params["strides"] or [1] * len(x.shape)
    steps = [(int(start), int(stride)) for start, stride in zip(starts, strides, strict=True)]
    return view(equation.results[0], x, lambda index: [a + b * i for (a, b), i in zip(steps, index, strict=True)])


def _tile(equation: Equation, x: Tensor) -> Tensor:
    return view(equation.results[0], x, lambda index: [i % length for i, length in zip(index, x.shape, strict=True)])


def _split(equation: Equation, x: Tensor) -> list[Tensor]:
    axis = equation.params["axis"]

    def part(like: Var, first: int) -> Tensor:
        return view(like, x, lambda index: spliced(index, axis, index[axis] + first))

    firsts = accumulate((like.shape[axis] for like in equation.results), initial=0)
    return list(map(part, equation.results, firsts))


def _unstack(equation: Equation, x: Tensor) -> list[Tensor]:
    return [row_of(x, row, equation.params["axis"]) for row in range(len(equation.results))]


def row_of(x: Tensor, row: Any, axis: int = 0) -> Tensor:
    like = Var(spliced(x.shape, axis), x.dtype, 0)
    return view(like, x, lambda index: spliced(index, axis, row, dropped=0))


def _stack(equation: Equation, *parts: Tensor) -> Tensor:
    return stacked(equation.results[0], parts, equation.params["axis"])


def stacked(like: Var, parts: Sequence[Tensor], axis: int = 0) -> Tensor:
    each = Var(spliced(like.shape, axis, 1), like.dtype, 0)
    return _joined(like, [view(each, part, lambda index: spliced(index, axis)) for part in parts], axis)


def _joined(like: Var, parts: Sequence[Tensor], axis: int) -> Tensor:
    parts = [part for part in parts if part.size]
    firsts = list(accumulate((part.shape[axis] for part in parts), initial=0))

    def element(index: Index) -> Value:
        place, found = as_value(index[axis]), zero(like.dtype)
        for part, first, stop in zip(parts, firsts, firsts[1:], strict=False):
            if place.range[0] < stop and first <= place.range[1]:
                own = part.at(spliced(index, axis, plain(lanes.clip(place, first, stop - 1) - first)))
                found = lanes.where(place >= first, own, found)
        return found

    if len(parts) <= _FEW_PARTS or like.size <= SMALL:
        return computed(like, element, parts, 1)
    buffer = Buffer(like, any(part.varies for part in parts))
    for part, first in zip(parts, firsts, strict=False):
        for index in indices(part.shape, part.cost):
            buffer.write(spliced(index, axis, index[axis] + first), part.at(index))
    return buffer


def _pad(equation: Equation, x: Tensor, filling: Tensor) -> Tensor:
    def element(index: Index) -> Value:
        inside, source = as_value(x.size > 0), []
        for part, length, (before, _, gap) in zip(index, x.shape, equation.params["padding_config"], strict=True):
            place, step = as_value(part - int(before)), int(gap) + 1
            nearest = lanes.clip(place, 0, max(length - 1, 0) * step) // step
            inside &= nearest * step == place
            source.append(plain(nearest))
        return lanes.where(inside, x.at(tuple(source)), filling.at(()))

    return computed(equation.results[0], element, [x, filling], 1)


def _iota(equation: Equation) -> Tensor:
    (result,), axis = equation.results, equation.params["dimension"]
    return computed(result, lambda index: as_value(index[axis]).astype(result.dtype))


RULES: dict[str, Rule] = {
    **dict.fromkeys(ARITHMETIC, elementwise),
    "broadcast_in_dim": _broadcast_in_dim,
    "reshape": _reshape,
    "squeeze": _reshape,
    "transpose": lambda equation, x: _transposed(x, equation.params["permutation"]),
    "rev": _reverse,
    "slice": _slice,
    "tile": _tile,
    "split": _split,
    "unstack": _unstack,
    "stack": _stack,
    "concatenate": lambda equation, *parts: _joined(equation.results[0], parts, equation.params["dimension"]),
    "pad": _pad,
    "iota": _iota,
    "empty": lambda equation: computed(equation.results[0], lambda _: zero(equation.results[0].dtype)),
}
