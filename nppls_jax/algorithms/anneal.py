"""Annealing on plans, by decomposition: a chain for each weighting of makespan against penalty.

In a generation every chain walks on its own for some sweeps, so devices have nothing to exchange meanwhile. In a
sweep it weighs a batch of moves and takes one by the heat-bath rule. Between generations the chains' finds enter
the archive, and a chain may take over a better plan from a neighbour or from the archive.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from nppls_jax.algorithms import plan_moves
from nppls_jax.algorithms.interface import Algorithm
from nppls_jax.algorithms.options import as_schedule, require_count
from nppls_jax.algorithms.plan_moves import Packed, move_jobs, move_orders
from nppls_jax.algorithms.plan_starts import first_plans
from nppls_jax.arrays.devices import everywhere, kept_whole, on_every_device
from nppls_jax.arrays.draws import streams
from nppls_jax.arrays.selection import where_rows
from nppls_jax.arrays.tiles import map_tiles, stored, take, tile_rows
from nppls_jax.errors import InputError
from nppls_jax.evaluator.problem import Plans, Problem, tables_of
from nppls_jax.evaluator.tables import Tables
from nppls_jax.pareto.archive import Front, admit, first_archive
from nppls_jax.pareto.neighbours import isolation

COOLING = optax.exponential_decay(0.15, transition_steps=1, decay_rate=0.1)
"""In units of a mean operation's time, or of a mean order's full penalty."""

_NOISE = plan_moves.PURPOSES
_thinning = partial(isolation, k=2)


class Chains(NamedTuple):
    plans: Plans  # (chains, ...)
    objectives: Array  # (chains, 2)


@kept_whole
class State(NamedTuple):
    chains: Chains
    archive: Front
    progress: Array  # of the last generation


def anneal(
    population: int,
    proposals: int = 8,
    sweeps: int = 32,
    temperature: optax.ScalarOrSchedule = COOLING,
    capacity: int = 100,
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
        chains = everywhere(map_tiles(_build, (key, problem), (jnp.arange(population),), tile_rows(problem.n_jobs)))
        archive = first_archive(chains.plans, chains.objectives, capacity, _thinning)
        if start is not None:
            archive = admit(archive, start, problem.evaluate_plans(start), _thinning)
            chains = _best_members(archive, _weights(tables_of(problem), population))
        return State(chains, archive, jnp.float32(0))

    def step(key: Array, state: State, problem: Problem, progress: Array) -> State:
        progress = jnp.float32(progress)
        chains, weights = on_every_device(_exchange, key, problem, state, progress)
        walked = map_tiles(
            partial(_walk, proposals, sweeps),
            (key, problem, state.archive.objectives, jnp.maximum(temperature_at(progress), 1e-9)),
            (jnp.arange(population), chains, weights),
            rows=max(1, tile_rows(problem.n_jobs) // proposals),
        )
        return on_every_device(_collect, *walked, state.archive, progress)

    return Algorithm(init, step, lambda state: state.archive, population, population * proposals * sweeps)


def _build(key: Array, problem: Problem, indices: Array) -> Chains:
    tables = tables_of(problem)
    plans = first_plans(tables, streams(key, indices), problem.idle).plans(tables)
    return Chains(plans, problem.evaluate_plans(plans))


def _weights(tables: Tables, count: int) -> Array:
    """(count, 2), from nearly all makespan to nearly all penalty. Without due dates, only the makespan counts."""
    times = tables.operations[:, 0] >> tables.line_bits
    operation = times.astype(jnp.float32).sum() / (times > 0).sum() / tables.ticks_per_unit
    miss = jnp.maximum(tables.early.weight, tables.late.weight).mean()
    share = jnp.where(miss > 0, jax.nn.sigmoid(jnp.linspace(-3, 3, count, dtype=jnp.float32)), 0)
    return jnp.stack([(1 - share) / operation, share / jnp.where(miss > 0, miss, 1)], axis=1)


def _energy(objectives: Array, weights: Array) -> Array:
    return objectives[..., 0] * weights[..., 0] + objectives[..., 1] * weights[..., 1]


def _rows(tree: Any, indices: Array) -> Any:
    return jax.tree.map(lambda x: take(x, indices), tree)


def _best_members(archive: Front, weights: Array) -> Chains:
    """The archive's best plan for each weighting."""
    best = jnp.where(archive.mask, _energy(archive.objectives, weights[:, None]), jnp.inf).argmin(axis=1)
    return _rows(Chains(archive.solutions, archive.objectives), best)


