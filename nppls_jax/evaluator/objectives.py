"""From the orders' completions to objectives.

Kernels share these formulas: `xp` is `jax.numpy` or `lanes`. They neither divide nor add to a bare product, which
compilers round in different ways, so every form gives the same bits.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from nppls_jax.driver.floats import rounded
from nppls_jax.evaluator.calendar import elapsed
from nppls_jax.evaluator.tables import EARLY, LATE, Tables


class Objective(NamedTuple):
    """A term for each order, which are summed or of which the largest counts."""

    term: Callable[[Any, Tables, Any, Any], Any]
    """`term(xp, tables, order, completion)`, a float32 that is not negative."""
    is_sum: bool
    needs_due_dates: bool = False
    """Whether it is 0 in a shop without them."""


def _completion(xp: Any, tables: Tables, order: Any, completion: Any) -> Any:
    return completion.astype(np.float32)


def _penalty(xp: Any, tables: Tables, order: Any, completion: Any) -> Any:
    """Eq. 4: it rises evenly on either side of the window, up to that side's weight."""
    edge, remainder, rate, weight = tables.due

    def cost(side: int, ticks_past_edge: Any) -> Any:
        miss = xp.maximum(ticks_past_edge.astype(np.float32) + remainder[order, side], 0)
        return xp.minimum(miss * rate[order, side], weight[order, side])

    return xp.maximum(cost(EARLY, edge[order, EARLY] - completion), cost(LATE, completion - edge[order, LATE]))


def _tardiness(xp: Any, tables: Tables, order: Any, completion: Any) -> Any:
    edge, remainder, _, weight = tables.due
    late = xp.maximum((completion - edge[order, LATE]).astype(np.float32) + remainder[order, LATE], 0)
    return rounded(xp, late * weight[order, LATE])


def _flow_time(xp: Any, tables: Tables, order: Any, completion: Any) -> Any:
    return xp.maximum(completion - tables.order_releases[order], 0).astype(np.float32)


def _change(xp: Any, tables: Tables, order: Any, completion: Any) -> Any:
    promised = completion if tables.groups is None else tables.groups.promised[order]
    return xp.where(promised < 0, 0, abs(completion - promised)).astype(np.float32)


OF_COMPLETIONS = {
    "makespan": Objective(_completion, is_sum=False),
    "penalty": Objective(_penalty, is_sum=True, needs_due_dates=True),
    "tardiness": Objective(_tardiness, is_sum=True, needs_due_dates=True),
    "flowtime": Objective(_flow_time, is_sum=True),
    "change": Objective(_change, is_sum=True),
}
"""All objectives but `changeover`, which is counted while the jobs are timed. `change` only settles ties: it is how far
the completions have moved from those of a kept schedule."""


def deliveries(tables: Tables, ends: Array) -> Array:
    """Each order's completion in elapsed time, from its groups' `ends` on the shop's clock."""
    ends = elapsed(tables.breaks, ends)
    return ends if tables.groups is None else tables.groups.done.at[tables.groups.orders].max(ends)


def kept_changeover(tables: Any) -> Any:
    return np.int32(0) if tables.groups is None else tables.groups.changeover[()]


def accumulate(xp: Any, objective: Objective, total: Any, error: Any, term: Any) -> tuple[Any, Any]:
    """The total with one more term. A sum carries its rounding error along (Kahan 1965), for thousands of orders."""
    if not objective.is_sum:
        return xp.maximum(total, term), error
    corrected = term - error
    raised = total + corrected
    return raised, (raised - total) - corrected


def totals(names: Sequence[str], tables: Tables, completions: Array, changeover: Array) -> Array:
    """The objectives of these names, with times still in ticks."""

    def total(objective: Objective) -> Array:
        terms = objective.term(jnp, tables, jnp.arange(len(completions)), completions)
        zero = jnp.float32(0)
        return lax.scan(lambda sums, term: (accumulate(jnp, objective, *sums, term), None), (zero, zero), terms)[0][0]

    return jnp.stack(
        [total(OF_COMPLETIONS[n]) if n in OF_COMPLETIONS else changeover.astype(np.float32) for n in names]
    )


def in_units(names: Sequence[str], tables: Tables, totals: Array) -> Array:
    """(..., objectives), with times in the shop's unit."""
    # XLA would multiply by the reciprocal of a shared divisor, which rounds otherwise, but only in some batches.
    is_time = jnp.broadcast_to(np.array([name != "penalty" for name in names]), totals.shape)
    return totals / jnp.where(is_time & (totals > 0), tables.ticks_per_unit, 1)
