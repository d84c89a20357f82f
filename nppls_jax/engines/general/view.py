"""The shop as a user's objective or policy reads it: in the shop's own unit, by its own orders and jobs."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
from jax import Array
from jaxtyping import Bool, Float32, Int32

from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.instance import CANNOT, Instance, line_indices, stage_indices
from nppls_jax.model.operation import Operation


class ShopView(NamedTuple):
    """`Timetable.shop` and `Problem.shop`. docs/how-to/timetables.md describes each array."""

    job_orders: Int32[Array, " jobs"]
    pieces: Int32[Array, " jobs"]
    is_padding: Bool[Array, " jobs"]
    job_counts: Int32[Array, " orders"]
    types: Int32[Array, " orders"]
    releases: Float32[Array, " orders"]
    due: Float32[Array, "orders 4"]
    earliness: Float32[Array, " orders"]
    tardiness: Float32[Array, " orders"]
    times: Float32[Array, "orders lines stages"]
    routes: Int32[Array, "orders options stages"]
    machines: Int32[Array, "lines stages"]


class Rows(NamedTuple):
    """A schedule's rows, in the shop's unit. Where there is none, the line and the machine are -1."""

    start: Float32[Array, "jobs stages"]
    end: Float32[Array, "jobs stages"]
    leaves: Float32[Array, "jobs stages"]
    line: Int32[Array, "jobs stages"]
    machine: Int32[Array, "jobs stages"]


class Kept(NamedTuple):
    rows: Rows
    planned_as: Int32[Array, " jobs"]
    """Which of the jobs that are left to plan each one is, or -1."""


class View(NamedTuple):
    """What makes a `Timetable` of an engine's times."""

    shop: ShopView
    first_jobs: Int32[Array, " groups"]
    """Where each group's jobs begin among those that are planned."""
    kept: Kept | None


def build_view(instance: Instance) -> View:
    """Still on the host."""
    backlog, kept = backlog_of(instance), None
    if instance.past:
        planned_as: Any = np.full(instance.n_jobs, -1, np.int32)
        planned_as[backlog.jobs] = np.arange(len(backlog.jobs))
        kept = Kept(as_rows(instance, backlog.kept), planned_as)
    sizes = np.array([len(group.jobs) for group in backlog.groups], np.int32)
    return View._make((_shop_view(instance), sizes.cumsum(dtype=np.int32) - sizes, kept))


def as_rows(instance: Instance, operations: Iterable[Operation]) -> Rows:
    shape, lines, stages = (instance.n_jobs, len(instance.stages)), line_indices(instance), stage_indices(instance)
    rows = [(r.job - 1, stages[r.stage], r.start, r.end, r.leaves, lines[r.line], r.machine - 1) for r in operations]
    job, stage, *columns = np.array(rows, float).reshape(-1, 2 + len(Rows._fields)).T
    arrays = [*np.zeros((3, *shape), np.float32), *np.full((2, *shape), -1, np.int32)]
    for array, column in zip(arrays, columns, strict=True):
        array[job.astype(int), stage.astype(int)] = column
    return Rows._make(arrays)


def _shop_view(instance: Instance) -> ShopView:
    orders, numbers = instance.orders, {name: number for number, name in enumerate(instance.types)}
    types, nowhere = [numbers[order.type] for order in orders], [CANNOT] * len(instance.stages)
    times = [
        [[np.inf if time == CANNOT else time for time in line.times.get(name, nowhere)] for line in instance.lines]
        for name in instance.types
    ]
    options = [np.pad(own, (0, len(instance.routes) - len(own)), "edge") for own in instance.options.values()]
    whole: dict[str, Any] = {
        "job_orders": instance.job_orders,
        "pieces": instance.job_pieces,
        "job_counts": list(map(len, instance.order_jobs)),
        "types": types,
        "routes": np.array(instance.routes)[np.array(options)[types]],
        "machines": [line.machines for line in instance.lines],
    }
    real: dict[str, Any] = {
        "releases": [order.release for order in orders],
        "due": [order.due or (0, 0, np.inf, np.inf) for order in orders],
        "earliness": [order.earliness if order.due else 0 for order in orders],
        "tardiness": [order.tardiness if order.due else 0 for order in orders],
        "times": np.array(times, np.float32)[types],
    }
    arrays: dict[str, Any] = {name: np.array(values, np.int32) for name, values in whole.items()}
    arrays |= {name: np.array(values, np.float32) for name, values in real.items()}
    arrays["is_padding"] = np.zeros(instance.n_jobs, bool)
    return ShopView(**arrays)
