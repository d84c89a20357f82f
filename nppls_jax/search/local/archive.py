"""The best plans so far. A plan may be large, so it stays where it was put, and only its number moves."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from nppls_jax.backend.fusion.launches import in_one_launch
from nppls_jax.engines.general.objectives import TIES
from nppls_jax.engines.general.plans import LotPlan
from nppls_jax.search.pareto.archive import places_of_survivors
from nppls_jax.search.pareto.neighbours import Isolation
from nppls_jax.search.pareto.selection import indices_of, stable_order, take


class Archive(NamedTuple):
    store: LotPlan
    addresses: Array
    """(capacity,): where each point's plan is in the store."""
    points: Array
    """(capacity, objectives and `TIES`), by rising first objective, and then infinity. Times are in ticks."""
    size: Array

    @staticmethod
    def empty(like: LotPlan, objectives: int, capacity: int) -> "Archive":
        store = jax.tree.map(lambda x: jnp.zeros((capacity, *x.shape[1:]), x.dtype), like)
        points = jnp.full((capacity, objectives + len(TIES)), jnp.inf, np.float32)
        return Archive(store, jnp.zeros(capacity, np.int32), points, jnp.int32(0))

    @property
    def objectives(self) -> Array:
        return self.points[:, : -len(TIES)]

    @property
    def mask(self) -> Array:
        return jnp.arange(len(self.points)) < self.size

    def plans(self, points: Array) -> LotPlan:
        return take(self.store, self.addresses[points])

    def admit(self, plans: LotPlan, measures: Array) -> "Archive":
        """With the undominated newcomers. Of equal points the one stays that is best in the ties."""
        targets, sources, *others = in_one_launch(Archive._choose, self, measures)

        def put(stored: Array, new: Array) -> Array:
            return stored.at[targets].set(new, mode="drop", unique_indices=True)

        return Archive(jax.tree.map(put, self.store, take(plans, sources)), *others)

    def _choose(self, measures: Array) -> tuple[Array, ...]:
        """Where in the store newcomers go, which they are, and the archive's other fields."""
        capacity, columns = self.points.shape
        pool = jnp.concatenate([self.points, measures[:, :columns]])
        by_ties = stable_order(*pool.T[-len(TIES) :])
        places, count = places_of_survivors(capacity, Isolation(k=2), pool[by_ties, : -len(TIES)])
        members, mask = by_ties[places], jnp.arange(capacity) < count

        stays, enters = mask & (members < capacity), mask & (members >= capacity)
        taken = jnp.zeros(capacity, np.int32).at[self.addresses[members]].max(stays.astype(np.int32))
        addresses = jnp.where(stays, self.addresses[members], indices_of(taken == 0, capacity)[jnp.cumsum(enters) - 1])
        entering = indices_of(enters, min(capacity, len(measures)))
        beyond = capacity + jnp.arange(len(entering))
        targets = jnp.where(beyond < capacity + enters.sum(), addresses[entering], beyond)
        points = jnp.where(mask[:, None], pool[members], jnp.inf)
        return targets, members[entering] - capacity, addresses, points, count
