"""The fast form of `walk.walk`: a chain in each lane, and all its sweeps in one call."""

import math
from functools import cache, partial
from typing import Any

import numpy as np

from nppls_jax import lanes
from nppls_jax.driver.streams import substream
from nppls_jax.kernels.dispatch import Operation
from nppls_jax.kernels.examples import example_plans, example_tables
from nppls_jax.kernels.sorting import sort, sortable
from nppls_jax.kernels.timing import pack, score, unpack
from nppls_jax.lanes import Array, Value, Variable, loop, maximum, pair, scratch, size, unpair, when, where
from nppls_jax.local_search.draws import Draws
from nppls_jax.local_search.moves import Move, move_holds, move_jobs, move_orders
from nppls_jax.local_search.walk import ORDER_SWEEPS, Point, Shared, covers, energy, walk


@cache
def walking(proposals: int, sweeps: int, changeovers: bool, idle: bool) -> Operation:
    """The walk and its kernel as one operation."""

    def example() -> tuple[Any, Any]:
        orders, options, holds = example_plans(changeovers)
        shared = Shared(example_tables(changeovers), np.array([1, 2], np.uint32), np.array([[260, 0]], np.float32))
        start = Point(pack(orders, options), holds if idle else None, np.full((len(orders), 2), 300, np.float32))
        return (shared,), (np.arange(len(orders), dtype=np.int32), start, start.objectives / 2000)

    forms = partial(walk, proposals, sweeps), partial(_walk, proposals, sweeps)
    return Operation("anneals", *forms, lambda _, __, start, ___: (start, start), example, passes=proposals * sweeps)


def _walk(proposals: int, sweeps: int, shared: Shared, chain: Array, start: Point, weights: Array, ends: Any) -> None:
    stream = substream([shared.key[index] for index in range(len(shared.key))], chain[()].astype(np.uint32))
    here, taken, best, proposed = (_working_copy(start) for _ in range(4))
    for index in range(len(best.objectives)):
        best.objectives[index] = math.inf
    lowest = Variable(math.inf)

    for sweep in loop(sweeps):
        first = sweep * size(proposals + 1)
        whole_orders = (sweep % ORDER_SWEEPS == 1) & (size(len(start.slots)) > size(len(shared.tables.releases)))
        bar = Variable(Draws(lanes, stream, first).among(shared.noise))
        for number in loop(first + size(proposals + 1), first + 1):
            with when(whole_orders):
                _move_orders(shared.tables, here, proposed, Draws(lanes, stream, number))
            with when(~whole_orders):
                _move_jobs(shared.tables, here, proposed, Draws(lanes, stream, number))
            scores = score(("makespan", "penalty"), shared.tables, proposed.slots, proposed.holds)
            for index, value in enumerate(scores):
                proposed.objectives[index] = value

            rise = energy(lanes, [value - here.objectives[index] for index, value in enumerate(scores)], weights)
            _keep_if_lower(rise + Draws(lanes, stream, number).among(shared.noise), bar, proposed, taken)
            covered = Variable(0)
            for point in loop(len(shared.known)):
                covered.value |= covers([shared.known[point, i] for i in range(len(scores))], scores).astype(np.int32)
            _keep_if_lower(where(covered.value > 0, math.inf, energy(lanes, scores, weights)), lowest, proposed, best)
        _copy(taken, here)
    _copy(here, ends[0])
    _copy(best, ends[1])


def _move_jobs(tables: Any, here: Point, moved: Point, draws: Draws) -> None:
    move = move_jobs(lanes, tables, here.slots, size(len(here.slots)), here.holds is not None, draws)
    for slot in loop(len(here.slots)):
        moved.slots[slot] = move.at(slot)
    _move_holds(tables, here, moved, move, draws)


def _move_orders(tables: Any, here: Point, moved: Point, draws: Draws) -> None:
    jobs = len(here.slots)

    def last_slot_of(order: Value) -> Value:
        last = Variable(0)
        for slot in loop(jobs):
            last.value = maximum(last.value, where(unpack(here.slots[slot])[0] == order, slot, 0))
        return last.value

    move, words = move_orders(lanes, here.slots, size(jobs), last_slot_of, draws), sortable(jobs)
    for slot in loop(jobs):
        words[slot] = pair(move.at(slot), slot)
    sort(words, jobs)
    for slot in loop(jobs):
        moved.slots[slot] = here.slots[unpair(words[slot])]
    _move_holds(tables, here, moved, move, draws)


def _move_holds(tables: Any, here: Point, moved: Point, move: Move, draws: Draws) -> None:
    if here.holds is not None:
        hold = move_holds(lanes, tables, here.holds, move, draws)
        for order in loop(len(here.holds)):
            moved.holds[order] = hold(order)


def _working_copy(point: Point) -> Point:
    copy = Point(*(None if array is None else scratch(len(array), dtype=array.dtype) for array in point))
    _copy(point, copy)
    return copy


def _keep_if_lower(value: Value, bar: Variable, point: Point, kept: Point) -> None:
    lower = value < bar.value
    bar.value = where(lower, value, bar.value)
    _copy(point, kept, lower)


def _copy(source: Point, target: Point, condition: Value | None = None) -> None:
    for old, new in zip(target, source, strict=True):
        if new is not None:
            for index in loop(len(new)):
                old[index] = new[index] if condition is None else where(condition, new[index], old[index])
