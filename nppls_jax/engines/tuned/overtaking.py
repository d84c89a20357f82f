"""Timing lots that may overtake: a stage at a time, and each lane with a queue of its own."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from nppls_jax.backend import lanes
from nppls_jax.backend.lanes import (
    Value,
    Variable,
    anywhere,
    common,
    loop,
    maximum,
    minimum,
    repeat_while,
    scratch,
    when,
    where,
)
from nppls_jax.engines.tuned.lots import Entries, Machines, Task
from nppls_jax.rules.timing import lot_arrival, turn


class _Queued(NamedTuple):
    """A lot in a queue. A single job needs no fields from `size` on, and only stops need the last."""

    turn: Value
    entry: Value
    operation: Value
    last: Value
    size: Any = 1
    first: Any = 0
    interrupted: Value | int = 0


class _Queue:
    """Its places count from 1, after a lot that none passes."""

    def __init__(self, room: int, machines: Machines) -> None:
        self._fields = _Queued._fields.index("size" if machines.single_jobs else "interrupted")
        self._fields += machines.tables.stops is not None and not machines.single_jobs
        self._words = scratch((room + 1) * self._fields)
        self._words[0] = np.iinfo(np.int32).min

    def __getitem__(self, place: Value) -> _Queued:
        return _Queued(*(self._words[place.trusted() * self._fields + field] for field in range(self._fields)))

    def put(self, place: Value, **fields: Value | int) -> None:
        for field, name in enumerate(_Queued._fields[: self._fields]):
            if name in fields:
                self._words[place * self._fields + field] = fields[name]

    def insert(self, end: Value, lot: _Queued) -> None:
        """Among the lots before `end`, which are sorted. Few overtake many, so this is quicker than a network."""
        place, placed = Variable(end, varies=False), [Variable(value) for value in lot]
        for _ in repeat_while(lambda: anywhere(self[place.value - 1].turn > lot.turn)):
            before = self[place.value - 1]
            passes = before.turn > lot.turn
            here = _Queued(*(where(passes, old, new.value) for old, new in zip(before, placed, strict=True)))
            self.put(place.value.trusted(), **here._asdict())
            for old, new in zip(before, placed, strict=True):
                new.value = where(passes, new.value, old)
            place.value -= 1
        self.put(place.value.trusted(), **_Queued(*(new.value for new in placed))._asdict())


def run_by_arrival(machines: Machines, entries: Entries) -> None:
    """What lanes look up for an entry is worked out once for all. The entry after the last fills short queues."""
    tables, none, trail = machines.tables, entries.length, machines.trail(entries.room + 2)
    # To spare gathers, the lowest bit of `lags` is whether a lot has begun, and `types` has how it chooses a machine.
    operations, lags, finishes, types, orders, begun = (common(entries.room + 1) for _ in range(6))
    queue, length = _first_queue(machines, entries)
    for entry in loop(entries.length):
        lot = entries.lot_at(entry)
        types[entry] = 4 * tables.order_types[lot.order] + 2 * lot.looks_ahead + lot.keeps_setup
        orders[entry], begun[entry] = lot.order, 0
    for table in (operations, lags, finishes, types, orders):
        table[none] = 0

    for stage in loop(tables.n_stages):
        for entry in loop(entries.length):
            lot = entries.lot_at(entry)
            operations[entry] = operation = tables.operations[lot.order, lot.option, stage].astype(np.int32)
            lags[entry], finishes[entry] = (
                2 * where(lot.stage == stage, lot.lag, 0) + begun[entry],
                machines.finish(lot, stage),
            )
            begun[entry] |= (tables.time_and_line(operation)[0] > 0).astype(np.int32)

        arrived = Variable(0)
        for place in loop(1, length + 1):
            queued = queue[place]
            operation, lag, finish = (
                operations[queued.entry],
                lags[queued.entry],
                finishes[queued.entry] if machines.idle else 0,
            )
            time = tables.time_and_line(operation)[0]
            own = (
                queued.last
                if machines.single_jobs
                else lot_arrival(lanes, queued.first, queued.last, queued.size, time)
            )
            arrived.value = where((time > 0) & (lag & 1 > 0), own, arrived.value)
            due = turn(lanes, arrived.value, queued.size, time, finish, lag >> 1)
            queue.insert(place, queued._replace(turn=due, operation=operation))

        for place in loop(1, length + 1):
            queued = queue[place]
            (time, own_line), job_type = tables.time_and_line(queued.operation), types[queued.entry]
            task = Task(
                queued.size, time, job_type >> 2, job_type & 1, job_type >> 1 & 1, finishes[queued.entry], trail
            )
            for line in loop(machines.lines):
                with when(anywhere(here := (time > 0) & (own_line == line))):
                    queued = queue[place]
                    arrivals = (queued.last if machines.single_jobs else queued.first), queued.last
                    if trail:
                        real = minimum(queued.entry, none - 1)
                        trail.follow(queued.entry, partial(entries.lot_at, real), queued.interrupted > 0)
                    ends = machines.run(stage, line, here, task, *arrivals)
                    first, last = (where(here, new, old) for new, old in zip(ends, arrivals, strict=True))
                    interrupted = trail.interrupted.value.astype(np.int32) if trail else 0
                    queue.put(place.trusted(), first=first, last=last, interrupted=interrupted)

    for place in loop(1, length + 1):
        machines.completions.update(orders[queue[place].entry], queue[place].last, maximum)
    machines.complexity.value += 1


def _first_queue(machines: Machines, entries: Entries) -> tuple[_Queue, Value]:
    """Each lane's own lots, and the length of the longest such queue."""
    queue, length = _Queue(entries.room + 1, machines), Variable(0)
    for place in loop(1, entries.length + 2):
        queue.put(place.trusted(), entry=entries.length, size=1, first=0, last=0, interrupted=0)
    for entry in loop(entries.length):
        lot = entries.lot_at(entry)
        start, present = machines.earliest(lot), lot.size > 0
        length.value += present.astype(np.int32)
        queue.put(where(present, length.value, entries.length + 1), entry=entry, size=lot.size, first=start, last=start)
        machines.complexity.value += where(present, lot.complexity(), 0)
    return queue, -lanes.lowest(-length.value)
