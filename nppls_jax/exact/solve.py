"""From an instance to a front, with a word on whether it is proven."""

import math
import time
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from decimal import Decimal
from importlib.util import find_spec
from numbers import Real

import numpy as np

from nppls_jax.errors import InputError
from nppls_jax.exact.front import KnownFront, Point
from nppls_jax.exact.measures import Measures
from nppls_jax.exact.timetable import plain_timetables, to_schedule
from nppls_jax.io.instances.files import checked
from nppls_jax.model.bounds.makespan import makespan_bound
from nppls_jax.model.instance import Instance
from nppls_jax.model.ticks import Ticks, to_ticks
from nppls_jax.result import Result, shop_result, versions
from nppls_jax.rules.objectives import DEFAULT, built_in

MAX_OPERATIONS = 50_000
"""Jobs x options x stages."""
MAX_PAIRS = 250_000
"""Pairs of jobs that may follow each other at a stage of a line with changeovers."""


def solve_exact(
    instance: Instance, time_limit: float | None = None, *, objectives: str | Iterable[str] = DEFAULT
) -> Result:
    """The front of all schedules, including those with idle time and overtaking, on the grid of ticks.

    It needs the `exact` extra. When the time is up, or on Ctrl-C, the best front so far is returned.

    Args:
        instance: A shop of about ten jobs, without a calendar or kept work.
        time_limit: In seconds of wall clock.
        objectives: One to three of `makespan`, `penalty`, `tardiness`, `changeover` and `flowtime`.

    Returns:
        A `Result`. Its `run["proven"]` says whether the front is complete and optimal, and `run["stopped"]` is
        `done`, `time limit` or `interrupt`.

    Examples:
        >>> model = nj.Model(["Turn", "Mill"]).add_line("A", {"shaft": [4, 6], "hub": [3, 2]})
        >>> result = nj.solve_exact(model.add_order("1", "shaft").add_order("2", "hub").instance())
        >>> result.front.tolist(), result.run["proven"]
        ([[12.0, 0.0]], True)
    """
    began = time.monotonic()
    instance, objectives = checked(instance), built_in(objectives)
    if time_limit is not None and not (isinstance(time_limit, Real | Decimal) and 0 < time_limit < math.inf):
        raise InputError(f"the time limit must be a positive number of seconds, not {time_limit!r}")
    time_limit = None if time_limit is None else float(time_limit)
    if find_spec("ortools") is None:
        raise InputError("exact solving needs OR-Tools: install it with pip install 'nppls-jax[exact]'")
    _refuse_what_is_not_modelled(instance)
    deadline = began + (time_limit or math.inf)
    idle = "penalty" in objectives  # no other objective gains by waiting
    ticks = _ticks_within_limits(instance, idle)
    measures = Measures(instance, ticks)
    bound = makespan_bound(instance)
    least = min(round(ticks.count(Decimal(bound))), ticks.horizon)
    front = KnownFront(measures.at_stake(objectives), least)
    for timetable in plain_timetables(instance, ticks, idle):
        front.add(Point(measures.values(timetable, front.objectives), timetable))
    try:
        from nppls_jax.exact.model import ShopModel
        from nppls_jax.exact.search import polish, search

        model = ShopModel(measures, least, deadline)
        search(model, front, deadline)
        stopped = "time limit" if any(front.questions()) else "done"
        with suppress(KeyboardInterrupt):  # the proof stands
            polish(model, front, deadline)
    except TimeoutError:
        stopped = "time limit"
    except KeyboardInterrupt:
        stopped = "interrupt"

    if ticks.is_exact and "makespan" in objectives:
        bound = float(ticks.time(int(front.least("makespan"))))
    # After rounding, points that differed for the solver may not differ in truth.
    schedules = [to_schedule(instance, ticks, point.timetable, idle) for point in front.points]
    run = {
        "settings": {"algorithm": "exact", "time_limit": time_limit, "objectives": list(objectives)},
        **dict.fromkeys(("seed", "devices", "evaluations", "compile_seconds")),  # a search's keys, with no values
        "versions": versions("python", "nppls-jax", "ortools"),
        "search_seconds": time.monotonic() - began,
        "stopped": stopped,
        "proven": stopped == "done" and ticks.is_exact and measures.are_exact(objectives),
        "lower_bound": bound,
    }
    return shop_result(instance, schedules, run)


def _refuse_what_is_not_modelled(instance: Instance) -> None:
    used = {
        "shifts": instance.shifts,
        "downtime": instance.downtime,
        "batch sizes": any(instance.batch_sizes.get(job_type, 1) > 1 for job_type in instance.types),
        "kept work": instance.past,
    }
    if names := [name for name, rules in used.items() if rules]:
        raise InputError(f"the exact model has no {' and no '.join(names)}, which this instance has; use `solve`")


def _ticks_within_limits(instance: Instance, idle: bool) -> Ticks:
    def refuse(count: int, what: str, limit: int) -> None:
        if count > limit:
            raise InputError(
                f"the instance is too large for an exact model: it has {count:,} {what}, "
                f"and the limit is {limit:,}; use `solve` instead"
            )

    jobs = Counter(instance.orders[order].type for order in instance.job_orders)
    operations = sum(jobs[job_type] * len(instance.options[job_type]) for job_type in jobs) * len(instance.stages)
    refuse(operations, "possible operations (jobs x options x stages)", MAX_OPERATIONS)
    ticks = to_ticks(instance, idle)
    if instance.buffers and not ticks.is_exact:
        raise InputError("with buffers, the exact model cannot round times; give them fewer digits, or use `solve`")
    if ticks.changeovers is not None:
        visitors = np.tensordot([jobs[job_type] for job_type in instance.types], ticks.times > 0, 1)
        pairs = (visitors * (visitors - 1))[ticks.changeovers.any(axis=(2, 3))].sum()
        refuse(pairs, "pairs of jobs that may share a machine with changeovers", MAX_PAIRS)
    return ticks
