"""A function of whole vectors as one kernel for a GPU: all threads of a block share out each operation in turn.

Large arrays are in memory that all threads see, and every thread works out the small ones for itself.
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from nppls_jax.backend import lanes
from nppls_jax.backend.fusion import indexing, interpreter
from nppls_jax.backend.fusion.frames import Frame, Surroundings
from nppls_jax.backend.fusion.program import Block, Equation, Var
from nppls_jax.backend.fusion.reductions import COMBINE, merged, neutral
from nppls_jax.backend.fusion.tensors import SMALL, Buffer, Index, Tensor, flat, held, stored_by_a_block, unravelled
from nppls_jax.backend.lanes import Array, Value, Variable, blocks, warps, when, where
from nppls_jax.backend.lanes.listing import WARP, listing

THREADS = WARP * WARP
_LONGEST_SORT, _MOST_ELEMENTS = 2**14, 2**19
"""With more, XLA's many launches win, since they use all of the GPU."""


def suits(block: Block) -> bool:
    """Whether the threads can share out all the work that is worth it."""

    def is_shared(equation: Equation) -> bool:
        name, largest = equation.name, max(var.size for var in (*equation.operands, *equation.results))
        if largest <= SMALL or largest > _MOST_ELEMENTS:
            return largest <= SMALL and name != "scan"
        first, params = equation.operands[:1], equation.params
        if name in ("sort", "top_k") or name.startswith("cum"):
            return len(first[0].shape) == 1 and largest <= _LONGEST_SORT and not params.get("reverse")
        if name == "scatter":
            return params["unique_indices"] and params["update_jaxpr"] is None
        if name in _ATOMIC:
            return first[0].dtype == np.int32 or (first[0].dtype == np.float32 and name != "scatter-add")
        return name in interpreter.RULES or name in ("while", "cond")

    return all(map(is_shared, block.nested()))


def by_a_block(block: Block, *arrays: Any) -> None:
    """The kernel of a block that has one row."""
    *arguments, results = arrays
    with blocks.phase("block"):
        inputs = [Buffer(var, False, array.flattened()) for var, array in zip(block.inputs, arguments, strict=True)]
        for tensor, array in zip(_run(block, inputs, {}), results, strict=True):
            stored_by_a_block(tensor, array.flattened())


def _run(block: Block, inputs: Sequence[Tensor], outer: dict[Var, Tensor]) -> list[Tensor]:
    return Frame(block, outer | dict(zip(block.inputs, inputs, strict=True)), Surroundings()).run(_apply)


def _apply(frame: Frame, equation: Equation) -> Sequence[Tensor]:
    name, operands = equation.name, frame.read(equation.operands)
    if equation.blocks:
        outer = dict(zip(equation.closure, frame.read(equation.closure), strict=True))
        return (_while if name == "while" else _cond)(equation, operands, outer)
    if any(x.size > SMALL for x in operands):
        if name.startswith("scatter"):
            return [_scattered(equation, *operands)]
        if name.startswith("cum"):
            return [_running(name.removeprefix("cum"), *operands)]
        if name.startswith(("reduce_", "arg")) and equation.results[0].size <= SMALL:
            return [(_best_place if name.startswith("arg") else _reduced)(equation, *operands)]
    return interpreter.apply(frame, equation)


def _while(loop: Equation, first: list[Tensor], outer: dict[Var, Tensor]) -> list[Tensor]:
    (condition, body), memories = loop.blocks, [stored_by_a_block(x).memory for x in first]

    def carry() -> list[Tensor]:
        return [Buffer(x, False, memory) for x, memory in zip(first, memories, strict=True)]

    for _ in lanes.repeat_while(lambda: _run(condition, carry(), outer)[0].at(())):
        for new, memory in zip([stored_by_a_block(x) for x in _run(body, carry(), outer)], memories, strict=True):
            stored_by_a_block(new, memory)
    return carry()


def _cond(cond: Equation, number: list[Tensor], outer: dict[Var, Tensor]) -> list[Tensor]:
    memories = [blocks.for_all_threads(var.size, var.dtype) for var in cond.results]
    taken = lanes.clip(number[0].at(()), 0, len(cond.blocks) - 1)
    for which, branch in enumerate(cond.blocks):
        with when(taken == which):
            for result, memory in zip(_run(branch, (), outer), memories, strict=True):
                stored_by_a_block(result, memory)
    return [Buffer(var, False, memory) for var, memory in zip(cond.results, memories, strict=True)]


