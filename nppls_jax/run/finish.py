"""From an algorithm's front to a result: exact schedules, filtered for dominance again, and the run's record."""

import warnings
from collections.abc import Sequence
from typing import Any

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
from nppls_jax.search.repair.plans import repaired
from nppls_jax.stability import those_that_pay


def finish(setup: Setup, front: Front, progress: Progress, stopped: str, earlier: Sequence[Schedule] = ()) -> Result:
    """`earlier` schedules compete for the front too."""
    problem, history = setup.problem, tuple(progress.history)
    run = run_record(setup.settings, list(setup.mesh.devices), progress, stopped)
    solutions = jax.tree.map(lambda x: x[front.mask], front.solutions)
    found: Sequence[Schedule] = ()
    if isinstance(problem, Problem):
        found = repaired(problem, earlier[0], solutions) if setup.repairs else schedules(problem, solutions)
        if not _is_rescored(problem, solutions, found):
            all_of_them = [*found, *earlier]
            if setup.settings.reshuffle is False:
                all_of_them = those_that_pay(problem.instance, problem.objectives, earlier[0], all_of_them)
            return shop_result(problem.instance, all_of_them, run, history)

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
    return Result(
        objectives[order], tuple(found[row] for row in order) if found else (), solutions[order], None, history, run
    )


def _is_rescored(problem: Problem, solutions: Any, found: Sequence[Schedule]) -> bool:
    """Whether a subclass's `evaluate` gives these positions other values than their schedules have."""
    if type(problem).evaluate is Problem.evaluate and type(problem).evaluate_plans is Problem.evaluate_plans:
        return False
    advice = "to change an objective, put a function of the timetable among the objectives instead"
    if not isinstance(solutions, np.ndarray):
        _note(f"{type(problem).__name__} has its own way to score, but this front has the built-in values; {advice}")
        return False
    built_in = np.reshape([schedule.values(problem.objectives) for schedule in found], (-1, problem.n_objectives))
    if is_rescored := not np.allclose(problem.evaluate(solutions), built_in, rtol=1e-4, atol=1e-4):
        _note(f"the front has the values of {type(problem).__name__}.evaluate, so it makes no result folder; {advice}")
    return is_rescored


def _why_empty(front: Front) -> str:
    if (least := least_violation(np.asarray(front.objectives))) is None:
        return "no position had finite objectives"
    return f"no position was feasible (the least sum of violations was {least:.3g})"


def _note(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=5)
