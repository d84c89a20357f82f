"""From an algorithm's front to a result: exact schedules, filtered for dominance again, and the run's record."""

from collections.abc import Sequence

import jax
import numpy as np

from nppls_jax.pareto.archive import Front
from nppls_jax.problems.shop import Problem, schedules
from nppls_jax.result import Result, shop_result
from nppls_jax.run.record import Progress, run_record
from nppls_jax.run.setup import Setup
from nppls_jax.shop.schedule import Schedule


def finish(setup: Setup, front: Front, progress: Progress, stopped: str, earlier: Sequence[Schedule] = ()) -> Result:
    """`earlier` schedules compete for the front too."""
    problem, history = setup.problem, tuple(progress.history)
    run = run_record(setup.settings, list(setup.mesh.devices), progress, stopped)
    solutions = jax.tree.map(lambda x: x[front.mask], front.solutions)
    if isinstance(problem, Problem):
        return shop_result(problem.instance, [*schedules(problem, solutions), *earlier], run, history)
    objectives = np.asarray(front.objectives[front.mask], float)
    order = np.lexsort(objectives.T[::-1])
    return Result(objectives[order], (), solutions[order], None, history, run)
