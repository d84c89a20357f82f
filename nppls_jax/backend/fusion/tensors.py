"""The arrays of a function while it is compiled, and the choice of where each one lives.

A small array is a value for each element, which LLVM keeps in registers. A large one is a formula for any element,
so that a chain of operations becomes one loop and needs no memory, until something has it `stored` in a `Buffer`.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from itertools import product
from typing import Any

import numpy as np

from nppls_jax.backend import lanes
from nppls_jax.backend.lanes import Array, Value, blocks, warps
from nppls_jax.backend.lanes.listing import listing
from nppls_jax.backend.lanes.ranges import Range, fits, union, whole_range
from nppls_jax.backend.lanes.values import FLOATS, as_value

Index = tuple[Any, ...]
"""A whole number or an int32 `Value` for each axis, within the shape."""

SMALL = 32
"""The most elements that are kept apart as values."""
_UNROLLED = 256
"""About the most operations for which a loop over an array is written out."""
_DEEPEST = 40
"""Of formulas within formulas, each of which takes Python a few calls."""
_ON_STACK = 64
_FEW_CHOICES = 4
_WORTH_STORING = {"": 8, "teams": 2, "block": 8, "threads": 8, "warps": _UNROLLED}
"""The cost from which an array is worth memory. A GPU's chip has little, and a warp's lane keeps what it read."""


class Tensor:
    """An array, given by a formula for the element at an index."""

    def __init__(
        self, like: Any, element: Callable[[Index], Value], sources: Sequence["Tensor"] = (), cost: float = 0
    ) -> None:
        """`like` has the shape and the type. The formula reads the `sources`, and does `cost` operations more."""
        self.shape: tuple[int, ...] = tuple(like.shape)
        self.dtype: type = np.dtype(like.dtype).type
        self.size = math.prod(self.shape)
        self.varies: bool = any(source.varies for source in sources)
        """Whether rows may differ in it."""
        self.cost: float = cost + sum(source.cost for source in sources)
        self.depth: int = 1 + max((source.depth for source in sources), default=0)
        self.buffers: set[Buffer] = {buffer for source in sources for buffer in source.buffers}
        """Those that it reads, and which therefore must not change while it is wanted."""
        self.shifted = set(self.buffers)
        """Those of them that it may read at another index than its own."""
        self._element = element

    def at(self, index: Index) -> Value:
        return listing().recall((self, *map(_name, index)), lambda: self._element(index))

    def move_to(self, copy: "Tensor") -> None:
        """From now on, read its elements there."""
        self._element = copy.at


class Buffer(Tensor):
    """An array in memory, where each lane has its own if it `varies`."""

    def __init__(self, like: Any, varies: bool, argument: Array | None = None) -> None:
        """Working memory, with any contents at first, or else an `argument` of the kernel that all rows share."""
        super().__init__(like, self._read)
        self.varies, self.writable = varies, argument is None
        self.buffers = {self} if self.writable else set()
        self.range: Range | None = None
        """Of its integers, if it is known."""
        self._version = 0
        # Its last word takes the writes that are not to happen.
        held = self.dtype if np.dtype(self.dtype).itemsize >= 4 else np.int32
        self.memory = (
            argument
            if argument is not None
            else lanes.scratch(self.size + 1, dtype=held, varies=varies, on_stack=self.size <= _ON_STACK)
        )

    def at(self, index: Index) -> Value:
        return listing().recall((self, self._contents, *map(_name, index)), lambda: self._read(index))

    @property
    def _contents(self) -> Any:
        """What was read before a loop began is read again within it, since the loop may go on to change it."""
        return (self._version, listing().scope_name) if self.writable else None

    def write(self, index: Index, value: Value, where: Any = True, combine: Callable[..., Value] | None = None) -> None:
        """In the lanes `where` says, set an element to `value` or to `combine(old, value)`."""
        where, choices = as_value(where), self._choices(index)
        if choices is not None:
            for choice in choices:
                hit = reduce(Value.__and__, (as_value(a) == b for a, b in zip(index, choice, strict=True)), where)
                old = self.at(choice) if combine or hit.range != (1, 1) else value
                self._store(choice, lanes.where(hit, combine(old, value) if combine else value, old))
        elif self.varies and any(as_value(part).varies for part in index):
            new = combine(self.at(index), value) if combine else value
            self.memory[lanes.where(where, flat(index, self.shape), self.size)] = new.astype(self.memory.dtype)
        else:
            old = self.at(index) if combine or where.range != (1, 1) else value
            self._store(index, lanes.where(where, combine(old, value) if combine else value, old))
        self._version, self.range = self._version + 1, None

    def _store(self, index: Index, value: Value) -> None:
        self.memory[flat(index, self.shape)] = value.astype(self.memory.dtype)

    def _read(self, index: Index) -> Value:
        choices = self._choices(index)
        if choices is not None and len(choices) > 1:
            return picked(index, self.shape, self.at)
        if self.varies or not any(as_value(part).varies for part in index):
            value = self.memory[flat(index, self.shape)].astype(self.dtype)
        else:
            value = lanes.looked_up(self.memory, self.shape, tuple(map(plain, index)), self._contents)
            value = value.astype(self.dtype)
        return value.within(*self.range) if self.range else value

    def _choices(self, index: Index) -> list[Index] | None:
        """The elements that an index may mean, if visiting them all is quicker than going to each lane's address."""
        spans: list[Any] = [_span(part, length) for part, length in zip(index, self.shape, strict=True)]
        moving = [as_value(part).varies for part in index]
        if math.prod(map(len, spans)) <= _FEW_CHOICES and self.size <= _ON_STACK:
            return list(product(*spans))
        spans = [span if moves else [part] for part, span, moves in zip(index, spans, moving, strict=True)]
        most = 2 * listing().form.lanes if self.varies else 1
        return list(product(*spans)) if any(moving) and math.prod(map(len, spans)) <= most else None


