"""How good a front is. Fronts are (points, objectives) arrays, and every objective is minimised.

`measure_fronts` normalises fronts and gives all indicators. The single ones take points as they come, repeats too.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import moocore
import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from nppls_jax.errors import InputError, require_kind

CORNER = 1.1
"""The hypervolume's bound in each normalised objective: past 1, so that extreme points count."""
_MOST_EXACT = 5
_DIRECTIONS = 2**17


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


def hypervolume(front: ArrayLike, corner: ArrayLike, directions: int = _DIRECTIONS) -> float:
    """The volume between the front and `corner`. Points beyond the corner add nothing.

    The exact value takes time exponential in the objectives, so past five it is estimated along fixed directions.
    """
    points, corner = _points(front), np.asarray(corner, float)
    if len(corner) <= _MOST_EXACT:
        return float(moocore.hypervolume(points, ref=corner))
    inside = points[(points < corner).all(axis=1)]
    return float(moocore.hv_approx(inside, ref=corner, nsamples=directions, method="DZ2019-HW")) if len(inside) else 0.0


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
    points = np.unique(np.concatenate([_points(front, may_be_empty=True) for front in fronts]), axis=0)
    return points[moocore.is_nondominated(points)] if len(points) else points


@dataclass(frozen=True, eq=False)
class Reference:
    """What fronts are measured against: a front, the scale of each objective, and the hypervolume's bound."""

    front: np.ndarray
    ideal: np.ndarray
    scale: np.ndarray
    corner: np.ndarray
    """Normalised. `point` is the same in the objectives' own units."""
    directions: int = _DIRECTIONS

    @classmethod
    def of(cls, fronts: Sequence[np.ndarray], given: np.ndarray | None = None, corner: float = CORNER) -> Self:
        """The `given` front, or else the best of the `fronts` together, which has no point if they have none."""
        best = pooled_front(fronts) if given is None else given
        spanned = best if len(best) else np.zeros((1, best.shape[1]))
        ideal, span = spanned.min(axis=0), np.ptp(spanned, axis=0)
        furthest = np.abs(np.concatenate(fronts) - ideal).max(axis=0, initial=0)
        return cls(best, ideal, np.select([span > 0, furthest > 0], [span, furthest], 1.0), np.full(len(ideal), corner))

    @property
    def point(self) -> np.ndarray:
        return self.ideal + self.corner * self.scale

    def bounded_at(self, point: ArrayLike) -> Self:
        (point,) = _points([point], "reference_point")
        if len(point) != len(self.ideal):
            raise InputError(f"reference_point: expected {len(self.ideal)} values, one for each objective")
        if len(self.front) and not (self.front < point).all(axis=1).any():
            raise InputError("reference_point: it must be worse in every objective than some point of the reference")
        return replace(self, corner=self._normalised(point))

    def including(self, fronts: Sequence[np.ndarray]) -> Self:
        """With the corner moved out, if need be, so that each front with a point has a hypervolume.

        It then lies a tenth beyond the nearest point of each front that was outside.
        """
        corner = self.corner
        for front in map(self._normalised, filter(len, fronts)):
            if not (front < self.corner).all(axis=1).any():
                corner = np.maximum(corner, CORNER * front[front.max(axis=1).argmin()])
        return replace(self, corner=corner)

    def hypervolume(self, front: np.ndarray) -> float:
        """As a share of the reference's own."""
        return hypervolume(self._normalised(front), self.corner, self.directions) / self._volume if len(front) else 0.0

    def distance(self, indicator: Callable[[ArrayLike, ArrayLike], float], front: np.ndarray) -> float:
        return indicator(self._normalised(front), self._normalised(self.front)) if len(front) else np.inf

    def measure(self, fronts: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
        distances = (gd, igd, spread, mean_gd, mean_igd, igd_plus)
        values = {each.__name__: np.array([self.distance(each, front) for front in fronts]) for each in distances}
        return values | {"hypervolume": np.array([self.hypervolume(front) for front in fronts])}

    @cached_property
    def _volume(self) -> float:
        return hypervolume(self._normalised(self.front), self.corner, self.directions)

    def _normalised(self, points: np.ndarray) -> np.ndarray:
        return (points - self.ideal) / self.scale


def measure_fronts(
    fronts: Sequence[ArrayLike], reference: ArrayLike | None = None, reference_point: ArrayLike | None = None
) -> dict[str, np.ndarray]:
    """How good each of some fronts is.

    Objectives are scaled so that the reference spans 0 to 1. An objective in which the reference is constant,
    as all are if it is one point, is scaled by the furthest that any of the fronts lies from it instead.

    Args:
        fronts: Each (points, objectives). An empty one has the hypervolume 0, and all else infinite.
        reference: The true front, or by default the undominated points of all together.
        reference_point: The hypervolume's bound, in the objectives' own units. By default 1.1 in each, once scaled.

    Returns:
        For `hypervolume`, `igd_plus`, `mean_igd`, `mean_gd`, `igd`, `gd` and `spread`, a value for each front. The
            hypervolume is a share of the reference's own.

    Examples:
        >>> best, worse = [[0, 1], [1, 0]], [[0, 1], [2, 0]]
        >>> nj.measure_fronts([best, worse])["igd_plus"].tolist()
        [0.0, 0.5]
    """
    require_kind("fronts", fronts, Iterable, "a list of fronts")
    raw = [_points(front, f"fronts[{index}]", may_be_empty=True) for index, front in enumerate(fronts)]
    given = [] if reference is None else [_points(reference, "reference")]
    if len(widths := {points.shape[1] for points in (*raw, *given)}) != 1 or not raw:
        raise InputError(f"fronts: expected one or more, all with the same number of objectives, not {sorted(widths)}")
    against = Reference.of(raw, given[0] if given else None)
    return (against if reference_point is None else against.bounded_at(reference_point)).measure(raw)


def _points(front: ArrayLike | Sequence[ArrayLike], name: str = "a front", may_be_empty: bool = False) -> np.ndarray:
    try:
        points = np.asarray(front, float)
    except (TypeError, ValueError):
        raise InputError(f"{name} needs numbers in the shape (points, objectives)") from None
    if points.ndim != 2 or not points.shape[1] or not (len(points) or may_be_empty):
        raise InputError(f"{name} needs the shape (points, objectives) and a point, not {points.shape}")
    if not np.isfinite(points).all():
        raise InputError(f"{name} has an objective that is not a finite number")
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
