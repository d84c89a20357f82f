"""Loads and stores, with a record of who touched each place last, from which races are found.

Two threads may touch one place only with a barrier between them: that of their block, or within a warp that of the
warp. Both may read it, though, and lanes of a warp may store one value there in one instruction.
Atomic updates may meet each other, but nothing else.
"""

from typing import NamedTuple

import numpy as np

from benchmarks.ptx.arithmetic import compiled
from benchmarks.ptx.assembly import GENERIC

OFFSET_BITS = 40
"""An address is a region's number, above so many bits for the byte."""
START, SIZE, SPACE, IS_INPUT = range(4)
"""What is known of a region."""
OUT_OF_BOUNDS, UNALIGNED, WRONG_SPACE, INTO_INPUT, UNWRITTEN, RACE = range(1, 7)
_ATOMS = -2
"""In place of a warp."""
_WRITE, _READ = 0, 3
"""For each, a cell's record has the warp (from 1; 0 for none and -1 for several), its lanes, and the time."""


class Memory(NamedTuple):
    data: np.ndarray
    regions: np.ndarray
    records: np.ndarray
    """(cells, 6)"""
    cell: int
    """The bytes of the narrowest store."""


class Clock(NamedTuple):
    """Time counts instructions."""

    times: np.ndarray
    """Now, when this block began, and its last barrier."""
    met: np.ndarray
    """(warps, lanes, lanes): when two lanes last met at a barrier of their warp."""


@compiled
def _is_before(record: np.ndarray, at: int, clock: Clock, warp: int, lane: int) -> bool:
    """Whether the access that is recorded is sure to be over, for this thread."""
    who, lanes, time = record[at], record[at + 1], record[at + 2]
    if who == 0 or clock.times[1] <= time <= clock.times[2]:
        return True
    if who != warp + 1 or time < clock.times[1]:
        return False
    others = lanes & ~(1 << lane)
    if not others or (at == _WRITE and others != lanes):
        return True
    for other in range(32):  # noqa: SIM110
        if others >> other & 1 and clock.met[warp, lane, other] < time:
            return False
    return True


@compiled
def access(
    memory: Memory,
    clock: Clock,
    warp: int,
    lane: int,
    space: int,
    address: int,
    size: int,
    stores: bool,
    value: int,
    atomic: bool,
) -> tuple[int, int]:
    """What is loaded, and the kind of fault or 0."""
    number, offset = address >> OFFSET_BITS, address & (1 << OFFSET_BITS) - 1
    if not 0 < number < len(memory.regions) or offset + size > memory.regions[number, SIZE]:
        return 0, OUT_OF_BOUNDS
    if space != GENERIC and space != memory.regions[number, SPACE]:
        return 0, WRONG_SPACE
    first, old = memory.regions[number, START] + offset, 0
    for byte in range(size):
        old |= np.int64(memory.data[first + byte]) << 8 * byte
    if memory.regions[number, IS_INPUT]:
        return old, INTO_INPUT if stores else 0

    now, is_same = clock.times[0], (old ^ value) << 64 - 8 * size == 0
    for cell in range(first // memory.cell, (first + size - 1) // memory.cell + 1):
        record = memory.records[cell]
        if not (stores or record[_WRITE]):
            return 0, UNWRITTEN
        if atomic:  # such updates do not race with each other
            is_in_turn = record[_WRITE] == _ATOMS or _is_before(record, _WRITE, clock, warp, lane)
            if not (is_in_turn and _is_before(record, _READ, clock, warp, lane)):
                return 0, RACE
            record[0], record[2] = _ATOMS, now
            continue
        together = stores and is_same and record[_WRITE] == warp + 1 and record[_WRITE + 2] == now
        reads_are_over = _is_before(record, _READ, clock, warp, lane)
        if not (together or _is_before(record, _WRITE, clock, warp, lane)) or (stores and not reads_are_over):
            return 0, RACE
        if stores:
            record[0], record[1], record[2] = warp + 1, (record[1] if together else 0) | 1 << lane, now
            record[_READ] = 0
        elif reads_are_over:
            record[_READ], record[_READ + 1], record[_READ + 2] = warp + 1, 1 << lane, now
        elif record[_READ + 2] >= clock.times[1]:  # a read by an earlier block stays on record
            record[_READ] = warp + 1 if record[_READ] == warp + 1 else -1
            record[_READ + 1], record[_READ + 2] = record[_READ + 1] | 1 << lane, now
    for byte in range(size if stores else 0):
        memory.data[first + byte] = value >> 8 * byte & 255
    return old, 0
