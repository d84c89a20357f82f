"""Plans to times: the rule of `shop.reference.build_schedule`, for a tile of plans at once.

A job needs only its own previous stage and the previous job at the same stage. So at step `j` every stage `s`
can work on job `j - s`, and a schedule takes `jobs + stages - 1` steps instead of `jobs * stages`. The jobs
in work are consecutive: a window that slides down the sequence, with the last stage at its top. The window
is kept flat, as `stages * tile` lanes, so that each step is a few long vector operations, updated in place.
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from nppls_jax.arrays.tiles import put_window, take, window
from nppls_jax.evaluator.tables import Tables


def job_ends(tables: Tables, kinds: Array, starts: Array) -> Array:
    """When each slot's job ends, given its kind and its earliest start. All are (jobs, tile)."""
    jobs, tile = kinds.shape
    stages = tables.operations.shape[-1]
    stage = np.repeat(np.arange(stages, dtype=np.int32)[::-1], tile)  # of each lane

    def padded(values: Array, filler: int = 0) -> Array:
        return jnp.pad(values, ((stages - 1, stages - 1), (0, 0)), constant_values=filler).ravel()

    # While the window runs in and out, its spare lanes hold a kind that skips every stage.
    operations = jnp.pad(tables.operations.ravel(), (0, stages))
    rows = padded(kinds * stages, filler=tables.operations.size)
    types = padded(take(tables.order_types, kinds >> tables.option_bits))

    def step(index: Array, state: tuple[Array, _Machines]) -> tuple[Array, _Machines]:
        clocks, machines = state

        def in_work(values: Array) -> Array:
            return window(values, index * tile, stages * tile)

        packed = take(operations, in_work(rows) + stage)
        work = _Work(packed >> tables.line_bits, packed & (2**tables.line_bits - 1), stage, in_work(types))
        ends = jnp.maximum(in_work(clocks), machines.ready(tables, work).min(axis=0)) + work.time
        clocks = put_window(clocks, index * tile, jnp.where(work.time > 0, ends, in_work(clocks)))
        return clocks, machines.occupy(tables, work, in_work(clocks))

    free = list(jnp.repeat(tables.free[:, :, ::-1], tile, axis=2))
    machines = _Interchangeable(free) if tables.changeovers is None else _WithChangeovers.unused(tables, free)
    clocks, _ = lax.fori_loop(0, jobs + stages - 1, step, (padded(starts), machines))
    return clocks.reshape(-1, tile)[stages - 1 : stages - 1 + jobs]


class _Work(NamedTuple):
    """The operation in each lane."""

    time: Array
    line: Array
    stage: np.ndarray
    type: Array

    def on_line(self, values: Array) -> Array:
        """Each lane's own line of `values` (lines, lanes). A chain of selects vectorises; a gather would not."""
        return reduce(
            lambda rest, line: jnp.where(self.line == line, values[line], rest),
            range(1, len(values)),
            values[0],
        )

    def uses(self, lines: int) -> Array:
        """(lines, lanes)"""
        return (self.time > 0) & (self.line == jnp.arange(lines, dtype=jnp.int32)[:, None])


class _Interchangeable(NamedTuple):
    """Without changeovers it does not matter which machine is which, so their free times are kept sorted."""

    free: list[Array]
    """(lines, lanes) for the soonest machine, the next, and so on."""

    def ready(self, tables: Tables, work: _Work) -> Array:
        return work.on_line(self.free[0])[None]

    def occupy(self, tables: Tables, work: _Work, ends: Array) -> "_Interchangeable":
        """Drop the soonest time and insert the new one, with a minimum and a maximum in place of a scatter."""
        later = [jnp.maximum(free, ends) for free in self.free]
        inserted = [*map(jnp.minimum, later, self.free[1:]), later[-1]]
        used = work.uses(len(self.free[0]))
        return _Interchangeable([jnp.where(used, new, old) for new, old in zip(inserted, self.free, strict=True)])


class _WithChangeovers(NamedTuple):
    """Each machine's free time and last type, both (machines, lines, lanes)."""

    free: Array
    last: Array

    @staticmethod
    def unused(tables: Tables, free: list[Array]) -> "_WithChangeovers":
        assert tables.changeovers is not None
        stacked = jnp.stack(free)
        return _WithChangeovers(stacked, jnp.full_like(stacked, tables.changeovers.shape[-1]))

    def ready(self, tables: Tables, work: _Work) -> Array:
        """(machines, lanes)"""
        assert tables.changeovers is not None
        _, stages, befores, afters = tables.changeovers.shape
        last = work.on_line(self.last.swapaxes(0, 1))
        places = ((work.line * stages + work.stage) * befores + last) * afters + work.type
        return work.on_line(self.free.swapaxes(0, 1)) + take(tables.changeovers.ravel(), places)

    def occupy(self, tables: Tables, work: _Work, ends: Array) -> "_WithChangeovers":
        ready = self.ready(tables, work)
        numbers = jnp.arange(len(ready), dtype=jnp.int32)[:, None]
        first_soonest = jnp.where(ready == ready.min(axis=0), numbers, len(ready)).min(axis=0)
        used = (numbers == first_soonest)[:, None] & work.uses(self.free.shape[1])
        return _WithChangeovers(jnp.where(used, ends, self.free), jnp.where(used, work.type, self.last))


_Machines = _Interchangeable | _WithChangeovers
