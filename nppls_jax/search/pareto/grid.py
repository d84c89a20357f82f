"""The adaptive grid by which MOGWO and MOPSO choose leaders and thin their archives."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from nppls_jax.backend.streams import member_key
from nppls_jax.search.pareto.archive import Front, Thinning
from nppls_jax.search.pareto.neighbours import extent
from nppls_jax.search.pareto.selection import stable_order, unsorted

_MOST_CELLS = 2**16


class Grid(NamedTuple):
    """`divisions` cells along each objective, over the archive's range widened by `inflation` at each end."""

    divisions: int
    inflation: float

    def cells(self, objectives: Array, mask: Array) -> tuple[Array, Array]:
        """Each point's cell, and the number of points in it. Points outside `mask` share a last, spare cell."""
        low, span = extent(objectives, mask)
        shares = ((objectives - low) / span + self.inflation) / (1 + 2 * self.inflation)
        places = jnp.clip(shares * self.divisions, 0, self.divisions - 1).astype(jnp.int32)
        if (spare := self.divisions ** objectives.shape[1]) <= _MOST_CELLS:
            cells = sum(place * self.divisions**m for m, place in enumerate(places.T))
        else:  # only those in use get a number
            order, spare = stable_order(*places.T), len(mask)
            is_new = jnp.diff(places[order], axis=0, prepend=-1).any(axis=1)
            cells = unsorted(jnp.cumsum(is_new, dtype=jnp.int32) - 1, order)
        cells = jnp.where(mask, cells, spare)
        return cells, jnp.zeros(spare + 1, jnp.int32).at[cells].add(1)[cells]

    def roulette(self, archive: Front, pressure: float) -> Array:
        """A roulette wheel for leaders, in whole numbers: a cell weighs `count ** -pressure`, shared by its members."""
        _, counts = self.cells(archive.objectives, archive.mask)
        fewest = jnp.where(archive.mask, counts, len(counts)).min()
        weights = (fewest / counts) ** (pressure + 1) * (2**30 // len(counts))
        return jnp.where(archive.mask, jnp.maximum(weights.astype(jnp.int32), 1), 0)

    def thinning(self, key: Array, pressure: float | None) -> Thinning:
        return lambda objectives, mask, _: self.lifetimes(key, pressure, objectives, mask)

    def lifetimes(self, key: Array, pressure: float | None, objectives: Array, mask: Array) -> Array:
        """When each point would go, were points deleted one by one from cells weighted `count ** pressure`.

        Let each cell lose a random member at that rate, on a clock of its own: the first deletions overall
        then follow the same law, and all are drawn at once. Without a pressure, the fullest cell loses one.
        """
        cells, counts = self.cells(objectives, mask)
        shuffle, luck = jax.random.uniform(member_key(key, 0), (2, len(mask)), jnp.float32)
        order, places = stable_order(cells, shuffle), jnp.arange(len(mask))
        first = jax.lax.cummax(jnp.where(jnp.diff(cells[order], prepend=-1) > 0, places, 0))  # of each one's cell
        remaining = (counts[order] - (places - first)).astype(jnp.float32)
        if pressure is None:
            times = luck - remaining
        else:
            waits = -jnp.log1p(-luck) / remaining**pressure
            elapsed = jnp.cumsum(waits)
            times = elapsed - (elapsed - waits)[first]
        return unsorted(times, order)


def spin(key: Array, roulette: Array, count: int) -> Array:
    """`count` members, each by its share of the wheel, and distinct while the archive has any left."""
    ends, members = jnp.cumsum(roulette), (roulette > 0).sum()
    leaders: list[Array] = []
    for turn, word in enumerate(jax.random.bits(key, (count,), jnp.uint32)):
        taken = [jnp.where(members > turn, roulette[leader], 0) for leader in leaders]
        ball = landed = (word % jnp.maximum(ends[-1] - sum(taken), 1).astype(jnp.uint32)).astype(jnp.int32)
        # Step over the shares of those already drawn. A step may carry the ball past another of them.
        for _ in leaders:
            passed = (jnp.where(landed >= ends[i] - share, share, 0) for i, share in zip(leaders, taken, strict=True))
            landed = ball + sum(passed)
        leaders.append(jnp.minimum((ends <= landed).sum(dtype=jnp.int32), len(ends) - 1))
    return jnp.stack(leaders)
