"""A shop with every rule in it, on which a GPU's kernels are checked."""

from datetime import datetime
from decimal import Decimal
from functools import cache
from typing import Any

import numpy as np

from nppls_jax.evaluator.tables import Features, Tables, build_tables
from nppls_jax.shop.instance import Changeover, Downtime, Instance, Jump, Line, Order, Past, Shift
from nppls_jax.shop.operation import Operation
from nppls_jax.shop.ticks import to_ticks

ROWS = 150
"""More than one block of a GPU's threads, and no whole number of them."""


@cache
def example_tables(features: Features, single_jobs: bool = False) -> Tables:
    """Unequal lines, a jump, skipped stages, releases, due dates and idle time. Single jobs have single machines."""
    rng, types, stages = np.random.default_rng(0), "XYZ", tuple("abcdefghi")

    def line(name: str) -> Line:
        times: dict[str, Any] = {
            job_type: tuple(map(Decimal, rng.integers(0, 9, len(stages)).tolist())) for job_type in types
        }
        return Line(name, tuple(rng.integers(1, 2 if single_jobs else 4, len(stages)).tolist()), times)

    def order(index: int) -> Order:
        due = tuple(map(Decimal, sorted(rng.integers(0, 200, 4).tolist())))
        return Order(
            str(index), types[index % len(types)], 1 if single_jobs else 3 + index, due, release=Decimal(3 * index)
        )

    def downtime(index: int) -> Downtime:
        return Downtime(
            Decimal(11 * index), Decimal(13 * index + 5), "AB"[index % 2], "acf"[index % 3], index % 4 // 3 or None
        )

    begun = Operation(1, "0", "X", "a", "A", 1, Decimal(7), Decimal(12))
    planned = begun._replace(stage="i", start=Decimal(60), end=Decimal(64))
    rules = (Changeover(Decimal(2)), Changeover(Decimal(5), target="X")) if features.changeovers else ()
    shop = Instance(
        "example",
        stages,
        (line("A"), line("B")),
        tuple(map(order, range(30 if single_jobs else 7))),
        (Jump("A", "B", "c"),),
        rules,
        datetime(2000, 1, 3),
        "hours",
        (Shift((0, 1, 2, 3, 4), 6 * 3600, 22 * 3600),) * features.breaks,
        tuple(map(downtime, range(40))) * features.stops,
        past=Past(Decimal(9), Decimal(9), (begun, planned)) if features.groups else None,
    )
    return build_tables(shop, to_ticks(shop, idle=True), idle=True)


def example_plans(features: Features) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Orders, options and holds."""
    rng, tables = np.random.default_rng(0), example_tables(features)
    orders = rng.permuted(np.tile(tables.job_orders, (ROWS, 1)), axis=1)
    options = rng.integers(0, np.asarray(tables.option_counts)[orders], dtype=np.int32)
    return orders, options, rng.integers(0, 60, (ROWS, tables.n_groups), np.int32)


def example_positions(features: Features) -> tuple[np.ndarray, np.ndarray]:
    """Positions with ties, values beyond the bounds and a NaN, and their holds."""
    orders, _, holds = example_plans(features)
    positions = np.random.default_rng(0).uniform(-7, 7, (ROWS, 2 * orders.shape[1] + holds.shape[1]))
    positions[::3], positions[1, 5] = positions[::3].round(), np.nan
    return positions.astype(np.float32), holds
