"""Operations along whole axes: sums and extremes, running totals, products of matrices, and sorting."""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial, reduce
from typing import Any

import numpy as np

from nppls_jax.backend import lanes
from nppls_jax.backend.fusion import arithmetic
from nppls_jax.backend.fusion.program import Equation, Var
from nppls_jax.backend.fusion.shapes import Rule, spliced
from nppls_jax.backend.fusion.tensors import (
    SMALL,
    Buffer,
    Index,
    Tensor,
    computed,
    counted,
    held,
    indices,
    range_of,
    reusable,
    stored_by_a_block,
    stored_by_a_warp,
    zero,
)
from nppls_jax.backend.lanes import Value, Variable, blocks, warps, where
from nppls_jax.backend.lanes.listing import WARP, listing
from nppls_jax.backend.lanes.ranges import Range, fits, union, whole_range
from nppls_jax.backend.lanes.sorting import room_to_sort, sort, sort_by_a_block, sort_by_a_warp
from nppls_jax.backend.lanes.values import FLOATS, as_value

COMBINE: dict[str, Callable[[Value, Value], Value]] = {
    "sum": arithmetic.add,
    "prod": operator.mul,
    "max": arithmetic.maximum,
    "min": arithmetic.minimum,
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
}
_LONG_SUM = 128
"""More float32 terms are added in float64, or their rounding errors would outgrow those of XLA's pairwise sums."""


def neutral(kind: str, dtype: type, terms: int) -> Value:
    """What a reduction gives for no elements, in the type that it works in."""
    least, most = (-math.inf, math.inf) if dtype in FLOATS else whole_range(dtype)
    wide = np.float64 if kind == "sum" and dtype is np.float32 and terms > _LONG_SUM else dtype
    return as_value({"prod": 1, "max": least, "min": most, "and": -1}.get(kind, 0), wide)


def _folded(
    shape: Sequence[int],
    first: Sequence[Value],
    step: Callable[..., Sequence[Value]],
    sources: Sequence[Tensor],
    outer: Index,
) -> Sequence[Value]:
    """`values = step(index, *values)` for each index of a shape. It reads the `sources` at the `outer` index."""
    cost = 1 + sum(x.cost for x in sources)
    if math.prod(shape) <= SMALL and cost <= SMALL:
        for index in np.ndindex(*shape):
            first = step(index, *first)
        return first
    varies = any(x.varies for x in sources) or any(as_value(part).varies for part in outer)
    variables = [Variable(value, varies) for value in first]
    for index in indices(shape, cost):
        for variable, value in zip(variables, step(index, *(each.value for each in variables)), strict=True):
            variable.value = value
    return [variable.value for variable in variables]


def merged(outer: Sequence[Any], inner: Sequence[Any], axes: Sequence[int]) -> Index:
    """An index that has the parts of `inner` on these axes, and those of `outer` on the others."""
    others, placed = iter(outer), dict(zip(axes, inner, strict=True))
    return tuple(placed[axis] if axis in placed else next(others) for axis in range(len(outer) + len(inner)))


def _total(kind: str, result: Var, shape: Sequence[int], term: Callable[..., Value], sources: list[Tensor]) -> Tensor:
    """Each element combines `term(its index, index)` for all indices of a shape."""
    first = neutral(kind, np.dtype(result.dtype).type, terms := math.prod(shape))

    def element(outer: Index) -> Value:
        def step(inner: Index, total: Value) -> list[Value]:
            return [COMBINE[kind](total, term(outer, inner).astype(first.dtype))]

        return _folded(shape, [first], step, sources, outer)[0].astype(result.dtype)

    return computed(result, element, sources, min(terms, SMALL) * (1 + sum(x.cost for x in sources)))


def _reduce(kind: str, equation: Equation, x: Tensor) -> Tensor:
    axes = sorted(equation.params["axes"])
    shape = [x.shape[axis] for axis in axes]
    return _total(kind, equation.results[0], shape, lambda outer, inner: x.at(merged(outer, inner, axes)), [x])


def _dot(equation: Equation, left: Tensor, right: Tensor) -> Tensor:
    (result,), (summed, batches) = equation.results, equation.params["dimension_numbers"]
    both = [reusable(x) if equation.work > x.size else x for x in (left, right)]
    split = len(left.shape) - len(summed[0])

    def term(outer: Index, inner: Index) -> Value:
        shared, own = outer[: len(batches[0])], (outer[len(batches[0]) : split], outer[split:])
        a, b = (
            arithmetic.converted(x.at(merged(free, (*shared, *inner), (*batch, *axes))), result.dtype)
            for x, free, batch, axes in zip(both, own, batches, summed, strict=True)
        )
        return a * b

    return _total("sum", result, [left.shape[axis] for axis in summed[0]], term, both)


