"""The calendar as arrays, and its rules in plain JAX. `shop.tick_calendar` explains the shop's clock and its stops."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from nppls_jax.shop.tick_calendar import on_shop_clock
from nppls_jax.shop.ticks import Ticks

NEVER = np.iinfo(np.int32).max
_MOST_BUCKETS = 2**22


class Periods(NamedTuple):
    """Sorted lists, one after another, with an index that spares a kernel the search."""

    rows: Array
    """(rows, 2). Each list ends with a row that begins `NEVER`."""
    buckets: Array
    """(lists, buckets): the first row that can matter from the tick `bucket << shift` on."""
    shift: Array


class Stops(NamedTuple):
    periods: Periods
    """Their beginnings and ends."""
    lists: Array
    """(stages, lines, machines): which list is each machine's. That of 0 is empty."""
    firsts: Array
    """(stages, lines, machines): when it first stops, once it is free."""
    stages: Array
    """(stages,): whether any of its machines stops."""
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
    for place, number in np.ndenumerate(lists):
        firsts[place] = rows[number][np.searchsorted(stops[number][:, 0], ticks.free[place]), 0]
    counts = np.array([np.searchsorted(own[:, 0], makespan) for own in stops], np.float32)
    arrays: list[Any] = [lists, firsts, lists.any(axis=(1, 2)).astype(np.int32), np.array(counts[lists].sum())]
    return Stops(_periods(rows, [own[:, 1] for own in stops]), *arrays)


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
    return worked if breaks is None else worked + breaks.rows[jnp.searchsorted(breaks.rows[:, 0], worked), 1]


def worked(xp: Any, breaks: Periods | None, elapsed: Any) -> Any:
    """The shop's working time up to these moments. `xp` is `numpy` or `jax.numpy`."""
    if breaks is None or elapsed is None:
        return elapsed
    return on_shop_clock(xp, breaks.rows[:-1, 0], breaks.rows[:, 1], elapsed)


def work(stops: Stops | None, stop_list: Array, start: Array, time: Array) -> tuple[Array, Array]:
    """When a machine ends work that may begin at `start`, and when it can then go on."""
    if stops is None:
        return start + time, start + time
    rows, index, shift = stops.periods

    def pause(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        row, end, resume = state
        return row + 1, *after_stop(jnp, rows[row, 0], rows[row, 1], start, end, resume)

    first = index[stop_list, jnp.minimum(start >> shift, index.shape[1] - 1)]
    return lax.while_loop(lambda state: rows[state[0], 0] <= state[2], pause, (first, start + time, start + time))[1:]


def after_stop(xp: Any, begin: Any, stop: Any, start: Any, end: Any, resume: Any) -> tuple[Any, Any]:
    """Both results of `work` with one more stop, which begins no later than `resume`. Kernels share this formula."""
    later = resume + xp.maximum(stop - xp.maximum(begin, start), 0)
    return xp.where(begin < resume, later, end), later
