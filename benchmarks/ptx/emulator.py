"""Launching a kernel in the emulator."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache
from typing import Any, NamedTuple
from unittest.mock import patch

import jax
import numpy as np

from benchmarks.ptx import memory, warps
from benchmarks.ptx.assembly import BITS, GLOBAL, LOCAL, OP, Fault, Op, Program, assemble
from benchmarks.ptx.warps import LANES, SECTOR
from nppls_jax.backend import dispatch, rows
from nppls_jax.backend.lanes import launch

_FAULTS = {
    memory.OUT_OF_BOUNDS: "an access out of bounds",
    memory.UNALIGNED: "an access that is not aligned",
    memory.WRONG_SPACE: "an address of another space",
    memory.INTO_INPUT: "a store into an input",
    memory.UNWRITTEN: "a read of memory that was never written",
    memory.RACE: "a race",
    warps.BARRIER_MISSED: "a barrier that not all its threads reach",
    warps.LANE_MISSING: "a lane that is not among the members",
    warps.ENDLESS: "no end",
}
_assembled = lru_cache(maxsize=16)(assemble)


class Counts(NamedTuple):
    """Of PTX, before NVIDIA's assembler fuses, unrolls or spills, and of traffic before any cache."""

    instructions: int
    """Of warps."""
    active_lanes: float
    traffic: int
    """The bytes of global memory's sectors, which count once for each instruction that touches them."""


def run(
    ptx: str, inputs: Sequence[Any], outputs: Sequence[Any], grid: int, block: int
) -> tuple[list[np.ndarray], Counts]:
    """The kernel's parameters point to the `inputs`, and then to new arrays with the shapes of the `outputs`."""
    program, count = _assembled(ptx), -(-block // LANES)
    store = _memory(program, inputs, outputs, block)
    clock = memory.Clock(np.zeros(3, np.int64), np.zeros((count, LANES, LANES), np.int64))
    counts, spaces = np.zeros((len(store.regions), 2), np.int64), store.regions[:, memory.SPACE]
    for number in range(grid):
        clock.times[1] = clock.times[0] + 1
        for start, size, *_ in store.regions[spaces != GLOBAL]:  # each block has its own
            store.records[start // store.cell : (start + size) // store.cell + 1] = 0
        places = np.where(np.arange(count * LANES) < block, 0, warps.GONE).reshape(count, LANES)
        registers = _registers(program, count, {"%ctaid.x": number, "%nctaid.x": grid, "%ntid.x": block})
        fault, place, thread = warps.run_block(program.table, registers, places, store, clock, counts)
        if fault:
            raise Fault(f"{_FAULTS[fault]}, in thread {thread} of block {number}: {program.texts[place]}")
    regions = store.regions[1 + len(inputs) :]
    found = [
        store.data[start : start + size].view(like.dtype).reshape(like.shape)
        for like, (start, size, *_) in zip(outputs, regions, strict=False)
    ]
    (instructions, of_lanes), sectors = counts[0].tolist(), counts[1:][spaces[1:] == GLOBAL].sum()
    return found, Counts(instructions, of_lanes / instructions, int(sectors) * SECTOR)


def _memory(program: Program, inputs: Sequence[Any], outputs: Sequence[Any], block: int) -> memory.Memory:
    """Region 0 is none. Then come the buffers, and the arrays that the kernel declares."""
    parts = [(0, GLOBAL, 1)] + [(np.asarray(x).nbytes, GLOBAL, 1) for x in inputs]
    parts += [(int(np.prod(x.shape)) * np.dtype(x.dtype).itemsize, GLOBAL, 0) for x in outputs]
    parts += [(size * (block if space == LOCAL else 1), space, 0) for space, size in program.arrays.values()]
    ends = np.cumsum([size - size % 64 + 64 for size, *_ in parts])
    regions = np.array([(start, *part) for start, part in zip([0, *ends], parts, strict=False)], np.int64)
    data = np.full(ends[-1], 0xA5, np.uint8)
    for array, (start, size, *_) in zip(inputs, regions[1:], strict=False):
        data[start : start + size] = np.frombuffer(np.asarray(array).tobytes(), np.uint8)
    cell = int(program.table[program.table[:, OP] == Op.st, BITS].min(initial=32)) // 8
    return memory.Memory(data, regions, np.zeros((len(data) // cell, 6), np.int64), cell)


def _registers(program: Program, count: int, special: dict[str, Any]) -> np.ndarray:
    threads = np.arange(count * LANES).reshape(count, LANES)
    known = special | {"%tid.x": threads, "%laneid": threads % LANES}
    for number, name in enumerate([*program.parameters, *program.arrays], 1):
        space, size = program.arrays.get(name, (GLOBAL, 0))
        known[name] = (number << memory.OFFSET_BITS) + (threads * size if space == LOCAL else 0)
    registers = np.full((count, len(program.registers), LANES), 0x5A5A5A5A5A5A5A5A, np.int64)
    for name, index in program.registers.items():
        if name in known or name.lstrip("-").isdecimal():
            registers[:, index] = known[name] if name in known else int(name)
        elif not (name.startswith("%") and (name[-1].isdecimal() or name in ("%SP", "%SPL"))) and name != "tmp":
            raise Fault(f"unknown operand: {name}")
    return registers


@contextmanager
def as_gpu(note: Callable[[launch.GpuLaunch, Counts], object] = lambda *_: None) -> Iterator[None]:
    """Within it, JAX lowers what a GPU would get, and the kernels run in the emulator. `note` hears of each launch."""

    def emulated(planned: launch.GpuLaunch, arguments: list[Any], results: Any) -> Any:
        shapes = [*jax.tree.leaves(results), jax.ShapeDtypeStruct((max(planned.scratch_words, 1),), np.int32)]

        def on_host(*arrays: Any) -> Any:
            outputs, counts = run(planned.ptx, [planned.sizes, *arrays], shapes, planned.grid, planned.block)
            note(planned, counts)
            return jax.tree.unflatten(jax.tree.structure(results), outputs[:-1])

        return jax.pure_callback(on_host, results, *arguments)

    def forget() -> None:
        jax.clear_caches()
        dispatch._passes.cache_clear()

    target = rows.Target
    with patch.object(rows, "Target", lambda *_: target("cuda")), patch.object(launch, "launched", emulated):
        forget()
        try:
            yield
        finally:
            forget()