def _among_threads(kind: str, own: Value) -> tuple[Value, Value]:
    """The values of the threads before this one combined, and those of all."""
    combine, nothing = COMBINE[kind], neutral(kind, own.dtype, 1)

    def in_the_warp(total: Value) -> tuple[Value, Value]:
        before = nothing
        for bit in (1 << level for level in range(WARP.bit_length() - 1)):
            other = warps.of_partner(total, bit)
            before, total = where(warps.lane() & bit != 0, combine(other, before), before), combine(total, other)
        return before, total

    totals, (before, total) = blocks.for_the_block(WARP, dtype=np.promote_types(own.dtype, np.int8)), in_the_warp(own)
    blocks.barrier()
    totals[warps.number()] = total.astype(totals.dtype)
    blocks.barrier()
    earlier_warps, total = in_the_warp(totals[warps.lane()].astype(own.dtype))
    return combine(warps.of_lane(earlier_warps, warps.number()), before), total


def _total(kind: str, equation: Equation, x: Tensor, term: Callable[[Index, Index], Value], dtype: type) -> Tensor:
    """Each element combines `term(its index, the index in x)` along the equation's axes."""
    (result,), axes, values = equation.results, sorted(equation.params["axes"]), {}
    shape = [x.shape[axis] for axis in axes]
    for outer in np.ndindex(result.shape):
        own = Variable(neutral(kind, dtype, 1))
        for place in blocks.shared_out(math.prod(shape)):
            own.value = COMBINE[kind](own.value, term(outer, merged(outer, unravelled(place, shape), axes)))
        values[outer] = _among_threads(kind, own.value)[1]
    return held(Var(result.shape, dtype, 0), values)


def _reduced(equation: Equation, x: Tensor) -> Tensor:
    return _total(equation.name.removeprefix("reduce_"), equation, x, lambda _, index: x.at(index), x.dtype)


def _best_place(equation: Equation, x: Tensor) -> Tensor:
    """The first NaN, or else the first of the best."""
    best = _total(equation.name.removeprefix("arg"), equation, x, lambda _, index: x.at(index), x.dtype)
    (axis,), dtype = equation.params["axes"], np.dtype(equation.results[0].dtype).type

    def place(outer: Index, index: Index) -> Value:
        is_best = ((value := x.at(index)) == best.at(outer)) | (value != value)
        return where(is_best, index[axis], x.shape[axis]).astype(dtype)

    return _total("min", equation, x, place, dtype)


def _running(kind: str, x: Tensor) -> Tensor:
    """Each thread has a stretch of the vector. It goes through it for its total, and then again from the others'."""
    each, memory = -(-x.size // THREADS), blocks.for_all_threads(x.size, x.dtype)
    first, total = warps.thread() * each, Variable(neutral(kind, x.dtype, 1))
    for is_final in (False, True):
        if is_final:
            total.value = _among_threads(kind, total.value)[0]
        for place in lanes.loop(first, lanes.minimum(first + each, x.size)):
            total.value = COMBINE[kind](total.value, x.at((place.within(0, x.size - 1),)))
            if is_final:
                memory[place] = total.value.astype(memory.dtype)
    blocks.barrier()
    return Buffer(x, False, memory)


def _scattered(equation: Equation, old: Tensor, starts: Tensor, updates: Tensor) -> Tensor:
    """Updates that meet in one place are atomic. Floats take part as integers in the same order."""
    coded = _in_order if equation.name in _ATOMIC and old.dtype is np.float32 else lambda value: value
    like = Var(old.shape, np.int32 if equation.name in _ATOMIC else old.dtype, 0)
    new = stored_by_a_block(Tensor(like, lambda index: coded(old.at(index))))
    for place in blocks.shared_out(updates.size):
        at = unravelled(place, updates.shape)
        target, is_made = indexing.scatter_target(equation, new, starts, updates, at)
        with when(is_made):
            value = coded(updates.at(at)).astype(new.memory.dtype)
            _ATOMIC.get(equation.name, Array.__setitem__)(new.memory, flat(target, new.shape), value)
    blocks.barrier()
    return Tensor(old, lambda index: coded(new.at(index)), [new])


def _in_order(value: Value) -> Value:
    """A float as an integer, or back."""
    bits = value.view(np.int32)
    return (bits ^ (bits >> 31 & 2**31 - 1)).view(np.int32 if value.dtype is np.float32 else np.float32)


def _atomic(operation: str, memory: Array, place: Any, value: Value) -> None:
    listing().emit(f"atomicrmw {operation} ptr {memory.address(place)}, {value} monotonic")


_ATOMIC: dict[str, Callable[..., None]] = {f"scatter-{name}": partial(_atomic, name) for name in ("add", "min", "max")}
