"""The objective `changes` for a batch of timetables. `model.past.changes` states it for one exact schedule."""

from collections.abc import Callable
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Int32

from nppls_jax.engines.general.timetable import Timetable
from nppls_jax.errors import InputError
from nppls_jax.model.instance import Instance, line_indices, stage_indices
from nppls_jax.model.past.changes import has_earlier_schedule, kept_turns

NONE, GONE = -1, -2
"""In place of an order's index."""


def turn_table(instance: Instance) -> Int32[np.ndarray, "jobs stages 3"]:
    """For each kept operation that has not begun: its line, its machine and the order that it follows. Else `NONE`."""
    table = np.full((instance.n_jobs, len(instance.stages), 3), NONE, np.int32)
    lines, stages = line_indices(instance), stage_indices(instance)
    orders: dict[str | None, int] = {None: NONE} | {order.name: index for index, order in enumerate(instance.orders)}
    for (job, stage), ((line, _, machine), follows) in kept_turns(instance).items():
        table[job - 1, stages[stage]] = lines[line], machine - 1, orders.get(follows, GONE)
    return table


def counter_of_changes(instance: Instance) -> Callable[[Timetable], Array]:
    if not has_earlier_schedule(instance):
        raise InputError("objectives: changes are counted against an earlier schedule, so they need --keep")
    return partial(changes, turn_table(instance))


def changes(kept: Int32[np.ndarray, "jobs stages 3"], times: Timetable) -> Array:
    most = times.shop.machines.max()
    places, (lines, machines, followed) = (times.line * most + times.machine).T, kept.T
    columns = places, times.start.T, jnp.broadcast_to(times.shop.job_orders, places.shape)
    places, _, orders, before, followed = lax.sort((*columns, lines * most + machines, followed), num_keys=2)
    is_first = (places != jnp.roll(places, 1, axis=1)).at[:, 0].set(True)
    follows = jnp.where(is_first, NONE, jnp.roll(orders, 1, axis=1))
    return ((before >= 0) & (places >= 0) & ((places != before) | (follows != followed))).sum()
