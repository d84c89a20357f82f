"""A generation's walks, as an algorithm sees them."""

from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from nppls_jax.backend.dispatch import RowFunction
from nppls_jax.engines.general.objectives import GUIDES, TIES
from nppls_jax.engines.general.plans import LotPlan, Lots
from nppls_jax.engines.general.tables import EDD_FIELDS, Tables
from nppls_jax.engines.tuned.examples import example_tables
from nppls_jax.problems.shop import Problem, tables_of
from nppls_jax.search.local import walk, walk_kernel
from nppls_jax.search.local.archive import Archive
from nppls_jax.search.local.steps import PRICING_COST, Energy, Shared, Walked
from nppls_jax.search.local.variant import LANES, Variant

_EXAMPLES = 65
"""More chains than one block of a GPU's threads."""


def edd_starts(tables: Tables, numbers: Any) -> LotPlan:
    """The EDD rule's plans: on whole orders for an even number, and on small lots for an odd one."""
    edd_plans = jnp.asarray(tables.edd_plans)[numbers % 2]
    columns = dict(zip(EDD_FIELDS, jnp.unstack(edd_plans, axis=-1), strict=True))
    rows = jnp.stack([columns.get(field, 0 * columns["size"]) for field in Lots._fields], axis=-1)
    rows = jnp.pad(rows, ((0, 0), (0, tables.n_jobs - edd_plans.shape[1]), (0, 0)))
    return LotPlan(rows, jnp.zeros(len(edd_plans), np.int32))


def walk_chains(
    key: Array, problem: Problem, overtaking: bool, plans: LotPlan, energy: Energy, archive: Archive, moves: int
) -> Walked:
    """What `walk.walk` gives for each plan, in so many moves."""
    if moves < 2 * PRICING_COST:
        energy = energy._replace(reinserting=0 * energy.reinserting)
    tables, numbers = tables_of(problem), jnp.arange(len(plans.rows), dtype=np.int32)
    shared = Shared(tables, jax.random.key_data(key), jnp.int32(1 + moves), archive.points, archive.size)
    operation = walking(Variant.of(tables, problem.objectives, problem.idle, overtaking))
    return operation((shared,), (numbers, plans, energy), backend=problem.backend)


def measure(key: Array, problem: Problem, overtaking: bool, plans: LotPlan, like: Archive) -> tuple[LotPlan, Array]:
    """The plans and their measures, by a walk that makes no move. So one kernel serves both."""
    zeros = jnp.zeros(len(plans.rows), np.float32)
    energy = Energy(
        jnp.zeros((len(zeros), problem.n_objectives + len(GUIDES)), np.float32), zeros, zeros.astype(np.int32), zeros
    )
    return walk_chains(key, problem, overtaking, plans, energy, like, moves=0)[:2]


@cache
def walking(variant: Variant) -> RowFunction:
    """`walking(variant)((shared,), (chain numbers, plans, energies))` gives a `Walked` for each chain."""

    def result(_: Any, __: Any, plan: LotPlan, energy: Energy) -> Walked:
        deltas = jax.ShapeDtypeStruct((len(variant.objectives) + 1, 2), np.int32)
        return Walked(plan, energy.weights, plan, energy.weights, deltas)

    forms = partial(walk.walk, variant), partial(walk_kernel.walk, variant)
    return RowFunction(
        "anneals",
        *forms,
        result,
        partial(_example, variant),
        alternatives=LANES,
        passes=1000,
        fixed_shapes=not variant.is_tuned,
    )


def _example(variant: Variant) -> tuple[Any, Any]:
    tables, chains = example_tables(variant.features, variant.single_jobs), np.arange(_EXAMPLES, dtype=np.int32)
    known = np.full((2, len(variant.objectives) + len(TIES)), 300, np.float32)
    shared = Shared(tables, np.array([1, 2], np.uint32), np.int32(200), known, np.int32(1))
    weights = np.full((len(chains), len(variant.measures)), 0.01, np.float32)
    weights[:, : len(variant.objectives)] = 1
    energies = Energy(weights, chains.astype(np.float32) / 4, 2 * chains, np.full(len(chains), 0.5, np.float32))
    plans = edd_starts(tables, chains)._replace(overtaking=(chains % 3 == 0).astype(np.int32) * variant.overtaking)
    return (shared,), (chains, plans, energies)
