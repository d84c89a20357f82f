"""The flow shop specialist: iterated_greedy.cpp, with a search of its own on each core."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

import nppls_jax as nj
from benchmarks.peers.compiled import for_c, library
from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.limits import cores
from nppls_jax.model.plan import Plan
from nppls_jax.model.ticks import to_ticks


def applies_to(shop: nj.Instance) -> bool:
    dated = any(order.due for order in shop.orders)
    return len(shop.lines) == 1 and max(shop.lines[0].machines) == 1 and not shop.changeovers and not dated


def iterated_greedy(shop: nj.Instance, seconds: float, seed: int) -> nj.Schedule:
    """Building it does not count towards its time."""
    times = np.ascontiguousarray(to_ticks(shop).times[[shop.types.index(order.type) for order in shop.orders], 0])
    search = library("iterated_greedy").search

    def on_core(core: int) -> tuple[int, tuple[int, ...]]:
        jobs = np.zeros(shop.n_jobs, np.int32)
        makespan = search(*map(for_c, (*times.shape, times, int(1000 * seconds), seed * cores() + core, jobs)))
        return makespan, tuple(jobs.tolist())

    with ThreadPoolExecutor(cores()) as pool:
        makespan, jobs = min(pool.map(on_core, range(cores())))
    schedule = build_schedule(shop, Plan(jobs, (0,) * len(jobs)))
    assert schedule.makespan == makespan
    return schedule
