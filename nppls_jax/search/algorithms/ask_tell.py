"""Ask and tell: an algorithm's own `init` and `step`, with the caller in the place of the problem.

Both run the whole generation on a stand-in problem. `ask` keeps only the positions that it was to score, and `tell`
only the new state, having given it the caller's scores. The compiler drops the half that each has no use for.
"""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from nppls_jax.backend.members import for_each
from nppls_jax.backend.streams import as_key
from nppls_jax.errors import InputError, InputWarning, require_count, require_number
from nppls_jax.problems.space import as_bounds, as_float32, note_rounding, overshoot
from nppls_jax.search.algorithms.catalogue import make_algorithm, traits_of
from nppls_jax.search.algorithms.interface import STANDARD_SIZES, Algorithm
from nppls_jax.search.operators.population import Population
from nppls_jax.search.pareto.archive import Front, feasible_part
from nppls_jax.search.pareto.feasibility import comparable
from nppls_jax.search.pareto.selection import take
from nppls_jax.search.pareto.weights import MOST_OBJECTIVES


def ask_tell(
    name: str,
    lower: ArrayLike,
    upper: ArrayLike,
    n_objectives: int = 2,
    population: int = STANDARD_SIZES[0],
    **options: Any,
) -> "AskTell":
    """An algorithm whose positions you score yourself: by NumPy, a simulator or an experiment.

    Args:
        name: Any algorithm but `anneal`, or `file.py:function` for one of your own that scores by `try_each`.
        lower: The least value of each variable.
        upper: The greatest value of each.
        n_objectives: From 1 to 15. All are minimised.
        population: The algorithm's size.
        **options: Its own options.

    Examples:
        >>> search = nj.ask_tell("nsga2", lower=[0, 0], upper=[1, 1], population=20)
        >>> state = search.init(jax.random.key(0))
        >>> for generation, key in enumerate(jax.random.split(jax.random.key(1), 30)):
        ...     positions, state = search.ask(key, state, progress=generation / 29)
        ...     x, y = np.asarray(positions).T
        ...     state = search.tell(key, state, positions, np.column_stack([x, 1 - x + y]))
        >>> front = search.front(state)
        >>> bool(front.solutions[front.mask, 1].max() < 0.1)
        True
    """
    if traits_of(name).searches_plans:
        raise InputError(f"{name} searches plans, so it has no positions to ask for")
    objectives = require_count("n_objectives", n_objectives, most=MOST_OBJECTIVES)
    return AskTell(make_algorithm(name, population, **options), *as_bounds(lower, upper), objectives)


class State(NamedTuple):
    inner: Any
    """The algorithm's. Before the first `tell` it is blank, or `None` if later batches have another size."""
    has_begun: Array
    key: Array
    """The words of the key that drew the positions which are out, if `is_asked`."""
    is_asked: Array
    progress: Array


