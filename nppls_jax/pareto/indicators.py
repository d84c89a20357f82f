"""How good a front is. Fronts are (points, objectives) arrays, and every objective is minimised.

`measure_fronts` normalises fronts and gives all indicators. The single ones take points as they come, repeats too.
"""

from collections.abc import Sequence

import moocore
import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from nppls_jax.errors import InputError

CORNER = 1.1
"""The hypervolume's bound in each normalised objective: past 1, so that extreme points count."""


def gd(front: ArrayLike, reference: ArrayLike) -> float:
    """The paper's generational distance (Eq. 28), `sqrt(sum d^2) / n`. It flatters fronts of many points."""
    distances = _nearest(front, reference)
    return float(np.linalg.norm(distances) / len(distances))


def igd(front: ArrayLike, reference: ArrayLike) -> float:
    """The paper's inverted generational distance (Eq. 29): `gd` from the reference to the front."""
    return gd(reference, front)


def mean_gd(front: ArrayLike, reference: ArrayLike) -> float:
    """The mean distance from a point of the front to the reference: what pymoo calls GD."""
    return float(_nearest(front, reference).mean())


def mean_igd(front: ArrayLike, reference: ArrayLike) -> float:
    """The mean distance from a point of the reference to the front: what pymoo and moocore call IGD."""
    return mean_gd(reference, front)


def igd_plus(front: ArrayLike, reference: ArrayLike) -> float:
    """`mean_igd`, counting only the objectives in which the front is worse than the reference."""
    return float(moocore.igd_plus(_points(front), ref=_points(reference)))


def hypervolume(front: ArrayLike, corner: ArrayLike) -> float:
    """The volume between the front and `corner`. Points beyond the corner add nothing."""
    return float(moocore.hypervolume(_points(front), ref=np.asarray(corner, float)))


def spread(front: ArrayLike, reference: ArrayLike) -> float:
    """The paper's spread (Eq. 30): 0 for evenly spaced points that reach the reference's extremes.

    A one-point front scores 1, unless the reference is that very point: then it scores 0.
    """
    front, reference = _points(front), np.unique(_points(reference), axis=0)
    missed = _nearest(reference[reference.argmax(axis=0)], front).sum()
    gaps = _gaps(front)
    whole = missed + gaps.sum()
    return float((missed + np.abs(gaps - gaps.mean()).sum()) / whole) if whole else 0.0


def pooled_front(fronts: Sequence[ArrayLike]) -> np.ndarray:
    """The non-dominated points of all fronts together, each once, by rising first objective."""
    points = np.unique(np.concatenate([_points(front) for front in fronts]), axis=0)
    return points[moocore.is_nondominated(points)]


def measure_fronts(fronts: Sequence[ArrayLike], reference: ArrayLike | None = None) -> dict[str, np.ndarray]:
    """Each indicator's value for each front, against `reference` or else the pooled front.

    Objectives are scaled so that the reference spans 0 to 1. An objective in which the reference is constant,
    as all are if it is one point, is scaled by the furthest that any of the fronts lies from it instead.
    `"hypervolume"` is the share of the reference's own, both up to `CORNER`.
    """
    raw = [_points(front) for front in fronts]
    reference = pooled_front(raw) if reference is None else _points(reference)
    ideal, span = reference.min(axis=0), np.ptp(reference, axis=0)
    furthest = np.abs(np.concatenate(raw) - ideal).max(axis=0)
    scale = np.select([span > 0, furthest > 0], [span, furthest], 1.0)
    scaled, target = [(front - ideal) / scale for front in raw], (reference - ideal) / scale
    values = {
        indicator.__name__: np.array([indicator(front, target) for front in scaled])
        for indicator in (gd, igd, spread, mean_gd, mean_igd, igd_plus)
    }
    corner = np.full(len(ideal), CORNER)
    volumes = np.array([hypervolume(front, corner) for front in scaled])
    return values | {"hypervolume": volumes / hypervolume(target, corner)}


def _points(front: ArrayLike) -> np.ndarray:
    points = np.asarray(front, float)
    if points.ndim != 2 or not points.size:
        raise InputError(f"a front needs the shape (points, objectives) and a point, not {points.shape}")
    if not np.isfinite(points).all():
        raise InputError("a front has an objective that is not a finite number")
    return points


def _nearest(points: ArrayLike, others: ArrayLike) -> np.ndarray:
    return KDTree(_points(others)).query(_points(points))[0]


def _gaps(front: np.ndarray) -> np.ndarray:
    """Between consecutive points (Deb et al. 2002); past two objectives, to the nearest neighbour."""
    if len(front) == 1:
        return np.zeros(1)
    if front.shape[1] == 2:
        return np.linalg.norm(np.diff(front[np.lexsort(front.T[::-1])], axis=0), axis=1)
    return KDTree(front).query(front, k=2)[0][:, 1]
