"""Numba's strongest form of the evaluator: its innermost loops run over 64 positions, and become vectors.

Like limit.cpp it is written for one shape of shop, on `keys`: two lines of five stages with two machines each, and
eight orders. It sorts by 27 bits of each key, so it may take two nearly equal keys in the wrong order.
"""

from functools import partial

import jax
import numba
import numpy as np

import nppls_jax as nj
from benchmarks.peers.arrays import shop_arrays
from benchmarks.peers.limit import SHOP, sorting_network
from benchmarks.peers.numba_evaluator import penalty
from benchmarks.turns import Timer, timer_of

_LANES, _STAGES, _ORDERS, _OPTIONS, _BITS = 64, 5, 8, 4, 10


def score_keys(count: int) -> Timer:
    problem = nj.Problem(nj.paper_instance(SHOP))
    shop, positions = shop_arrays(problem.instance), np.asarray(problem.sample(jax.random.key(0), count))
    # For each order and option, two words hold the time and the line at each stage.
    fields = (2 * shop.times + shop.lines)[shop.types]
    words = np.zeros((_ORDERS, _OPTIONS, 2), np.int32)
    for stage in range(_STAGES):
        words[:, : fields.shape[1], stage // 3] |= fields[..., stage] << _BITS * (stage % 3)
    counts = shop.option_counts[shop.types][shop.job_orders].astype(np.float32)
    tables = shop.job_orders, counts, sorting_network(problem.n_jobs), words.ravel(), shop.dues, shop.weights
    score = partial(_scores, positions, *tables)
    assert np.isclose(score(), problem.evaluate(positions), rtol=1e-5, atol=1e-5).all(axis=1).mean() > 0.99
    return timer_of(score, count)


@numba.njit(error_model="numpy")
def _scores(positions: np.ndarray, *tables: np.ndarray) -> np.ndarray:
    job_orders, counts, network, words, dues, weights = tables
    jobs, scores = len(job_orders), np.empty((len(positions), 2), np.float32)
    slots, row, ends = np.empty((jobs, _LANES), np.int32), np.empty(jobs, np.int32), np.empty(_ORDERS, np.int32)
    state = np.empty((4 * _STAGES + _ORDERS + 3) * _LANES, np.int32)
    for first in range(0, len(positions), _LANES):
        for lane in range(_LANES):
            keys, routes = positions[first + lane, :jobs], positions[first + lane, jobs:]
            for job in range(jobs):
                option = min(
                    (routes[job] + np.float32(6)) * counts[job] * np.float32(1 / 12), counts[job] - np.float32(1)
                )
                row[job] = np.int32(keys[job] * np.float32(2**23)) << 5 | job_orders[job] << 2 | np.int32(option)
            for job in range(jobs):
                slots[job, lane] = row[job]
        for pair in range(len(network)):
            _exchange(slots[network[pair, 0]], slots[network[pair, 1]])
        state[:] = 0
        for slot in range(jobs):
            _place(slots[slot], words, state)
        for lane in range(_LANES):
            for order in range(_ORDERS):
                ends[order] = state[(4 * _STAGES + order) * _LANES + lane]
            scores[first + lane, 0], scores[first + lane, 1] = ends.max(), penalty(ends, dues, weights)
    return scores


@numba.njit(inline="always")
def _exchange(low: np.ndarray, high: np.ndarray) -> None:
    for lane in range(_LANES):
        low[lane], high[lane] = min(low[lane], high[lane]), max(low[lane], high[lane])


@numba.njit(inline="always")
def _place(slot: np.ndarray, words: np.ndarray, state: np.ndarray) -> None:
    """Rows of `state`: when the sooner and the later machine of each cell are free, the orders' ends, the slot."""
    own = (4 * _STAGES + _ORDERS) * _LANES
    for lane in range(_LANES):
        kind = np.uint64(slot[lane] & 31)
        state[own + lane], state[own + _LANES + lane] = words[2 * kind], words[2 * kind + np.uint64(1)]
        state[own + 2 * _LANES + lane] = kind >> np.uint64(2)
    for lane in range(_LANES):
        now = np.int32(0)
        for stage in range(_STAGES):
            field = np.int32(state[own + stage // 3 * _LANES + lane] >> _BITS * (stage % 3) & 2**_BITS - 1)
            at, on_b = 4 * stage * _LANES + lane, field & 1 == 1
            a, later_a, b, later_b = state[at], state[at + _LANES], state[at + 2 * _LANES], state[at + 3 * _LANES]
            now, other = np.int32(max(now, b if on_b else a) + (field >> 1)), later_b if on_b else later_a
            sooner, later = min(now, other), max(now, other)
            state[at], state[at + _LANES] = a if on_b else sooner, later_a if on_b else later
            state[at + 2 * _LANES], state[at + 3 * _LANES] = sooner if on_b else b, later if on_b else later_b
        for order in range(_ORDERS):
            at = (4 * _STAGES + order) * _LANES + lane
            state[at] = max(state[at], now if state[own + 2 * _LANES + lane] == order else np.int32(0))
