"""The calendar as arrays, and its rules in plain JAX. `model.tick_calendar` explains the shop's clock and its stops."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Int32

from nppls_jax.model.tick_calendar import after_stop, on_shop_clock
from nppls_jax.model.ticks import MAX_TICKS, Ticks

NEVER = np.iinfo(np.int32).max
_MOST_BUCKETS = 2**22


class Periods(NamedTuple):
    """Sorted lists, one after another, with an index that spares a kernel the search."""

    rows: Int32[Array, "periods 2"]
    """Each list ends with a row that begins `NEVER`."""
    buckets: Int32[Array, "lists buckets"]
    """The first row that can matter from the tick `bucket << shift` on."""
    shift: Array


class Stops(NamedTuple):
    periods: Periods
    """Their beginnings and ends."""
    lists: Array
    """(stages, lines, machines): which list is each machine's. That of 0 is empty."""
    first_rows: Array
    firsts: Array
    """(stages, lines, machines): the row of its first stop once it is free, and when that begins."""
    spanned: Array
    """(): about how many stops a schedule spans, on all machines."""


def break_tables(ticks: Ticks) -> Periods | None:
    """One list: when the shop closes, and how long it has been closed before."""
    breaks, closed, *_ = ticks.calendar
    return _periods([np.column_stack([np.append(breaks, NEVER), closed])], [breaks]) if len(breaks) else None


def stop_tables(ticks: Ticks, makespan: int) -> Stops | None:
    *_, stops, lists = ticks.calendar
    if not lists.any():
        return None
    rows, firsts = [np.vstack([own, [NEVER, NEVER]]) for own in stops], np.zeros_like(lists)
    periods, offsets = _periods(rows, [own[:, 1] for own in stops]), np.cumsum([0, *map(len, rows)])
    for place, number in np.ndenumerate(lists):
        firsts[place] = offsets[number] + np.searchsorted(stops[number][:, 0], ticks.free[place])
    counts = np.array([np.searchsorted(own[:, 0], makespan) for own in stops], np.float32)
    arrays: list[Any] = [lists, firsts, periods.rows[firsts, 0], np.array(counts[lists].sum())]
    return Stops(periods, *arrays)


def _periods(lists: Sequence[np.ndarray], keys: Sequence[np.ndarray]) -> Periods:
    """A row can matter as long as its key has not passed."""
    bits = min(max(map(len, keys)).bit_length() + 1, (_MOST_BUCKETS // len(lists)).bit_length())
    shift = max(int(max(own.max(initial=0) for own in keys)).bit_length() - bits, 0)
    firsts = np.cumsum([0, *map(len, lists)])
    index = [
        first + np.searchsorted(own, np.arange(2**bits) << shift) for first, own in zip(firsts, keys, strict=False)
    ]
    arrays: list[Any] = [np.array(array, np.int32) for array in (np.vstack(lists), index, shift)]
    return Periods(*arrays)


def elapsed(breaks: Periods | None, worked: Array) -> Array:
    """When so much of the shop's working time is over."""
    if breaks is None:
        return worked
    rows, buckets, shift = breaks

    def closed_before(time: Array) -> Array:
        first = buckets[0, jnp.minimum(time >> shift, buckets.shape[1] - 1)]
        return rows[
            lax.while_loop(lambda row: (rows[row, 0] < time) & _is_within(rows, row), lambda row: row + 1, first), 1
        ]

    return worked + lax.map(closed_before, worked)


def _is_within(rows: Array, row: Array) -> Array:
    """So that a loop ends whatever the tables hold."""
    return row.astype(np.uint32) < len(rows)


def worked(xp: Any, breaks: Periods | None, elapsed: Any) -> Any:
    """The shop's working time up to these moments. `xp` is `numpy` or `jax.numpy`."""
    if breaks is None or elapsed is None:
        return elapsed
    return on_shop_clock(
        xp, xp.minimum(breaks.rows[:-1, 0], MAX_TICKS), breaks.rows[:, 1], elapsed
    )  # `NEVER` may repeat


Upcoming = tuple[Array, Array]


class Clock(NamedTuple):
    """One machine's working time, from now on."""

    stops: Stops | None
    upcoming: Upcoming | None
    """The row of its next stop, or of an earlier one, and when that begins."""

    def work(self, start: Array, time: Array | int) -> tuple[Array, Array]:
        """When work that may begin at `start` ends, and when the machine can then go on."""
        if self.upcoming is None:
            return start + time, start + time

        def pause(state: tuple[Upcoming, Array, Array]) -> tuple[Upcoming, Array, Array]:
            (row, begin), end, resume = state
            return self._after(row), *after_stop(jnp, begin, self._rows[row, 1], start, end, resume)

        first = self.upcoming, start + time, start + time
        return lax.while_loop(lambda state: (state[0][1] <= state[2]) & self._is_stop(*state[0]), pause, first)[1:]

    def moved_to(self, time: Array) -> "Clock":
        """Past the stops that have begun before this moment of its work."""
        if self.upcoming is None:
            return self
        upcoming = lax.while_loop(
            lambda s: (s[1] < time) & self._is_stop(*s), lambda s: self._after(s[0]), self.upcoming
        )
        return self._replace(upcoming=upcoming)

    @property
    def _rows(self) -> Array:
        assert self.stops
        return self.stops.periods.rows

    def _after(self, row: Array) -> Upcoming:
        return row + 1, self._rows[row + 1, 0]

    def _is_stop(self, row: Array, begin: Array) -> Array:
        return (begin < NEVER) & _is_within(self._rows, row)


ALWAYS = Clock(stops=None, upcoming=None)
"""That of a machine which never stops."""
