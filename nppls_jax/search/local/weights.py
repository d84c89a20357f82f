"""What each chain is after: its weighting of the objectives, the guides beside them, and its temperature.

All of these follow from the front's ranges and from how much moves really change each objective. So they do not depend
on units, nor on how far out a due window ends.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from nppls_jax.engines.general.calendar import worked
from nppls_jax.engines.general.objectives import GUIDES, RULED_OUT
from nppls_jax.engines.general.tables import Tables
from nppls_jax.model.ticks import MAX_TICKS
from nppls_jax.rules.objectives import OBJECTIVES, objective_named
from nppls_jax.search.local.archive import Archive
from nppls_jax.search.local.steps import LOG_SHIFT, Energy

LOG_ODDS = 5.0
"""An objective towards which a chain leans by 1 more than towards another gets `exp(LOG_ODDS)` times the weight."""
BUSY, CHANGEOVER = 0.3, 0.02
"""Most moves leave the makespan as it is. These count a mean machine's last end, and changeovers, as shares of it."""
OVERRUN, AHEAD = 0.5, 0.25
"""Likewise for each machine that ends after a target, which is `AHEAD` of the best by that share of a typical delta."""
TARDINESS = 0.2
"""The penalty is flat beyond `d4`. An order that is late by the schedule's length adds this share of its weight,
and less where the penalty's own slope is long."""
COMPLEXITY = 0.15
"""What a lot, a lag or a wait costs, in units of the temperature."""
TIE = 0.002
"""Likewise an operation's length of any other guide, so that it settles ties."""
POLISHING_NOISE, POLISHING_TIDINESS = 0.2, 6.0
"""While polishing, a chain goes uphill at that share of the temperature, and complexity and ties cost so much more."""
FINENESS = 0.4
"""Where orders are large, the moves that matter in the end are small ones. The temperature falls with this power."""
REINSERTING = 0.6
"""How often a chain that is after the makespan alone prices all places."""
_DELTAS_TO_TRUST, _FULL_TRUST = 200, 256
_COARSE = 12
"""Without so many of its last bits, a float's logarithm can be added to `2 ** _COARSE` others."""


class Deltas(NamedTuple):
    """How much a move raises something when it does, as a geometric mean for each chain."""

    objectives: Array
    """(chains, objectives)"""
    weighted: Array
    """(chains,)"""

    @staticmethod
    def guess(names: tuple[str, ...], tables: Tables, point: Array, chains: int) -> "Deltas":
        """For a user's objective, a small share of its value at one `point`."""

        def guess(name: str, value: Array) -> Array:
            if (objective := OBJECTIVES.get(name)) is None:
                return jnp.where((value != 0) & (value < RULED_OUT), abs(value) / 100, 1)
            weight = _mean_weight(tables) if objective.needs == "due dates" else 1
            return weight * (_operation(tables) if objective.is_time else jnp.float32(1))

        return Deltas(jnp.tile(jnp.stack(list(map(guess, names, point))), (chains, 1)), jnp.ones(chains, np.float32))

    @property
    def typical(self) -> Array:
        """(objectives,): over all chains. A mean of floats' bits is a geometric one, and exact on any devices."""
        stride = -(-len(self.objectives) // 2**_COARSE)
        logs = self.objectives[::stride].view(np.int32) >> _COARSE
        return ((logs.sum(axis=0) // len(logs)) << _COARSE).view(np.float32)

    def after(self, seen: Array) -> "Deltas":
        """Moved towards what `Walked.deltas` has seen, the further the more that is."""
        counts, logs, step = seen[..., 0], seen[..., 1], 2 ** (LOG_SHIFT - _COARSE)
        old = jnp.column_stack(self).view(np.int32) >> _COARSE
        new = logs // jnp.maximum(counts, 1) * step + step // 2
        trust = _FULL_TRUST * counts // (counts + _DELTAS_TO_TRUST)
        mixed = ((old + trust * (new - old) // _FULL_TRUST) << _COARSE).view(np.float32)
        return Deltas(mixed[:, :-1], mixed[:, -1])


def scales(archive: Archive, deltas: Deltas) -> Array:
    """(objectives,): each one's range on the front, or else what a move changes."""
    highest = jnp.where(archive.mask[:, None], archive.objectives, -jnp.inf).max(axis=0)
    return jnp.maximum(highest - archive.objectives.min(axis=0), deltas.typical)


def weightings(preferences: Array, archive: Archive, deltas: Deltas) -> Array:
    """(chains, objectives), from preferences of 0 and more. A typical delta in every objective comes to 1 in all."""
    weights = jnp.exp(LOG_ODDS * preferences) / scales(archive, deltas)
    return weights / (weights * deltas.typical).sum(axis=1, keepdims=True)


def energies_for(
    names: tuple[str, ...],
    tables: Tables,
    weights: Array,
    goals: Array,
    deltas: Deltas,
    warmth: Array,
    polishing: Array,
) -> Energy:
    """`goals` are the points that the chains are to beat, and `warmth` is the temperature as a share of a delta."""
    jobs, groups = tables.sizes
    temperature = warmth * deltas.weighted * (groups / jobs) ** FINENESS
    noise, tidiness = (
        jnp.where(polishing, POLISHING_NOISE, 1),
        temperature * jnp.where(polishing, POLISHING_TIDINESS, 1),
    )
    of, machines = dict(zip(names, weights.T, strict=True)), (tables.free < MAX_TICKS).sum()
    tie = TIE * tidiness / _operation(tables)
    length = tables.stage_work * tables.n_stages / machines + tables.n_stages * _operation(tables)
    guides = {
        "tardiness": TARDINESS * of.get("penalty", 0) / (length + 5 * tables.mean_slope)
        + tie / _mean_weight(tables) / groups,
        "moved completions": tie / groups,
        "changeover": CHANGEOVER * of.get("makespan", 0) + tie,
        "plan complexity": COMPLEXITY * tidiness,
        "busy time": (BUSY * of.get("makespan", 0) + tie) / machines,
        "overrun time": OVERRUN * of.get("makespan", 0 * tie),
    }
    has = {"due dates": tables.mean_weight > 0, "changeovers": tables.changeovers is not None, None: True}
    shares = {
        name: share * has[objective_named(name).needs]
        for name, share in zip(names, (weights * deltas.typical).T, strict=True)
    }
    for_makespan = shares["makespan"] / sum(shares.values()) if "makespan" in names else 0 * tie
    targets = dict(zip(names, (goals - AHEAD * deltas.typical).T, strict=True)).get("makespan", 0 * tie)
    weights = jnp.column_stack([weights, *(guides[name] for name in GUIDES)])
    return Energy(
        weights, noise * temperature, worked(jnp, tables.breaks, targets.astype(np.int32)), REINSERTING * for_makespan
    )


def _operation(tables: Tables) -> Array:
    return tables.stage_work / tables.sizes[0]


def _mean_weight(tables: Tables) -> Array:
    return jnp.where(tables.mean_weight > 0, tables.mean_weight, 1)
