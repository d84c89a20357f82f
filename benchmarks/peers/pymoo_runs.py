"""pymoo's algorithms, on a shop that the Numba evaluator scores or on pymoo's own test problems."""

import time
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import Any

import moocore
import numba
import numpy as np
from pymoo.algorithms.moo.moead import MOEAD, ParallelMOEAD
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.algorithms.moo.nsga3 import NSGA3
from pymoo.algorithms.moo.rvea import RVEA
from pymoo.algorithms.moo.sms import SMSEMOA
from pymoo.algorithms.moo.spea2 import SPEA2
from pymoo.core.algorithm import Algorithm
from pymoo.core.problem import Problem
from pymoo.optimize import minimize
from pymoo.problems import get_problem
from pymoo.util.ref_dirs import get_reference_directions
from pymoo.util.reference_direction import get_partition_closest_to_points

from benchmarks.peers.numba_evaluator import numba_evaluator
from benchmarks.turns import Timer
from nppls_jax.model.instance import Instance


def _sized(algorithm: type[Algorithm], directions: np.ndarray, **options: Any) -> Algorithm:
    """SPEA2's default survival remembers the last run's ranges, so each run gets a copy."""
    return deepcopy(algorithm(len(directions), **options))


Form = Callable[[np.ndarray], Algorithm]
"""From reference directions, which are as many as the population has members."""

DEFAULT: dict[str, Form] = {"nsga2": partial(_sized, NSGA2), "moead": MOEAD, "nsga3": NSGA3, "rvea": RVEA}
DEFAULT |= {"spea2": partial(_sized, SPEA2), "smsemoa": partial(_sized, SMSEMOA)}
FASTER: dict[str, Form] = {name: partial(form, eliminate_duplicates=False) for name, form in DEFAULT.items()}
FASTER["moead"] = ParallelMOEAD


class ShopProblem(Problem):
    def __init__(self, instance: Instance, decoder: str) -> None:
        super().__init__(n_var=2 * instance.n_jobs, n_obj=2, xl=-6.0, xu=6.0)
        self._score = numba_evaluator(instance, decoder)

    def _evaluate(self, x: np.ndarray, out: dict[str, np.ndarray], *_: object, **__: object) -> None:
        # MOEA/D scores one position at a time, and waking a second thread for that would only slow it.
        numba.set_num_threads(min(len(x), numba.config.NUMBA_NUM_THREADS))
        out["F"] = self._score(x)


def standard(name: str, variables: int, objectives: int) -> Problem:
    return get_problem(name, **{"n_var": variables, "n_obj": objectives} if "dtlz" in name or "wfg" in name else {})


def _directions(population: int, objectives: int) -> np.ndarray:
    """Only those that merely count them run at a size that no lattice has."""
    steps = get_partition_closest_to_points(population, objectives)
    lattice = get_reference_directions("uniform", objectives, n_partitions=steps)
    return np.resize(lattice, (population, objectives))


def timer(form: Form, problem: Problem, population: int) -> Timer:
    """It goes on with one run."""
    algorithm = form(_directions(population, problem.n_obj))
    algorithm.setup(problem, termination=("n_gen", 10_000), seed=0)
    algorithm.next()  # the first population, which also compiles the evaluator

    def go_on(spell: float) -> float:
        before, start = algorithm.evaluator.n_eval, time.perf_counter()
        while (elapsed := time.perf_counter() - start) < spell:
            algorithm.next()
        return elapsed / (algorithm.evaluator.n_eval - before)

    return go_on


def front(algorithm: str, problem: tuple[str, int, int], population: int, generations: int, seed: int) -> np.ndarray:
    """What its default form finds in `population * generations` evaluations: all of the last population that counts.

    That is at least as good as its own `result.F`, which for NSGA-III keeps one point for each direction.
    """
    form = DEFAULT[algorithm](_directions(population, problem[2]))
    members = minimize(standard(*problem), form, ("n_gen", generations), seed=seed).pop
    points = members.get("F")[members.get("feas")]
    return points[moocore.is_nondominated(points)]
