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
from nppls_jax.engines.general.plans import Lots
from nppls_jax.engines.general.tables import Tables
from nppls_jax.rules import timing
from nppls_jax.rules.arithmetic import Python


class Task(NamedTuple):
    """A lot, or a single job, at one stage."""

    lot: Lots
    stage: Array
    line: Array
    """Beyond the last if it skips the stage. JAX drops an update that is out of range."""
    time: Array
    """On the quickest machine."""
    first: Array
    last: Array
    """When its first and its last job arrive."""
    finish: Array | int = 0
    """Its last job waits so as to end no sooner."""
    machine: Array | None = None
    """The one that it must take, unless that is below 0."""

    @staticmethod
    def of(
        tables: Tables, lot: Lots, stage: Array, first: Array, last: Array, operation: Array | None = None
    ) -> "Task":
        """From when its jobs leave their last operation. A lot of no jobs skips every stage."""
        time, line = tables.time_and_line(
            tables.operations[lot.order, lot.option, stage] if operation is None else operation
        )
        is_there = lot.size > 0
        time, line = _Folding.where(is_there, time, 0), _Folding.where(is_there, line, tables.free.shape[1])
        transfer, finish = tables.transfer(lot.order, lot.option, stage), lot.finish
        if not isinstance(finish, int):
            finish = jnp.where(tables.routes.last_stages[lot.order, lot.option] == stage, finish, 0)
        return Task(lot, stage, line, time, timing.arrival(first, transfer), timing.arrival(last, transfer), finish)

    def held_back(self, arrival: Array, time: Array) -> Array:
        """When its last job counts as there."""
        return arrival if isinstance(self.finish, int) else timing.held_back(jnp, arrival, self.finish, time)


class Choice(NamedTuple):
    """The machine that a task takes."""

    number: Array
    clock: Clock
    ready: Array
    changeover: Array
    time: Array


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
            job_type = tables.order_types[lot.order]
            changeovers = tables.changeovers.at[(*pool, job_type, self.set_up[pool])].get(wrap_negative_indices=False)
            changes_type = self.set_up[pool] != job_type

        is_unequal: Any = False
        times = jnp.full_like(changeovers, task.time)
        if tables.speeds is not None:
            is_unequal = tables.speeds.is_unequal[pool]
            times = jnp.where(is_unequal, tables.speeds.times[lot.order, task.line, task.stage], times)

        def offer(upcoming: Any, free: Array, changeover: Array, changes_type: Array, time: Array) -> tuple[Any, ...]:
            clock = Clock(tables.stops, upcoming)
            ready = timing.ready(clock, free, changeover)
            end = timing.lot_end(jnp, clock, task.first, task.last, ready, lot.size, time)
            preference = timing.preference(_Folding, lot, is_unequal, changes_type, ready, end)
            return ready, [key for key in preference if isinstance(key, Array)]

        upcoming = jax.tree.map(lambda x: x[pool], self.upcoming)
        ready, preferences = jax.vmap(offer)(upcoming, self.free[pool], changeovers, changes_type, times)
        number = _first_least(preferences)
        number = number if task.machine is None else jnp.where(task.machine < 0, number, task.machine)
        chosen = partial(jax.tree.map, lambda x: x[number])
        time = task.time if tables.speeds is None else jnp.where(task.time > 0, chosen(times), 0)
        return Choice(number, Clock(tables.stops, chosen(upcoming)), chosen(ready), chosen(changeovers), time)

    def run(self, tables: Tables, task: Task) -> tuple["Machines", Array, Array, Array]:
        """For a single job: the machines after it, the number of its own, its start and its end."""

        def timed(machines: Machines) -> tuple[Machines, Choice, Array, Array]:
            choice = machines.choose(tables, task)
            arrival = task.held_back(task.first, choice.time)
            start = timing.start(jnp, choice.clock, arrival, choice.ready)
            end = timing.end(jnp, choice.clock, arrival, choice.ready, choice.time)
            return machines.past_stops(task, choice, end), choice._replace(clock=ALWAYS), start, end

        machines, (_, choice, start, end) = self, timed(self._replace(upcoming=None))
        if self.upcoming is not None:
            # Most operations end before their machine's next stop, and are timed as if it had none. The first job of a
            # lot chooses the machine for all, so that must hold for as far as the whole lot would reach.
            reach = end + (task.lot.size - 1) * choice.time
            meets_a_stop = (task.time > 0) & (reach >= self.upcoming[1][task.stage, task.line, choice.number])
            machines, choice, start, end = lax.cond(
                meets_a_stop, lambda: timed(self), lambda: (self, choice, start, end)
            )
        return machines.after(tables, task, choice, end), choice.number, start, end

    def run_on_first(self, task: Task) -> tuple["Machines", Array]:
        """`run` where it does not matter which machine is which. They are kept sorted by when they are free."""
        free = self.free[task.stage, task.line]
        end = timing.end(jnp, ALWAYS, task.first, free[0], task.time)
        moved_up = jnp.minimum(jnp.append(end, jnp.maximum(end, free[1:])), jnp.append(free[1:], np.int32(NEVER)))
        return self._replace(free=self.free.at[task.stage, task.line].set(moved_up)), end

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
    return array.at[task.stage, task.line, choice.number].set(value)


class _Folding:
    """`jax.numpy`, except that a plain truth value decides at once. What a shop has no use for then costs nothing."""

    maximum, minimum = jnp.maximum, jnp.minimum

    @staticmethod
    def where(condition: Any, chosen: Any, otherwise: Any) -> Any:
        return (jnp.where if isinstance(condition, Array) else Python.where)(condition, chosen, otherwise)


def _first_least(keys: Sequence[Array]) -> Array:
    """The first index at which the keys are least, one key after another."""
    *leading, last = (key.astype(np.int32) for key in keys)
    is_least: Any = True
    for key in leading:
        is_least &= key == jnp.where(is_least, key, NEVER).min()
    return _Folding.where(is_least, last, NEVER).argmin().astype(np.int32)
