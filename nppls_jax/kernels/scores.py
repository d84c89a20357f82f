"""The kernels that decode, time and score in one go: the fast forms of `evaluator.scores`."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from nppls_jax import lanes
from nppls_jax.driver.floats import ordered_bits
from nppls_jax.evaluator.decoders import option_for
from nppls_jax.evaluator.tables import bits_for
from nppls_jax.kernels.timing import OPTION_BITS, pack, score, unpack
from nppls_jax.lanes import (
    PAYLOAD_BITS,
    Array,
    Value,
    Variable,
    clip,
    in_fours,
    loop,
    maximum,
    pair,
    scratch,
    size,
    unpair,
    when,
    where,
)
from nppls_jax.lanes.sorting import room_to_sort, sort

_INFINITY_BITS = 0x7F800000


def score_plan(
    names: Sequence[str], tables: Any, orders: Array, options: Array, holds: Array | None, objectives: Array
) -> None:
    slots = scratch(len(orders))
    last_order, last_option = (size(count - 1) for count in tables.operations.shape[:2])
    for slot, order, option in in_fours(len(orders), (orders, 0), (options, 0)):
        slots[slot] = pack(clip(order, 0, last_order), clip(option, 0, last_option))
    for index, total in enumerate(score(names, tables, slots, holds)):
        objectives[index] = total


def score_position(
    names: Sequence[str], decoder: str, tables: Any, position: Array, holds: Array | None, objectives: Array
) -> None:
    jobs, nan = tables.n_jobs, _NanWatch()
    slots = {"keys": _decode_keys, "rov": _decode_rov}[decoder](tables, position, nan)
    for idle_value in loop(len(position), size(2 * jobs)):
        nan.look_at(position[idle_value])
    for index, total in enumerate(score(names, tables, slots, holds)):
        objectives[index] = where(nan.seen(), math.inf, total)


class _NanWatch:
    """Finds NaN by the largest magnitude's bits, which takes two integer operations for each value."""

    def __init__(self) -> None:
        self._largest = Variable(0)

    def look_at(self, value: Value) -> Value:
        self._largest.value = maximum(self._largest.value, value.view(np.int32) & (2**31 - 1))
        return value

    def seen(self) -> Value:
        return self._largest.value > _INFINITY_BITS


def _decode_keys(tables: Any, position: Array, nan: _NanWatch) -> Array:
    """A job's number breaks ties in the sort. Its option rides along below that, and its order too if there is room."""
    jobs, order_bits = tables.n_jobs, bits_for(tables.n_groups)
    order_rides = bits_for(jobs) + order_bits + OPTION_BITS <= PAYLOAD_BITS
    shift, order_mask = size(order_bits * order_rides), size((2**order_bits - 1) * order_rides)
    words, slots = room_to_sort(jobs), scratch(jobs)
    for job, first, second in in_fours(jobs, (position, 0), (position, jobs)):
        order = tables.job_orders[job]
        option = option_for(lanes, nan.look_at(second), tables.option_counts[order])
        words[job] = pair(ordered_bits(lanes, nan.look_at(first)), pack(job << shift | order & order_mask, option))
    sort(words, jobs)
    for slot in loop(jobs):
        slots[slot] = unpair(words[slot]) & pack(order_mask, 2**OPTION_BITS - 1)
        with when(size(order_rides) == 0):
            job, option = unpack(unpair(words[slot]))
            slots[slot] = pack(tables.job_orders[job], option)
    return slots


def _decode_rov(tables: Any, position: Array, nan: _NanWatch) -> Array:
    jobs = tables.n_jobs
    words, ranks, slots = room_to_sort(jobs), scratch(2, jobs), scratch(jobs)
    for half in loop(2):
        for slot, value in in_fours(jobs, (position, half * size(jobs))):
            words[slot] = pair(ordered_bits(lanes, nan.look_at(value)), slot)
        sort(words, jobs)
        for rank in loop(jobs):
            ranks[half, unpair(words[rank])] = rank
    for slot in loop(jobs):
        order = tables.job_orders[ranks[0, slot]]
        slots[slot] = pack(order, _remainder(ranks[1, slot] + 1, tables.option_counts[order]))
    return slots


def _remainder(number: Value, divisor: Value) -> Value:
    """`number % divisor` for numbers below 2 ** 21. CPUs divide floats in vectors, but not integers."""
    quotient = (number.astype(np.float32) + 0.5) / divisor.astype(np.float32)
    return number - quotient.astype(np.int32) * divisor
