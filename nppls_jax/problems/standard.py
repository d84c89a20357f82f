"""Standard test problems by name."""

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import numpy as np

from nppls_jax.errors import InputError, require_count, require_kind, unknown
from nppls_jax.problems import formulas, wfg
from nppls_jax.problems.function import FunctionProblem
from nppls_jax.search.pareto.weights import MOST_OBJECTIVES

MAX_VARIABLES = 100_000
_MOST_COMPARED = 2000
"""WFG6 and WFG9 compare every variable with every other."""

_OF_TWO = {
    **dict.fromkeys(("zdt1", "zdt2", "zdt3"), (30, 0, 1)),
    "zdt4": (10, -5, 5),
    "zdt6": (10, 0, 1),
    **dict.fromkeys(("uf1", "uf2"), (30, -1, 1)),
    "uf4": (30, -2, 2),
}
"""With the published number of variables, and the bounds of all but the first."""
_SCALABLE = {"dtlz1": 5, **{f"dtlz{n}": 10 for n in range(2, 7)}, "dtlz7": 20, "c2dtlz2": 10}
"""With the published number of variables that set the distance from the front."""
_WFG = tuple(f"wfg{n}" for n in range(1, 10))
_FIXED: dict[str, tuple[list[float], list[float]]] = {
    "bnh": ([0, 0], [5, 3]),
    "tnk": ([0, 0], [np.pi, np.pi]),
    "osy": ([0, 0, 1, 0, 1, 0], [10, 10, 5, 6, 5, 10]),
}

STANDARD_PROBLEMS = (*_OF_TWO, *_SCALABLE, *_WFG, *_FIXED)


def standard_problem(name: str, variables: int | None = None, objectives: int | None = None) -> FunctionProblem:
    """A test problem from the literature, by default in its published size.

    Args:
        name: `zdt1` to `zdt4`, `zdt6`, `uf1`, `uf2`, `uf4`, `dtlz1` to `dtlz7` or `wfg1` to `wfg9`; or with constraints
            `c2dtlz2`, `bnh`, `tnk` or `osy`.
        variables: 30 for ZDT and UF, but 10 for ZDT4 and ZDT6. DTLZ has nine more than objectives, DTLZ1 four more and
            DTLZ7 nineteen more. WFG has `max(4, 2 * (objectives - 1))` position variables, and 20 more.
        objectives: For DTLZ and WFG, from 2 to 15, and by default 3. The others have two.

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
    if name in _WFG:
        return _wfg(name, variables, objectives)

    published, *bounds = _OF_TWO.get(name) or (objectives - 1 + _SCALABLE[name], 0, 1)
    variables = _variables(name, variables, published, least=3 if name.startswith("uf") else objectives)
    lower, upper = (np.full(variables, bound, np.float32) for bound in bounds)
    lower[0], upper[0] = 0, 1
    if name == "c2dtlz2":
        constraints = _scaled(formulas.c2dtlz2_constraints, objectives)
        return FunctionProblem(_scaled(formulas.dtlz2, objectives), lower, upper, constraints)
    formula = getattr(formulas, name)
    return FunctionProblem(_scaled(formula, objectives) if name in _SCALABLE else formula, lower, upper)


def _wfg(name: str, variables: int | None, objectives: int) -> FunctionProblem:
    position = wfg.position_variables(objectives)
    most = _MOST_COMPARED if name in ("wfg6", "wfg9") else MAX_VARIABLES
    variables = _variables(name, variables, position + 20, position + 1, most)
    if name in ("wfg2", "wfg3") and variables % 2:
        raise InputError(f"{name} pairs its variables, so it takes an even number of them, not {variables}")
    return FunctionProblem(_scaled(getattr(wfg, name), objectives), np.zeros(variables), wfg.scales(variables))


def _variables(name: str, given: int | None, published: int, least: int, most: int = MAX_VARIABLES) -> int:
    if not least <= (count := require_count("variables", published if given is None else given, least=0)) <= most:
        raise InputError(f"{name} takes {least} to {most:,} variables, not {count}")
    return count


def identify(name: str, objectives: int | None) -> tuple[str, int]:
    require_kind("name", name, str, "the name of a standard problem")
    if name.lower() not in STANDARD_PROBLEMS:
        raise InputError(unknown("standard problem", name, STANDARD_PROBLEMS))
    if name.lower() in (*_SCALABLE, *_WFG):
        return name.lower(), require_count("objectives", 3 if objectives is None else objectives, 2, MOST_OBJECTIVES)
    if objectives not in (None, 2):
        raise InputError(f"{name} has 2 objectives, not {objectives!r}")
    return name.lower(), 2


@cache  # the same function again lets JAX reuse what it has compiled
def _scaled(formula: Callable[..., Any], objectives: int) -> Callable[[Any], Any]:
    return partial(formula, m=objectives)
