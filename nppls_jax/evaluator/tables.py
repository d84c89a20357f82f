"""The instance as the arrays that the evaluator reads. Their shapes alone decide what JAX compiles."""

from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np
from jax import Array

from nppls_jax.shop.construction import MOST_CUTS, drafts
from nppls_jax.shop.instance import Instance, Order
from nppls_jax.shop.ticks import MAX_TICKS, Ticks

EARLY, LATE = 0, 1


class DueDates(NamedTuple):
    """The `EARLY` and the `LATE` side of each order's due window, as (orders, 2) arrays.

    The window's edge is a whole tick plus a remainder, so that comparing it with a completion is exact.
    """

    edge: Array
    remainder: Array
    rate: Array
    """The penalty for each tick beyond the edge..."""
    weight: Array
    """...and the most that it comes to."""


class Routes(NamedTuple):
    """What local search needs to know beyond an option's operations."""

    lines: Array
    """(routes, stages)"""
    jumps: Array
    """(routes,): the first stage that is on the route's last line."""
    of_options: Array
    """(orders, routes): the route that each option is..."""
    options: Array
    """...and the option that each route is, or -1."""
    last_stages: Array
    """(orders, routes): the stage of each option's last operation."""


class Tables(NamedTuple):
    """Times are in ticks."""

    job_orders: Array
    """(jobs,)"""
    drafts: Array
    """(2, lots, 3): the order, the option and the size of each lot of the hand rule's plans, and then zeros."""
    option_counts: Array
    """(orders,)"""
    operations: Array
    """(orders, routes, stages) uint32: for `time_and_line`. Spare options repeat the last."""
    routes: Routes
    free: Array
    """(stages, lines, machines): when each machine is first free, or `MAX_TICKS` where there is no such machine."""
    releases: Array
    """(orders,)"""
    order_types: Array
    """(orders,)"""
    changeovers: Array | None
    """(stages, lines, type after, type before). A type before, beyond the last, stands for a machine not yet used."""
    due: DueDates
    longest_hold: Array
    """(): the latest `d2`, or 0 without idle time."""
    last_hold: Array
    """(): the same, rounded up to a whole tick."""
    ticks_per_unit: Array
    """()"""
    stage_work: Array
    """(): the time of all operations at a mean stage, on each order's first option."""
    mean_weight: Array
    """(): a mean order's full penalty..."""
    mean_slope: Array
    """...and the time from its `d3` to its `d4`."""

    def time_and_line(self, operation: Any) -> tuple[Any, Any]:
        """Both share a word, so that one look-up fetches them. A skipped stage has the line after the last."""
        bits = bits_for(self.free.shape[1] + 1)
        return (operation >> bits).astype(np.int32), (operation & (2**bits - 1)).astype(np.int32)


def bits_for(count: int) -> int:
    """The bits that hold every number below `count`."""
    return (count - 1).bit_length()


