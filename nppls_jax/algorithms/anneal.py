"""Annealing on plans, by decomposition: a chain for each weighting of makespan against penalty.

In a generation every chain walks on its own for some sweeps. Then the best new plan that each saw enters the archive,
and a chain may take over a better plan from a neighbour or from the archive.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from nppls_jax.algorithms.interface import Algorithm, declares
from nppls_jax.algorithms.options import Schedule, as_schedule, require_count
from nppls_jax.driver.streams import member_key
from nppls_jax.driver.tiles import for_each
from nppls_jax.errors import InputError
from nppls_jax.local_search.chains import Chains, walk_chains
from nppls_jax.local_search.starts import varied_plan
from nppls_jax.pareto.archive import Front, admit, first_archive
from nppls_jax.pareto.neighbours import Isolation
from nppls_jax.pareto.selection import take, take_from_both
from nppls_jax.problems.shop import Plans, Problem, tables_of

_thinning = Isolation(k=2)


class State(NamedTuple):
    chains: Chains
    archive: Front
    progress: Array  # of the last generation


def cooling(progress: Array) -> Array:
    """In units of a mean operation's time, or of a mean order's full penalty."""
    return 0.15 * 0.1**progress


def _default_sizes(jobs: int, stages: int) -> tuple[int, int]:
    """Enough for a small shop to settle, and a few seconds' work for a large one."""
    return 32, max(20, min(20 * jobs, 1000, 600_000 // (jobs * stages)))


@declares(title="Anneal", searches_plans=True, default_sizes=_default_sizes, gpu_population=4096)
def anneal(
    population: int, proposals: int = 8, sweeps: int = 32, temperature: Schedule = cooling, capacity: int = 100
) -> Algorithm:
    """In a generation, each of `population` chains takes `sweeps` steps, and weighs `proposals` moves for each."""
    require_count("population", population)
    require_count("proposals", proposals, most=1024)
    require_count("sweeps", sweeps, most=1024)
    require_count("capacity", capacity, least=2)
    temperature_at = as_schedule("temperature", temperature)

    def init(key: Array, problem: Problem, start: Plans | None = None) -> State:
        if not isinstance(problem, Problem):
            raise InputError("anneal searches plans, so it is for shops only")
        if problem.objectives != ("makespan", "penalty"):
            raise InputError("anneal trades makespan against penalty: choose another algorithm for other objectives")
        plans = for_each(lambda key, _: varied_plan(key, tables_of(problem), problem.idle), key, jnp.arange(population))
        chains = Chains(plans, problem.evaluate_plans(plans))
        archive = first_archive(*chains, capacity, _thinning)
        if start is not None:
            archive = admit(archive, start, problem.evaluate_plans(start), _thinning)
            chains = take(_members(archive), _best_members(archive, _weights(problem, population)))
        return State(chains, archive, jnp.float32(0))

    def step(key: Array, state: State, problem: Problem, progress: Array) -> State:
        progress, weights = jnp.float32(progress), _weights(problem, population)
        chains = _exchange(member_key(key, -1), state, weights, progress - state.progress)
        weights /= jnp.maximum(temperature_at(progress), 1e-9)
        chains, best = walk_chains(key, problem, chains, weights, state.archive.objectives, proposals, sweeps)
        return State(chains, admit(state.archive, *best, _thinning), progress)

    return Algorithm(init, step, lambda state: state.archive, population, population * proposals * sweeps)


def _weights(problem: Problem, count: int) -> Array:
    """(count, 2), from nearly all makespan to nearly all penalty. Without due dates, only the makespan counts."""
    operation, miss = tables_of(problem).typical_steps
    share = jnp.where(miss > 0, (1 / (1 + np.exp(-np.linspace(-3, 3, count)))).astype(np.float32), 0)
    return jnp.stack([(1 - share) / operation, share / jnp.where(miss > 0, miss, 1)], axis=1)


def _energy(objectives: Array, weights: Array) -> Array:
    return objectives[..., 0] * weights[..., 0] + objectives[..., 1] * weights[..., 1]


def _members(archive: Front) -> Chains:
    return Chains(archive.solutions, archive.objectives)


def _best_members(archive: Front, weights: Array) -> Array:
    """The index of the archive's best plan for each weighting."""
    return jnp.where(archive.mask, _energy(archive.objectives, weights[:, None]), jnp.inf).argmin(axis=1)


def _exchange(key: Array, state: State, weights: Array, share_of_run: Array) -> Chains:
    """Now and then a chain takes a neighbour's better plan, any of the archive's, or the archive's best for it.

    The rates are for a whole run. At rates for each generation, a long run would spend its time on copies of one plan.
    """
    chains, archive, _ = state
    count, members, own = len(weights), archive.mask.sum(), jnp.arange(len(weights))
    side, member, copying, restarting, returning = jax.random.uniform(key, (5, count), jnp.float32)
    neighbours = jnp.clip(own + (5 * side).astype(jnp.int32) - 2, 0, count - 1)
    better = _energy(take(chains.objectives, neighbours), weights) < _energy(chains.objectives, weights)
    sources = jnp.where(better & (copying < 30 * share_of_run), neighbours, own)
    sources = jnp.where(
        (members > 1) & (restarting < 4 * share_of_run), count + (member * members).astype(int), sources
    )
    sources = jnp.where(returning < 2 * share_of_run, count + _best_members(archive, weights), sources)
    return take_from_both(chains, _members(archive), sources)
