"""A plan as the engines and the default search hold it: lot by lot."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Int32

from nppls_jax.engines.general.tables import Tables

MOST_LAG = 2**28


class Lots(NamedTuple):
    """One lot or many. After the order and its option come the fields of `model.plan.Lot`, with times in ticks."""

    order: Any
    option: Any
    size: Any
    keeps_setup: Any = 0
    stage: Any = 0
    lag: Any = 0
    hold: Any = 0
    finish: Any = 0
    looks_ahead: Any = 0

    def at(self, slot: Any) -> "Lots":
        """A field that is a plain number is that of every lot."""
        return Lots(*(field if isinstance(field, int) else field[slot] for field in self))

    def complexity(self) -> Any:
        times = (time for time in (self.lag, self.hold, self.finish) if not isinstance(time, int))
        return 1 + sum((time != 0).astype(np.int32) for time in times)


class LotPlan(NamedTuple):
    rows: Int32[Array, "... jobs fields"]
    """The fields of `Lots`, for the lots in sequence, and then zeros."""
    overtaking: Any
    """int32, with the leading axes of `rows`."""

    @property
    def lots(self) -> Lots:
        return Lots(*jnp.unstack(self.rows, axis=-1))

    @property
    def length(self) -> Int32[Array, "..."]:
        return (self.lots.size > 0).sum(axis=-1, dtype=np.int32)


class Assignment(NamedTuple):
    """What the rules would decide, where a plan has settled it: as in a schedule that is being repaired."""

    machines: Int32[Array, "lots stages"]
    queues: Int32[Array, "stages lots"]
    """The lots as each stage takes them. A single row serves all stages."""


def first_jobs(tables: Tables, lots: Lots, count: Array) -> Int32[Array, " lots"]:
    """The first job of each of the first `count` lots. An order's jobs go to its lots in turn."""
    assert tables.view

    def take(slot: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        (firsts, next_jobs), order = state, lots.order[slot]
        return firsts.at[slot].set(next_jobs[order]), next_jobs.at[order].add(lots.size[slot])

    return lax.fori_loop(0, count, take, (jnp.zeros_like(lots.size), tables.view.first_jobs))[0]
