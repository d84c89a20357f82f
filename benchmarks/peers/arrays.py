"""An instance as the plain arrays that the peer evaluators read."""

from typing import NamedTuple

import numpy as np

from nppls_jax import Instance

try:
    from nppls_jax.model.ticks import to_ticks
except ImportError:  # under `--earlier`
    from nppls_jax.shop.ticks import to_ticks


class Shop(NamedTuple):
    job_orders: np.ndarray  # (jobs,)
    types: np.ndarray  # (orders,)
    option_counts: np.ndarray  # (types,)
    lines: np.ndarray  # (types, options, stages)
    times: np.ndarray  # (types, options, stages)
    machines: np.ndarray  # (lines, stages)
    releases: np.ndarray  # (orders,)
    changeovers: np.ndarray  # (lines, stages, types, types), or empty
    dues: np.ndarray  # (orders, 4)
    weights: np.ndarray  # (orders, 2)
    ticks_per_unit: float


def shop_arrays(instance: Instance) -> Shop:
    ticks = to_ticks(instance)
    options = [instance.options[name] for name in instance.types]
    most = max(map(len, options))
    lines = np.array(instance.routes, np.int32)[[row + row[-1:] * (most - len(row)) for row in options]]
    dues = [[float(ticks.count(d)) for d in o.due] if o.due else [0, 0, 1e30, 1e30] for o in instance.orders]
    return Shop(
        np.array(instance.job_orders, np.int32),
        np.array([instance.types.index(order.type) for order in instance.orders], np.int32),
        np.array([len(row) for row in options], np.int32),
        lines,
        np.take_along_axis(ticks.times, lines, axis=1),
        np.array([line.machines for line in instance.lines], np.int32),
        ticks.releases,
        np.zeros((0, 0, 0, 0), np.int32) if ticks.changeovers is None else ticks.changeovers,
        np.array(dues),
        np.array([[order.earliness, order.tardiness] for order in instance.orders], float),
        10.0**ticks.digits,
    )
