"""Annealing on plans, by decomposition: a chain for each weighting of makespan against penalty."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jax import Array, lax

from nppls_jax.algorithms import plan_moves
from nppls_jax.algorithms.interface import Algorithm, as_schedule, require_count
from nppls_jax.algorithms.plan_moves import Packed
from nppls_jax.algorithms.plan_starts import first_plans
from nppls_jax.arrays.devices import everywhere
from nppls_jax.arrays.draws import Streams, streams
from nppls_jax.arrays.selection import where_rows
from nppls_jax.arrays.tiles import map_tiles, stored, take, tile_rows
from nppls_jax.errors import InputError
from nppls_jax.evaluator.problem import Plans, Problem, tables_of
from nppls_jax.evaluator.tables import Tables
from nppls_jax.pareto.archive import Front, admit, empty_front
from nppls_jax.pareto.neighbours import isolation
import os, json
P = dict(t0=0.2, t1=0.01, lo=-3, hi=3, every=16, adopt=0.1, reach=2, elite=0.02) | json.loads(os.environ.get("AN", "{}"))

COOLING = optax.exponential_decay(P["t0"], transition_steps=1, decay_rate=P["t1"] / P["t0"])
_NOISE, _ADOPT = range(plan_moves.PURPOSES, plan_moves.PURPOSES + 2)


class Chains(NamedTuple):
    plans: Plans  # (chains, ...)
    objectives: Array  # (chains, 2)


class State(NamedTuple):
    chains: Chains
    archive: Front


def anneal(
    population: int,
    proposals: int = 8,
    sweeps: int = 32,
    temperature: optax.ScalarOrSchedule = COOLING,
    capacity: int = 100,
) -> Algorithm:
    """In a generation, each of `population` chains takes `sweeps` steps, and weighs `proposals` moves in each."""
    require_count("population", population)
    require_count("proposals", proposals, most=1024)
    require_count("sweeps", sweeps, most=1024)
    require_count("capacity", capacity, least=2)
    temperature_at = as_schedule("temperature", temperature)

    def thinning(objectives: Array, mask: Array, capacity: int) -> Array:
        return isolation(objectives, mask, capacity, k=2)

    def init(key: Array, problem: Problem, start: Plans | None = None) -> State:
        if not isinstance(problem, Problem):
            raise InputError("anneal searches plans, so it is for shops only")

        def build(key, problem, indices: Array) -> Chains:
            tables = tables_of(problem)
            plans = first_plans(tables, streams(key, indices), problem.idle).plans(tables)
            return Chains(plans, problem.evaluate_plans(plans))

        chains = everywhere(map_tiles(build, (key, problem), (jnp.arange(population),), tile_rows(problem.n_jobs)))
        archive = admit(empty_front(*chains, capacity), *chains, thinning)
        if start is not None:
            archive = admit(archive, start, problem.evaluate_plans(start), thinning)
        return State(chains, archive)

    def step(key: Array, state: State, problem: Problem, progress: Array) -> State:
        weights, heat = _weights(tables_of(problem), population), temperature_at(progress)
        chains = _exchange(streams(key, -1 - jnp.arange(population)), state, weights, heat)

        def walk(key, problem, archive, indices: Array, chains: Chains, weights: Array) -> tuple[Chains, Chains]:
            lanes = indices[:, None] * proposals + jnp.arange(proposals)
            return _walk(problem, key, lanes, sweeps, chains, weights, archive)

        rows = max(1, tile_rows(problem.n_jobs) // proposals)
        chains, finds = everywhere(map_tiles(walk, (key, problem, state.archive), (jnp.arange(population), chains, weights / heat), rows))
        return State(chains, admit(state.archive, *finds, thinning))

    return Algorithm(init, step, lambda state: state.archive, population, population * proposals * sweeps)


def _weights(tables: Tables, count: int) -> Array:
    times = tables.operations >> tables.line_bits
    # A maximum and a sum of small integers: neither depends on the order of adding.
    operation = (times[:, 0].astype(jnp.float32).sum() / (times[:, 0] > 0).sum()) / tables.ticks_per_unit
    miss = jnp.maximum(tables.early.weight, tables.late.weight).mean()
    share = jnp.where(miss > 0, jax.nn.sigmoid(jnp.linspace(P["lo"], P["hi"], count)), 0)
    return jnp.stack([(1 - share) / operation, share / jnp.where(miss > 0, miss, 1)], axis=1)


def _energy(objectives: Array, weights: Array) -> Array:
    return objectives[..., 0] * weights[..., 0] + objectives[..., 1] * weights[..., 1]


def _exchange(draws: Streams, state: State, weights: Array, heat: Array) -> Chains:
    chains, archive = state
    count = len(weights)
    u = draws.uniforms(_ADOPT, 3).T
    reach = P["reach"]
    rivals = jnp.clip(jnp.arange(count) + jnp.round((2 * u[0] - 1) * (reach + 0.49)).astype(jnp.int32), 0, count - 1)
    rival = jax.tree.map(lambda x: take(x, rivals), chains)
    adopt = (u[1] < P["adopt"]) & (_energy(rival.objectives, weights) < _energy(chains.objectives, weights))
    chains = where_rows(adopt, rival, chains)
    best = jnp.where(archive.mask, _energy(archive.objectives, weights[:, None]), jnp.inf).argmin(axis=1)
    elite = jax.tree.map(lambda x: take(x, best), Chains(archive.solutions, archive.objectives))
    return where_rows(u[2] < P["elite"], elite, chains)


def _walk(
    problem: Problem, key: Array, lanes: Array, sweeps: int, chains: Chains, weights: Array, archive: Front
) -> tuple[Chains, Chains]:
    tables = tables_of(problem)
    seeds = streams(key, lanes)
    count, proposals = lanes.shape

    def sweep(index: Array, state: tuple) -> tuple:
        (plans, objectives), (found, found_objectives, found_energy) = state
        draws = Streams(seeds.start + seeds.stride * jnp.uint32(16) * index.astype(jnp.uint32), seeds.stride)
        whole_orders = (index % P["every"] == 0) & (problem.n_jobs > len(tables.releases))
        moved = lax.cond(whole_orders, plan_moves.move_orders, plan_moves.move_jobs, tables, plans, draws)
        moved = jax.tree.map(lambda x: x.reshape(len(x), -1), moved)
        scores = problem.evaluate_plans(jax.tree.map(jnp.transpose, moved.plans(tables))).reshape(count, proposals, 2)
        energy = stored(_energy(scores - objectives[:, None], weights[:, None]))

        def pick(choice: Array, wanted: Array, old: tuple) -> tuple:
            lane = jnp.arange(count) * proposals + choice
            new = jax.tree.map(lambda x: x[:, lane], moved)
            return jax.tree.map(lambda a, b: jnp.where(wanted, a, b), new, old[0]), where_rows(wanted, scores.reshape(-1, 2)[lane], old[1])

        noise = jnp.log(-jnp.log(draws.uniforms(_NOISE, 2) + 2.0**-25))
        noisy = energy + noise[..., 0]
        current = pick(noisy.argmin(axis=1), noisy.min(axis=1) < noise[:, 0, 1], (plans, objectives))

        known = ((archive.objectives[:, 0, None, None] <= scores[..., 0]) & (archive.objectives[:, 1, None, None] <= scores[..., 1])).any(axis=0)
        fresh = jnp.where(known, jnp.inf, _energy(scores, weights[:, None]))
        find = pick(fresh.argmin(axis=1), fresh.min(axis=1) < found_energy, (found, found_objectives))
        return current, (*find, jnp.minimum(found_energy, fresh.min(axis=1)))

    start = (jax.tree.map(jnp.transpose, Packed.of(tables, chains.plans)), chains.objectives)
    walked, found = lax.fori_loop(0, sweeps, sweep, (start, (*start, jnp.full(count, jnp.inf))))
    return tuple(Chains(jax.tree.map(jnp.transpose, x[0]).plans(tables), x[1]) for x in (walked, found))
