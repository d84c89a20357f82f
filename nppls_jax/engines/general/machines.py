"""A shop's machines while a plan is timed, and how work chooses among those of a stage."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Int32

from nppls_jax.engines.general.calendar import ALWAYS, NEVER, Clock
from nppls_jax.engines.general.tables import Tables
from nppls_jax.rules import timing


class Task(NamedTuple):
    """A lot, or a single job, at one stage."""

    lot: Any
    stage: Array
    line: Array
    """Beyond the last if it skips the stage. JAX drops an update that is out of range."""
    time: Array
    first: Array
    last: Array
    """When its first and its last job arrive."""


class Choice(NamedTuple):
    """The machine that a task takes."""

    number: Array
    clock: Clock
    ready: Array
    changeover: Array


class Machines(NamedTuple):
    free: Int32[Array, "stages lines machines"]
    set_up: Int32[Array, "stages lines machines"] | None
    """The type that each is set up for, in a shop with changeovers."""
    upcoming: tuple[Array, Array] | None
    """Where machines stop: the row of a stop before which each is done with all, and when that one begins."""
    changing: Int32[Array, ""]
    """The time that they have spent on changeovers."""

    @staticmethod
    def at_first(tables: Tables) -> "Machines":
        upcoming = None if tables.stops is None else (tables.stops.first_rows, tables.stops.firsts)
        return Machines(tables.free, tables.set_up, upcoming, jnp.int32(tables.kept_changeover))

    def choose(self, tables: Tables, task: Task) -> Choice:
        lot, pool = task.lot, (task.stage, task.line)
        changeovers, changes_type = jnp.zeros_like(self.free[pool]), jnp.zeros_like(self.free[pool], bool)
        if tables.changeovers is not None and self.set_up is not None:
            changeovers = tables.changeovers[(*pool, tables.order_types[lot.order], self.set_up[pool])]
            changes_type = self.set_up[pool] != tables.order_types[lot.order]

        def offer(upcoming: Any, free: Array, changeover: Array, changes_type: Array) -> tuple[Any, ...]:
            clock = Clock(tables.stops, upcoming)
            ready = timing.ready(clock, free, changeover)
            end = timing.lot_end(jnp, clock, task.first, task.last, ready, lot.size, task.time)
            return ready, timing.preference(_Folding, lot, changes_type, ready, end)

        upcoming = jax.tree.map(lambda x: x[pool], self.upcoming)
        ready, preferences = jax.vmap(offer)(upcoming, self.free[pool], changeovers, changes_type)
        number = _first_least(preferences)
        chosen = partial(jax.tree.map, lambda x: x[number])
        return Choice(number, Clock(tables.stops, chosen(upcoming)), chosen(ready), chosen(changeovers))

    def run(self, tables: Tables, task: Task) -> tuple["Machines", Choice, Array]:
        """For a single job: the machines once they have passed any stops, its choice, and its end."""

        def timed(machines: Machines) -> tuple[Machines, Choice, Array]:
            choice = machines.choose(tables, task)
            end = timing.end(jnp, choice.clock, task.first, choice.ready, task.time)
            return machines.past_stops(task, choice, end), choice._replace(clock=ALWAYS), end

        _, choice, end = timed(self._replace(upcoming=None))
        if self.upcoming is None:
            return self, choice, end
        # Most operations end before their machine's next stop, and are timed as if it had none.
        meets_a_stop = (task.time > 0) & (end >= self.upcoming[1][task.stage, task.line, choice.number])
        return lax.cond(meets_a_stop, lambda: timed(self), lambda: (self, choice, end))

    def past_stops(self, task: Task, choice: Choice, end: Array) -> "Machines":
        moved = choice.clock.moved_to(end).upcoming
        return self._replace(upcoming=jax.tree.map(partial(_put, task, choice), self.upcoming, moved))

    def after(self, tables: Tables, task: Task, choice: Choice, free: Array) -> "Machines":
        """Once the task has had its machine, which is `free` again from then on."""
        job_type = tables.order_types[task.lot.order]
        return self._replace(
            free=_put(task, choice, self.free, free),
            set_up=None if self.set_up is None else _put(task, choice, self.set_up, job_type),
            changing=self.changing + jnp.where(task.time > 0, choice.changeover, 0),
        )


def _put(task: Task, choice: Choice, array: Array, value: Array) -> Array:
    pool, takes = (task.stage, task.line), jnp.arange(array.shape[-1]) == choice.number
    return array.at[pool].set(jnp.where(takes, value, array[pool]))


class _Folding:
    """`jax.numpy`, except that a plain truth value decides at once. What a shop has no use for then costs nothing."""

    maximum, minimum = jnp.maximum, jnp.minimum

    @staticmethod
    def where(condition: Any, chosen: Any, otherwise: Any) -> Any:
        return (
            jnp.where(condition, chosen, otherwise) if isinstance(condition, Array) else chosen if condition else None
        )


def _first_least(keys: Sequence[Array | None]) -> Array:
    """The first index at which the keys are least, one key after another."""
    *leading, last = (key.astype(np.int32) for key in keys if key is not None)
    is_out = jnp.zeros_like(last, bool)
    for key in leading:
        is_out |= key > jnp.where(is_out, NEVER, key).min()
    return jnp.where(is_out, NEVER, last).argmin().astype(np.int32)
