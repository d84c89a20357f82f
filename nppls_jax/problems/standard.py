"""Standard test problems with known fronts: ZDT1-3, DTLZ2, and UF1, UF2 and UF4 from CEC 2009."""

from collections.abc import Callable
from functools import partial
from math import isqrt

import jax
import jax.numpy as jnp
import numpy as np

from nppls_jax.errors import InputError, unknown
from nppls_jax.problems.function import FunctionProblem

MAX_VARIABLES = 100_000


def _zdt(x: jax.Array, shape: Callable[[jax.Array, jax.Array], jax.Array]) -> jax.Array:
    g = 1 + 9 * x[1:].mean()
    return jnp.stack([x[0], g * shape(x[0], x[0] / g)])


def _zdt1(x: jax.Array) -> jax.Array:
    return _zdt(x, lambda _, ratio: 1 - jnp.sqrt(ratio))


def _zdt2(x: jax.Array) -> jax.Array:
    return _zdt(x, lambda _, ratio: 1 - ratio**2)


def _zdt3(x: jax.Array) -> jax.Array:
    return _zdt(x, lambda first, ratio: 1 - jnp.sqrt(ratio) - ratio * jnp.sin(10 * jnp.pi * first))


def _dtlz2(x: jax.Array, objectives: int) -> jax.Array:
    radius = 1 + jnp.sum((x[objectives - 1 :] - 0.5) ** 2)
    # cos(x pi/2) as a sine, which is exactly 0 at the bound and never negative.
    sin, cos = jnp.sin(x[:2] * jnp.pi / 2), jnp.sin((1 - x[:2]) * jnp.pi / 2)
    direction = [cos[0], sin[0]] if objectives == 2 else [cos[0] * cos[1], cos[0] * sin[1], sin[0]]
    return radius * jnp.stack(direction)


def _phases(x: jax.Array) -> jax.Array:
    """`6 pi x_1 + j pi / n` for the variables j = 2 to n."""
    return 6 * jnp.pi * x[0] + np.arange(2, len(x) + 1) * np.pi / len(x)


def _uf(first: jax.Array, second: jax.Array, costs: jax.Array) -> jax.Array:
    """Of the variables j = 2 to n, the odd ones burden the first objective and the even ones the second."""
    return jnp.stack([first + 2 * costs[1::2].mean(), second + 2 * costs[::2].mean()])


def _uf1(x: jax.Array) -> jax.Array:
    return _uf(x[0], 1 - jnp.sqrt(x[0]), (x[1:] - jnp.sin(_phases(x))) ** 2)


def _uf2(x: jax.Array) -> jax.Array:
    phases = _phases(x)
    wave = jnp.where(np.arange(2, len(x) + 1) % 2 == 1, jnp.cos(phases), jnp.sin(phases))
    amplitude = 0.3 * x[0] ** 2 * jnp.cos(4 * phases) + 0.6 * x[0]
    return _uf(x[0], 1 - jnp.sqrt(x[0]), (x[1:] - amplitude * wave) ** 2)


def _uf4(x: jax.Array) -> jax.Array:
    miss = jnp.abs(x[1:] - jnp.sin(_phases(x)))
    return _uf(x[0], 1 - x[0] ** 2, miss / (1 + jnp.exp(2 * miss)))


_FUNCTIONS: dict[str, dict[int, Callable[[jax.Array], jax.Array]]] = {
    "zdt1": {2: _zdt1},
    "zdt2": {2: _zdt2},
    "zdt3": {2: _zdt3},
    "dtlz2": {3: partial(_dtlz2, objectives=3), 2: partial(_dtlz2, objectives=2)},
    "uf1": {2: _uf1},
    "uf2": {2: _uf2},
    "uf4": {2: _uf4},
}
_BOUNDS = {"uf1": (-1, 1), "uf2": (-1, 1), "uf4": (-2, 2)}
"""Of all variables but the first, where they are not 0 and 1."""

STANDARD_PROBLEMS = tuple(_FUNCTIONS)


def standard_problem(name: str, variables: int | None = None, objectives: int | None = None) -> FunctionProblem:
    """One of `STANDARD_PROBLEMS`, by default in its published size.

    That is 30 variables and two objectives. DTLZ2 has three objectives, or two on request, and nine more
    variables than objectives.
    """
    name, objectives = _identify(name, objectives)
    if variables is None:
        variables = objectives + 9 if name == "dtlz2" else 30
    least = 3 if name in _BOUNDS else objectives
    if not least <= variables <= MAX_VARIABLES:
        raise InputError(f"{name} takes {least} to {MAX_VARIABLES:,} variables, not {variables}")
    lower, upper = (np.full(variables, bound, np.float32) for bound in _BOUNDS.get(name, (0, 1)))
    lower[0], upper[0] = 0, 1
    return FunctionProblem(_FUNCTIONS[name][objectives], lower, upper)


def true_front(name: str, points: int = 1000, objectives: int | None = None) -> np.ndarray:
    """`points` points of a problem's Pareto front, its extremes among them.

    With three objectives they are the largest simplex lattice of at most that many, put on the sphere.
    """
    name, objectives = _identify(name, objectives)
    if points < objectives:
        raise InputError(f"the front of {name} needs at least {objectives} points, not {points}")
    first = np.linspace(0, 1, points)
    if name == "dtlz2":
        rays = np.column_stack([first, 1 - first]) if objectives == 2 else _lattice(points)
        return rays / np.linalg.norm(rays, axis=1, keepdims=True)
    if name == "zdt3":
        pieces = _zdt3_pieces()
        return pieces[np.rint(first * (len(pieces) - 1)).astype(int)]
    return np.column_stack([first, 1 - first**2 if name in ("zdt2", "uf4") else 1 - np.sqrt(first)])


def _identify(name: str, objectives: int | None) -> tuple[str, int]:
    if name.lower() not in _FUNCTIONS:
        raise InputError(unknown("standard problem", name, STANDARD_PROBLEMS))
    counts = list(_FUNCTIONS[name.lower()])
    if objectives is not None and objectives not in counts:
        raise InputError(f"{name} has {' or '.join(map(str, counts))} objectives, not {objectives}")
    return name.lower(), objectives or counts[0]


def _lattice(points: int) -> np.ndarray:
    steps = (isqrt(8 * points + 1) - 3) // 2
    return np.array([(i, j, steps - i - j) for i in range(steps + 1) for j in range(steps + 1 - i)], float)


def _zdt3_pieces() -> np.ndarray:
    """ZDT3's curve on a fine grid, without the stretches that are dominated."""
    first = np.linspace(0, 1, 1_000_001)
    second = 1 - np.sqrt(first) - first * np.sin(10 * np.pi * first)
    return np.column_stack([first, second])[second == np.minimum.accumulate(second)]
