"""Ever wider beam searches, by several guides. Which guide does best differs from shop to shop, so that one gets most.

Work is counted in the unit of `local.effort`, about a second. A run with a time limit converts its own seconds.
"""

import math
import statistics
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from nppls_jax.engines.general.tables import Tables
from nppls_jax.search.beam.levels import Sequenced, prepare, search
from nppls_jax.search.beam.nodes import OBJECTIVES

_FEWEST_JOBS, _MOST_JOBS = 25, 2**15
_NARROWEST, _WIDENING, _LEAD = 64, 4, 8
"""The guide that gained last has a beam `_LEAD` times as wide as the others', until a search by it gains nothing."""
_LEAST_GAIN = 5e-4
"""A smaller share does not count as a gain: any guide that knows the value to beat may beat it by a tick or two."""
_MOST_BYTES = 2**28


def objective_for(tables: Tables, names: tuple[str, ...]) -> str | None:
    """The first that a beam search supports, if this is a plain flow shop: one line of single machines, on which each
    order is one job that is there from the start and visits every stage. Annealing alone solves a small one."""
    is_plain = tables.has_single_jobs and tables.free.shape[1:] == (1, 1) and not any(tables.features)
    if not (is_plain and _FEWEST_JOBS <= tables.n_jobs < _MOST_JOBS and tables.n_stages > 1):
        return None
    is_plain = bool(times_of(tables).all()) and not tables.releases.any() and not tables.free.any()
    return next((name for name in names if name in OBJECTIVES and is_plain), None)


def times_of(tables: Tables) -> np.ndarray:
    return np.asarray(tables.time_and_line(np.asarray(tables.operations)[:, 0])[0], np.float32)


class Portfolio:
    def __init__(self, objective: str, times: np.ndarray) -> None:
        self._objective: Any = OBJECTIVES[objective]
        self._times, self._tried = times, dict.fromkeys(self._objective.guides, 0.0)
        self._leader, self._lead, (jobs, stages) = self._objective.guides[0], _LEAD, times.shape
        self._widest = _MOST_BYTES // (6 * jobs + 60 * stages + 400)
        self._counted, self._paces = 0.0, deque([1.0], maxlen=255)
        self.best: Sequenced | None = None

    def run(self, budget: float, clock: Callable[[], float] | None = None) -> Iterator[None]:
        """Spend about so much work, or so much time by a `clock`. It yields after each level."""
        prepare(self._objective, self._times)
        now, jobs = clock or (lambda: self._counted), len(self._times)
        end = now() + budget

        def affordable(placed: int) -> int:
            """The width at which the levels from this one on take what is left."""
            levels, left = jobs - placed + 1, (end - now()) / statistics.median(self._paces)
            return int((left / levels - self._work(0, 0)) / (self._work(1, levels / 2) - self._work(0, 0)))

        while turn := self._next(min(affordable(1), self._widest)):
            yield from self._search(*turn, affordable, clock)

    def _next(self, affordable: int) -> tuple[Any, int] | None:
        """A guide and its width, if any can have much more than it has had. Each begins with the narrowest."""
        able = {guide: tried for guide, tried in self._tried.items() if max(2 * tried, _NARROWEST) <= affordable}
        if not able:
            return None
        guide = min(able, key=lambda guide: able[guide] / (self._lead if guide == self._leader else 1))
        width = max(int(able[guide]) * _WIDENING, _NARROWEST)
        if able[guide] and affordable < min(3 * _WIDENING * able.get(self._leader, 0), 2 * self._lead * width):
            guide, width = self._leader, affordable  # its last chance
        return guide, width if width < affordable else self._widest

    def _search(self, guide: Any, width: int, affordable: Callable[[int], int], clock: Any) -> Iterator[None]:
        """No wider than it can afford at each level. If it never had to choose, a wider one would find no more."""
        jobs, before, widths, counts = len(self._times), clock and clock(), [1], [0]

        def width_at(placed: int) -> int:
            widths.append(min(width, affordable(placed)))
            return widths[-1]

        limit = self.best.value if self.best else float(self._times.sum()) * jobs
        levels = search(self._objective, self._times, guide, limit, width_at)
        for placed, found in enumerate(levels):
            if isinstance(found, Sequenced):
                self.best = found
                break
            counts.append(found)
            self._counted += (work := self._work(found, jobs - placed))
            if clock and found > _NARROWEST:
                self._paces.append((clock() - before) / work)
            yield
            before = clock and clock()
        if self.best and self.best.value < limit * (1 - _LEAST_GAIN):
            self._leader, self._lead = guide, _LEAD
        elif guide == self._leader:
            self._lead = 1
        filled = [most for most, count in zip(widths[1:], counts[2:], strict=False) if count >= most]
        self._tried[guide] = max(*filled, 2 * self._tried[guide], _NARROWEST) if filled else math.inf

    def _work(self, nodes: int, open_jobs: float) -> float:
        """Of one level."""
        stages = self._times.shape[1] * self._objective.sides
        return 2e-4 + 1e-9 * nodes * (200 + stages * (5 + 0.1 * open_jobs))
