"""The paper's 36 instances of an axle housing workshop (section 5.2)."""

import math
from dataclasses import replace
from decimal import Decimal
from typing import Literal

import numpy as np

from nppls_jax.errors import InputError, require_kind, unknown
from nppls_jax.model.bounds.makespan import balanced_load
from nppls_jax.model.instance import Instance, Jump, Line, Order

PAPER_INSTANCES = tuple(f"{x}_{y}_{z}" for x in (1, 2, 3) for y in (2, 4, 6, 8) for z in (10, 20, 30))
"""`x_y_z` is scenario `x`, with `y` orders of `z` jobs each."""

_STAGES = ("OP10", "OP20", "OP30", "OP40", "OP50")
_MACHINES = {1: (1, 1), 2: (1, 2), 3: (2, 2)}  # at each stage of lines A and B, by scenario
_TIMES: dict[str, tuple[tuple[int | Literal["-"], ...], ...]] = {  # Table 3: line A, line B
    "T1": ((41, 39, 42, "-", 49), (30, 34, 31, 26, 23)),
    "T2": ((40, 42, 40, "-", 50), (31, 34, 32, 23, 23)),
    "T3": ((40, 38, 41, 47, 52), (32, 32, 32, 26, 24)),
    "T4": ((39, 41, 39, 48, 52), (32, 32, 29, 26, 24)),
    "T5": ((42, 40, 39, "-", 51), (34, 34, 30, 24, 24)),
    "T6": ((40, 39, 42, "-", 46), (35, 31, 31, 23, 22)),
    "T7": ((39, 40, 40, 54, 54), (32, 32, 33, 24, 24)),
    "T8": ((43, 42, 43, 57, 56), (31, 31, 34, 26, 26)),
}


def paper_instance(name: str, due_dates: str = "tight", seed: int = 0) -> Instance:
    """One of the 36 instances of Xu et al. 2021.

    Args:
        name: `x_y_z`: scenario `x` (1 to 3), with `y` orders (2, 4, 6 or 8) of `z` jobs each (10, 20 or 30).
        due_dates: `tight` ones lie within the time that the work takes, so that the two objectives conflict. `paper`
            ones follow its section 5.2, and mostly fall after all work is done.
        seed: Draws the due dates.

    Examples:
        >>> nj.paper_instance("3_8_30").n_jobs
        240
    """
    if not isinstance(name, str) or name not in PAPER_INSTANCES:
        raise InputError(
            f"unknown paper instance {name!r}; a name is x_y_z, such as 2_8_10: scenario x (1, 2 or 3) "
            "with y orders (2, 4, 6 or 8) of z jobs each (10, 20 or 30)"
        )
    draws = {"tight": tight_dates, "paper": _paper_dates}
    if not isinstance(due_dates, str) or due_dates not in draws:
        raise InputError(unknown("kind of due date", due_dates, draws))
    require_kind("seed", seed, int | np.integer, "a whole number")
    if seed < 0:
        raise InputError(f"the seed must not be negative, but is {seed}")

    shop = _undated(name)
    dates = draws[due_dates](shop, np.random.default_rng(seed))
    orders = (replace(o, due=tuple(map(Decimal, due))) for o, due in zip(shop.orders, dates, strict=True))
    return replace(shop, orders=tuple(orders))


def _undated(name: str) -> Instance:
    scenario, orders, quantity = map(int, name.split("_"))
    lines = []
    for index, (line, machines) in enumerate(zip("AB", _MACHINES[scenario], strict=True)):
        times = {
            job_type: tuple(time if isinstance(time, str) else Decimal(time) for time in rows[index])
            for job_type, rows in _TIMES.items()
        }
        lines.append(Line(line, (machines,) * len(_STAGES), times))
    return Instance(
        name=name,
        stages=_STAGES,
        lines=tuple(lines),
        orders=tuple(Order(f"O{i}", f"T{i}", quantity) for i in range(1, orders + 1)),
        jumps=(Jump("A", "B", after="OP30"),),
    )


def tight_dates(shop: Instance, rng: np.random.Generator) -> list[list[int]]:
    load, _ = balanced_load(shop)
    centres = rng.uniform(0.3 * load, 1.1 * load, len(shop.orders)).tolist()
    return [[round(centre + load * side) for side in (-0.12, -0.02, 0.02, 0.12)] for centre in centres]


def _paper_dates(shop: Instance, rng: np.random.Generator) -> list[list[int]]:
    dates = []
    for order in shop.orders:
        stages = zip(*_TIMES[order.type], strict=True)
        work = order.quantity * sum(max(t for t in times if isinstance(t, int)) for times in stages)  # Nj
        dates.append(sorted(rng.integers(math.ceil(4 * work / 5), 3 * work, 4, endpoint=True).tolist()))
    return dates