def _exchange(key: Array, problem: Problem, state: State, progress: Array) -> tuple[Chains, Array]:
    """Now and then a chain takes a neighbour's better plan, any of the archive's, or the archive's best for it.

    The rates are for a whole run, of which this generation is the share `stride`. At rates for each generation,
    a long run would spend its time on copies of one plan.
    """
    chains, archive, stride = state.chains, state.archive, progress - state.progress
    count, members = len(chains.objectives), archive.mask.sum()
    draws, weights = streams(key, -1 - jnp.arange(count)), _weights(tables_of(problem), count)
    neighbours = _rows(chains, jnp.clip(jnp.arange(count) + draws.below(0, 5) - 2, 0, count - 1))
    better = _energy(neighbours.objectives, weights) < _energy(chains.objectives, weights)
    anyone = _rows(Chains(archive.solutions, archive.objectives), draws.below(1, members))
    chains = where_rows(better & (draws.uniform(2) < 30 * stride), neighbours, chains)
    chains = where_rows((members > 1) & (draws.uniform(3) < 4 * stride), anyone, chains)
    return where_rows(draws.uniform(4) < 2 * stride, _best_members(archive, weights), chains), weights


def _collect(chains: Chains, finds: Chains, archive: Front, progress: Array) -> State:
    return State(chains, admit(archive, finds.plans, finds.objectives, _thinning), progress)


class _Columns(NamedTuple):
    """A tile of chains as the evaluator wants them: a chain on the last axis of every array."""

    plans: Packed
    objectives: Array


def _walk(
    proposals: int,
    sweeps: int,
    key: Array,
    problem: Problem,
    known: Array,
    temperature: Array,
    indices: Array,
    chains: Chains,
    weights: Array,
) -> tuple[Chains, Chains]:
    """Where each chain ends, and its find: the best plan that it saw of those that no `known` point covers."""
    tables, count, weights = tables_of(problem), len(indices), weights / temperature
    lanes = streams(key, indices[:, None] * proposals + jnp.arange(proposals))

    def sweep(index: Array, state: tuple[_Columns, _Columns, Array]) -> tuple[_Columns, _Columns, Array]:
        here, find, find_energy = state
        draws = lanes.skip(index * plan_moves.DRAWS)
        if problem.n_jobs > len(tables.releases):
            moved = lax.cond(index % 8 == 1, move_orders, move_jobs, tables, here.plans, draws)
        else:  # each order is a single job
            moved = move_jobs(tables, here.plans, draws)
        moved = jax.tree.map(lambda x: x.reshape(len(x), -1), moved)
        scores = problem.evaluate_plans(jax.tree.map(jnp.transpose, moved.plans(tables)))
        candidates, scores = _Columns(moved, scores.T), scores.reshape(count, proposals, 2)

        def lowest(energies: Array, bar: Array, otherwise: _Columns) -> _Columns:
            lane, below = jnp.arange(count) * proposals + energies.argmin(axis=1), energies.min(axis=1) < bar
            return jax.tree.map(lambda new, old: jnp.where(below, new[:, lane], old), candidates, otherwise)

        # With Gumbel noise, the lowest energy falls to each move, or to staying, by its Boltzmann weight.
        rises = stored(_energy(scores - here.objectives.T[:, None], weights[:, None]))
        noise = jnp.log(-jnp.log(draws.uniform_pairs(_NOISE, 2)[0]))
        covered = ((known[:, 0, None, None] <= scores[..., 0]) & (known[:, 1, None, None] <= scores[..., 1])).any(0)
        fresh = jnp.where(covered, jnp.inf, _energy(scores, weights[:, None]))
        here = lowest(rises + noise[..., 0], noise[:, 0, 1], here)
        return here, lowest(fresh, find_energy, find), jnp.minimum(find_energy, fresh.min(axis=1))

    start = jax.tree.map(jnp.transpose, _Columns(Packed.of(tables, chains.plans), chains.objectives))
    ends = lax.fori_loop(0, sweeps, sweep, (start, start, jnp.full(count, jnp.inf, jnp.float32)))
    end, find = jax.tree.map(jnp.transpose, ends[:2])
    return Chains(end.plans.plans(tables), end.objectives), Chains(find.plans.plans(tables), find.objectives)
