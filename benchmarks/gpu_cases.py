"""Small cases that between them launch every kind of kernel that a GPU gets."""

from collections.abc import Callable
from datetime import datetime
from decimal import Decimal
from functools import cache, partial
from typing import Any

import jax
import numpy as np

import nppls_jax as nj
from nppls_jax.backend.fusion.kernel import sample_operation
from nppls_jax.backend.fusion.launches import in_one_launch
from nppls_jax.backend.proving import made_up
from nppls_jax.engines.general.building import build_tables
from nppls_jax.engines.general.objectives import TIES
from nppls_jax.engines.general.tables import Features, Tables
from nppls_jax.model.instance import Buffer, Changeover, Downtime, Instance, Jump, Line, Order, Past, Shift, Transfer
from nppls_jax.model.operation import Operation
from nppls_jax.model.ticks import to_ticks
from nppls_jax.rules.objectives import DEFAULT
from nppls_jax.search.local.chains import example_walks, walking
from nppls_jax.search.local.variant import Variant
from nppls_jax.search.operators.decomposition import Subproblems
from nppls_jax.search.operators.permutations import PMX
from nppls_jax.search.pareto.directions import NEAREST
from nppls_jax.search.pareto.ranking import rank_and_crowd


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


def example_of(variant: Variant, budget: int = 200) -> tuple[Any, Any]:
    """Arguments for `walking(variant)`."""
    tables, known = example_tables(variant.features, variant.single_jobs), (2, len(variant.objectives) + len(TIES))
    shared, (chains, plans, energies) = example_walks(tables, known, len(variant.measures), budget)
    return shared, (chains, plans._replace(overtaking=plans.overtaking * variant.overtaking), energies)


Case = tuple[Callable[..., Any], tuple[Any, ...]]
"""A function and its arguments. Its results have the same bits on any device."""


def _walks(features: Features, chains: int, budget: int) -> Case:
    rich = any(features)
    variant = Variant(
        DEFAULT, rich, rich and not features.buffers, features, single_jobs=not rich, best_insertion=not rich
    )
    shared, rows = example_of(variant, budget)
    return walking(variant), (shared, jax.tree.map(lambda x: x[-chains:], rows))


def _scoring(decoder: str) -> Case:
    problem = nj.Problem(nj.paper_instance("1_2_10"), decoder)
    return nj.Problem.evaluate, (problem, made_up((), problem.lower)[1])


def _points(count: int) -> np.ndarray:
    """Near a line, so that there are long fronts, and with repeats."""
    rng = np.random.default_rng(count)
    along = rng.integers(-count // 3, count // 3, count)
    return np.stack([along, rng.integers(0, 9, count) - along], axis=1).astype(np.float32)


def _archive(points: jax.Array) -> Any:
    return nj.operators.admit(nj.operators.first_archive(points[:20], points[:20], 40), points, points)


def _offers(held: jax.Array, offered: jax.Array) -> Any:
    members = [nj.operators.Population(points, points) for points in (held, offered)]
    return Subproblems.of(members[0], 5).offer(members[1])


def _operation(operation: Any, shared: Any, row: Any) -> Case:
    return operation, operation.example(shared, row)


_EVERY = Features(changeovers=True, breaks=True, stops=True, groups=True)
CASES: dict[str, Callable[[], Case]] = {
    "anneals single jobs": partial(_walks, Features(), 33, 120),
    "anneals lots, with a calendar": partial(_walks, _EVERY, 4, 150),
    "anneals with every rule": partial(_walks, _EVERY._replace(speeds=True, transfers=True, buffers=True), 1, 17),
    "scores keys": partial(_scoring, "keys"),
    "scores ranked-order values": partial(_scoring, "rov"),
    "ranks and crowds": lambda: (partial(in_one_launch, partial(rank_and_crowd, needed=700)), (_points(1500),)),
    "fills an archive": lambda: (_archive, (_points(300),)),
    "offers to subproblems": lambda: (_offers, (_points(100), _points(100)[::-1] - 1)),
    "finds directions": partial(
        _operation,
        NEAREST,
        (np.zeros((40, 4), "f4"), np.zeros(40, "i4"), np.int32(0)),
        (np.zeros(4, "f4"), np.int32(0)),
    ),
    "crosses permutations": partial(_operation, PMX, (), (np.zeros(23),)),
    "has a loop of unknown length": lambda: _operation(sample_operation(), (), ()),
}
