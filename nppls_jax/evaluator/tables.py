"""The instance as the arrays that the evaluator reads. Their shapes alone decide what is compiled."""

from decimal import Decimal
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from nppls_jax.shop.instance import Instance, Order
from nppls_jax.shop.ticks import MAX_TICKS, Ticks


class Slope(NamedTuple):
    """One side of each order's due window, as (orders,) arrays.

    The window's edge is a whole tick plus a remainder, so that comparing it with a completion is exact.
    """

    edge: Array
    remainder: Array
    width: Array
    weight: Array


class Tables(NamedTuple):
    """Times are in ticks. A job's *kind* is its order and its option, as `order << option_bits | option`."""

    job_orders: Array
    """(jobs,)"""
    option_counts: Array
    """(orders,)"""
    operations: Array
    """(orders, 2 ** option_bits, stages): `time << line_bits | line`. Spare options repeat the last."""
    free: Array
    """(machines, lines, stages): 0, or `MAX_TICKS` where there is no such machine."""
    releases: Array
    """(orders,)"""
    order_types: Array
    """(orders,)"""
    changeovers: Array | None
    """(lines, stages, types + 1, types). The last type before stands for a machine not yet used."""
    early: Slope
    late: Slope
    longest_hold: Array
    """(): the latest `d2`, or 0 without idle time."""
    ticks_per_unit: Array
    """()"""

    @property
    def option_bits(self) -> int:
        return bits_for(self.operations.shape[1])

    @property
    def last_hold(self) -> Array:
        """`longest_hold` as a whole tick."""
        return jnp.ceil(self.longest_hold).astype(jnp.int32)

    @property
    def line_bits(self) -> int:
        return bits_for(self.free.shape[1])


def bits_for(count: int) -> int:
    """The bits that hold every number below `count`."""
    return (count - 1).bit_length()


def build_tables(instance: Instance, ticks: Ticks, idle: bool) -> Tables:
    """The tables, still on the host."""
    type_index = {name: index for index, name in enumerate(instance.types)}
    order_types = np.array([type_index[order.type] for order in instance.orders], np.int32)
    options = [instance.options[name] for name in instance.types]
    width = 2 ** bits_for(len(instance.routes))
    lines = np.array(instance.routes, np.int32)[[row + row[-1:] * (width - len(row)) for row in options]]
    times = np.take_along_axis(ticks.times, lines, axis=1)

    machines = np.array([line.machines for line in instance.lines])
    absent = np.arange(machines.max())[:, None, None] >= machines
    latest_d2 = max((order.due[1] for order in instance.orders if order.due and idle), default=Decimal(0))
    unused = ((0, 0), (0, 0), (0, 1), (0, 0))
    arrays: dict[str, Any] = {
        "job_orders": np.array(instance.job_orders, np.int32),
        "option_counts": np.array([len(row) for row in options], np.int32)[order_types],
        "operations": (times << bits_for(len(instance.lines)) | lines)[order_types],
        "free": np.where(absent, MAX_TICKS, 0).astype(np.int32),
        "releases": ticks.releases,
        "order_types": order_types,
        "changeovers": None if ticks.changeovers is None else np.pad(ticks.changeovers, unused),
        "early": _slope([_early_side(order, ticks) for order in instance.orders]),
        "late": _slope([_late_side(order, ticks) for order in instance.orders]),
        "longest_hold": np.array(ticks.count(latest_d2), np.float32),
        "ticks_per_unit": np.array(10.0**ticks.digits, np.float32),
    }
    return Tables(**arrays)


_Side = tuple[int, Decimal | int, Decimal | int, Decimal | int]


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


def _slope(sides: list[_Side]) -> Slope:
    edges, *rest = zip(*sides, strict=True)
    arrays: list[Any] = [np.array(edges, np.int32), *(np.array(column, np.float32) for column in rest)]
    return Slope(*arrays)
