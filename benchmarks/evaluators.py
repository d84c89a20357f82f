"""Evaluators of well-known problems in plain JAX, as a researcher would write them, each with data and candidates."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax


def blocking_flow_shop(times: Array, sequence: Array) -> Array:
    """Without buffers, a job leaves a machine only when the next is free."""

    def place(left: list[Array], job: Array) -> tuple[list[Array], None]:
        now, leaves = left[0], []
        for machine in range(len(left)):
            now = now + times[job, machine]
            now = jnp.maximum(now, left[machine + 1]) if machine + 1 < len(left) else now
            leaves.append(now)
        return leaves, None

    return lax.scan(place, [jnp.int32(0)] * times.shape[1], sequence)[0][-1]


def hybrid_flow_shop(times: Array, sequence: Array) -> Array:
    """Three machines at each stage. An operation takes the one that is free soonest."""

    def place(free: list[Array], job: Array) -> tuple[list[Array], None]:
        now, after = 0, []
        for stage, machines in enumerate(free):
            now = jnp.maximum(now, machines.min()) + times[job, stage]
            after.append(machines.at[machines.argmin()].set(now))
        return after, None

    return lax.scan(place, [jnp.zeros(3, jnp.int32)] * times.shape[1], sequence)[0][-1].max()


def job_shop(shop: tuple[Array, Array], sequence: Array) -> Array:
    """The sequence names each job once for each of its operations."""
    machines, times = shop

    def place(state: tuple[Array, ...], job: Array) -> tuple[tuple[Array, ...], None]:
        steps, ready, free = state
        machine = machines[job, steps[job]]
        end = jnp.maximum(ready[job], free[machine]) + times[job, steps[job]]
        return (steps.at[job].add(1), ready.at[job].set(end), free.at[machine].set(end)), None

    by_job, by_machine = (jnp.zeros(length, jnp.int32) for length in times.shape)
    return lax.scan(place, (by_job, by_job, by_machine), sequence)[0][1].max()


def flexible_job_shop(times: Array, sequence: Array) -> Array:
    """Each operation takes the machine that ends it soonest. A time of 0 means that a machine cannot do it."""

    def place(state: tuple[Array, ...], job: Array) -> tuple[tuple[Array, ...], None]:
        steps, ready, free = state
        time = times[job, steps[job]]
        ends = jnp.where(time > 0, jnp.maximum(ready[job], free) + time, 10**9)
        machine = ends.argmin()
        return (steps.at[job].add(1), ready.at[job].set(ends[machine]), free.at[machine].set(ends[machine])), None

    by_job, by_machine = jnp.zeros(len(times), jnp.int32), jnp.zeros(times.shape[2], jnp.int32)
    return lax.scan(place, (by_job, by_job, by_machine), sequence)[0][1].max()


def vehicle_routing(city: tuple[Array, Array, Array], keys: Array) -> Array:
    """Customers are served in the order of their keys. A vehicle goes back to the depot, 0, when it is full."""
    distances, demands, capacity = city

    def visit(state: tuple[Array, ...], customer: Array) -> tuple[tuple[Array, ...], None]:
        here, load, length = state
        is_full = load + demands[customer] > capacity
        length += jnp.where(is_full, distances[here, 0] + distances[0, customer], distances[here, customer])
        return (customer, jnp.where(is_full, 0, load) + demands[customer], length), None

    (here, _, length), _ = lax.scan(visit, (0, 0, 0.0), jnp.argsort(keys) + 1)
    return length + distances[here, 0]


def project(plan: tuple[Array, ...], activities: Array) -> Array:
    """The serial scheme: each activity starts at the first time at which its resources last for its whole duration."""
    durations, needs, predecessors, supply = plan
    clock = jnp.arange(len(supply))

    def place(state: tuple[Array, Array], activity: Array) -> tuple[tuple[Array, Array], None]:
        left, ends = state
        duration, need = durations[activity], needs[activity]
        earliest = jnp.where(predecessors[activity], ends, 0).max()
        is_short = (left < need).any(axis=1) | (clock < earliest)
        last_short = lax.cummax(jnp.where(is_short, clock, -1))
        end = jnp.argmax(clock - last_short >= duration) + 1
        is_running = (end - duration <= clock) & (clock < end)
        return (left - is_running[:, None] * need, ends.at[activity].set(end)), None

    return lax.scan(place, (supply, jnp.zeros_like(durations)), activities)[0][1].max()


def knapsack(items: tuple[Array, Array, Array], order: Array) -> Array:
    """Items go in until one would break one of several limits."""
    values, weights, limits = items

    def fits(state: tuple[Array, ...]) -> Array:
        count, load, _ = state
        return (count < len(order)) & (load + weights[order[count]] <= limits).all()

    def pack(state: tuple[Array, ...]) -> tuple[Array, ...]:
        count, load, value = state
        return count + 1, load + weights[order[count]], value + values[order[count]]

    return lax.while_loop(fits, pack, (0, jnp.zeros_like(limits), 0))[2]


class Case(NamedTuple):
    function: Callable[[Any, Array], Array]
    data: Any
    candidates: np.ndarray


def cases(count: int) -> dict[str, Case]:
    """By name, with so many candidates each. The sizes are those of well-known benchmark sets."""
    rng = np.random.default_rng(0)

    def draw(least: int, most: int, *shape: int) -> np.ndarray:
        return rng.integers(least, most + 1, shape, np.int32)

    def shuffled(values: np.ndarray, rows: int = count) -> np.ndarray:
        return rng.permuted(np.tile(values.astype(np.int32), (rows, 1)), axis=1)

    flexible = draw(1, 99, 20, 10, 10) * (shuffled(np.arange(10), 200) < 5).reshape(20, 10, 10)
    places = rng.uniform(0, 100, (101, 2))
    city = np.linalg.norm(places[:, None] - places, axis=-1).astype(np.float32), draw(1, 30, 101), np.int32(200)

    durations, predecessors = draw(1, 10, 30), np.tril(rng.random((30, 30)) < 0.1, -1)
    keys = rng.random((count, 30))
    for activity in range(30):  # so that it comes after its predecessors
        keys[:, activity] += (keys * predecessors[activity]).max(axis=1)
    plan = durations, draw(0, 10, 30, 4), predecessors, np.tile(draw(15, 25, 4), (durations.sum(), 1))

    weights = draw(1, 1000, 250, 5)
    items = draw(1, 1000, 250), weights, weights.sum(axis=0, dtype=np.int32) // 2
    return {
        "Blocking flow shop, 100 x 20": Case(blocking_flow_shop, draw(1, 99, 100, 20), shuffled(np.arange(100))),
        "Hybrid flow shop, 240 x 5 x 3": Case(hybrid_flow_shop, draw(1, 99, 240, 5), shuffled(np.arange(240))),
        "Job shop, 15 x 15": Case(
            job_shop, (shuffled(np.arange(15), 15), draw(1, 99, 15, 15)), shuffled(np.arange(225) % 15)
        ),
        "Flexible job shop, 20 x 10": Case(flexible_job_shop, flexible, shuffled(np.arange(200) % 20)),
        "Vehicle routing, 100 customers": Case(vehicle_routing, city, rng.random((count, 100), np.float32)),
        "Project, 30 activities, 4 resources": Case(project, plan, keys.argsort().astype(np.int32)),
        "Knapsack, 250 items, 5 limits": Case(knapsack, items, shuffled(np.arange(250))),
    }
