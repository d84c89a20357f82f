"""The adaptive grid by which MOGWO and MOPSO choose leaders and thin their archives."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from nppls_jax.arrays.draws import Streams, streams
from nppls_jax.arrays.tiles import take
from nppls_jax.pareto.archive import Front, Thinning, extent


class Grid(NamedTuple):
    """`divisions` cells along each objective, over the archive's range widened by `inflation` at each end."""

    divisions: int
    inflation: float

    def cells(self, objectives: Array, mask: Array) -> tuple[Array, Array]:
        """Each point's cell, and the number of points in it. Points outside `mask` share a last, spare cell."""
        low, span = extent(objectives, mask)
        shares = ((objectives - low) / span + self.inflation) / (1 + 2 * self.inflation)
        places = jnp.clip(shares * self.divisions, 0, self.divisions - 1).astype(jnp.int32)
        spare = self.divisions ** objectives.shape[1]
        cells = jnp.where(mask, sum(place * self.divisions**m for m, place in enumerate(places.T)), spare)
        return cells, take(jnp.zeros(spare + 1, jnp.int32).at[cells].add(1), cells)

    def tickets(self, archive: Front, pressure: float) -> Array:
        """Whole-number chances of being a leader: a cell weighs `count ** -pressure`, shared by its members."""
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
        draws = streams(key, -1 - jnp.arange(len(mask)))  # apart from the streams of the candidates
        order = jnp.lexsort((draws.uniform(0), cells))
        cells = take(cells, order)
        first = jnp.searchsorted(cells, cells)
        remaining = (take(counts, order) - (jnp.arange(len(mask)) - first)).astype(jnp.float32)
        if pressure is None:
            times = draws.uniform(1) - remaining
        else:
            waits = -jnp.log1p(-draws.uniform(1)) / remaining**pressure
            elapsed = jnp.cumsum(waits)
            times = elapsed - take(elapsed - waits, first)
        return jnp.zeros_like(times).at[order].set(times, unique_indices=True)


def draw_leaders(tickets: Array, draws: Streams, purpose: int, count: int) -> list[Array]:
    """`count` members for each stream, by their tickets, and distinct while the archive has any left."""
    ends = jnp.cumsum(tickets)
    leaders: list[Array] = []
    for turn in range(count):
        distinct = (tickets > 0).sum() > turn
        taken = [jnp.where(distinct, take(tickets, leader), 0) for leader in leaders]
        ticket = draws.below(purpose + turn, jnp.maximum(ends[-1] - sum(taken), 1))
        # Step over the tickets of those already drawn. A step may carry the draw past another of them.
        drawn = ticket
        for _ in leaders:
            drawn = ticket + sum(
                jnp.where(drawn >= take(ends, leader) - held, held, 0)
                for leader, held in zip(leaders, taken, strict=True)
            )
        leaders.append(jnp.minimum(jnp.searchsorted(ends, drawn, side="right"), len(ends) - 1))
    return leaders
