"""Running one block of threads: each warp in turn, as far as the next barrier."""

import numpy as np

from benchmarks.ptx.arithmetic import compiled, narrowed, result
from benchmarks.ptx.assembly import BITS, COUNTS, EXTRA, GLOBAL, GUARD, KIND, MODE, OP, OPERANDS, UNLESS, Op
from benchmarks.ptx.memory import OFFSET_BITS, UNALIGNED, Clock, Memory, access

LANES, SECTOR = 32, 32
GONE = 2**40
"""Where a thread is that has ended."""
BARRIER_MISSED, LANE_MISSING, ENDLESS = range(7, 10)
_MOST_INSTRUCTIONS = 2**31


@compiled
def run_block(
    table: np.ndarray, registers: np.ndarray, places: np.ndarray, memory: Memory, clock: Clock, counts: np.ndarray
) -> tuple[int, int, int]:
    """The kind of fault or 0, its instruction and its thread.

    `registers` is (warps, registers, lanes), and `places` has each thread's next instruction. `counts` gets the
    instructions of warps and of lanes in its row 0, and for each region the sectors that are loaded and stored.
    """
    threads = (places < GONE).sum()
    while True:
        for warp in range(len(places)):
            fault, place, lane = _run_warp(table, registers[warp], places[warp], warp, memory, clock, counts)
            if fault:
                return fault, place, warp * LANES + lane
        place = places.min()
        if place == GONE:
            return 0, 0, 0
        if table[place, OP] != Op.barrier or (places == place).sum() < threads:
            return BARRIER_MISSED, place, places.argmin()
        clock.times[2], counts[0, 0], counts[0, 1] = clock.times[0], counts[0, 0] + len(places), counts[0, 1] + threads
        places += places < GONE


@compiled
def _run_warp(
    table: np.ndarray,
    registers: np.ndarray,
    places: np.ndarray,
    warp: int,
    memory: Memory,
    clock: Clock,
    counts: np.ndarray,
) -> tuple[int, int, int]:
    """Until all its threads wait or have ended. Those that are furthest behind go first."""
    waiting, values = 0, np.zeros(LANES, np.int64)
    while clock.times[0] < _MOST_INSTRUCTIONS:
        place, here, active = GONE, 0, 0
        for lane in range(LANES):
            place = place if waiting >> lane & 1 else min(place, places[lane])
        if place == GONE:
            return 0, 0, 0
        row = table[place]
        for lane in range(LANES):
            here |= np.int64(places[lane] == place) << lane
            active |= np.int64(row[GUARD] < 0 or registers[row[GUARD], lane] & 1 != row[UNLESS]) << lane
        op, active, fault, culprit = row[OP], active & here, 0, 0
        clock.times[0] += 1

        late = active if op == Op.barrier else _without_their_members(row, registers, active)
        waiting, here, active = waiting & ~here | late, here & ~late, active & ~late
        if Op.ld <= op <= Op.atom:
            fault, culprit = _move(row, registers, active, warp, memory, clock, counts, values)
        elif op == Op.shfl or op == Op.vote or op == Op.warp_barrier:
            fault, culprit = _exchange(row, registers, active, clock.met[warp], clock.times[0], values)
        elif op < Op.ld:
            _compute(row, registers, active)
        if fault:
            return fault, place, culprit
        for lane in range(LANES):
            if here >> lane & 1:
                leaves = active >> lane & 1 and op >= Op.bra
                places[lane] = place + 1 if not leaves else row[EXTRA] if op == Op.bra else GONE
                counts[0, 1] += row[COUNTS]
        counts[0, 0] += row[COUNTS] * (here != 0)
    return ENDLESS, places.min(), 0


@compiled
def _compute(row: np.ndarray, registers: np.ndarray, active: int) -> None:
    to, a, b, c, d = row[OPERANDS], row[OPERANDS + 1], row[OPERANDS + 2], row[OPERANDS + 3], row[OPERANDS + 4]
    for lane in range(LANES):
        if active >> lane & 1 and row[OP] == Op.unpack:
            registers[to, lane], registers[a, lane] = registers[b, lane], registers[b, lane] >> row[BITS] // 2
        elif active >> lane & 1:
            words = registers[a, lane], registers[b, lane], registers[c, lane], registers[d, lane]
            registers[to, lane] = result(row[OP], row[BITS], row[KIND], row[MODE], row[EXTRA], *words)


