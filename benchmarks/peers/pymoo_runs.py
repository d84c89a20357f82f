"""pymoo's algorithms, on a shop that the Numba evaluator scores or on pymoo's own test problems."""

import time
from collections.abc import Callable

import numba
import numpy as np
from pymoo.algorithms.moo.moead import MOEAD, ParallelMOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem
from pymoo.core.termination import NoTermination
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions

from benchmarks.peers.numba_evaluator import numba_evaluator
from nppls_jax.shop.instance import Instance


def _weights(population: int) -> np.ndarray:
    return get_reference_directions("uniform", 2, n_partitions=population - 1)


ALGORITHMS: dict[str, Callable[[int], Algorithm]] = {
    "NSGA-II": lambda population: NSGA2(population, eliminate_duplicates=False),
    "NSGA-II, removing duplicates (its default)": NSGA2,
    "MOEA/D": lambda population: MOEAD(_weights(population)),
    "ParallelMOEAD": lambda population: ParallelMOEAD(_weights(population)),
}


class ShopProblem(Problem):
    def __init__(self, instance: Instance, decoder: str) -> None:
        jobs = sum(order.quantity for order in instance.orders)
        super().__init__(n_var=2 * jobs, n_obj=2, xl=-6.0, xu=6.0)
        self._score = numba_evaluator(instance, decoder)

    def _evaluate(self, x: np.ndarray, out: dict[str, np.ndarray], *_: object, **__: object) -> None:
        # MOEA/D scores one position at a time, and waking a second thread for that would only slow it.
        numba.set_num_threads(min(len(x), numba.config.NUMBA_NUM_THREADS))
        out["F"] = self._score(x)


def timer(name: str, instance: Instance, decoder: str, population: int) -> Callable[[float], float]:
    """A function that goes on with one run for so many seconds, and gives the seconds for a candidate."""
    algorithm = ALGORITHMS[name](population)
    algorithm.setup(ShopProblem(instance, decoder), termination=NoTermination(), seed=0)
    algorithm.next()  # the first population, which also compiles the evaluator

    def go_on(spell: float) -> float:
        before, start = algorithm.evaluator.n_eval, time.perf_counter()
        while (elapsed := time.perf_counter() - start) < spell:
            algorithm.next()
        return elapsed / (algorithm.evaluator.n_eval - before)

    return go_on


def nsga2_front(problem: str, population: int, evaluations: int, seed: int) -> np.ndarray:
    """The front that pymoo's NSGA-II, with its defaults, finds on its own form of a standard problem."""
    return minimize(get_problem(problem), NSGA2(population), ("n_eval", evaluations), seed=seed).F
