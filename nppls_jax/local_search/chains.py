"""A generation's walks, as an algorithm sees them."""

from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from nppls_jax.evaluator.lots import GUIDES, TIES, LotPlan, Lots
from nppls_jax.evaluator.tables import DRAFTED, Tables
from nppls_jax.kernels.dispatch import Operation
from nppls_jax.kernels.examples import example_tables
from nppls_jax.local_search import walk, walk_kernel
from nppls_jax.local_search.archive import Archive
from nppls_jax.local_search.rules import LANES, Rules
from nppls_jax.local_search.steps import PRICING_COST, Aim, Shared, Walked
from nppls_jax.problems.shop import Problem, tables_of

_EXAMPLES = 65
"""More chains than one block of a GPU's threads."""


def drafted(tables: Tables, numbers: Any) -> LotPlan:
    """The hand rule's plans: on whole orders for an even number, and on small lots for an odd one."""
    drafts = jnp.asarray(tables.drafts)[numbers % 2]
    columns = dict(zip(DRAFTED, jnp.unstack(drafts, axis=-1), strict=True))
    rows = jnp.stack([columns.get(field, 0 * columns["size"]) for field in Lots._fields], axis=-1)
    rows = jnp.pad(rows, ((0, 0), (0, tables.n_jobs - drafts.shape[1]), (0, 0)))
    return LotPlan(rows, jnp.zeros(len(drafts), np.int32))


def walk_chains(
    key: Array, problem: Problem, overtaking: bool, plans: LotPlan, aim: Aim, archive: Archive, moves: int
) -> Walked:
    """What `walk.walk` gives for each plan, in so many moves."""
    if moves < 2 * PRICING_COST:
        aim = aim._replace(reinserting=0 * aim.reinserting)
    tables, numbers = tables_of(problem), jnp.arange(len(plans.rows), dtype=np.int32)
    shared = Shared(tables, jax.random.key_data(key), jnp.int32(1 + moves), archive.points, archive.size)
    operation = walking(Rules.of(tables, problem.objectives, problem.idle, overtaking))
    return operation((shared,), (numbers, plans, aim), backend=problem.backend)


def measure(key: Array, problem: Problem, overtaking: bool, plans: LotPlan, like: Archive) -> tuple[LotPlan, Array]:
    """The plans and their measures, by a walk that makes no move. So one kernel serves both."""
    zeros = jnp.zeros(len(plans.rows), np.float32)
    aim = Aim(
        jnp.zeros((len(zeros), problem.n_objectives + len(GUIDES)), np.float32), zeros, zeros.astype(np.int32), zeros
    )
    return walk_chains(key, problem, overtaking, plans, aim, like, moves=0)[:2]


@cache
def walking(rules: Rules) -> Operation:
    """`walking(rules)((shared,), (chain numbers, plans, aims))` gives a `Walked` for each chain."""

    def result(_: Any, __: Any, plan: LotPlan, aim: Aim) -> Walked:
        rises = jax.ShapeDtypeStruct((len(rules.objectives) + 1, 2), np.int32)
        return Walked(plan, aim.weights, plan, aim.weights, rises)

    forms = partial(walk.walk, rules), partial(walk_kernel.walk, rules)
    return Operation("anneals", *forms, result, partial(_example, rules), alternatives=LANES, passes=1000)


def _example(rules: Rules) -> tuple[Any, Any]:
    tables, chains = example_tables(rules.features, rules.single_jobs), np.arange(_EXAMPLES, dtype=np.int32)
    known = np.full((2, len(rules.objectives) + len(TIES)), 300, np.float32)
    shared = Shared(tables, np.array([1, 2], np.uint32), np.int32(200), known, np.int32(1))
    weights = np.full((len(chains), len(rules.measures)), 0.01, np.float32)
    weights[:, : len(rules.objectives)] = 1
    aims = Aim(weights, chains.astype(np.float32) / 4, 2 * chains, np.full(len(chains), 0.5, np.float32))
    plans = drafted(tables, chains)._replace(overtaking=(chains % 3 == 0).astype(np.int32) * rules.overtaking)
    return (shared,), (chains, plans, aims)
