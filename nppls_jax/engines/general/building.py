"""Turns an instance into the `Tables` that the evaluator reads. This runs on the host, once for a shop."""

from decimal import Decimal
from typing import Any

import numpy as np

from nppls_jax.engines.general.calendar import NEVER, break_tables, stop_tables
from nppls_jax.engines.general.tables import (
    EDD_FIELDS,
    Buffers,
    DueDates,
    Groups,
    Routes,
    Speeds,
    Tables,
    Transfers,
    bits_for,
)
from nppls_jax.engines.host.edd import MOST_CUTS, EddPlan, edd_plans
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.instance import Instance, Order
from nppls_jax.model.schedule import changeover_time
from nppls_jax.model.ticks import MAX_TICKS, Ticks, unequal_stages
from nppls_jax.rules.objectives import EARLY, LATE


def build_tables(instance: Instance, ticks: Ticks, idle: bool) -> Tables:
    """The tables, still on the host."""
    backlog, groups, starts = backlog_of(instance), backlog_of(instance).groups, edd_plans(instance, ticks)
    kinds, owners = np.array([(backlog.kinds[group.kind], group.order) for group in groups], np.int32).T
    options, width = [kind.options for kind in backlog.kinds], len(instance.routes)
    route_lines = np.array(instance.routes, np.int32)
    padded = np.array([row + row[-1:] * (width - len(row)) for row in options], np.int32)
    lines = route_lines[padded]
    times = np.take_along_axis(ticks.times, lines, axis=1).astype(np.uint32)
    lines = np.where(times > 0, lines, len(instance.lines)).astype(np.uint32)

    latest_d2 = max([Decimal(0), *(order.due[1] for order in instance.orders if order.due and idle)])
    longest_hold = np.array(ticks.count(latest_d2), np.float32)
    due = _due_dates([(_early_side(order, ticks), _late_side(order, ticks)) for order in instance.orders])
    work, quantities = times[kinds, 0].astype(float), [len(group.jobs) for group in groups]
    last_hold = np.array(np.ceil(longest_hold), np.int32)
    openings = np.where(due.weight[:, EARLY] > 0, due.edge[:, EARLY] + (due.remainder[:, EARLY] > 0), 0)
    arrays: dict[str, Any] = {
        "job_orders": np.repeat(np.arange(len(groups), dtype=np.int32), quantities),
        "edd_plans": _edd_plans(instance, starts),
        "option_counts": np.array([len(row) for row in options], np.int32)[kinds],
        "operations": (times << bits_for(len(instance.lines) + 1) | lines)[kinds],
        "routes": _routes(route_lines, padded[kinds], times[kinds]),
        "free": ticks.free,
        "releases": ticks.releases,
        "order_types": np.array([backlog.types[group.kind.type] for group in groups], np.int32),
        "changeovers": _changeovers(ticks),
        "set_up": None if ticks.changeovers is None else ticks.set_up,
        "breaks": break_tables(ticks),
        "stops": stop_tables(ticks, starts[0].makespan),
        "groups": None if backlog.is_plain else _groups(instance, ticks, owners),
        "speeds": _speeds(instance, ticks, kinds),
        "transfers": _transfers(ticks, kinds, padded[kinds]),
        "buffers": _buffers(ticks) if instance.buffers else None,
        "due": due,
        "order_releases": _whole_ticks(ticks, [order.release for order in instance.orders]),
        "openings": _first_end_from(ticks, np.minimum(openings, last_hold))[owners],
        "longest_hold": longest_hold,
        "last_hold": last_hold,
        "last_wait": _first_end_from(ticks, last_hold),
        "ticks_per_unit": np.array(10.0**ticks.digits, np.float32),
        "stage_work": np.array(work.mean(axis=1) @ quantities, np.float32),
        "mean_weight": np.array(due.weight.max(axis=1).mean(), np.float32),
        "mean_slope": np.array(np.mean(due.weight[:, LATE] / due.rate[:, LATE].astype(float)), np.float32),
        "sizes": np.array([sum(quantities), len(groups)], np.float32),
        "horizon": np.array([ticks.horizon, ticks.latest], np.float32),
    }
    return Tables(**arrays)


