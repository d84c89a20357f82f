"""A generation's walks, as an algorithm sees them."""

from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from nppls_jax.backend.dispatch import RowFunction
from nppls_jax.backend.fusion.kernel import sample_operation
from nppls_jax.backend.proving import ROWS, offered
from nppls_jax.engines.general.objectives import GUIDES
from nppls_jax.engines.general.plans import LotPlan, Lots
from nppls_jax.engines.general.tables import EDD_FIELDS, Tables
from nppls_jax.problems.objectives import backend_for
from nppls_jax.problems.shop import Problem, tables_of
from nppls_jax.search.local import walk, walk_kernel
from nppls_jax.search.local.archive import Archive
from nppls_jax.search.local.steps import PRICING_COST, Energy, Shared, Walked
from nppls_jax.search.local.variant import LANES, Variant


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
    return operation((shared,), (numbers, plans, energy), backend=backend_for(problem.backend, tables))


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
        _example,
        alternatives=LANES,
        passes=1000,
        fixed_shapes=variant.features.own or not variant.is_tuned,
        proved_by=sample_operation,
        block_kernel=partial(walk_kernel.walk_in_a_block, variant),
    )


def _example(shared: tuple[Shared], row: Any) -> tuple[Any, Any] | None:
    """A few steps on a real shop."""
    real = offered((shared[0].tables,))
    return real and example_walks(real[0], shared[0].known.shape, row[2].weights.shape[0], budget=40)


def example_walks(tables: Tables, known: tuple[int, ...], measures: int, budget: int) -> tuple[Any, Any]:
    """The arguments of `walking`, for chains at all temperatures. `known` is the shape of the archive's points."""
    chains, points = np.arange(ROWS, dtype=np.int32), np.full(known, 300, np.float32)
    shared = Shared[Any](tables, np.array([1, 2], np.uint32), np.int32(budget), points, np.int32(1))
    weights = np.full((ROWS, measures), 0.01, np.float32)
    weights[:, : measures - len(GUIDES)] = 1
    energies = Energy(weights, chains.astype(np.float32) / 2, 2 * chains, np.full(ROWS, 0.5, np.float32))
    plans = edd_starts(tables, chains)._replace(overtaking=(chains % 3 == 0).astype(np.int32))
    return (shared,), (chains, plans, energies)
