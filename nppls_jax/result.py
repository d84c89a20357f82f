"""What a search or an exact solve hands back."""

import math
import platform
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from nppls_jax.errors import InputError
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.instance import Instance
from nppls_jax.model.schedule import Schedule, undominated
from nppls_jax.rules.objectives import CHANGES, DEFAULT, own_among

_WORTH_TRADING = 0.1
"""For the compromise, an objective's range has a floor of at least this share of its best value."""
_TRIFLE = 0.2
"""If all ranges but one are below this share of their floors, the remaining one shrinks in proportion."""


class Snapshot(NamedTuple):
    """The front after a generation: the best of each objective, and how many points it has."""

    generation: int
    evaluations: int
    best: tuple[float, ...]
    points: int


@dataclass(frozen=True, eq=False)
class Result:
    """A front, and the schedules or positions behind it.

    Attributes:
        front: (points, objectives), by rising first objective. No point is dominated or repeated. It is empty if
            nothing was feasible.
        objectives: For a shop, the names of the front's columns.
        schedules: For a shop, the `Schedule` of each point.
        positions: For any other problem, (points, variables).
        compromise: The index of the point that is nearest to the best of every objective.
        instance: For a shop, what was solved. It has any kept work, so `Problem(result.instance)` plans what was left.
        history: A snapshot of each generation, with `generation`, `evaluations`, `best` (of each objective) and
            `points`. Long runs keep fewer.
        run: Settings, versions, devices and timings: `run.json` without the instance.

    Examples:
        >>> result = nj.solve(nj.paper_instance("1_2_10"), generations=5)
        >>> result.schedules[result.compromise]
        <Schedule: 100 operations, makespan ...>
        >>> result.history[-1].generation
        5
    """

    front: np.ndarray
    schedules: tuple[Schedule, ...] = ()
    positions: np.ndarray | None = None
    instance: Instance | None = None
    history: tuple[Snapshot, ...] = ()
    run: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        spans = ", ".join(f"{column.min():.6g} to {column.max():.6g}" for column in self.front.T if column.size)
        return f"<Result: {len(self.front)} points, objectives {spans}>" if spans else "<Result: no points>"

    @property
    def objectives(self) -> tuple[str, ...]:
        """The names of a shop's objectives, as the columns of `front`. Empty for a problem that is not a shop."""
        return _objectives_of(self.run) if self.instance else ()

    @property
    def compromise(self) -> int:
        """The index of the point nearest the ideal, with each objective scaled by its range on the front.

        In a shop, a range too small to matter is not blown up: such a trifle must not cost much of another objective.
        Where one range has been bought with mere trifles in the others, it counts as smaller.
        """
        if not len(self.front):
            raise InputError("the front is empty, since no position was feasible and had finite objectives")
        low, span = self.front.min(axis=0), np.ptp(self.front, axis=0)
        if self.instance and self.schedules and len(span) > 1:
            named = ranges_that_matter(self.instance, min(schedule.makespan for schedule in self.schedules))
            floors = np.maximum(_WORTH_TRADING * abs(low), [named.get(name, 0) for name in self.objectives])
            shares = np.divide(span, floors, out=np.sign(span, dtype=float), where=floors > 0)
            span = np.maximum(span * min(np.sort(shares)[-2] / _TRIFLE, 1), floors)
        return int(np.linalg.norm((self.front - low) / np.where(span > 0, span, 1), axis=1).argmin())


def shop_result(
    instance: Instance, schedules: Iterable[Schedule], run: dict[str, Any], history: tuple[Snapshot, ...] = ()
) -> Result:
    """The result whose front is those of the schedules that no other beats, in the objectives of the run's settings."""
    objectives = _objectives_of(run)
    finite = [schedule for schedule in schedules if all(math.isfinite(value) for _, value in schedule.own)]
    if not finite and (own := own_among(objectives)):
        raise InputError(f"objectives: {' or '.join(map(str, own))} was NaN or infinite for every plan that was tried")
    best = undominated(instance, finite, objectives)
    front = np.array([schedule.values(objectives) for schedule in best]).reshape(-1, len(objectives))
    return Result(front, best, None, instance, history, run)


def versions(*names: str) -> dict[str, str]:
    """Of packages, or of `python`."""
    return {name: platform.python_version() if name == "python" else _installed(name) for name in names}


@cache
def _installed(package: str) -> str:
    from importlib.metadata import version

    return version(package)


def _objectives_of(run: dict[str, Any]) -> tuple[str, ...]:
    return tuple(run.get("settings", {}).get("objectives") or DEFAULT)


def ranges_that_matter(instance: Instance, makespan: float) -> dict[str, float]:
    """For the objectives whose best may be 0: one order missed, one late by a good while, changeovers as long, and a
    good part of a kept schedule."""
    weights = [float(order.tardiness) for order in instance.orders if order.due]
    weight, time = float(np.median(weights)) if weights else 0.0, _WORTH_TRADING * makespan
    operations = _WORTH_TRADING * len(backlog_of(instance).planned)
    return {"penalty": weight, "tardiness": weight * time, "changeover": time, CHANGES: operations}