class AskTell:
    """What `ask_tell` makes. Its methods are pure, and work under `jit`, `vmap` and `scan`.

    The first `ask` gives the first population. Each later one gives a generation's candidates, which for MOGWO/D are
    more, so do its first round before a `scan`.

    Attributes:
        population: How many positions the first `ask` gives.
        evaluations: How many each later one gives.

    Examples:
        >>> search = nj.ask_tell("mogwod", lower=[0, 0], upper=[1, 1], population=20)
        >>> search.population, search.evaluations
        (20, 120)
    """

    def __init__(self, algorithm: Algorithm, lower: np.ndarray, upper: np.ndarray, n_objectives: int) -> None:
        self.population, self.evaluations = algorithm.population, algorithm.evaluations
        self._algorithm, self._bounds, self._n_objectives = algorithm, (lower, upper), n_objectives
        self._ask = jax.jit(lambda key, state: self._generation(key, state, self._blank(state))[0])
        self._tell = jax.jit(lambda key, state, told: self._generation(key, state, told)[1])
        self._front = jax.jit(lambda inner: feasible_part(algorithm.front(inner)))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._algorithm, *self._bounds, self._n_objectives)

    def init(self, key: Array) -> State:
        """The state before anything is scored.

        Args:
            key: Draws the first population.
        """
        state = _unbegun(as_key(key))
        return state._replace(inner=self._blank_inner()) if self.population == self.evaluations else state

    def ask(self, key: Array, state: State, progress: ArrayLike) -> tuple[Array, State]:
        """The next positions to score, as (count, variables), and the state to tell their scores to.

        Args:
            key: A new one for each generation.
            state: From `init` or `tell`.
            progress: From 0 to 1 over the run.
        """
        if isinstance(progress, int | float | np.number):
            require_number("progress", progress, most=1)
        key, share = as_key(key), jnp.clip(as_float32("progress", progress, ()), 0, 1)
        words = jnp.where(_checked(state).has_begun, jax.random.key_data(key), state.key)
        state = state._replace(key=words, is_asked=jnp.bool_(True), progress=share)
        return self._ask(key, state), state

    def tell(
        self, key: Array, state: State, positions: ArrayLike, objectives: ArrayLike, violations: ArrayLike | None = None
    ) -> State:
        """The state after the generation. With the key that `step` would get, it finds what `step` would.

        Args:
            key: That of `ask`, whose draws hold in any case.
            state: From `ask`.
            positions: Those that were scored, in the order of `ask`. You may have repaired or replaced any. One
                beyond the bounds counts as infeasible.
            objectives: (count, n_objectives). A feasible row with a NaN counts as worse than any other.
            violations: (count, constraints) or (count,). A position is feasible if none is above 0.
        """
        count = self._count(_checked(state))
        positions = as_float32("positions", positions, (count, len(self._bounds[0])))
        self._note_strays(positions)
        scores = as_float32("objectives", objectives)
        shape = (count,) if scores.ndim == self._n_objectives == 1 else (count, self._n_objectives)
        scores = as_float32("objectives", scores, shape).reshape(count, -1)
        note_rounding(objectives)
        if violations is not None:
            misses = as_float32("violations", violations)
            violations = as_float32("violations", misses, (count, *misses.shape[1:2])).reshape(count, -1)
        inner = self._tell(as_key(key), state, (positions, scores, violations))
        return state._replace(inner=inner, has_begun=jnp.bool_(True), is_asked=jnp.bool_(False))

    def front(self, state: State) -> Front:
        """The best feasible positions so far. Until there is one, its mask is false throughout.

        Args:
            state: From `tell`.
        """
        front = self._front(self._blank_inner() if _checked(state).inner is None else state.inner)
        return front._replace(mask=front.mask & state.has_begun)

    def _note_strays(self, positions: Any) -> None:
        if not isinstance(positions, jax.core.Tracer):
            for row, column in np.argwhere(overshoot(np, np.asarray(positions), *self._bounds) != 0)[:1]:
                note = f"positions: row {row} has {positions[row, column]} for variable {column}, beyond its bounds"
                warnings.warn(f"{note}, so it counts as infeasible", InputWarning, stacklevel=3)

    def _generation(self, key: Array, state: State, told: tuple[Any, ...]) -> tuple[Array, Any]:
        """The positions that the algorithm asks for, and its state if it is told this."""
        words = jnp.where(state.is_asked, state.key, jax.random.key_data(key))
        key = jax.random.wrap_key_data(words, impl=jax.random.key_impl(key))

        def run(function: Callable[..., Any]) -> tuple[Array, Any]:
            lower, upper = map(jnp.asarray, self._bounds)
            positions, objectives, *violations = (part for part in told if part is not None)
            beyond = overshoot(jnp, positions, *self._bounds).max(axis=1, keepdims=True)
            scores = comparable(objectives, jnp.hstack([*violations, beyond]))
            caller = _Caller(lower, upper, self._n_objectives, jnp.fmin(jnp.fmax(positions, lower), upper), scores)
            inner = jax.tree.map(lambda x: jnp.asarray(x, jnp.result_type(x)), function(caller))
            return _the_one(caller.asked)[: self._count(state)], inner

        def first() -> tuple[Array, Any]:
            return run(lambda caller: self._algorithm.init(key, caller))

        def later() -> tuple[Array, Any]:
            return run(lambda caller: self._algorithm.step(key, state.inner, caller, state.progress))

        if self.population == self.evaluations and state.inner is not None:
            return jax.lax.cond(state.has_begun, later, first)
        return first() if state.inner is None else later()

    def _count(self, state: State) -> int:
        return self.population if state.inner is None else self.evaluations

    def _blank(self, state: State) -> tuple[Any, ...]:
        widths = len(self._bounds[0]), self._n_objectives
        return tuple(jnp.zeros((self._count(state), width), jnp.float32) for width in widths)

    def _blank_inner(self) -> Any:
        state = _unbegun(key := jax.random.key(0))
        shapes = jax.eval_shape(self._tell, key, state, self._blank(state))
        return jax.tree.map(lambda x: np.zeros(x.shape, x.dtype), shapes)


@dataclass
class _Caller:
    """Stands in for the problem. It notes the positions that it is to score, and answers with those it was told."""

    lower: Array
    upper: Array
    n_objectives: int
    positions: Array
    objectives: Array
    asked: list[Array] = field(default_factory=list)

    def evaluate(self, positions: Array) -> Array:
        raise InputError("for ask and tell, an algorithm must score by nj.operators.try_each, not by problem.evaluate")

    def try_each(self, function: Callable[..., Any], key: Array, members: Any) -> Any:
        def trial(key: Array, index: Array, member: Any) -> tuple[Any, Array]:
            asked = []

            def score(positions: Array) -> Population:
                asked.append(positions)
                count = math.prod(shape := positions.shape[:-1])
                return take(
                    Population(self.positions, self.objectives), index * count + jnp.arange(count).reshape(shape)
                )

            return function(key, score, *member), _the_one(asked)

        results, positions = for_each(trial, key, jnp.arange(len(jax.tree.leaves(members)[0])), members)
        self.asked.append(positions.reshape(-1, len(self.lower)))
        return results


def _unbegun(key: Array) -> State:
    return State(None, jnp.bool_(False), jax.random.key_data(key), jnp.bool_(True), jnp.float32(0))


def _the_one(asked: list[Array]) -> Array:
    if len(asked) != 1:
        raise InputError(f"for ask and tell, an algorithm must score once in each generation, not {len(asked)} times")
    return asked[0]


def _checked(state: State) -> State:
    if not isinstance(state, State):
        raise InputError(f"state: expected what init, ask or tell gave, not {type(state).__name__}")
    return state
