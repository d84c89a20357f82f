"""When a run of the default search gives a turn to beam search, and hands its sequence to the annealing chains."""

import time
from collections.abc import Iterator

import jax
import numpy as np

from nppls_jax.problems.plans import Plans
from nppls_jax.problems.shop import Problem, tables_of
from nppls_jax.run.engine import Engine
from nppls_jax.run.record import Progress
from nppls_jax.run.settings import Settings
from nppls_jax.run.setup import Setup
from nppls_jax.search.beam.portfolio import Portfolio, objective_for, times_of
from nppls_jax.search.local.effort import work_of_a_run

_FIRST, _SECOND = 0.15, 0.75
"""The shares of a run's work, or of the time that is left, in its two turns."""
_TRIAL = 1 / 16
"""The share of its own time that annealing has in between: all but its last two rounds."""
_MOST_BEHIND = 0.01
"""If annealing has by then gained more than this share, it keeps all the time."""


class BeamTurns:
    """The first turn comes before any generation. A second one needs a time limit, so a run without one repeats."""

    def __init__(self, settings: Settings, problem: Problem, engine: Engine, objective: str) -> None:
        self._settings, self._engine, self._column = settings, engine, problem.objectives.index(objective)
        self._tables = jax.device_get(tables_of(problem))
        self._portfolio, self._turns = Portfolio(objective, times_of(self._tables)), 0
        self._levels: Iterator[None] | None = None
        self._handed_over = self._portfolio.best

    @staticmethod
    def of(setup: Setup, engine: Engine) -> "BeamTurns | None":
        """Not for a run that is given its number of generations or evaluations."""
        problem, settings = setup.problem, setup.settings
        anneals = settings.algorithm == "anneal" and not setup.repairs
        if not isinstance(problem, Problem) or not anneals or settings.generations is not None:
            return None
        objective = objective_for(tables_of(problem), problem.objectives)
        return BeamTurns(settings, problem, engine, objective) if objective else None

    def take(self, progress: Progress, seconds_left: float, seconds: float) -> bool:
        """Search for about so many `seconds`, if it is the beam's turn."""
        if not (levels := self._levels or self._next_turn(progress, seconds_left)):
            return False
        until = time.monotonic() + seconds
        self._levels = levels if any(time.monotonic() > until for _ in levels) else None
        if not self._levels:
            self.hand_over()
        return True

    def hand_over(self) -> None:
        if (best := self._portfolio.best) is not self._handed_over and best:
            plans = Plans(best.jobs[None], np.zeros_like(best.jobs)[None])
            self._engine.admit(plans)
            self._handed_over = best

    def _next_turn(self, progress: Progress, seconds_left: float) -> Iterator[None] | None:
        is_timed, best = bool(self._settings.time_limit), self._portfolio.best
        if self._turns == 0 and progress.generation == 0:
            self._turns = 1
            budget = _FIRST * (seconds_left if is_timed else float(work_of_a_run(self._tables)))
            return self._portfolio.run(budget, time.monotonic if is_timed else None)
        if self._turns == 1 and best and progress.time_share > _TRIAL:
            self._turns, (*_, values, points) = 2, progress.history[-1]
            value = values[self._column] * self._tables.ticks_per_unit
            if points == 1 and value > best.value * (1 - _MOST_BEHIND):
                return self._portfolio.run(_SECOND * seconds_left, time.monotonic)
        return None
