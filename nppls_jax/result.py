"""What a search or an exact solve hands back."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from nppls_jax.shop.instance import Instance
from nppls_jax.shop.schedule import Schedule, undominated


class Snapshot(NamedTuple):
    """The front after a generation: the best of each objective, and how many points it has."""

    generation: int
    evaluations: int
    best: tuple[float, ...]
    points: int


@dataclass(frozen=True, eq=False)
class Result:
    """A front, and the schedules or positions behind it."""

    front: np.ndarray
    """(points, objectives), by rising first objective. No point is dominated or repeated."""
    schedules: tuple[Schedule, ...] = ()
    """The schedule of each point. Empty for a problem that is not a shop."""
    positions: np.ndarray | None = None
    """(points, variables), for a problem that is not a shop."""
    instance: Instance | None = None
    history: tuple[Snapshot, ...] = ()
    run: dict[str, Any] = field(default_factory=dict)
    """Settings, versions, devices and timings: `run.json` without the instance."""

    def __repr__(self) -> str:
        spans = ", ".join(f"{column.min():.6g} to {column.max():.6g}" for column in self.front.T if column.size)
        return f"<Result: {len(self.front)} points, objectives {spans}>"

    @property
    def compromise(self) -> int:
        """The index of the point nearest the ideal, with each objective scaled by its range on the front."""
        low, span = self.front.min(axis=0), np.ptp(self.front, axis=0)
        return int(np.linalg.norm((self.front - low) / np.where(span > 0, span, 1), axis=1).argmin())


def shop_result(
    instance: Instance, schedules: Iterable[Schedule], run: dict[str, Any], history: tuple[Snapshot, ...] = ()
) -> Result:
    """The result whose front is those of the schedules that no other beats."""
    best = undominated(schedules)
    front = np.array([(schedule.makespan, schedule.penalty) for schedule in best]).reshape(-1, 2)
    return Result(front, best, None, instance, history, run)
