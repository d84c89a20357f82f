"""From what a plan's timing leaves behind to its objectives, and to what a search measures besides."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float32, Int32

from nppls_jax.backend.floats import quotient
from nppls_jax.engines.general.calendar import elapsed
from nppls_jax.engines.general.machines import Machines
from nppls_jax.engines.general.tables import Tables
from nppls_jax.engines.general.timetable import Operations, timetable
from nppls_jax.model.ticks import MAX_TICKS
from nppls_jax.rules.objectives import MEASURES, objective_named

TIES = ("tardiness", "moved completions", "changeover", "plan complexity")
"""What decides between equal objectives, in turn. Complexity counts the lots, their lags and waits, and overtaking."""
GUIDES = (*TIES, "busy time", "overrun time")
"""What a search measures besides its objectives. Busy time adds up when the machines are done, and overrun time how
long after a target, for all but the last. No user's function can have such a name."""
RULED_OUT = 1e30
"""In a search, each objective of a plan for which a user's function gives no finite number."""


class Outcome(NamedTuple):
    """Of timing a plan."""

    machines: Machines
    ends: Int32[Array, " groups"]
    """On the shop's clock."""
    operations: Operations | None
    """If it was timed in detail."""


def completions(tables: Tables, ends: Int32[Array, " groups"]) -> tuple[Int32[Array, " orders"], Array | bool]:
    """In elapsed time, and whether they fit. Only scaled times may not."""
    found = elapsed(tables.breaks, ends)
    if tables.groups is not None:
        found = tables.groups.done.at[tables.groups.orders].max(found)
    if tables.doublings is None:
        return found, True
    return found, (tables.doublings >= 0) & (jnp.maximum(ends.max(), found.max()) < MAX_TICKS)


def totals(names: Sequence[str], tables: Tables, outcome: Outcome, compensated: bool = True) -> list[Array]:
    """The objectives of these names. The built-in ones have their times still in ticks."""
    ends, fit = completions(tables, outcome.ends)
    orders, own = jnp.arange(len(ends), dtype=np.int32), own_values(tables, outcome.operations, ends)

    def total(name: str) -> Array:
        if name in own:
            return own[name]
        if (term := MEASURES[name].term) is None:
            return outcome.machines.changing.astype(np.float32)
        terms = term(jnp, tables, orders, ends)
        if not MEASURES[name].is_sum:
            return terms.max()
        return _sum(terms, compensated, tables.padding and orders < tables.padding.orders)

    return [total(name) if fit is True else jnp.where(fit, total(name), jnp.inf) for name in names]


def own_values(tables: Tables, operations: Operations | None, ends: Int32[Array, " orders"]) -> dict[str, Array]:
    if tables.own is None:
        return {}
    times = timetable(tables, operations, ends)
    return {name: function(times) for name, function in tables.own.items()}


def measures(names: Sequence[str], tables: Tables, outcome: Outcome, complexity: Array, target: Array) -> Array:
    """The objectives and the `GUIDES` of these names, in the very bits that the tuned kernel gives."""
    done = jnp.where(tables.free < MAX_TICKS, outcome.machines.free, 0).ravel()
    over, every = jnp.maximum(done - target, 0).astype(np.float32), [*MEASURES, *(tables.own or ())]
    found = dict(zip(every, totals(every, tables, outcome, compensated=False), strict=True))
    found |= {"plan complexity": complexity, "busy time": _sum(done.astype(np.float32))}
    found["overrun time"] = _sum(over) - over.max()
    return jnp.stack([found[name].astype(np.float32) for name in names])


def _sum(terms: Float32[Array, " terms"], compensated: bool = False, counting: Array | None = None) -> Array:
    """From first to last, so that every form rounds alike. It may carry its rounding error along (Kahan 1965)."""

    def add(sums: tuple[Array, Array], step: tuple[Array, Array | None]) -> tuple[tuple[Array, Array], None]:
        (total, error), (term, counts) = sums, step
        raised = total + (corrected := term - error if compensated else term)
        return (raised if counts is None else jnp.where(counts, raised, total), (raised - total) - corrected), None

    return lax.scan(add, (jnp.float32(0), jnp.float32(0)), (terms, counting))[0][0]


def in_units(names: Sequence[str], tables: Tables, totals: Float32[Array, "... objectives"]) -> Array:
    """With times in the shop's unit."""
    is_time = np.array([objective_named(name).is_time for name in names])
    return jnp.where(is_time, quotient(totals, tables.ticks_per_unit), totals)