def build_tables(instance: Instance, ticks: Ticks, idle: bool) -> Tables:
    """The tables, still on the host."""
    type_index = {name: index for index, name in enumerate(instance.types)}
    order_types = np.array([type_index[order.type] for order in instance.orders], np.int32)
    options, width = [instance.options[name] for name in instance.types], len(instance.routes)
    route_lines = np.array(instance.routes, np.int32)
    padded = np.array([row + row[-1:] * (width - len(row)) for row in options], np.int32)
    lines = route_lines[padded]
    times = np.take_along_axis(ticks.times, lines, axis=1).astype(np.uint32)
    lines = np.where(times > 0, lines, len(instance.lines)).astype(np.uint32)

    machines = np.array([line.machines for line in instance.lines]).T
    absent = np.arange(machines.max()) >= machines[..., None]
    latest_d2 = max((order.due[1] for order in instance.orders if order.due and idle), default=Decimal(0))
    longest_hold = np.array(ticks.count(latest_d2), np.float32)
    due = _due_dates([(_early_side(order, ticks), _late_side(order, ticks)) for order in instance.orders])
    work, quantities = times[order_types, 0].astype(float), [order.quantity for order in instance.orders]
    arrays: dict[str, Any] = {
        "job_orders": np.array(instance.job_orders, np.int32),
        "drafts": _drafts(instance, ticks),
        "option_counts": np.array([len(row) for row in options], np.int32)[order_types],
        "operations": (times << bits_for(len(instance.lines) + 1) | lines)[order_types],
        "routes": _routes(route_lines, padded[order_types], times[order_types]),
        "free": np.where(absent, MAX_TICKS, 0).astype(np.int32),
        "releases": ticks.releases,
        "order_types": order_types,
        "changeovers": _changeovers(ticks),
        "due": due,
        "longest_hold": longest_hold,
        "last_hold": np.array(np.ceil(longest_hold), np.int32),
        "ticks_per_unit": np.array(10.0**ticks.digits, np.float32),
        "stage_work": np.array(work.mean(axis=1) @ quantities, np.float32),
        "mean_weight": np.array(due.weight.max(axis=1).mean(), np.float32),
        "mean_slope": np.array(np.mean(due.weight[:, LATE] / due.rate[:, LATE].astype(float)), np.float32),
    }
    return Tables(**arrays)


def _drafts(instance: Instance, ticks: Ticks) -> np.ndarray:
    table = np.zeros((2, min(instance.n_jobs, len(instance.orders) + MOST_CUTS), 3), np.int32)
    for rows, draft in zip(table, drafts(instance, ticks), strict=True):
        rows[: len(draft.lots)] = draft.lots
    return table


def _routes(lines: np.ndarray, of_options: np.ndarray, times: np.ndarray) -> Routes:
    options = np.full_like(of_options, -1)
    for option in reversed(range(len(lines))):  # spare options repeat the last, and must not stand for it
        options[np.arange(len(options)), of_options[:, option]] = option
    last_stages = np.where(times > 0, np.arange(times.shape[-1], dtype=np.int32), 0).max(axis=-1)
    arrays: list[Any] = [lines, (lines != lines[:, -1:]).sum(axis=1, dtype=np.int32), of_options, options, last_stages]
    return Routes(*arrays)


def _changeovers(ticks: Ticks) -> np.ndarray | None:
    if ticks.changeovers is None:
        return None
    return np.pad(ticks.changeovers.transpose(1, 0, 3, 2), ((0, 0), (0, 0), (0, 0), (0, 1)))


_Side = tuple[int, Decimal | int, Decimal | int, Decimal | int]
"""The edge, the remainder, the slope's width and the weight."""


def _early_side(order: Order, ticks: Ticks) -> _Side:
    if order.due is None:
        return 0, 0, 0, 0
    d1, d2 = map(ticks.count, order.due[:2])
    edge = min(int(d2), MAX_TICKS)
    return edge, d2 - edge, d2 - d1, order.earliness


def _late_side(order: Order, ticks: Ticks) -> _Side:
    if order.due is None:
        return MAX_TICKS, 0, 0, 0
    d3, d4 = map(ticks.count, order.due[2:])
    edge = min(int(d3.to_integral_value("ROUND_CEILING")), MAX_TICKS)
    return edge, edge - d3, d4 - d3, order.tardiness


def _due_dates(sides: list[tuple[_Side, _Side]]) -> DueDates:
    """A slope without width has the largest rate, which gives the full weight for any miss."""
    edge, remainder, width, weight = np.moveaxis(np.array(sides, float), -1, 0)
    limits = np.finfo(np.float32)
    rate = np.divide(weight, width, out=np.full_like(weight, np.inf), where=width > 0).clip(limits.tiny, limits.max)
    arrays: list[Any] = [edge.astype(np.int32), *(x.astype(np.float32) for x in (remainder, rate, weight))]
    return DueDates(*arrays)
