"""An algorithm as a run compiles it: made inside the program, from numbers that are its arguments."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from nppls_jax.problems.function import FunctionProblem
from nppls_jax.problems.shop import Problem
from nppls_jax.search.algorithms.catalogue import is_unchanging, make_algorithm, traits_of
from nppls_jax.search.algorithms.interface import Algorithm
from nppls_jax.search.repair.algorithm import repair


@dataclass(frozen=True)
class Recipe:
    """Equal recipes share what has been compiled."""

    name: str
    population: int
    fixed: tuple[tuple[str, Any], ...]
    """The options that are no arguments."""
    repairs: bool = False

    def __call__(self, parameters: Mapping[str, Any]) -> Algorithm:
        if self.repairs:
            return repair(self.population, **dict(self.fixed), **parameters)
        return make_algorithm(self.name, self.population, **dict(self.fixed), **parameters)


def recipe_for(
    problem: Any, name: str, population: int, options: Mapping[str, Any], algorithm: Algorithm, repairs: bool
) -> tuple[Any, dict[str, Any]]:
    """A function that makes this `algorithm`, and the parameters to call it with.

    A user's algorithm, schedule or class of problem may read data that has changed since the last run, so with any of
    them the function is a new one.
    """
    if not is_unchanging(name, options) or type(problem) not in (Problem, FunctionProblem):
        return lambda _: algorithm, {}
    parameters = {key: np.float32(value) for key, value in options.items() if key in traits_of(name).traced}
    fixed = tuple(sorted(item for item in options.items() if item[0] not in parameters))
    return Recipe(name, population, fixed, repairs), parameters
