"""Standard test problems by name."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from nppls_jax.errors import InputError, require_count, require_kind, unknown
from nppls_jax.problems import formulas
from nppls_jax.problems.function import FunctionProblem
from nppls_jax.search.pareto.weights import MOST_OBJECTIVES

MAX_VARIABLES = 100_000

_OF_TWO = {"zdt1": (0, 1), "zdt2": (0, 1), "zdt3": (0, 1), "uf1": (-1, 1), "uf2": (-1, 1), "uf4": (-2, 2)}
"""With the bounds of all variables but the first."""
_SCALABLE = {"dtlz1": 5, **{f"dtlz{n}": 10 for n in range(2, 7)}, "dtlz7": 20, "c2dtlz2": 10}
"""With the published number of variables that set the distance from the front."""
_FIXED: dict[str, tuple[list[float], list[float]]] = {
    "bnh": ([0, 0], [5, 3]),
    "tnk": ([0, 0], [np.pi, np.pi]),
    "osy": ([0, 0, 1, 0, 1, 0], [10, 10, 5, 6, 5, 10]),
}

STANDARD_PROBLEMS = (*_OF_TWO, *_SCALABLE, *_FIXED)


def standard_problem(name: str, variables: int | None = None, objectives: int | None = None) -> FunctionProblem:
    """A test problem from the literature, by default in its published size.

    Args:
        name: `zdt1` to `zdt3`, `uf1`, `uf2`, `uf4` or `dtlz1` to `dtlz7`; or with constraints `c2dtlz2`, `bnh`, `tnk`
            or `osy`.
        variables: 30 for ZDT and UF. DTLZ has nine more than objectives, DTLZ1 four more and DTLZ7 nineteen more.
        objectives: For DTLZ, from 2 to 15, and by default 3. The others have two.

    Examples:
        >>> problem = nj.standard_problem("dtlz2", objectives=5)
        >>> problem.evaluate(problem.sample(jax.random.key(0), 10)).shape
        (10, 5)
    """
    name, objectives = identify(name, objectives)
    if name in _FIXED:
        if variables not in (None, count := len(_FIXED[name][0])):
            raise InputError(f"{name} takes {count} variables, not {variables!r}")
        return FunctionProblem(getattr(formulas, name), *_FIXED[name], getattr(formulas, f"{name}_constraints"))

    if variables is None:
        variables = objectives - 1 + _SCALABLE[name] if name in _SCALABLE else 30
    least = 3 if name.startswith("uf") else objectives
    if not least <= require_count("variables", variables, least=0) <= MAX_VARIABLES:
        raise InputError(f"{name} takes {least} to {MAX_VARIABLES:,} variables, not {variables}")
    lower, upper = (np.full(variables, bound, np.float32) for bound in _OF_TWO.get(name, (0, 1)))
    lower[0], upper[0] = 0, 1
    if name == "c2dtlz2":
        return FunctionProblem(_scaled("dtlz2", objectives), lower, upper, _scaled("c2dtlz2_constraints", objectives))
    return FunctionProblem(_scaled(name, objectives) if name in _SCALABLE else getattr(formulas, name), lower, upper)


def identify(name: str, objectives: int | None) -> tuple[str, int]:
    require_kind("name", name, str, "the name of a standard problem")
    if name.lower() not in STANDARD_PROBLEMS:
        raise InputError(unknown("standard problem", name, STANDARD_PROBLEMS))
    if name.lower() in _SCALABLE:
        return name.lower(), require_count("objectives", 3 if objectives is None else objectives, 2, MOST_OBJECTIVES)
    if objectives not in (None, 2):
        raise InputError(f"{name} has 2 objectives, not {objectives!r}")
    return name.lower(), 2


@cache  # the same function again lets JAX reuse what it has compiled
def _scaled(formula: str, objectives: int) -> Callable[[Any], Any]:
    return partial(getattr(formulas, formula), m=objectives)
