"""A shop with every rule in it, on which a GPU's kernels are checked."""

from datetime import datetime
from decimal import Decimal
from functools import cache
from typing import Any

import numpy as np

from nppls_jax.engines.general.tables import Features, Tables, build_tables
from nppls_jax.model.instance import Buffer, Changeover, Downtime, Instance, Jump, Line, Order, Past, Shift, Transfer
from nppls_jax.model.operation import Operation
from nppls_jax.model.ticks import to_ticks


@cache
def example_tables(features: Features, single_jobs: bool = False) -> Tables:
    """Unequal lines, a jump, skipped stages, releases, due dates and idle time. Single jobs have single machines."""
    rng, types, stages = np.random.default_rng(0), "XYZ", tuple("abcdefghi")

    def line(name: str) -> Line:
        times: dict[str, Any] = {
            job_type: tuple(map(Decimal, rng.integers(0, 9, len(stages)).tolist())) for job_type in types
        }
        machines = tuple(rng.integers(1, 2 if single_jobs and not features.speeds else 4, len(stages)).tolist())
        factors = {
            stage: tuple(map(Decimal, range(count, 0, -1)))
            for stage, count in zip(stages[::2], machines[::2], strict=True)
        }
        return Line(name, machines, times, factors if features.speeds else {})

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
        transfers=(Transfer(Decimal(3), type="X"),) * features.transfers,
        buffers=(Buffer(1), Buffer(0, line="A")) * features.buffers,
    )
    return build_tables(shop, to_ticks(shop, idle=True), idle=True)
