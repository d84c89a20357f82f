"""From a plan to its objectives, as `evaluator.timing` and `evaluator.objectives` have it.

A stage or two at a time is taken over all jobs, so that its machines stay in registers.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from nppls_jax import lanes
from nppls_jax.evaluator.objectives import OF_COMPLETIONS, accumulate, kept_changeover
from nppls_jax.kernels.calendar import deliveries
from nppls_jax.kernels.stages import Distinct, Interchangeable, Stage, Stopping
from nppls_jax.lanes import Array, ShortTable, SmallArray, Value, Variable, loop, maximum, minimum, scratch, size, when

OPTION_BITS = 8
"""A slot of a plan is one word: its job's order, above so many bits for its option."""

_LOOKED_UP_AT_ONCE = 4
"""The stages whose operations one load fetches for a lane."""
_FEW_MACHINES = 16
"""With no more at a stage on all lines together, two stages run at once, and each fills the other's waits."""
_FEW_ORDERS, _ORDERS_AT_ONCE = 24, 8
"""With no more orders, a pass over the jobs for every eight is quicker than one in which each lane goes to memory."""


def pack(order: Any, option: Any) -> Any:
    return order << OPTION_BITS | option


def unpack(word: Any) -> tuple[Any, Any]:
    return word >> OPTION_BITS, word & (2**OPTION_BITS - 1)


def score(names: Sequence[str], tables: Any, slots: Array, holds: Array | None) -> list[Value]:
    """The objectives of these names, with times in ticks."""
    clocks, changing = _earliest_starts(tables, slots, holds), Variable(kept_changeover(tables))
    stages, group = tables.free.shape[0], _LOOKED_UP_AT_ONCE
    last_group = min(stages, group + stages % group)
    if stages > last_group:
        for first in loop(stages - last_group, step=group):
            _run_stages(tables, slots, clocks, changing, first, group)
    _run_stages(tables, slots, clocks, changing, size(stages - last_group), last_group)
    totals = _totals(names, tables, deliveries(tables, _completions(tables.n_groups, slots, clocks)))
    return [totals[name] if name in totals else changing.value.astype(np.float32) for name in names]


def _earliest_starts(tables: Any, slots: Array, holds: Array | None) -> Array:
    """For each slot. Most shops have neither releases nor holds, and are spared the look-up."""
    clocks, by_order, any_wait = scratch(len(slots)), scratch(tables.n_groups), Variable(0, varies=False)
    for order in loop(len(by_order)):
        held = 0 if holds is None else minimum(holds[order], tables.last_hold[()])
        by_order[order] = maximum(tables.releases[order], held)
        any_wait.value |= tables.releases[order] if holds is None else 1
    for slot in loop(len(slots)):
        clocks[slot] = 0
        with when(any_wait.value != 0):
            clocks[slot] = by_order[unpack(slots[slot])[0]]
    return clocks


def _completions(orders: int, slots: Array, ends: Array) -> Array:
    """The latest end in each order."""
    latest = scratch(orders)
    with when(size(orders) > _FEW_ORDERS):
        for order in loop(orders):
            latest[order] = 0
        for slot in loop(len(slots)):
            latest.update(unpack(slots[slot])[0], ends[slot], maximum)
    for first in loop(orders if orders <= _FEW_ORDERS else 0, step=_ORDERS_AT_ONCE):
        some = SmallArray(_ORDERS_AT_ONCE)
        for slot in loop(len(slots)):
            some.raise_to(unpack(slots[slot])[0] - first, ends[slot])
        for order in loop(minimum(size(orders), first + _ORDERS_AT_ONCE), first):
            latest[order] = some[order - first]
    return latest


def _operations(tables: Any, slots: Array, first: Value, count: int) -> Array:
    """(count, slots): what each job does at `count` stages, from the `first` on."""
    found, (orders, routes, _) = scratch(count, len(slots), dtype=np.uint32), tables.operations.shape
    few, width = size(orders * routes) <= ShortTable.room(), size(routes)

    def short_table(stage: Value) -> ShortTable:
        return ShortTable(size(orders * routes), lambda index: tables.operations[index // width, index % width, stage])

    with when(~few):
        for slot in loop(len(slots)):
            for stage, operation in enumerate(tables.operations.consecutive((*unpack(slots[slot]), first), count)):
                found[stage, slot] = operation
    if ShortTable.room():
        with when(few):
            by_stage = [short_table(first + stage) for stage in range(count)]
            for slot in loop(len(slots)):
                order, option = unpack(slots[slot])
                for stage, table in enumerate(by_stage):
                    found[stage, slot] = table[order * width + option]
    return found


def _run_stages(tables: Any, slots: Array, clocks: Array, changing: Variable, first: Value, count: int) -> None:
    """Take every job through `count` stages. `clocks` has when each is ready for them, and then when it leaves."""
    operations = _operations(tables, slots, first, count)

    def run_by(rule: Callable[[Any, Value], Stage], numbers: list[Any]) -> None:
        stages = [rule(tables, first + number) for number in numbers]
        for slot in loop(len(slots)):
            clock = clocks[slot]
            job_type = None if tables.changeovers is None else tables.order_types[unpack(slots[slot])[0]]
            for number, stage in zip(numbers, stages, strict=True):
                time, line = tables.time_and_line(operations[number, slot])
                clock = stage.run(line, job_type, clock, time)
            clocks[slot] = clock

    def run_together(numbers: list[Any]) -> None:
        steady = Interchangeable if tables.changeovers is None else partial(Distinct, changing)
        if tables.stops is None:
            return run_by(steady, numbers)
        stopping: Any = sum(tables.stops.stages[first + number] for number in numbers) > 0
        with when(~stopping):
            run_by(steady, numbers)
        with when(stopping):
            run_by(partial(Stopping, changing), numbers)

    _, lines, machines = tables.free.shape
    together = min(count, 2 if lines * machines <= _FEW_MACHINES else 1)
    for number in loop(count - count % together, step=together):
        run_together([number + step for step in range(together)])
    if count % together:
        run_together([count - 1])


def _totals(names: Sequence[str], tables: Any, completions: Array) -> dict[str, Value]:
    sums = {name: (Variable(np.float32(0)), Variable(np.float32(0))) for name in names if name in OF_COMPLETIONS}
    for order in loop(len(completions)):
        for name, (total, error) in sums.items():
            term = OF_COMPLETIONS[name].term(lanes, tables, order, completions[order])
            total.value, error.value = accumulate(lanes, OF_COMPLETIONS[name], total.value, error.value, term)
    return {name: total.value for name, (total, _) in sums.items()}
