"""What an algorithm is."""

from collections.abc import Callable
from typing import Any, NamedTuple

from jax import Array

from nppls_jax.pareto.archive import Front


class Algorithm(NamedTuple):
    """Three pure functions over an explicit state, and the evaluations that they spend."""

    init: Callable[..., Any]
    """`init(key, problem)` scores the first population. The built-in ones also take solutions to `start` from."""
    step: Callable[[Array, Any, Any, Array], Any]
    """`step(key, state, problem, progress)` runs one generation. `progress` goes from 0 to 1 over a run."""
    front: Callable[[Any], Front]
    """`front(state)` gives the best solutions so far."""
    population: int
    """The evaluations that `init` spends."""
    evaluations: int
    """The evaluations that each `step` spends."""
