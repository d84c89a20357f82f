"""From an algorithm's front to a result: exact schedules, filtered for dominance again, and the run's record."""

import platform
from collections.abc import Sequence
from functools import cache
from importlib.metadata import version
from typing import Any

import jax
import numpy as np

from nppls_jax.evaluator.problem import Problem, schedules
from nppls_jax.pareto.archive import Front
from nppls_jax.result import Result
from nppls_jax.run.checkpoint import Tally
from nppls_jax.run.setup import Setup
from nppls_jax.shop.schedule import Schedule, undominated


def finish(setup: Setup, front: Front, tally: Tally, stopped: str, earlier: Sequence[Schedule] = ()) -> Result:
    """`earlier` schedules compete for the front too."""
    problem, history = setup.problem, tuple(tally.history)
    run = {
        "settings": recorded_settings(setup),
        "seed": setup.settings.seed,
        "versions": _versions(),
        "devices": {"kind": setup.mesh.devices[0].device_kind, "count": setup.mesh.size},
        "generations": tally.generation,
        "evaluations": setup.evaluations(tally.generation),
        "stopped": stopped,
        "compile_seconds": round(tally.compile_seconds, 3),
        "search_seconds": round(tally.search_seconds, 3),
    }
    solutions = jax.tree.map(lambda x: x[front.mask], front.solutions)
    if not isinstance(problem, Problem):
        objectives = np.asarray(front.objectives[front.mask], float)
        order = np.lexsort(objectives.T[::-1])
        return Result(objectives[order], (), solutions[order], None, history, run)

    best = undominated([*schedules(problem, solutions), *earlier])
    points = np.array([(schedule.makespan, schedule.penalty) for schedule in best]).reshape(-1, 2)
    return Result(points, best, None, problem.instance, history, run)


def recorded_settings(setup: Setup) -> dict[str, Any]:
    """Every setting that shapes the result, as JSON can hold it. A function is known by its name."""
    settings = setup.settings.model_dump(exclude={"devices", "evaluations", "options"})
    plain = (bool, int, float, str, type(None))
    options = {
        name: value if isinstance(value, plain) else getattr(value, "__qualname__", str(value))
        for name, value in setup.settings.options.items()
    }
    return settings | {"options": options}


@cache
def _versions() -> dict[str, str]:
    packages = {name: version(name) for name in ("nppls-jax", "jax", "jaxlib", "numpy", "optax")}
    return packages | {"python": platform.python_version()}
