"""A generation's walks, as an algorithm sees them: on `Plans`, and in the shop's own unit of time."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from nppls_jax.evaluator.objectives import in_ticks, in_units
from nppls_jax.kernels.timing import pack, unpack
from nppls_jax.local_search.walk import Point, Shared
from nppls_jax.local_search.walk_kernel import walking
from nppls_jax.problems.shop import Plans, Problem, tables_of


class Chains(NamedTuple):
    plans: Plans  # (chains, ...)
    objectives: Array  # (chains, objectives)


def walk_chains(
    key: Array, problem: Problem, chains: Chains, weights: Array, known: Array, proposals: int, sweeps: int
) -> tuple[Chains, Chains]:
    """What `walk.walk` gives for each chain: where it ends, and the best plan that it saw beyond the `known` points."""
    tables, (orders, options, holds) = tables_of(problem), chains.plans
    shared = Shared(tables, jax.random.key_data(key), in_ticks(problem.objectives, tables, known))
    start = Point(pack(orders, options), holds, in_ticks(problem.objectives, tables, chains.objectives))
    rows = (
        jnp.arange(len(orders), dtype=jnp.int32),
        start,
        in_units(problem.objectives, tables, weights),
    )  # a weight for each tick
    walk = walking(proposals, sweeps, tables.changeovers is not None, problem.idle)
    ends = walk((shared,), rows, backend=problem.backend)
    end, best = (
        Chains(Plans(*unpack(slots), holds), in_units(problem.objectives, tables, totals))
        for slots, holds, totals in ends
    )
    return end, best
