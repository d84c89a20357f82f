"""From what a plan's timing leaves behind to its objectives, and to what a search measures besides."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float32, Int32

from nppls_jax.engines.general.calendar import elapsed
from nppls_jax.engines.general.machines import Machines
from nppls_jax.engines.general.tables import Tables
from nppls_jax.model.ticks import MAX_TICKS
from nppls_jax.rules.objectives import MEASURES

TIES = ("tardiness", "change", "changeover", "complexity")
"""What decides between equal objectives, in turn. Complexity counts the lots, their lags and waits, and overtaking."""
GUIDES = (*TIES, "busy", "overrun")
"""What a search measures besides its objectives. `busy` adds up when the machines are done, and `overrun` how long
after a target, for all but the last."""


class Outcome(NamedTuple):
    """Of timing a plan."""

    machines: Machines
    ends: Int32[Array, " groups"]
    """On the shop's clock."""


def totals(names: Sequence[str], tables: Tables, outcome: Outcome, compensated: bool = True) -> list[Array]:
    """The objectives of these names, with times still in ticks."""
    completions = elapsed(tables.breaks, outcome.ends)
    if tables.groups is not None:
        completions = tables.groups.done.at[tables.groups.orders].max(completions)

    def total(name: str) -> Array:
        if (term := MEASURES[name].term) is None:
            return outcome.machines.changing.astype(np.float32)
        terms = term(jnp, tables, jnp.arange(len(completions), dtype=np.int32), completions)
        return _sum(terms, compensated) if MEASURES[name].is_sum else terms.max()

    return list(map(total, names))


def measures(names: Sequence[str], tables: Tables, outcome: Outcome, complexity: Array, target: Array) -> Array:
    """The objectives and the `GUIDES` of these names, in the very bits that the tuned kernel gives."""
    done = jnp.where(tables.free < MAX_TICKS, outcome.machines.free, 0).ravel()
    over = jnp.maximum(done - target, 0).astype(np.float32)
    found = dict(zip(MEASURES, totals(list(MEASURES), tables, outcome, compensated=False), strict=True))
    found |= {"complexity": complexity, "busy": _sum(done.astype(np.float32)), "overrun": _sum(over) - over.max()}
    return jnp.stack([found[name].astype(np.float32) for name in names])


def _sum(terms: Float32[Array, " terms"], compensated: bool = False) -> Array:
    """From first to last, so that every form rounds alike. It may carry its rounding error along (Kahan 1965)."""

    def add(sums: tuple[Array, Array], term: Array) -> tuple[Any, None]:
        total, error = sums
        raised = total + (corrected := term - error if compensated else term)
        return (raised, (raised - total) - corrected), None

    return lax.scan(add, (jnp.float32(0), jnp.float32(0)), terms)[0][0]


def in_units(names: Sequence[str], tables: Tables, totals: Float32[Array, "... objectives"]) -> Array:
    """With times in the shop's unit."""
    # XLA would multiply by the reciprocal of a shared divisor, which rounds otherwise, but only in some batches.
    is_time = jnp.broadcast_to(np.array([MEASURES[name].is_time for name in names]), totals.shape)
    return totals / jnp.where(is_time & (totals > 0), tables.ticks_per_unit, 1)