def _best_place(better: Callable[[Value, Value], Value], kind: str, equation: Equation, x: Tensor) -> Tensor:
    """The first NaN, or else the first of the best."""
    (result,), (axis,) = equation.results, equation.params["axes"]
    length = x.shape[axis]

    def element(outer: Index) -> Value:
        def step(inner: Index, best: Value, place: Value) -> list[Value]:
            value = x.at(spliced(outer, axis, *inner, dropped=0))
            if x.dtype not in FLOATS:
                return [COMBINE[kind](best, value), where(better(value, best), inner[0], place)]
            wins = better(value, best) | ((value != value) & (best == best))
            return [where(wins, value, best), where(wins, inner[0], place)]

        if x.dtype is np.bool_ and length > SMALL:
            return _first(lambda place: x.at(spliced(outer, axis, place, dropped=0)) ^ (kind == "min"), length).astype(
                result.dtype
            )
        place = _folded([length], [neutral(kind, x.dtype, length), as_value(0)], step, [x], outer)[1]
        return place.within(0, length - 1).astype(result.dtype)

    return computed(result, element, [x], min(length, SMALL) * (3 + x.cost))


def _first(is_wanted: Callable[[Value], Value], length: int) -> Value:
    """The first place that is wanted, or 0. The search ends when each lane has found its own."""
    place, found, is_looking = Variable(0, varies=False), Variable(0), Variable(True)
    for _ in lanes.repeat_while(lambda: (place.value < length) & lanes.anywhere(is_looking.value)):
        here = lanes.clip(place.value, 0, length - 1)
        wanted = is_wanted(here)
        found.value, is_looking.value = where(is_looking.value & wanted, here, found.value), is_looking.value & ~wanted
        place.value += 1
    return (found.value if wanted.varies else lanes.same_in_all(found.value)).within(0, length - 1)


def _running(kind: str, equation: Equation, x: Tensor) -> Tensor:
    axis, length = equation.params["axis"], x.shape[equation.params["axis"]]
    first, values = neutral(kind, x.dtype, length), dict[Index, Value]()
    buffer = Buffer(x, x.varies) if x.size > SMALL or x.cost >= SMALL else None
    others = spliced(x.shape, axis)
    for outer in indices(others, length * (1 + x.cost)) if buffer else np.ndindex(*others):

        def step(inner: Index, total: Value, outer: Index = outer) -> list[Value]:
            index = spliced(outer, axis, length - 1 - inner[0] if equation.params["reverse"] else inner[0], dropped=0)
            total = COMBINE[kind](total, x.at(index).astype(first.dtype))
            (buffer.write if buffer else values.__setitem__)(index, total.astype(x.dtype))
            return [total]

        _folded([length], [first], step, [x], ())
    return buffer or held(x, values)


def _order(keys: Tensor, axis: int, carried: Tensor | None = None) -> tuple[Tensor, Tensor | None]:
    """The indices that sort int32 keys along an axis, of which ties keep their order.

    If the integers of `carried` are small enough to go along with them, they come second, in that order.
    """
    length, varies = keys.shape[axis], keys.varies or bool(carried and carried.varies)
    spare_bits, ranges = lanes.PAYLOAD_BITS - (length - 1).bit_length(), list[Range]()

    def word(index: Index) -> Value:
        ranges.append((load := carried.at(index) if carried and carried.dtype is np.int32 else as_value(-1)).range)
        payload = as_value(index[axis]) << spare_bits | (load if fits(load.range, (0, 2**spare_bits - 1)) else 0)
        return lanes.pair(keys.at(index), payload)

    like = Var(keys.shape, np.int32, 0)
    if by_a_warp := listing().phase == "warps":
        for earlier in (in_its_memory := listing().recall(_order, list[Tensor])):  # this sort may take the same
            earlier.move_to(stored_by_a_warp(earlier, range_of(earlier)))
        in_its_memory.clear()
        found = sort_by_a_warp(lambda place: word((place,)), length)
        payloads = Tensor(like, lambda index: lanes.unpair(found(*index)))
    elif listing().phase == "block" and length > SMALL:
        words = room_to_sort(length, blocks.for_all_threads)
        stored_by_a_block(Tensor(Var(keys.shape, words.dtype, 0), word), words)
        sort_by_a_block(words, length)
        payloads = Tensor(like, lambda index: lanes.unpair(words[index]))
    else:
        _sort_each_line(word, payloads := Buffer(like, varies), axis)

    def part(shift: int, bits: int, known: Range) -> Tensor:
        tensor = Tensor(like, lambda index: (payloads.at(index) >> shift & 2**bits - 1).within(*known), [payloads], 1)
        if by_a_warp:
            in_its_memory.append(tensor)
        return tensor

    order, known = part(spare_bits, lanes.PAYLOAD_BITS, (0, length - 1)), reduce(union, ranges)
    return order, part(0, spare_bits, known) if fits(known, (0, 2**spare_bits - 1)) else None


