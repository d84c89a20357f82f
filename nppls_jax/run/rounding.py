"""The default search runs on a shop whose sizes are rounded up, so that next week's orders reuse this week's programs.

No result depends on that, and nothing outside the engine shows it: fronts and checkpoints have the shop's own sizes.
"""

from typing import Any

import numpy as np

from nppls_jax.engines.general.plans import LotPlan
from nppls_jax.problems.plans import Plans
from nppls_jax.problems.shop import Problem
from nppls_jax.search.algorithms.anneal import State
from nppls_jax.search.pareto.archive import Front


def sized_for(problem: Problem, part: Any) -> Any:
    """Plans, a front of them or a state of `anneal`, with their padding cut off or added. They are on the host."""
    jobs, groups = problem.n_jobs, len(problem.option_counts)
    match part:
        case Front(solutions):
            return part._replace(solutions=sized_for(problem, solutions))
        case Plans(orders, options, holds):
            slots = _resized(orders, jobs, fill=-1), _resized(options, jobs)
            lots = _resized(part.lots, jobs, axis=-2)
            return Plans(*slots, _resized(holds, groups), lots=lots, overtaking=part.overtaking)
        case LotPlan(rows):
            return part._replace(rows=_resized(rows, jobs, axis=-2))
        case State(chains, archive):
            archive = archive._replace(store=sized_for(problem, archive.store))
            return part._replace(chains=sized_for(problem, chains), archive=archive, holds=_resized(part.holds, groups))
    return part


def _resized(array: Any, length: int, axis: int = -1, fill: int = 0) -> Any:
    if array is None:
        return None
    array = np.moveaxis(np.asarray(array), axis, 0)[:length]
    if len(array) < length:
        array = np.pad(array, [(0, length - len(array))] + [(0, 0)] * (array.ndim - 1), constant_values=fill)
    return np.moveaxis(array, 0, axis)