def _edd_plans(instance: Instance, starts: tuple[EddPlan, EddPlan]) -> np.ndarray:
    room = min(len(backlog_of(instance).jobs), len(backlog_of(instance).groups) + MOST_CUTS)
    table = np.zeros((2, room, len(EDD_FIELDS)), np.int32)
    for rows, edd in zip(table, starts, strict=True):
        rows[: len(edd.lots)] = [(*way, *(getattr(lot, name) for name in EDD_FIELDS[2:])) for *way, lot in edd.lots]
    return table


def _groups(instance: Instance, ticks: Ticks, owners: np.ndarray) -> Groups:
    backlog = backlog_of(instance)
    promised = [ticks.time(-1) if time is None else time for time in backlog.promised]
    changeover = changeover_time(instance, backlog.kept)
    arrays: list[Any] = [owners, *(_whole_ticks(ticks, times) for times in (backlog.done, promised, changeover))]
    return Groups(*arrays)


def _speeds(instance: Instance, ticks: Ticks, kinds: np.ndarray) -> Speeds | None:
    if ticks.machine_times is None:
        return None
    return Speeds._make((ticks.machine_times[kinds], unequal_stages(instance).T.astype(np.int32)))


def _transfers(ticks: Ticks, kinds: np.ndarray, routes: np.ndarray) -> Transfers | None:
    """`routes` has those of each group's options."""
    if ticks.transfers is None:
        return None
    return Transfers._make((ticks.transfers[kinds[:, None], routes], np.take_along_axis(ticks.arrivals, routes, 1)))


def _buffers(ticks: Ticks) -> Buffers:
    is_limited = np.zeros(ticks.free.shape[:2], np.int32)
    free = np.zeros((*is_limited.shape, max([1, *map(len, ticks.buffers.values())])), np.int32)
    for pool, places in ticks.buffers.items():
        free[pool], is_limited[pool] = places + [NEVER] * (free.shape[-1] - len(places)), 1
    return Buffers._make((free, is_limited))


def _whole_ticks(ticks: Ticks, times: Any) -> np.ndarray:
    return np.vectorize(lambda time: round(ticks.count(time)), [np.int32])(times)


def _first_end_from(ticks: Ticks, moments: np.ndarray) -> np.ndarray:
    """On the shop's clock. A moment in closed time is reached only by work that ends after the break."""
    worked = ticks.calendar.worked(moments)
    return np.array(worked + (ticks.calendar.elapsed(worked) < moments), np.int32)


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
    edge = min(max(int(d2), 0), MAX_TICKS)
    return edge, d2 - edge, d2 - d1, order.earliness


def _late_side(order: Order, ticks: Ticks) -> _Side:
    if order.due is None:
        return MAX_TICKS, 0, 0, 0
    d3, d4 = map(ticks.count, order.due[2:])
    edge = min(max(int(d3.to_integral_value("ROUND_CEILING")), 0), MAX_TICKS)
    return edge, edge - d3, d4 - d3, order.tardiness


def _due_dates(sides: list[tuple[_Side, _Side]]) -> DueDates:
    """A slope without width has the largest rate, which gives the full weight for any miss."""
    edge, remainder, width, weight = np.moveaxis(np.array(sides, float), -1, 0)
    limits = np.finfo(np.float32)
    rate = np.divide(weight, width, out=np.full_like(weight, np.inf), where=width > 0).clip(limits.tiny, limits.max)
    arrays: list[Any] = [edge.astype(np.int32), *(x.astype(np.float32) for x in (remainder, rate, weight))]
    return DueDates(*arrays)
