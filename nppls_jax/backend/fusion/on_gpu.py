"""A fused function in a GPU's shape.

First a warp reads a row and sorts it, with each lane on its share of the elements. What the rest of the function needs
stays on the chip. Then each row gets one thread for the rest, whose loops cannot be shared out.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from nppls_jax.backend import lanes
from nppls_jax.backend.fusion import indexing, shapes
from nppls_jax.backend.fusion.frames import Frame, Surroundings
from nppls_jax.backend.fusion.interpreter import RULES, run
from nppls_jax.backend.fusion.program import Block, Equation, Var, needed
from nppls_jax.backend.fusion.reductions import reduced_by_a_warp
from nppls_jax.backend.fusion.tensors import SMALL, Buffer, Tensor, flat, indices, narrowest, range_of, stored_by_a_warp
from nppls_jax.backend.lanes import blocks, warps
from nppls_jax.backend.lanes.listing import WARPS
from nppls_jax.backend.lanes.ranges import Range, union

_ORDER_FREE = {"reduce_max", "reduce_min", "reduce_and", "reduce_or"}


def in_a_block(block: Block, shared: int, *arrays: Any) -> None:
    """The kernel of a block of threads. Its rows' arrays begin at its first row."""
    *arguments, results = arrays
    copies = zip(block.inputs, blocks.copied_to_chip(arguments[:shared]), strict=False)
    tables = [Buffer(var, False, array.flattened()) for var, array in copies]
    (front, rest), handed = _parts(block, shared), list[tuple[blocks.ForEachRow, Range | None]]()
    blocks.barrier()
    with blocks.phase("warps"):
        for row in lanes.loop(warps.number(), blocks.rows(), WARPS):
            pairs = zip(block.inputs[shared:], arguments[shared:], strict=True)
            own = [Buffer(var, False, array.flattened().later_row(row)) for var, array in pairs]
            frame = Frame(front, dict(zip(front.inputs, [*tables, *own], strict=True)), Surroundings())
            handed += [_handed_over(tensor, row) for tensor in frame.run(_by_a_warp)]
            warps.barrier()
    blocks.barrier()
    with blocks.phase("threads"), lanes.when((row := warps.thread()) < blocks.rows()):
        inputs = [Buffer(var, False, memory[row]) for var, (memory, _) in zip(front.outputs, handed, strict=True)]
        for buffer, (_, known) in zip(inputs, handed, strict=True):
            buffer.range = known
        for tensor, array in zip(run(rest, [*tables, *inputs], {}, Surroundings()), results, strict=True):
            array = array.flattened().later_row(row)
            for index in indices(tensor.shape, tensor.cost + 32):
                array[flat(index, tensor.shape)] = tensor.at(index).astype(array.dtype)


def _parts(block: Block, shared: int) -> tuple[Block, Block]:
    """What a warp does, which is all that leads to its sorts and the like, and the rest."""
    within_reach, gaining = set(block.inputs), list[Var]()
    for equation in block.equations:
        if all(var in within_reach or var.constant is not None for var in equation.reads):
            gaining += equation.results if _gains(equation) else []
            within_reach.update(equation.results if _gains(equation) or _is_formula(equation) else [])
    front = needed(block.equations, gaining)
    own = {*block.inputs[shared:], *(var for equation in front for var in equation.results if var.depth)}
    rest = Block([], needed([e for e in block.equations if own.isdisjoint(e.results)], block.outputs), block.outputs)
    handed = [var for var in rest.free if var in own]
    return Block(block.inputs, front, handed), Block([*block.inputs[:shared], *handed], rest.equations, block.outputs)


def _is_formula(equation: Equation) -> bool:
    """Whether each element of its result can be worked out alone, in a few steps."""
    return equation.name in shapes.RULES or equation.name in indexing.RULES


def _gains(equation: Equation) -> bool:
    """Whether a warp can share out this work on a row's vector, with the same result."""
    first = equation.operands[0] if equation.operands else None
    if first is None or len(first.shape) != 1 or first.size <= SMALL or not equation.results[0].depth:
        return False
    if equation.name == "scatter":
        is_plain = equation.params["update_jaxpr"] is None and len(equation.operands[2].shape) == 1
        return is_plain and equation.params["unique_indices"]
    return first.size <= blocks.MOST_WRITTEN_OUT if equation.name in ("sort", "top_k") else equation.name in _ORDER_FREE


def _by_a_warp(frame: Frame, equation: Equation) -> Sequence[Tensor]:
    operands = frame.read(equation.operands)
    if equation.name in _ORDER_FREE and equation.params["axes"]:
        return [reduced_by_a_warp(equation, operands[0])]
    if equation.name == "scatter":
        return [_scattered(equation, *operands)]
    results = RULES[equation.name](equation, *operands)
    return [results] if isinstance(results, Tensor) else results


def _scattered(equation: Equation, old: Tensor, starts: Tensor, updates: Tensor) -> Tensor:
    """No two updates go to one place, so the lanes can make them at once."""
    before, added = range_of(old), range_of(updates)
    new = stored_by_a_warp(old, before and added and union(before, added))
    for place, is_own in blocks.in_turns(updates.size):
        (target,), is_made = indexing.scatter_target(equation, new, starts, updates, (place,))
        value = updates.at((place,)).astype(new.memory.dtype)
        with lanes.when(is_made & is_own):
            new.memory[target] = value
    warps.barrier()
    return new


def _handed_over(tensor: Tensor, row: lanes.Value) -> tuple[blocks.ForEachRow, Range | None]:
    """A copy for the row's thread, and the range of its integers."""
    known = range_of(tensor) if tensor.size else None
    memory = blocks.ForEachRow(tensor.size, narrowest(tensor.dtype, known) if tensor.size else np.int32)
    stored_by_a_warp(tensor, known, memory[row])
    return memory, known