@compiled
def _move(
    row: np.ndarray,
    registers: np.ndarray,
    active: int,
    warp: int,
    memory: Memory,
    clock: Clock,
    counts: np.ndarray,
    sectors: np.ndarray,
) -> tuple[int, int]:
    """A load, a store or an atomic update. Each sector that any lane touches counts once."""
    stores, size, seen = row[OP] != Op.ld, row[BITS] // 8, 0
    length = 1 if row[OPERANDS + 2] < 0 or row[OP] == Op.atom else 2 if row[OPERANDS + 3] < 0 else 4
    for lane in range(LANES):
        if not active >> lane & 1:
            continue
        address = registers[row[OPERANDS], lane] + row[EXTRA]
        if address % (size * length):
            return UNALIGNED, lane
        fault = _update(row, registers, lane, warp, address, memory, clock) if row[OP] == Op.atom else 0
        if fault:
            return fault, lane
        for part in range(length * (row[OP] != Op.atom)):
            register, at = row[OPERANDS + 1 + part], address + part * size
            word, fault = access(
                memory, clock, warp, lane, row[MODE], at, size, stores, registers[register, lane], False
            )
            if fault:
                return fault, lane
            if not stores:
                registers[register, lane] = narrowed(word, row[BITS], row[KIND])
        sectors[seen], first = address // SECTOR, 0
        while sectors[first] != sectors[seen]:
            first += 1
        counts[address >> OFFSET_BITS, np.int64(stores)] += first == seen
        seen += first == seen
    return 0, 0


@compiled
def _update(
    row: np.ndarray, registers: np.ndarray, lane: int, warp: int, address: int, memory: Memory, clock: Clock
) -> int:
    """Atomically, in global memory."""
    size, given = row[BITS] // 8, registers[row[OPERANDS + 2], lane]
    old, fault = access(memory, clock, warp, lane, GLOBAL, address, size, False, 0, True)
    registers[row[OPERANDS + 1], lane] = narrowed(old, row[BITS], row[KIND])
    new = result(row[MODE], row[BITS], row[KIND], 0, 0, old, given, 0, 0)
    return fault or access(memory, clock, warp, lane, GLOBAL, address, size, True, new, True)[1]


@compiled
def _members(row: np.ndarray, registers: np.ndarray, lane: int) -> int:
    """The lanes that an instruction across the warp names."""
    return registers[row[OPERANDS + (4 if row[OP] == Op.shfl else 2 if row[OP] == Op.vote else 0)], lane] & 0xFFFFFFFF


@compiled
def _without_their_members(row: np.ndarray, registers: np.ndarray, active: int) -> int:
    """The lanes that must wait for others."""
    late = 0
    for lane in range(LANES if Op.shfl <= row[OP] <= Op.warp_barrier else 0):
        late |= np.int64(active >> lane & 1 and _members(row, registers, lane) & ~active != 0) << lane
    return late


@compiled
def _exchange(
    row: np.ndarray, registers: np.ndarray, active: int, met: np.ndarray, now: int, values: np.ndarray
) -> tuple[int, int]:
    values[:], votes = registers[row[OPERANDS + 1]], 0
    for lane in range(LANES):
        votes |= (values[lane] & 1) << lane
    for lane in range(LANES):
        members = _members(row, registers, lane)
        if not active >> lane & 1:
            continue
        source = _source(row, registers, lane) if row[OP] == Op.shfl else lane
        if not members >> lane & members >> source & 1:
            return LANE_MISSING, lane
        if row[OP] == Op.warp_barrier:
            for other in range(LANES):
                met[lane, other] = now if members >> other & 1 else met[lane, other]
        else:
            outcomes = np.int64(votes & members == members), np.int64(votes & members != 0), votes & members
            registers[row[OPERANDS], lane] = values[source] if row[OP] == Op.shfl else outcomes[row[MODE]]
    return 0, 0


@compiled
def _source(row: np.ndarray, registers: np.ndarray, lane: int) -> int:
    """The lane that a shuffle reads. It is the lane's own where the other is beyond its segment."""
    given, limits = registers[row[OPERANDS + 2], lane] & 31, registers[row[OPERANDS + 3], lane]
    segment = limits >> 8 & 31
    last = lane & segment | limits & 31 & ~segment
    source = (lane - given, lane + given, lane ^ given, lane & segment | given & ~segment)[row[MODE]]
    return source if (source >= last if row[MODE] == 0 else source <= last) else lane
