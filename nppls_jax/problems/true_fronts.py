"""The Pareto fronts of the standard test problems."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from nppls_jax.errors import InputError, require_count
from nppls_jax.problems import formulas, wfg
from nppls_jax.problems.standard import identify
from nppls_jax.search.pareto.weights import finest_steps, lattice, spread_weights

_FINE = np.linspace(0, 1, 1_000_001)
_MOST_SPREAD = 2000


def true_front(name: str, points: int = 1000, objectives: int | None = None) -> np.ndarray:
    """Points of a standard problem's Pareto front, its extremes among them.

    Args:
        name: As for `standard_problem`. The fronts of DTLZ5 and DTLZ6 are known only up to three objectives. For
            WFG3 it is the published line, which past two objectives is only a part of the front.
        points: How many. DTLZ1 to 4 and WFG4 to 9 with three objectives give the largest simplex lattice of at most so
            many, and C2-DTLZ2 the feasible ones of DTLZ2's.
        objectives: As for `standard_problem`.

    Returns:
        (points, objectives).

    Examples:
        >>> nj.true_front("zdt2", points=3).tolist()
        [[0.0, 1.0], [0.5, 0.75], [1.0, 0.0]]
    """
    name, objectives = identify(name, objectives)
    if require_count("points", points, least=0, most=10**7) < objectives:
        raise InputError(f"the front of {name} needs at least {objectives} points, not {points}")
    if name in ("dtlz5", "dtlz6") and not is_known(name, objectives):
        raise InputError(f"the front of {name} is not known for more than three objectives")
    first = np.linspace(0, 1, points)
    if name == "zdt6":
        peak = np.arctan(9 * np.pi) / (6 * np.pi)  # where the first objective is least
        first = np.linspace(1 - np.exp(-4 * peak) * np.sin(6 * np.pi * peak) ** 6, 1, points)
    if name in ("zdt1", "zdt2", "zdt4", "zdt6", "uf1", "uf2", "uf4"):
        return np.column_stack([first, 1 - first**2 if name in ("zdt2", "zdt6", "uf4") else 1 - np.sqrt(first)])
    if name in ("wfg1", "wfg2"):
        return _convex_wfg(name, points, objectives) * wfg.scales(objectives)
    if name == "wfg3":
        halvings = np.minimum(np.arange(objectives - 1, 0, -1), objectives - 2)
        return np.column_stack([first[:, None] / 2**halvings, 1 - first]) * wfg.scales(objectives)
    if name in ("dtlz5", "dtlz6"):
        across = np.sin((1 - first) * np.pi / 2) / np.sqrt(objectives - 1)
        return np.column_stack([*[across] * (objectives - 1), np.sin(first * np.pi / 2)])
    if name == "dtlz7":
        return _dtlz7(points, objectives)
    if name in ("zdt3", "bnh", "tnk", "osy"):
        return _at(_undominated(_curve(name)), first)

    if objectives > 3:
        rays = spread_weights(points, objectives)
    else:
        rays = np.column_stack([first, 1 - first]) if objectives == 2 else lattice(finest_steps(points, 3), 3)
    front = rays / (2 if name == "dtlz1" else np.linalg.norm(rays, axis=1, keepdims=True))
    if name.startswith("wfg"):
        return front * wfg.scales(objectives)
    return front[np.asarray(jax.vmap(formulas.outside_the_balls)(front)) <= 0] if name == "c2dtlz2" else front


def is_known(name: str, objectives: int) -> bool:
    """Whether the whole front is."""
    return objectives <= {"dtlz5": 3, "dtlz6": 3, "wfg3": 2}.get(name, objectives)


def _curve(name: str) -> np.ndarray:
    """Points on a fine grid, among which is the whole front."""
    t = _FINE
    if name == "zdt3":
        return np.column_stack([t, 1 - np.sqrt(t) - t * np.sin(10 * np.pi * t)])
    if name == "tnk":  # the edge of the first constraint, within the second
        angles = t * np.pi / 2
        edge = np.sqrt(1 + 0.1 * np.cos(16 * angles))[:, None] * np.column_stack([np.sin(angles), np.cos(angles)])
        return edge[((edge - 0.5) ** 2).sum(axis=1) <= 0.5]
    t = t[::10]
    if name == "bnh":
        return np.asarray(jax.vmap(formulas.bnh)(jnp.column_stack([5 * t, np.minimum(5 * t, 3)])), float)
    stretches: list[tuple] = [  # OSY's five (Deb 2001), each as its first, second, third and fifth variable
        (5, 1, 1 + 4 * t, 5),
        (5, 1, 1 + 4 * t, 1),
        (4 + t, (2 + t) / 3, 1, 1),
        (0, 2, 1 + 3 * t, 1),
        (t, 2 - t, 1, 1),
    ]
    positions = np.vstack([np.column_stack(np.broadcast_arrays(a, b, c, 0 * t, e, 0)) for a, b, c, e in stretches])
    return np.asarray(jax.vmap(formulas.osy)(jnp.asarray(positions)), float)


def _undominated(points: np.ndarray) -> np.ndarray:
    points = points[np.lexsort(points.T[::-1])]
    return points[points[:, 1] < np.minimum.accumulate(np.append(np.inf, points[:-1, 1]))]


def _at(rows: np.ndarray, shares: np.ndarray) -> np.ndarray:
    return rows[np.rint(shares * (len(rows) - 1)).astype(int)]


def _dtlz7(points: int, objectives: int) -> np.ndarray:
    """Each but the last objective may lie anywhere in two stretches, where it lowers the last more than ever before."""
    from scipy.stats import qmc

    stretches = _undominated(np.column_stack([_FINE, -_FINE * (1 + np.sin(3 * np.pi * _FINE))]))
    shares = qmc.Halton(objectives - 1, scramble=False).random(points)  # it begins with the lowest corner
    shares[-1] = 1
    chosen = _at(stretches, shares)
    return np.column_stack([chosen[..., 0], 2 * objectives + chosen[..., 1].sum(axis=1)])


def _convex_wfg(name: str, points: int, objectives: int) -> np.ndarray:
    """Unscaled. The first value of a place may lie wherever it lowers the last objective more than ever before."""
    from scipy.stats import qmc

    last = wfg.mixed if name == "wfg1" else wfg.disconnected
    corners = np.tri(objectives, objectives - 1, -1)
    drawn = qmc.Halton(objectives - 1, scramble=False).random(points + 10 * min(points, _MOST_SPREAD))
    places = np.vstack([corners, drawn[1:]])
    with jax.enable_x64(True):
        stretches = _undominated(np.column_stack([_FINE, last(jnp.asarray(_FINE))]))
        places[:, 0] = _at(stretches, places[:, 0])[:, 0]
        candidates = np.asarray(jax.jit(jax.vmap(partial(wfg.convex, last=last)))(places))
    return np.unique(_spread_out(candidates.clip(0), points, objectives), axis=0)


def _spread_out(candidates: np.ndarray, count: int, kept: int) -> np.ndarray:
    """The first `kept`, and then each time the furthest from those taken. Of very many, the rest come in order."""
    columns, distances = np.ascontiguousarray(candidates.T), np.full(len(candidates), np.inf)
    for turn in range(min(count, _MOST_SPREAD)):
        taken = turn if turn < kept else distances.argmax()
        distances = np.minimum(distances, ((columns - columns[:, taken, None]) ** 2).sum(axis=0))
    return candidates[np.argsort(distances > 0, kind="stable")[:count]]
