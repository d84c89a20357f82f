"""Timers of the package's work. They use its public names alone, so that they can time an earlier commit too."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import numpy as np

import nppls_jax as nj
from benchmarks.peers.numba_evaluator import numba_evaluator
from benchmarks.shops import SHOPS
from benchmarks.turns import Timer, timer_of


def evaluate(shop: str, decoder: str, count: int, backend: str | None = None) -> Timer:
    """Of `Problem.evaluate`, once it is found to agree with the Numba loop."""
    problem = nj.Problem(SHOPS[shop](), decoder, **{"backend": backend} if backend else {})
    positions = problem.sample(jax.random.key(0), count)
    expected = numba_evaluator(problem.instance, decoder)(np.asarray(positions))
    np.testing.assert_allclose(problem.evaluate(positions), expected, rtol=1e-5, atol=1e-5)
    return timer_of(lambda: problem.evaluate(positions).block_until_ready(), count)


def evaluate_plans(shop: str, count: int) -> Timer:
    problem = nj.Problem(SHOPS[shop]())
    plans = jax.device_put(random_plans(problem, count))
    return timer_of(lambda: problem.evaluate_plans(plans).block_until_ready(), count)


def random_plans(problem: nj.Problem, count: int) -> nj.Plans:
    rng = np.random.default_rng(0)
    orders = rng.permuted(np.tile(np.asarray(problem.job_orders), (count, 1)), axis=1)
    return nj.Plans(orders, rng.integers(np.asarray(problem.option_counts)[orders], dtype=np.int32))


def numba_loop(shop: str, decoder: str, count: int) -> Timer:
    problem = nj.Problem(SHOPS[shop](), decoder)
    positions = np.asarray(problem.sample(jax.random.key(0), count))
    return timer_of(partial(numba_evaluator(problem.instance, decoder), positions), count)


def solve(shop: str, algorithm: str, decoder: str, population: int | None) -> Timer:
    return Solver(SHOPS[shop](), algorithm, decoder=decoder, population=population)


class Solver:
    """A `Timer` of whole calls of `nj.solve`. Making it compiles the run."""

    def __init__(self, target: Any, algorithm: str, **settings: Any) -> None:
        self._solve = partial(nj.solve, target, algorithm, **settings)
        run = self._solve(generations=1).run
        self.population, self.compile_seconds = run["settings"]["population"], run["compile_seconds"]
        self._seconds_each = max(run["search_seconds"], 0.001)
        self(0.2)  # a better idea of a generation's length

    def __call__(self, spell: float) -> float:
        generations = max(round(spell / self._seconds_each), 3)
        run = self._solve(generations=generations).run
        self._seconds_each = max(run["search_seconds"], 0.001) / generations
        return run["search_seconds"] / run["evaluations"]


def front_of(shop: str, algorithm: str, seed: int, decoder: str, constructed: bool) -> Callable[[float], list]:
    """The front that so many seconds give, for an instance file."""
    instance = nj.read_instance(shop)
    start = {"constructed_start": True} if constructed else {}  # earlier commits lack the setting
    settings = {} if algorithm == "anneal" else {"decoder": decoder, **start}
    return lambda seconds: nj.solve(instance, algorithm, seed=seed, time_limit=seconds, **settings).front.tolist()
