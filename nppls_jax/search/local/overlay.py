"""A chain's plan in the kernel's memory, with each lane's move laid over it."""

from typing import Any

import numpy as np

from nppls_jax.backend import lanes
from nppls_jax.backend.lanes import Array, Value, Variable, common, count_nonzero, loop, minimum, scratch, size, where
from nppls_jax.backend.lanes.values import as_value
from nppls_jax.engines.general.plans import Lots
from nppls_jax.engines.tuned.lots import Entries
from nppls_jax.search.local.moves import Move, Site, Window
from nppls_jax.search.local.variant import LANES, Variant

_NEW = 2 * LANES
"""The most lots that the lanes' moves put into a plan."""


class LotList:
    """Some lots, as an array for each field that the rules use. Beyond the `jobs` there is room for new ones."""

    def __init__(self, variant: Variant, jobs: int) -> None:
        self.jobs, self.count = jobs, Variable(0, varies=False)
        self.names = [field for field in Lots._fields if variant.has(field)]
        self._fields = [common(jobs + _NEW) if variant.has(field) else None for field in Lots._fields]

    def __getitem__(self, slot: Any) -> Lots:
        return Lots(*(as_value(0) if field is None else field[slot] for field in self._fields))

    def __setitem__(self, slot: Any, lot: Lots) -> None:
        for field, value in zip(self._fields, lot, strict=True):
            if field is not None:
                field[slot] = value

    def append(self, lot: Lots) -> None:
        """Unless it is empty."""
        self[self.count.value] = lot
        self.count.value = minimum(self.count.value + (lot.size > 0).astype(np.int32), size(self.jobs))

    def copy(self, other: "LotList", first: Any = 0) -> None:
        for slot in loop(first, other.count.value):
            self[slot.trusted()] = other[slot.trusted()]
        self.count.value = other.count.value

    def read(self, rows: Array) -> None:
        """A move may look one slot beyond the last lot, so every slot gets a value."""
        self[size(self.jobs)] = Lots(0, 0, 0)
        for slot in loop(self.jobs):
            self[slot] = lot = Lots(*(rows[slot, field] for field in range(len(Lots._fields))))
            self.append(lot)

    def write(self, rows: Array) -> None:
        for slot in loop(self.jobs):
            for field, value in enumerate(self[where(slot < self.count.value, slot, 0)]):
                rows[slot, field] = where(slot < self.count.value, value, 0)


class Overlay:
    """The plan, and from a `first` slot on the entries that it makes with the moves: see `tuned.lots`."""

    def __init__(self, variant: Variant, tables: Any, start: Array, end: Array, best: Array) -> None:
        """From the rows of the plan to `start` with, and those that `write` is to fill."""
        self._tables, self._single_jobs, jobs = tables, variant.single_jobs, tables.n_jobs
        self.plan, self._spare, self._best = (LotList(variant, jobs) for _ in range(3))
        self.count, self._results = self.plan.count, (end, best)
        self.plan.read(start)
        self._best.copy(self.plan)
        self._slots, self._sizes, self._turns = common(jobs + _NEW), scratch(jobs + _NEW), scratch(2)
        self._first, self._count = Variable(0, varies=False), Variable(0, varies=False)
        self._siblings, self._next_of_order = common(jobs), common(tables.n_groups)
        for order in loop(0 if self._single_jobs else tables.n_groups):
            self._next_of_order[order] = 0

    def site(self, window: Window) -> Site:
        sizes = size(len(self._tables.free)), self.plan.count.value
        return Site(lanes, self._tables, *sizes, self.plan.__getitem__, self._siblings.__getitem__, window)

    def find_siblings(self, first: Value) -> None:
        """Going backwards twice, so that the last lot of an order finds the first."""
        for _ in loop(0 if self._single_jobs else 2):
            for step in loop(self.plan.count.value - first):
                order = self.plan[slot := self.plan.count.value - 1 - step].order
                self._siblings[slot], self._next_of_order[order] = self._next_of_order[order], slot

    def before(self, stop: Value) -> Entries:
        """The plan's own first lots."""
        return Entries(stop, self.plan.__getitem__, len(self._slots))

    def lay(self, move: Move, first: Value) -> Entries:
        plan, jobs, lane = self.plan, size(self.plan.jobs), lanes.arange(LANES)
        count, new_slots, turns = plan.count.value, [], []
        for number, (_, _, place, lot) in enumerate(move):
            new_slots.append(jobs + number * LANES + lane)
            plan[new_slots[-1]] = lot._replace(size=0)
            place = where(lot.size > 0, lanes.clip(place, first, count), count + 1)
            turns.append((place - first) * _NEW + number * LANES + lane)
            self._turns[number] = turns[-1]

        # A new lot's entry follows those of the old lots before its place, and of the new ones whose turn is earlier.
        for entry in loop(count - first + _NEW):
            self._slots[entry.trusted()] = -1
        for new in loop(_NEW):
            turn = self._turns.of_lane(new % LANES)[new // LANES]
            entry = turn // _NEW + sum(count_nonzero(others < turn) for others in turns)
            self._slots[entry] = jobs + new

        self._first.value, self._count.value = first, count - first + sum(count_nonzero(t.lot.size > 0) for t in move)
        old = Variable(first, varies=False)
        for entry in loop(self._count.value):
            is_old = self._slots[entry.trusted()] < 0
            self._slots[entry.trusted()] = slot = where(is_old, old.value, self._slots[entry.trusted()])
            old.value += is_old.astype(np.int32)
            left = plan[slot].size
            for relocation, new_slot in zip(move, new_slots, strict=True):
                left = where(slot == relocation.slot, left - relocation.taken, left)
                left = where(slot == new_slot, relocation.lot.size, left)
            self._sizes[entry.trusted()] = left
        return Entries(
            self._count.value, lambda e: plan[self._slots[e]]._replace(size=self._sizes[e]), len(self._slots)
        )

    def as_arrays(self) -> dict[str, Array]:
        """The entries, as an array for each field that is in use."""
        arrays = {name: common(len(self._slots)) for name in self.plan.names if name != "size"}
        for entry in loop(self._count.value):
            for name, array in arrays.items():
                array[entry] = getattr(self.plan[self._slots[entry]], name)
        return arrays | {"size": self._sizes}

    def go_on_with(self, lane: Value) -> None:
        """Make one lane's move."""
        self._make(lane, self.plan)

    def keep_as_best(self, lane: Value) -> None:
        self._make(lane, self._best)

    def write(self) -> None:
        for lots, rows in zip((self.plan, self._best), self._results, strict=True):
            lots.write(rows)

    def _make(self, lane: Value, target: LotList) -> None:
        """Give `target`, which may be the plan itself, the plan that one lane's move makes."""
        first, sizes = self._first.value, self._sizes.of_lane(lane)
        if target is not self.plan:
            target.copy(self.plan)
        self._spare.count.value = first
        for entry in loop(self._count.value):
            self._spare.append(self.plan[self._slots[entry]]._replace(size=sizes[entry]))
        target.copy(self._spare, first)
