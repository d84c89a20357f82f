"""A chain's plan on a GPU's chip. Each lane is a thread, which reads the plan through its own move."""

from typing import Any

import numpy as np

from nppls_jax.backend import lanes
from nppls_jax.backend.lanes import Array, Value, Variable, loop, minimum, repeat_while, take, warps, when, where
from nppls_jax.backend.lanes.blocks import ForTheTeam
from nppls_jax.backend.lanes.values import as_value
from nppls_jax.engines.general.plans import Lots
from nppls_jax.engines.tuned.lots import Entries
from nppls_jax.search.local.moves import Move, Site, Window
from nppls_jax.search.local.variant import LANES, Variant

_FIELDS, _NEW = len(Lots._fields), 2 * LANES
_LOTS_ON_THE_CHIP = 128
"""A plan has room for a lot of each job, but mostly holds no more than this."""


class Views:
    """What `Overlay` is to a CPU. The lanes' new lots have the slots below 0, and an empty lot follows the plan."""

    def __init__(self, variant: Variant, tables: Any, start: Array, end: Array, best: Array) -> None:
        self._variant, self._tables, self._jobs = variant, tables, tables.n_jobs
        self._words = ForTheTeam((_NEW + self._jobs + 1) * _FIELDS, (_NEW + _LOTS_ON_THE_CHIP) * _FIELDS)
        self._end, self._best, self._lane = end, best, lanes.arange(LANES)
        self.count, self._best_count, looked_at = Variable(0), Variable(0), Variable(0)
        for _ in repeat_while(lambda: self.count.value == looked_at.value):
            slot = looked_at.value + self._lane
            self.count.value += lanes.count_nonzero((slot < self._jobs) & (Lots(*_row(start, slot)).size > 0))
            looked_at.value += LANES
        for word in loop(self._lane, self.count.value * _FIELDS, LANES):
            self._word(word)[0] = start.flattened()[word]
        self._end_plan()
        self._copy(best, self.count.value)
        self._best_count.value = self.count.value

    def site(self, window: Window) -> Site:
        def sibling_of(slot: Value) -> Value:
            def following(other: Value) -> Value:
                return where(other + 1 < self.count.value, other + 1, window.first)

            found, order = Variable(following(slot)), self._lot_at(slot).order
            for _ in repeat_while(lambda: self._lot_at(found.value).order != order):
                found.value = following(found.value)
            return found.value

        stages = as_value(self._tables.n_stages)
        return Site(lanes, self._tables, stages, self.count.value, self._lot_at, sibling_of, window)

    def find_siblings(self, first: Value) -> None:
        """Each lane looks for its own when it draws a move."""

    def before(self, stop: Value) -> Entries:
        return Entries(stop, self._lot_at, self._jobs + 2)

    def lay(self, move: Move, first: Value) -> Entries:
        """A lane has an entry for each old lot from `first` on, and two for its new ones, which may be empty."""
        warps.barrier()
        places = [lanes.clip(place, first, self.count.value) - first for _, _, place, _ in move]
        swapped = (places[1] < places[0]).astype(np.int32)
        self._first, self._length, self._view = first, self.count.value - first + 2, []
        for number, (entry, (slot, taken, _, lot)) in enumerate(
            zip((places[0] + swapped, places[1] + 1 - swapped), move, strict=True)
        ):
            self._put(self._record(new := self._lane + number * LANES - _NEW), lot)
            self._view.append((entry, new, as_value(slot), as_value(taken)))
        warps.barrier()
        return Entries(self._length, lambda entry: self._seen(self._view, entry), self._jobs + 2)

    def as_arrays(self) -> dict[str, Array]:
        """The entries, as an array for each field that is in use."""
        arrays = {name: lanes.scratch(self._jobs + 2) for name in Lots._fields if self._variant.has(name)}
        for entry in loop(self._jobs + 2):
            lot = self._seen(self._view, minimum(entry, self._length - 1))
            for name, array in arrays.items():
                array[entry] = getattr(lot, name)
        return arrays

    def go_on_with(self, lane: Value) -> None:
        """Make one lane's move."""
        self.count.value = self._make(lane, self._record)
        self._end_plan()

    def keep_as_best(self, lane: Value) -> None:
        warps.barrier()
        self._copy(self._best, self._first)
        self._best_count.value = self._make(lane, lambda slot: self._best.flattened(slot * _FIELDS))

    def write(self) -> None:
        warps.barrier()
        self._copy(self._end, self.count.value)
        for rows, count in ((self._end, self.count), (self._best, self._best_count)):
            for word in loop(count.value * _FIELDS + self._lane, self._jobs * _FIELDS, LANES):
                rows.flattened()[word.trusted()] = 0

    def _seen(self, view: list[Any], entry: Value) -> Lots:
        slot = self._first + entry - sum((own < entry).astype(np.int32) for own, *_ in view)
        for own, new, *_ in view:
            slot = where(entry == own, new, slot)
        lot = self._lot_at(slot)
        return lot._replace(size=lot.size - sum(where(slot == source, taken, 0) for *_, source, taken in view))

    def _make(self, lane: Value, record: Any) -> Value:
        """Put the lots that one lane sees into the `record` of each slot, and count them.

        A lot moves by two slots at most. So it can do that in place, if the lanes always read one turn ahead.
        """
        view = [[take(part, lane) for part in relocation] for relocation in self._view]

        def turn_from(first: Any) -> Lots:
            lot = self._seen(view, minimum(first + self._lane, self._length - 1))
            return lot._replace(size=where(first + self._lane < self._length, lot.size, 0))

        held, count = [Variable(field) for field in turn_from(0)], Variable(self._first)
        for first in loop(0, self._length, LANES):
            lot, following = Lots(*(field.value for field in held)), turn_from(first + LANES)
            present = warps.ballot(lot.size > 0)
            warps.barrier()
            with when(lot.size > 0):
                slot = count.value + lanes.bit_count(present & (1 << self._lane) - 1)
                self._put(record(minimum(slot, self._jobs - 1)), lot)
            count.value = minimum(count.value + lanes.bit_count(present), self._jobs)
            for variable, field in zip(held, following, strict=True):
                variable.value = field
            warps.barrier()
        return count.value

    def _end_plan(self) -> None:
        warps.barrier()
        self._put(self._record(self.count.value), Lots(0, 0, 0))
        warps.barrier()

    def _copy(self, rows: Array, count: Value) -> None:
        """The plan's first lots."""
        for word in loop(self._lane, count * _FIELDS, LANES):
            rows.flattened()[word.trusted()] = self._word(word)[0]

    def _lot_at(self, slot: Value) -> Lots:
        record = self._record(slot)
        return Lots(*(record[n] if self._variant.has(name) else as_value(0) for n, name in enumerate(Lots._fields)))

    def _put(self, record: Array, lot: Lots) -> None:
        for field, value in enumerate(lot):
            record[field] = value

    def _record(self, slot: Value) -> Array:
        row = minimum((slot + _NEW).astype(np.uint32), _NEW + self._jobs).astype(np.int32)
        return self._words.stretch(row * _FIELDS, _FIELDS)

    def _word(self, word: Value) -> Array:
        return self._words.stretch(word + _NEW * _FIELDS, 1)


def _row(rows: Array, slot: Value) -> list[Value]:
    return [rows[minimum(slot, len(rows) - 1), field] for field in range(_FIELDS)]
