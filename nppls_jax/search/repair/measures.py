"""What a repair measures of a plan."""

from collections.abc import Sequence

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float32

from nppls_jax import stability
from nppls_jax.engines.general.jobs import time_lots_by_job
from nppls_jax.engines.general.lots import time_lots
from nppls_jax.engines.general.objectives import completions, measures
from nppls_jax.engines.general.plans import Assignment, Lots
from nppls_jax.engines.general.tables import Tables
from nppls_jax.engines.general.timetable import reads_operations
from nppls_jax.problems.changes import NONE
from nppls_jax.rules.objectives import CHANGES, LATE
from nppls_jax.search.repair.plans import Kept, Parts

GUIDES = ("changed lots", "plan complexity", "tardiness", "changeover", "busy time", "overrun time")
"""Changed lots are the lines of the work lists that are not as they were. The rest are those of the default search."""


def names_of_measures(objectives: Sequence[str]) -> tuple[str, ...]:
    return (*objectives, *stability.MEASURES, *GUIDES)


def without_changes(tables: Tables) -> Tables:
    """A repair counts them lot by lot, with no need for a timetable."""
    return tables._replace(own={name: own for name, own in (tables.own or {}).items() if name != CHANGES} or None)


def measure(
    objectives: Sequence[str], idle: bool, tables: Tables, kept: Kept, plan: Parts, count: Array, target: Array
) -> Float32[Array, " measures"]:
    """Of a plan whose lots are in its first `count` slots. Times are in ticks."""
    assert tables.groups
    lots, last = Lots(kept.groups[plan.run], plan.option, plan.size, finish=plan.finish if idle else 0), len(plan.size)
    turns = jnp.clip(jnp.where(plan.size > 0, plan.turns.T, 2 * last + 2), 0, 2 * last + 2)
    given, in_detail = Assignment(plan.machines, turns.argsort(axis=1).astype(np.int32)), reads_operations(tables)
    length = (plan.size > 0).sum(dtype=np.int32)
    if tables.buffers is None:
        outcome = time_lots(tables, lots, count, in_detail, False, given)
    else:
        outcome = time_lots_by_job(tables, lots, count, in_detail, given)

    names = [name for name in (*objectives, *GUIDES[1:]) if name != CHANGES]
    found = dict(zip(names, measures(names, tables, outcome, length, target), strict=True))
    ends, promised = completions(tables, outcome.ends)[0], tables.groups.promised
    delays = jnp.where(promised < 0, 0, jnp.maximum(ends - promised, 0))
    is_late = (ends - tables.due.edge[:, LATE]).astype(np.float32) + tables.due.remainder[:, LATE] > 0
    operations, found["changed lots"] = _changes(tables, kept, plan, lots, given.queues, length)
    found |= {CHANGES: operations, "changed operations": operations, "late orders": is_late.sum()}
    found |= {
        "later promises": (delays > 0).sum(),
        "promises' delay": (delays >> 8).sum() * 256.0 + (delays & 255).sum(),
    }
    return jnp.stack([found[name].astype(np.float32) for name in names_of_measures(objectives)])


def _changes(tables: Tables, kept: Kept, plan: Parts, lots: Lots, queues: Array, length: Array) -> tuple[Array, Array]:
    """The operations that count as `changes`, and how many of the lots' visits to a stage have any."""
    assert tables.groups
    orders = tables.groups.orders

    def visit(stage: Array, place: Array, state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        (last_orders, operations, visits), slot = state, queues[stage % len(queues), place]
        lot, machine, order = lots.at(slot), plan.machines[slot, stage], orders[lots.order[slot]]
        time, line = tables.time_and_line(tables.operations[lot.order, lot.option, stage])
        kept_line, kept_machine, followed = kept.turns[plan.run[slot], stage]
        has_moved = (line != kept_line) | (machine != kept_machine)
        follows_another = last_orders[line, machine] != jnp.where(plan.first[slot] > 0, order, followed)
        changed = jnp.where((time > 0) & (kept_line != NONE), jnp.where(has_moved, lot.size, follows_another), 0)
        return last_orders.at[line, machine].set(order), operations + changed, visits + (changed > 0)

    def at_stage(stage: Array, counts: tuple[Array, Array]) -> tuple[Array, Array]:
        return lax.fori_loop(0, length, lambda *step: visit(stage, *step), (kept.last_orders[stage], *counts))[1:]

    return lax.fori_loop(np.int32(0), np.int32(tables.n_stages), at_stage, (jnp.int32(0), jnp.int32(0)))
