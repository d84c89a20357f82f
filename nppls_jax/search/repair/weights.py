"""What each chain of a repair is after, in the points of `stability`."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from nppls_jax import stability
from nppls_jax.engines.general.objectives import in_units
from nppls_jax.engines.general.tables import Tables
from nppls_jax.model.ticks import MAX_TICKS
from nppls_jax.rules.objectives import CHANGES, objective_named
from nppls_jax.search.local.weights import BUSY, CHANGEOVER, OVERRUN
from nppls_jax.search.repair.measures import GUIDES
from nppls_jax.search.repair.plans import Kept

_TYPICAL_DELTA, _FEW_LOTS = 1.5, 60
ALL_LOTS, A_SPLIT = 3.0, 0.005
"""What it costs if every line of the work lists changes, and what one more lot costs."""
_LESSER = 0.2
"""The weight of the other objectives, for a chain that is after one of them."""
_TRADES = np.geomspace(8, 1 / 16, 12, dtype=np.float32)
"""With `changes` as an objective, each chain takes the price of a disturbance times one of these."""
_AHEAD = 0.005
"""Of the best makespan. Work that a machine does after that much sooner is overrun."""


def most_weightings(objectives: Sequence[str]) -> int:
    return len(_TRADES) if CHANGES in objectives else {1: 2, 2: 4, 3: 4}[len(objectives)]


def typical_delta(kept: Kept) -> Array:
    """The temperature is a share of it.

    A hot chain must now and then let an order be late to find a better plan. But one of many lots is cheap to disturb,
    and a chain that has disturbed most of them never finds its way back.
    """
    return _TYPICAL_DELTA * jnp.minimum(_FEW_LOTS / (kept.plan.size > 0).sum().astype(np.float32), 1) ** 2


def weightings(objectives: Sequence[str], tables: Tables, kept: Kept, count: int) -> tuple[Array, Array]:
    """(count, measures) twice: what a plan is worth, and the same with the guides that lead a chain there."""
    goals, numbers = [name for name in objectives if name != CHANGES], np.arange(count)
    favourites = np.where(CHANGES in objectives and len(goals) < 2, 0, numbers % (len(goals) + 1))
    leaning = {name: np.where((favourites == 0) | (favourites == n), 1, _LESSER) for n, name in enumerate(goals, 1)}
    dates = np.max([0 * numbers, *(leaning[name] for name in goals if objective_named(name).needs == "due dates")], 0)
    trade = _TRADES[numbers * len(_TRADES) // count] if CHANGES in objectives else 1 + 0 * numbers

    shares = [*(leaning.get(name, 0 * trade) for name in objectives), dates, *[trade] * len(stability.DISTURBANCES)]
    kinds = *objectives, CHANGES, CHANGES, CHANGES, "makespan"  # whose units the measures have
    priced = np.stack(shares, axis=1).astype(np.float32) * in_units(kinds, tables, kept.prices)
    of, zero = dict(zip(objectives, priced.T, strict=False)), 0 * priced[:, 0]
    visits, machines = (kept.plan.size > 0).sum() * tables.n_stages, (tables.free < MAX_TICKS).sum()
    tidiness: dict[str, Any] = {"changed lots": ALL_LOTS / visits * trade, "plan complexity": A_SPLIT * trade}
    guides = {
        "tardiness": of.get("penalty", zero) * priced[:, -1] / trade * 10,
        "changeover": CHANGEOVER * of.get("makespan", zero),
        "busy time": BUSY * of.get("makespan", zero) / machines,
        "overrun time": OVERRUN * of.get("makespan", zero),
    }
    aims, guided = (
        jnp.column_stack([priced, *(given.get(name, 0) + zero for name in GUIDES)]).astype(np.float32)
        for given in (tidiness, tidiness | guides)
    )
    return aims, guided


def target_for(objectives: Sequence[str], best: Array) -> Array:
    """For each weighting, in elapsed ticks."""
    makespans = best[:, objectives.index("makespan")] if "makespan" in objectives else 0 * best[:, 0]
    return (makespans * (1 - _AHEAD)).astype(np.int32)