def picked(index: Index, shape: Sequence[int], element: Callable[[Index], Value]) -> Value:
    """`element(index)`, by a tree of selections on one axis that is not a plain number."""
    moving = [axis for axis, part in enumerate(index) if isinstance(part, Value)]
    axis = max(moving, key=lambda axis: index[axis].varies)
    part, span = index[axis], _span(index[axis], shape[axis])

    def among(first: int, bit: int) -> Value:
        if not bit:
            return element((*index[:axis], first, *index[axis + 1 :]))
        if first + bit > span[-1] or first + bit <= span[0]:
            return among(first if first + bit > span[-1] else first + bit, bit // 2)
        return lanes.where(part & bit != 0, among(first + bit, bit // 2), among(first, bit // 2))

    return among(0, 2 ** span[-1].bit_length() // 2)


def computed(like: Any, element: Callable[[Index], Value], sources: Sequence[Tensor] = (), cost: float = 0) -> Tensor:
    """An array from its formula: worked out now if it is small, and otherwise when an element is read."""
    lazy = Tensor(like, element, sources, cost)
    if lazy.size > SMALL:
        return lazy if lazy.cost < _UNROLLED and lazy.depth < _DEEPEST else stored(lazy)
    if lazy.size > 1 and lazy.size * lazy.cost > 4 * _UNROLLED:
        return stored(lazy)
    return held(like, {index: element(index) for index in np.ndindex(lazy.shape)})


def held(like: Any, values: dict[Index, Value]) -> Tensor:
    """A small array, from all its elements."""

    def element(index: Index) -> Value:
        if not values:
            return zero(like.dtype)
        index = tuple(map(plain, index))
        return picked(index, like.shape, tensor.at) if any(isinstance(x, Value) for x in index) else values[index]

    tensor = Tensor(like, element)
    tensor.varies = any(value.varies for value in values.values())
    return tensor


def stored(tensor: Tensor, varies: bool | None = None) -> Buffer:
    """A copy in new memory."""
    if listing().phase == "warps" and tensor.size > SMALL:
        return stored_by_a_warp(tensor, range_of(tensor))
    if listing().phase == "block" and tensor.size > SMALL:
        return stored_by_a_block(tensor)
    buffer, ranges = Buffer(tensor, tensor.varies if varies is None else varies), []
    for index in indices(tensor.shape, tensor.cost):
        buffer.write(index, value := tensor.at(index))
        ranges += [] if tensor.dtype in FLOATS else [value.range]
    buffer.range = reduce(union, ranges) if ranges else None
    return buffer


def stored_by_a_warp(tensor: Tensor, known: Range | None, memory: Array | None = None) -> Buffer:
    """A copy on a GPU's chip, for integers of this range. Each lane makes its share."""
    memory = lanes.scratch(tensor.size, dtype=narrowest(tensor.dtype, known)) if memory is None else memory
    for place, _ in blocks.in_turns(tensor.size):
        memory[place] = tensor.at(unravelled(place, tensor.shape)).astype(memory.dtype)
    warps.barrier()
    buffer = Buffer(tensor, False, memory)
    buffer.range = known
    return buffer


def stored_by_a_block(tensor: Tensor, memory: Array | None = None) -> Buffer:
    """A copy that all the threads of a GPU's block see. Each makes its share."""
    memory = blocks.for_all_threads(tensor.size, tensor.dtype) if memory is None else memory
    blocks.barrier()
    for place in blocks.shared_out(tensor.size) if tensor.size else ():
        memory[place] = tensor.at(unravelled(place, tensor.shape)).astype(memory.dtype)
    blocks.barrier()
    return Buffer(tensor, False, memory)


def range_of(tensor: Tensor) -> Range | None:
    """Of its integers, from the formula for an element that may be any. LLVM drops that code."""
    anywhere = lanes.minimum(warps.thread() * tensor.size, tensor.size - 1)
    return None if tensor.dtype in FLOATS else tensor.at(unravelled(anywhere, tensor.shape)).range


def narrowest(dtype: type, known: Range | None) -> type:
    return next((kind for kind in (np.uint8, np.uint16) if known and fits(known, whole_range(kind))), dtype)


def reusable(tensor: Tensor) -> Tensor:
    """The array in a form whose elements are cheap to read several times."""
    return stored(tensor) if tensor.cost >= _WORTH_STORING[listing().phase] else tensor


def spread_over(tensor: Tensor, shape: Sequence[int]) -> Tensor:
    """The same, if it is to fill this shape. Along a short last axis, each element is worked out once anyway."""
    is_adjacent = tensor.shape == (*shape[:-1], 1) and math.prod(shape[-1:]) <= _FEW_CHOICES
    return tensor if is_adjacent or tensor.size >= math.prod(shape) else reusable(tensor)


def indices(shape: Sequence[int], cost: float = 0) -> Iterator[Index]:
    """A loop over all indices, for a body of about `cost` operations. Short last axes are written out."""
    if not (size := math.prod(shape)) or size == 1 or (size <= SMALL and size * cost <= _UNROLLED):
        yield from np.ndindex(*shape)
    else:
        for first in counted(shape[0]):
            yield from ((first, *rest) for rest in indices(shape[1:], 4 * cost))


def counted(length: int) -> Iterator[Any]:
    """A loop whose index is known to be in range, and is otherwise treated as data."""
    if length == 1:
        yield 0
    else:
        yield from (replace(index, from_data=True).within(0, max(length - 1, 0)) for index in lanes.loop(length))


def plain(part: Any) -> Any:
    """A plain number in place of a value that can only be that."""
    return part.range[0] if isinstance(part, Value) and part.range[0] == part.range[1] else part


def flat(index: Iterable[Any], shape: Sequence[int]) -> Any:
    """The place of an index in C order."""
    return plain(sum(part * math.prod(shape[axis + 1 :]) for axis, part in enumerate(index)))


def unravelled(place: Value, shape: Sequence[int]) -> Index:
    """The index at a place in C order."""
    parts = [place // math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
    return tuple(part % length if axis else part for axis, (part, length) in enumerate(zip(parts, shape, strict=True)))


def zero(dtype: Any) -> Value:
    return as_value(np.zeros((), dtype)[()])


def _span(part: Any, length: int) -> range:
    least, most = as_value(int(part) if isinstance(part, np.integer) else part).range
    return range(min(max(least, 0), length - 1), max(min(most, length - 1), 0) + 1)


def _name(part: Any) -> Any:
    return part.name if isinstance(part := plain(part), Value) else part
