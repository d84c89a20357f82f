"""Timers of limit.cpp, which is built here for this CPU, and checked against the evaluator."""

from collections.abc import Iterator
from functools import partial

import jax
import numpy as np

import nppls_jax as nj
from benchmarks.peers.compiled import for_c, library
from benchmarks.timers import random_plans
from benchmarks.turns import Timer, timer_of
from nppls_jax.model.ticks import to_ticks

SHOP = "3_8_30"


def score_keys(count: int) -> Timer:
    problem, base, times = _shop()
    positions, makespans = np.asarray(problem.sample(jax.random.key(0), count)), np.zeros(count, np.int32)
    jobs = np.asarray(problem.job_orders)
    network = sorting_network(len(jobs))
    arrays = positions, base[jobs], np.asarray(problem.option_counts)[jobs], len(network), network, times, makespans
    timer = timer_of(partial(library("limit").score_keys, count, *map(for_c, arrays)), count)
    assert (makespans == problem.evaluate(positions)[:, 0]).mean() > 0.99  # all but the near ties
    return timer


def score_plans(count: int) -> Timer:
    problem, base, times = _shop()
    plans, makespans = random_plans(problem, count), np.zeros(count, np.int32)
    slots = (
        (base[plans.orders] + plans.options).reshape(-1, library("limit").lanes(), problem.n_jobs).swapaxes(1, 2).copy()
    )
    timer = timer_of(partial(library("limit").score_plans, count, *map(for_c, (slots, times, makespans))), count)
    np.testing.assert_array_equal(makespans, problem.evaluate_plans(plans)[:, 0])
    return timer


def _shop() -> tuple[nj.Problem, np.ndarray, np.ndarray]:
    """The problem, each order's slot on its first route, and the times by stage, line and order."""
    shop = nj.paper_instance(SHOP)
    base = [4 * index + shop.options[order.type][0] for index, order in enumerate(shop.orders)]
    times = to_ticks(shop).times[[shop.types.index(order.type) for order in shop.orders]]
    return nj.Problem(shop), np.array(base, np.int32), times.T.astype(np.int32, order="C")


def sorting_network(count: int) -> np.ndarray:
    """The pairs of places to exchange, for up to 256 values."""
    return np.array([pair for pair in _odd_even_sort(0, 256) if pair[1] < count], np.int32)


def _odd_even_sort(start: int, count: int) -> Iterator[tuple[int, int]]:
    """Batcher's network for a power of two, as the places that are exchanged."""

    def merge(first: int, stride: int) -> Iterator[tuple[int, int]]:
        if 2 * stride == count:
            yield first, first + stride
            return
        yield from merge(first, 2 * stride)
        yield from merge(first + stride, 2 * stride)
        yield from ((low, low + stride) for low in range(first + stride, first + count - stride, 2 * stride))

    if count > 1:
        yield from _odd_even_sort(start, count // 2)
        yield from _odd_even_sort(start + count // 2, count // 2)
        yield from merge(start, 1)
