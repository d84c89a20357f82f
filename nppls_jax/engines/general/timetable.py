"""When and where every operation is done, as arrays."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float32, Int32

from nppls_jax.engines.general.calendar import elapsed
from nppls_jax.engines.general.tables import Tables, bits_for
from nppls_jax.engines.general.view import Rows, ShopView


class Timetable(NamedTuple):
    """The times of one plan, or with leading axes of many. An objective of your own is a function of one.

    Jobs are in the order of their numbers, kept work included. Times are float32, elapsed, and in the shop's unit.

    Attributes:
        start: (..., jobs, stages). At a stage that a job skips, it equals `end`: the end of the job's operation
            before, or else the start of its first.
        end: (..., jobs, stages).
        line: (..., jobs, stages), from 0. At a skipped stage it is -1.
        machine: (..., jobs, stages), likewise.
        completion: (..., orders).
        leaves: (..., jobs, stages): when the job leaves its machine. Only a full buffer makes that later than `end`.
        shop: The arrays of `Problem.shop`. They have the leading axes too, so that `vmap` takes a whole timetable.

    Examples:
        >>> shop = nj.Model(["Turn", "Mill"]).add_line("A", {"hub": [3, 2]}).add_order("1", "hub", 2).instance()
        >>> problem = nj.Problem(shop)
        >>> problem.timetable(problem.decode([0, 1, 0, 0])).end.tolist()
        [[3.0, 5.0], [6.0, 8.0]]
    """

    start: Float32[Array, "... jobs stages"]
    end: Float32[Array, "... jobs stages"]
    line: Int32[Array, "... jobs stages"]
    machine: Int32[Array, "... jobs stages"]
    completion: Float32[Array, "... orders"]
    leaves: Float32[Array, "... jobs stages"]
    shop: ShopView


class Operations(NamedTuple):
    """What an engine notes of the jobs that it plans, on the shop's clock. At a skipped stage `end` is 0."""

    start: Int32[Array, "jobs stages"]
    end: Int32[Array, "jobs stages"]
    leaves: Int32[Array, "jobs stages"] | None
    """In a shop with buffers."""
    place: Int32[Array, "jobs stages"]
    """The line and the machine, in one word."""

    @staticmethod
    def of(tables: Tables, start: Array, end: Array, leaves: Array | None, line: Array, machine: Array) -> "Operations":
        return Operations(start, end, leaves, line << bits_for(tables.free.shape[2]) | machine)

    @staticmethod
    def none(tables: Tables) -> "Operations":
        zeros = jnp.zeros((tables.n_jobs, tables.n_stages), np.int32)
        return Operations(zeros, zeros, None if tables.buffers is None else zeros, zeros)

    def with_row(self, index: Array | tuple[Array, Array], row: "Operations") -> "Operations":
        return jax.tree.map(lambda array, value: array.at[index].set(value), self, row)


def reads_operations(tables: Tables) -> bool:
    """Whether a user's objective needs more than the completions and the shop."""
    return any(getattr(own.reads, name) for own in (tables.own or {}).values() for name in Rows._fields)


def timetable(tables: Tables, operations: Operations | None, completions: Int32[Array, " orders"]) -> Timetable:
    """Without `operations`, only the completions are right."""
    assert tables.view
    (start, end, leaves, place), bits = operations or Operations.none(tables), bits_for(tables.free.shape[2])
    works, kept = end > 0, tables.view.kept

    def in_unit(ticks: Array) -> Array:
        return ticks.astype(np.float32) / tables.ticks_per_unit

    def reached(worked: Array) -> Array:
        return elapsed(tables.breaks, worked.ravel()).reshape(worked.shape)

    # Work that starts just as the shop closes does so when it opens again.
    times = in_unit(reached(start + 1) - 1), *(in_unit(reached(x)) for x in (end, end if leaves is None else leaves))
    rows = Rows._make((*times, jnp.where(works, place >> bits, -1), jnp.where(works, place & 2**bits - 1, -1)))
    if kept is not None:
        is_planned = works[kept.planned_as] & (kept.planned_as >= 0)[:, None]
        rows = jax.tree.map(lambda new, old: jnp.where(is_planned, new[kept.planned_as], old), rows, kept.rows)
        works = rows.line >= 0
    return from_rows(rows, works, in_unit(completions), tables.view.shop)


def from_rows(rows: Rows, works: Array, completion: Array, shop: ShopView) -> Timetable:
    """With a time at each skipped stage. A job without any operation has 0."""
    first = jnp.where(works.any(axis=1), jnp.where(works, rows.start, jnp.inf).min(axis=1), 0)
    end = lax.cummax(jnp.where(works, rows.end, first[:, None]), axis=1)
    start, leaves = (jnp.where(works, time, end) for time in (rows.start, rows.leaves))
    return Timetable(start, end, rows.line, rows.machine, completion, leaves, shop)
