"""The evaluator as a scalar loop for each position, compiled by Numba and spread over its threads.

It allocates nothing for a position, works in integers, sorts packed words without a comparison function, and
is compiled apart for each decoder and for shops with and without changeovers. Besides `keys` and `rov` it has two more
readings of the paper's decoder. `literal` sequences as `rov` does, and takes the route from the job's number. `sorted`
sequences as `keys` does, and takes the route from the rank of the job's own second value.
"""

from collections.abc import Callable
from functools import cache

import numba
import numpy as np

from benchmarks.peers.arrays import Shop, shop_arrays
from nppls_jax import Instance

DECODERS = ("rov", "literal", "sorted", "keys")


def numba_evaluator(instance: Instance, decoder: str) -> Callable[[np.ndarray], np.ndarray]:
    shop = shop_arrays(instance)
    evaluate = _on_threads(block_scorer(decoder, shop.changeovers.size > 0))
    return lambda x: evaluate(np.ascontiguousarray(x, np.float32), numba.get_num_threads(), *shop)


@numba.njit(inline="always")
def _argsort(bits: np.ndarray, words: np.ndarray, spare: np.ndarray) -> np.ndarray:
    """A stable argsort of floats, given their bits: a merge sort without unpredictable branches."""
    n = len(bits)
    for i in range(n):
        key = -(bits[i] & 0x7FFFFFFF) if bits[i] < 0 else bits[i]
        words[i] = np.int64(key) << 32 | i
    run = 1
    while run < n:
        for start in range(0, n, 2 * run):
            middle, end = min(start + run, n), min(start + 2 * run, n)
            left, right, out = np.uint64(start), np.uint64(middle), np.uint64(start)
            while left < middle and right < end:
                first = words[left] < words[right]
                spare[out] = min(words[left], words[right])
                left, right, out = left + np.uint64(first), right + np.uint64(not first), out + np.uint64(1)
            rest = left if left < middle else right
            for i in range(np.uint64(end) - out):
                spare[out + i] = words[rest + i]
        words, spare, run = spare, words, 2 * run
    for i in range(n):
        words[i] &= 0xFFFFFFFF
    return words


@numba.njit(inline="always")
def penalty(completions: np.ndarray, dues: np.ndarray, weights: np.ndarray) -> float:
    total = 0.0
    for order, end in enumerate(completions):
        d1, d2, d3, d4 = dues[order, 0], dues[order, 1], dues[order, 2], dues[order, 3]
        if end < d2:
            total += weights[order, 0] * (1.0 if end < d1 else (d2 - end) / (d2 - d1))
        elif end > d3:
            total += weights[order, 1] * (1.0 if end >= d4 else (end - d3) / (d4 - d3))
    return total


@cache
def block_scorer(decoder: str, with_changeovers: bool) -> Callable[[np.ndarray, np.ndarray, Shop], None]:
    """On one thread, and callable from other compiled code."""
    rov, literal, by_job = (decoder == name for name in DECODERS[:3])

    @numba.njit(error_model="numpy")
    def score_block(positions: np.ndarray, out: np.ndarray, shop: Shop) -> None:
        n, stages = len(shop.job_orders), shop.machines.shape[1]
        words, spare = np.empty(n, np.int64), np.empty(n, np.int64)
        jobs, ranks = np.empty(n, np.uint32), np.empty(n, np.uint32)
        free = np.empty((len(shop.machines), stages, shop.machines.max()), np.int32)
        last, completions = np.empty_like(free), np.empty(len(shop.types), np.int32)
        all_bits = positions.view(np.int32)
        for p in range(len(positions)):
            for rank, index in enumerate(_argsort(all_bits[p, :n], words, spare)):
                if rov or literal:
                    jobs[index] = rank
                else:
                    jobs[rank] = index
            if rov or by_job:
                for rank, index in enumerate(_argsort(all_bits[p, n:], words, spare)):
                    ranks[index] = rank + 1
            free[:], last[:], completions[:] = 0, -1, 0
            for slot in range(n):
                order = np.uint32(shop.job_orders[jobs[slot]])
                kind = np.uint32(shop.types[order])
                count = shop.option_counts[kind]
                if rov:
                    option = np.uint32(ranks[slot] % np.uint32(count))
                elif literal:
                    option = np.uint32((jobs[slot] + 1) % count)
                elif by_job:
                    option = np.uint32(ranks[jobs[slot]] % np.uint32(count))
                else:
                    share = (positions[p, n + jobs[slot]] + 6.0) * count * (1 / 12)
                    option = np.uint32(min(max(int(share), 0), count - 1))
                clock = shop.releases[order]
                for stage in range(stages):
                    time, line = shop.times[kind, option, stage], np.uint32(shop.lines[kind, option, stage])
                    if time == 0:
                        continue
                    chosen, soonest = 0, 2**31 - 1
                    for machine in range(shop.machines[line, stage]):
                        ready = free[line, stage, machine]
                        if with_changeovers and last[line, stage, machine] >= 0:
                            ready += shop.changeovers[line, stage, np.uint32(last[line, stage, machine]), kind]
                        chosen, soonest = machine if ready < soonest else chosen, min(ready, soonest)
                    clock = max(clock, soonest) + time
                    free[line, stage, np.uint32(chosen)] = clock
                    if with_changeovers:
                        last[line, stage, np.uint32(chosen)] = kind
                completions[order] = max(completions[order], clock)
            out[p, 0] = completions.max() / shop.ticks_per_unit
            out[p, 1] = penalty(completions, shop.dues, shop.weights)

    return score_block


@cache
def _on_threads(score_block: Callable[[np.ndarray, np.ndarray, Shop], None]) -> Callable[..., np.ndarray]:
    @numba.njit(parallel=True)
    def evaluate(positions: np.ndarray, threads: int, *fields: np.ndarray) -> np.ndarray:
        out = np.empty((len(positions), 2), np.float32)
        for thread in numba.prange(threads):
            start, end = len(out) * thread // threads, len(out) * (thread + 1) // threads
            score_block(positions[start:end], out[start:end], Shop(*fields))
        return out

    return evaluate
