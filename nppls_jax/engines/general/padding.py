"""Tables of different shops in one shape, so that one compiled program serves them all.

What is added never takes part: its jobs skip every stage, its machines are never free, and its orders cost nothing.
"""

from collections.abc import Sequence
from typing import Any, get_args, get_type_hints

import jax
import numpy as np

from nppls_jax.engines.general.calendar import NEVER, Periods, Stops
from nppls_jax.engines.general.tables import Groups, Padding, Speeds, Tables, Transfers, bits_for
from nppls_jax.engines.general.view import Kept, Rows
from nppls_jax.engines.host.edd import MOST_CUTS
from nppls_jax.errors import InputError
from nppls_jax.model.ticks import MAX_TICKS

_FILLS: dict[str, Any] = {
    "job_orders": -1,
    "option_counts": 1,
    "free": MAX_TICKS,
    "set_up": NEVER,
    "routes.options": -1,
    "stops.firsts": NEVER,
    "groups.promised": -1,
    "buffers.free": NEVER,
    "factors": 1,
    "view.shop.job_orders": -1,
    "view.shop.is_padding": True,
    "view.kept.rows.line": -1,
    "view.kept.rows.machine": -1,
    "view.kept.planned_as": -1,
}
"""Any other array is filled with 0..."""
_REPEATED = ("routes.", "breaks.", "stops.periods.", "transfers.", "view.shop.routes")
"""...unless its name begins so. Then its last entries are repeated."""
_LEAST = {"jobs": 256, "groups": 32, "orders": 32, "before": 16, "periods": 64, "lists": 4, "buckets": 512}
"""The axes that are rounded up, by their names in the types of `Tables`."""
_FINER = 4096


def alike(shops: Sequence[Tables]) -> list[Tables]:
    """Each with the parts that any has, in the largest sizes. Their arrays are on the host."""
    wanted = {name for tables in shops for name, part in _parts(tables).items() if part is not None}
    shops = [_with_parts(tables, wanted) for tables in shops]
    largest = jax.tree.map(lambda *arrays: np.max([x.shape for x in arrays], axis=0).astype(int), *shops)
    return [padded(tables, largest) for tables in shops]


def rounded_up(tables: Tables) -> Tables:
    """Without a view, and in one of a few sizes on each axis that changes with a week's orders."""
    tables = _with_parts(tables, set())._replace(view=None)
    jobs, groups = _step("jobs", tables.n_jobs), _step("groups", tables.n_groups)

    def shapes(part: Any, hint: Any) -> Any:
        if isinstance(part, tuple):
            return part._make(map(shapes, part, get_type_hints(type(part)).values()))  # type: ignore[attr-defined]
        if part is None:
            return None
        axes = dict(enumerate(getattr((get_args(hint) or [hint])[0], "dim_str", "").split()))
        return np.array([_step(axes.get(axis), size) for axis, size in enumerate(part.shape)], int)

    edd_plans = np.array([2, min(jobs, groups + MOST_CUTS), tables.edd_plans.shape[-1]])
    return padded(tables, shapes(tables, None)._replace(edd_plans=edd_plans))


def _step(axis: str | None, size: int) -> int:
    """A power of two, or from `_FINER` on half as much again too. There is one type more before than after."""
    if axis == "after":
        return _step("before", size + 1) - 1
    if axis not in _LEAST:
        return size
    power = max(1 << (size - 1).bit_length(), _LEAST[axis])
    return power * 3 // 4 if power > _FINER and size <= power * 3 // 4 else power


def padded(tables: Tables, shapes: Any) -> Tables:
    """With arrays of these shapes, which come as a tree like the tables."""

    def fill(path: Any, array: np.ndarray, shape: np.ndarray) -> np.ndarray:
        name = jax.tree_util.keystr(path, simple=True, separator=".")
        return _grown(array, shape, None if name not in _FILLS and name.startswith(_REPEATED) else _FILLS.get(name, 0))

    grown, line_count = jax.tree.map_with_path(fill, tables, shapes), int(shapes.free[1])
    groups, routes, _ = shapes.operations
    times, lines = (
        _grown(_grown(part, (groups, routes, tables.n_stages), None), shapes.operations, 0)
        for part in tables.time_and_line(tables.operations)
    )
    if times.max() >= 2 ** (31 - bits_for(line_count)):
        raise InputError(f"one operation is too long, or has too many digits, to go with a shop of {line_count} lines")
    words = times.astype(np.uint32) << bits_for(line_count + 1) | np.where(times > 0, lines, line_count).astype(
        np.uint32
    )

    if tables.view:  # no order can be made on a line that is not there
        grown.view.shop.times[: len(own := tables.view.shop.times), own.shape[1] :] = np.inf
    return grown._replace(operations=words)


def _grown(array: Any, shape: Any, fill: Any) -> Any:
    if not array.ndim:
        return array
    widths = [(0, wanted - size) for size, wanted in zip(array.shape, shape, strict=True)]
    return np.pad(array, widths, "edge") if fill is None else np.pad(array, widths, constant_values=fill)


def _parts(tables: Tables) -> dict[str, Any]:
    assert tables.view
    return tables._asdict() | {"kept": tables.view.kept}


def _with_parts(tables: Tables, wanted: set[str]) -> Tables:
    """With those that it lacks in a form that changes nothing, and with a note of its own sizes."""
    assert tables.view

    def filled(value: Any, *shape: int, dtype: type = np.int32) -> Any:
        return np.full(shape, value, dtype)

    (stages, lines, machines), groups, features = tables.free.shape, tables.n_groups, tables.features
    orders, types, jobs = len(tables.order_releases), int(tables.order_types.max()) + 1, tables.n_jobs
    no_periods = [Periods(filled([NEVER, second], 1, 2), filled(0, 1, 1), filled(0)) for second in (0, NEVER)]
    no_lists, no_times, nowhere = 0 * tables.free, filled(0, jobs, stages, dtype=np.float32), filled(-1, jobs, stages)
    neutral: dict[str, Any] = {
        "changeovers": filled(0, stages, lines, types, types + 1),
        "set_up": no_lists + types,
        "breaks": no_periods[0],
        "stops": Stops(no_periods[1], no_lists, no_lists, no_lists + NEVER, filled(0, dtype=np.float32)),
        "groups": Groups(filled(range(orders), orders), filled(0, orders), filled(-1, orders), filled(0)),
        "speeds": Speeds(filled(0, groups, lines, stages, machines), filled(0, stages, lines)),
        "transfers": Transfers(
            filled(0, *tables.operations.shape), filled(tables.releases[:, None], *tables.routes.options.shape)
        ),
        "factors": filled(1, orders, lines, stages, dtype=np.float32),
        "kept": Kept(Rows(no_times, no_times, no_times, nowhere, nowhere), filled(range(jobs), jobs)),
        "padding": Padding._make(map(filled, (jobs, groups, orders, features.changeovers, features.stops))),
    }
    added = {name: neutral[name] for name in wanted | {"padding"} if _parts(tables)[name] is None}
    view = tables.view._replace(kept=added.pop("kept", tables.view.kept))
    return tables._replace(**added, view=view)
