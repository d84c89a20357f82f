"""The decoders in plain Python, as the manual states them."""

import math
from collections.abc import Sequence

from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.instance import Instance
from nppls_jax.model.plan import Plan

BOUND = 6


def decode_keys(instance: Instance, position: Sequence[float]) -> Plan:
    """Sort the jobs by their first values. A job's second value picks among its options."""
    jobs = backlog_of(instance).jobs
    sequence, routes = _ascending(position[: len(jobs)]), []
    for index in sequence:
        options = _options(instance, jobs[index])
        share = (min(max(position[len(jobs) + index], -BOUND), BOUND) + BOUND) / (2 * BOUND)
        routes.append(options[min(math.floor(share * len(options)), len(options) - 1)])
    return Plan(tuple(jobs[index] for index in sequence), tuple(routes))


def decode_rov(instance: Instance, position: Sequence[float]) -> Plan:
    """The paper's ranked-order values: a slot's first rank is its job, its second picks the route."""
    n = len(backlog_of(instance).jobs)
    jobs = [backlog_of(instance).jobs[rank] for rank in _ranks(position[:n])]
    routes = []
    for job, rank in zip(jobs, _ranks(position[n : 2 * n]), strict=True):
        options = _options(instance, job)
        routes.append(options[(rank + 1) % len(options)])  # the paper's ranks start at 1
    return Plan(tuple(jobs), tuple(routes))


def _options(instance: Instance, job: int) -> tuple[int, ...]:
    return backlog_of(instance).groups[backlog_of(instance).group_of[job]].kind.options


def _ascending(values: Sequence[float]) -> list[int]:
    """The indices that sort `values`. Ties go left to right."""
    return sorted(range(len(values)), key=values.__getitem__)


def _ranks(values: Sequence[float]) -> list[int]:
    return _ascending(_ascending(values))
