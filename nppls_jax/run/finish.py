"""From an algorithm's front to a result: exact schedules, filtered for dominance again, and the run's record."""

import warnings
from collections.abc import Sequence

import jax
import numpy as np

from nppls_jax.errors import InputWarning
from nppls_jax.model.schedule import Schedule
from nppls_jax.problems.shop import Problem, schedules
from nppls_jax.problems.space import violations_of
from nppls_jax.result import Result, shop_result
from nppls_jax.run.record import Progress, run_record
from nppls_jax.run.setup import Setup
from nppls_jax.search.pareto.archive import Front
from nppls_jax.search.pareto.feasibility import least_violation


def finish(setup: Setup, front: Front, progress: Progress, stopped: str, earlier: Sequence[Schedule] = ()) -> Result:
    """`earlier` schedules compete for the front too."""
    problem, history = setup.problem, tuple(progress.history)
    run = run_record(setup.settings, list(setup.mesh.devices), progress, stopped)
    solutions = jax.tree.map(lambda x: x[front.mask], front.solutions)
    if isinstance(problem, Problem):
        return shop_result(problem.instance, [*schedules(problem, solutions), *earlier], run, history)

    objectives = np.asarray(front.objectives[front.mask], float)
    order = np.lexsort(objectives.T[::-1])
    if not len(order):
        _note(f"seed {setup.settings.seed}: {_why_empty(front)}, so the front is empty")
    elif (violations := violations_of(problem, front.solutions)) is not None:
        allowed = np.asarray(violations)[front.mask][order].max(axis=1, initial=0) <= 0
        if not allowed.all():
            advice = "an algorithm keeps them if it scores by nj.operators.try_each"
            _note(f"{(~allowed).sum()} of {len(order)} points break the constraints, and are left out; {advice}")
        order = order[allowed]
    return Result(objectives[order], (), solutions[order], None, history, run)


def _why_empty(front: Front) -> str:
    if (least := least_violation(np.asarray(front.objectives))) is None:
        return "no position had finite objectives"
    return f"no position was feasible (the least sum of violations was {least:.3g})"


def _note(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=5)
