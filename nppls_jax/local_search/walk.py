"""The walk of one annealing chain, in plain JAX. `walk_kernel` is its fast form.

In each sweep the chain scores some moves, and takes one or stays by the heat-bath rule: with Gumbel noise added to
each energy, the lowest falls to each by its Boltzmann weight. Times are in ticks throughout.
"""

from functools import partial, reduce
from operator import add, and_
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from nppls_jax.driver.streams import substream
from nppls_jax.evaluator.objectives import rounded
from nppls_jax.evaluator.scores import score_plan
from nppls_jax.kernels.timing import unpack
from nppls_jax.local_search.draws import Draws
from nppls_jax.local_search.moves import Move, move_holds, move_jobs, move_orders
from nppls_jax.pareto.selection import where_rows

GUMBEL = np.log(-np.log((np.arange(4096) + 0.5) / 4096)).astype(np.float32)
"""Its quantiles: logarithms would round differently in each form."""
ORDER_SWEEPS = 8
"""One sweep in so many moves whole orders, unless each order is a single job."""


class Point(NamedTuple):
    """A plan and its objectives."""

    slots: Any
    holds: Any
    objectives: Any


class Shared(NamedTuple):
    """What all chains of a generation have in common."""

    tables: Any
    key: Any
    """Its words."""
    known: Any
    """(points, objectives): the archive's."""
    noise: Any = GUMBEL


def walk(
    proposals: int, sweeps: int, shared: Shared, chain: Array, start: Point, weights: Array
) -> tuple[Point, Point]:
    """Where the chain ends, and the best plan that it saw of those that no known point covers.

    `weights` turn objectives into energy, in units of the temperature. If the chain saw no such plan, the second has
    infinite objectives.
    """
    tables, stream = shared.tables, substream(list(shared.key), chain.astype(np.uint32))
    jobs, places = jnp.int32(len(start.slots)), jnp.arange(len(start.slots), dtype=jnp.int32)

    def with_holds(here: Point, slots: Array, move: Move, draws: Draws) -> tuple[Array, Array | None]:
        if here.holds is None:
            return slots, None
        return slots, move_holds(jnp, tables, here.holds, move, draws)(jnp.arange(len(here.holds)))

    def of_jobs(here: Point, number: Array) -> tuple[Array, Array | None]:
        move = move_jobs(jnp, tables, here.slots, jobs, here.holds is not None, draws := Draws(jnp, stream, number))
        return with_holds(here, move.at(places), move, draws)

    def of_orders(here: Point, number: Array) -> tuple[Array, Array | None]:
        def last_slot_of(order: Array) -> Array:
            return jnp.where(unpack(here.slots)[0] == order, places, 0).max()

        move = move_orders(jnp, here.slots, jobs, last_slot_of, draws := Draws(jnp, stream, number))
        return with_holds(here, here.slots[jnp.argsort(move.at(places), stable=True)], move, draws)

    def propose(whole_orders: Array, here: Point, number: Array) -> tuple[Point, Array, Array]:
        slots, holds = lax.cond(whole_orders, of_orders, of_jobs, here, number)
        scores = score_plan(("makespan", "penalty"), tables, *unpack(slots), holds)
        rise = energy(jnp, scores - here.objectives, weights) + Draws(jnp, stream, number).among(shared.noise)
        covered = covers(shared.known.T, scores).any()
        return Point(slots, holds, scores), rise, jnp.where(covered, jnp.inf, energy(jnp, scores, weights))

    def sweep(index: Array, state: tuple[Point, Point, Array]) -> tuple[Point, Point, Array]:
        here, best, lowest = state
        first = (index * (proposals + 1)).astype(jnp.int32)  # that one is the move of staying
        whole_orders = (index % ORDER_SWEEPS == 1) & (len(start.slots) > len(tables.releases))
        numbers = first + 1 + jnp.arange(proposals, dtype=jnp.int32)
        points, rises, energies = jax.vmap(partial(propose, whole_orders, here))(numbers)

        def better(values: Array, bar: Array, otherwise: Point) -> Point:
            return where_rows(values.min() < bar, jax.tree.map(lambda x: x[values.argmin()], points), otherwise)

        here = better(rises, Draws(jnp, stream, first).among(shared.noise), here)
        return here, better(energies, lowest, best), jnp.minimum(lowest, energies.min())

    nothing = start._replace(objectives=jnp.full_like(start.objectives, jnp.inf))
    return lax.fori_loop(0, sweeps, sweep, (start, nothing, jnp.float32(jnp.inf)))[:2]


def energy(xp: Any, objectives: Any, weights: Any) -> Any:
    return reduce(add, (rounded(xp, value * weights[index]) for index, value in enumerate(objectives)))


def covers(known: Any, objectives: Any) -> Any:
    """Whether a known point is nowhere worse."""
    return reduce(and_, (theirs <= ours for theirs, ours in zip(known, objectives, strict=True)))
