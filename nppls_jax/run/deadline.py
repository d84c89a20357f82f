"""Keeping a time limit, even one that ends before the search can begin. Nothing here waits for JAX."""

import time
import timeit
import warnings
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from decimal import Context
from statistics import median
from typing import TypeVar

from nppls_jax.engines.host.edd import edd_plans
from nppls_jax.engines.host.repair import carried_on
from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.errors import InputWarning
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.bounds.makespan import makespan_bound
from nppls_jax.model.instance import Instance
from nppls_jax.model.plan import Plan
from nppls_jax.model.schedule import Schedule
from nppls_jax.model.ticks import to_ticks
from nppls_jax.result import Result, shop_result
from nppls_jax.rules.objectives import own_among
from nppls_jax.run.background import in_background
from nppls_jax.run.record import Progress, run_record
from nppls_jax.run.settings import Settings
from nppls_jax.stability import those_that_pay

Value = TypeVar("Value")
_recent_timings: deque[float] = deque(maxlen=25)


def seconds_to_write(instance: Instance, points: int) -> float:
    """About how long it takes to build so many schedules exactly, and to write them and their report."""
    divisions = 54 if instance.start or instance.downtime or instance.buffers else 32  # as dear as one operation
    operations = points * (instance.n_jobs + len(instance.orders)) * len(instance.stages)  # an order counts as a job
    return 0.15 + operations * divisions * _seconds_for_a_division()


def seconds_without_search(instance: Instance) -> float:
    """About how long `unsearched_result` takes, with its writing. A search must be ready that long before the limit."""
    return seconds_to_write(instance, 2 + bool(backlog_of(instance).planned))


def _seconds_for_a_division() -> float:
    """How long this machine has lately taken to divide, print and sort a decimal, which is work much like writing."""
    divide = Context().divide
    timings = timeit.repeat(lambda: sorted((str(divide(n, 7)), n) for n in range(100)), number=1, repeat=4)
    _recent_timings.append(min(timings) / 100)  # the others may have been cold, or interrupted
    return median(_recent_timings)


def by_deadline(deadline: float | None, work: Callable[[], Value]) -> Value | None:
    """What `work` gives, or `None` if `time.monotonic` reaches the deadline first. Then the work is left to run on."""
    return work() if deadline is None else result_by(deadline, in_background(work))


def result_by(deadline: float, future: Future[Value]) -> Value | None:
    done, _ = wait([future], max(deadline - time.monotonic(), 0))
    return future.result() if done else None


def unsearched_result(
    instance: Instance,
    settings: Settings,
    earlier: Sequence[Schedule] = (),
    scored: Callable[[Schedule], Schedule] | None = None,
) -> Result:
    """The schedules of the EDD rule and of any kept one, and any `earlier` ones that they do not beat.

    `scored` gives them their values of a user's objectives. By default it is made from the settings, which needs JAX.
    """
    if scored is None and own_among(settings.objectives):
        from nppls_jax.problems.objectives import Scorer

        scored = Scorer.of(instance, settings.objectives)
    if backlog_of(instance).jobs:
        note = "the time limit passed before the search could begin, so new schedules are only built by due dates"
        note, stopped = f"{note}; allow more time for better ones", "time limit"
        with warnings.catch_warnings(action="ignore"):  # of rounded ticks, which only choose the routes
            ticks = to_ticks(instance)
        plans = dict.fromkeys(edd.plan(instance) for edd in edd_plans(instance, ticks))
        found = [build_schedule(instance, plan) for plan in plans]
        kept = [carried_on(instance, ticks)] if backlog_of(instance).planned else []
    else:
        note, stopped = "all work has begun or is done, so there is nothing left to plan", "optimal"
        found, kept = [build_schedule(instance, Plan((), ()))], []
    warnings.warn(note, InputWarning, stacklevel=2)
    settings = settings.model_copy(update={"reshuffle": bool(settings.reshuffle) if kept else None})
    found = [*map(scored or (lambda schedule: schedule), [*kept, *found]), *earlier]
    if settings.reshuffle is False:
        found = those_that_pay(instance, settings.objective_names, found[0], found)
    run = run_record(settings, [], Progress(), stopped) | {"lower_bound": makespan_bound(instance, quickly=True)}
    return shop_result(instance, found, run)
