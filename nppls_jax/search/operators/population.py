"""A population, and how its members get their objectives."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array

from nppls_jax.backend.members import for_each
from nppls_jax.errors import InputError, require_count
from nppls_jax.problems.space import Searchable, as_positions, uniform_position, violations_of
from nppls_jax.search.pareto.feasibility import comparable


class Population(NamedTuple):
    """Positions with their objectives.

    Attributes:
        positions: (..., variables).
        objectives: (..., objectives), ready to compare. Those of an infeasible position are all one number above
            1e36, which rises with its violation, and otherwise those with a NaN among them are all infinite.

    Examples:
        >>> members = nj.operators.Population(jnp.zeros((2, 5)), jnp.array([[1.0, 2.0], [3.0, 4.0]]))
        >>> nj.Front.of(*members).mask.tolist()
        [True, False]
    """

    positions: Array
    objectives: Array


Score = Callable[[Array], Population]


def try_each(problem: Searchable, function: Callable[..., Any], key: Array, *members: Any) -> Any:
    """`for_each` for the step in which members make new positions and score them.

    An algorithm that scores in this way, once in `init` and once in each `step`, keeps a problem's constraints and
    also works by `ask_tell`.

    Args:
        problem: As the algorithm was given it.
        function: `function(key, score, *member)`. It calls `score` once, outside any loop or `vmap` of its own, with
            one position or several, and goes on with the `Population` that it gets.
        key: One JAX key.
        *members: Pytrees of arrays, with the population on their first axis.

    Returns:
        What `function` returns, stacked.

    Examples:
        >>> def halve(key, score, position):
        ...     return score(position / 2)
        >>> problem = nj.standard_problem("zdt1", variables=4)
        >>> nj.operators.try_each(problem, halve, jax.random.key(0), jnp.ones((10, 4))).objectives.shape
        (10, 2)
    """
    if hasattr(problem, "try_each"):  # it is scored by the caller
        return problem.try_each(function, key, members)
    return for_each(lambda key, *member: function(key, partial(_score, problem), *member), key, *members)


def _score(problem: Searchable, positions: Array) -> Population:
    """A user's problem is only ever asked to score a matrix."""
    rows = positions.reshape(-1, positions.shape[-1])
    objectives, expected = jnp.asarray(problem.evaluate(rows), jnp.float32), (len(rows), problem.n_objectives)
    if objectives.shape != expected:
        raise InputError(f"evaluate: expected the shape {expected} for positions {rows.shape}, not {objectives.shape}")
    objectives = comparable(objectives, violations_of(problem, rows))
    return Population(positions, objectives.reshape(*positions.shape[:-1], -1))


def random_population(key: Array, problem: Searchable, count: int, start: Array | None = None) -> Population:
    """Uniform positions within the bounds, scored by `try_each`.

    Args:
        key: One JAX key.
        problem: As the algorithm was given it.
        count: How many.
        start: (rows, variables): positions that take the place of some, spread evenly through the population.

    Examples:
        >>> problem = nj.standard_problem("zdt1")
        >>> nj.operators.random_population(jax.random.key(0), problem, 100).positions.shape
        (100, 30)
    """
    given = None if start is None else jnp.atleast_2d(as_positions(start, len(problem.lower)))

    def draw(key: Array, score: Score, index: Array) -> Population:
        position = uniform_position(key, problem)
        if given is not None and len(given):
            turn, remainder = divmod(index, max(count // len(given), 1))
            position = jnp.where((remainder == 0) & (turn < len(given)), given[turn], position)
        return score(position)

    return try_each(problem, draw, key, jnp.arange(require_count("count", count)))