def _sort_each_line(word: Callable[[Index], Value], payloads: Buffer, axis: int) -> None:
    words = room_to_sort(length := payloads.shape[axis])
    for outer in indices(spliced(payloads.shape, axis), math.inf):
        for place in counted(length):
            words[place] = word(spliced(outer, axis, place, dropped=0))
        sort(words, length)
        for place in counted(length):
            found = lanes.unpair(words[place])
            found = found if payloads.varies else lanes.same_in_all(found)
            payloads.write(spliced(outer, axis, place, dropped=0), found)


def reduced_by_a_warp(equation: Equation, x: Tensor) -> Tensor:
    """Of a vector, by an operation that minds neither the order nor a repeat. Every lane gets the result."""
    kind = equation.name.removeprefix("reduce_")
    total = Variable(neutral(kind, x.dtype, x.size))
    for place, _ in blocks.in_turns(x.size):
        total.value = COMBINE[kind](total.value, x.at((place,)))
    found = total.value
    for level in range(WARP.bit_length() - 1):
        found = COMBINE[kind](found, warps.of_partner(found, 1 << level))
    return held(equation.results[0], {(): found})


def _taken(like: Any, x: Tensor, order: Tensor, axis: int) -> Tensor:
    return computed(like, lambda index: x.at(spliced(index, axis, order.at(index))), [x, order], x.cost and 4)


def _order_by(
    keys: Sequence[Tensor], rank: Callable[[Value], Value], axis: int, carried: Tensor | None = None
) -> tuple[Tensor, Tensor | None]:
    """The same by several keys of any type, as `rank` turns them into integers. Each 32 bits take one sort."""

    def word(x: Tensor, shift: int) -> Tensor:
        def element(index: Index) -> Value:
            whole = rank(x.at(index))
            is_signed = whole_range(whole.dtype)[0] < 0 and shift + 32 >= 8 * np.dtype(whole.dtype).itemsize
            return (whole >> shift).astype(np.int32) ^ (0 if is_signed else -(2**31))

        return Tensor(Var(x.shape, np.int32, 0), element, [x], 4)

    last, *others = (word(x, 32 * n) for x in reversed(keys) for n in range(-(-np.dtype(x.dtype).itemsize // 4)))
    order, carried = _order(last, axis, None if others else carried)
    for words in others:
        order = reusable(_taken(order, order, _order(_taken(words, words, order, axis), axis)[0], axis))
    return order, carried


def _sort(equation: Equation, *operands: Tensor) -> list[Tensor]:
    def rank(x: Value) -> Value:
        """Zeros are equal, and so are NaNs, which come last."""
        is_float = x.dtype in FLOATS
        return arithmetic.total_order(where(x != x, math.nan, where(x == 0, zero(x.dtype), x)) if is_float else x)

    axis = equation.params["dimension"]
    keys = operands[: equation.params["num_keys"]]
    last = operands[-1] if len(operands) > len(keys) else None
    order, carried = _order_by(keys, rank, axis, last)
    return [
        *(_taken(x, x, order, axis) for x in operands[:-1]),
        carried or _taken(operands[-1], operands[-1], order, axis),
    ]


def _largest(equation: Equation, x: Tensor) -> list[Tensor]:
    (values, places), axis = equation.results, equation.params["axis"]
    order = _order_by([x], lambda value: ~arithmetic.total_order(value), axis)[0]
    return [_taken(values, x, order, axis), computed(places, lambda i: order.at(i).astype(places.dtype), [order])]


RULES: dict[str, Rule] = {
    **{f"reduce_{kind}": partial(_reduce, kind) for kind in COMBINE},
    **{f"cum{kind}": partial(_running, kind) for kind in ("sum", "prod", "max", "min")},
    "argmin": partial(_best_place, operator.lt, "min"),
    "argmax": partial(_best_place, operator.gt, "max"),
    "dot_general": _dot,
    "sort": _sort,
    "top_k": _largest,
}
