"""Random shops of the paper's kind."""

from dataclasses import replace
from decimal import Decimal

import numpy as np

from nppls_jax.errors import require_count
from nppls_jax.model.changeovers import Changeover
from nppls_jax.model.instance import Instance, Jump, Line, Order
from nppls_jax.model.paper import tight_dates
from nppls_jax.model.validation import MAX_JOBS, MAX_LINES, MAX_MACHINES, MAX_ORDERS, MAX_STAGES, validate_instance

_MOST_TYPES = 50


def random_instance(
    seed: int,
    orders: int = 8,
    quantity: int = 30,
    stages: int = 5,
    lines: int = 2,
    *,
    machines: int = 2,
    changeovers: bool = False,
) -> Instance:
    """A shop with alike lines, random times, and due dates that cannot all be kept.

    Each order has a type of its own, up to 50. A type takes 10 to 50 minutes at each stage, and on each line up to a
    quarter more or less. Halfway, a job may jump to the next line. Due dates are drawn as the paper's `tight` ones, and
    the weight of being late is from 5 to 25.

    Args:
        seed: The same one gives the same shop.
        orders: How many.
        quantity: The jobs in each order.
        stages: How many.
        lines: How many.
        machines: At each stage of each line.
        changeovers: Whether a change to another type takes time: 5 to 30 minutes, by the new type.

    Examples:
        >>> nj.random_instance(0, orders=3, quantity=10)
        <Instance 'random 0': 30 jobs in 3 orders, 2 lines of 5 stages>
    """
    rng = np.random.default_rng(require_count("seed", seed, least=0, most=2**63))
    orders, stages = require_count("orders", orders, most=MAX_ORDERS), require_count("stages", stages, most=MAX_STAGES)
    quantity, lines = (
        require_count("quantity", quantity, most=MAX_JOBS // orders),
        require_count("lines", lines, most=MAX_LINES),
    )
    machines = require_count("machines", machines, most=MAX_MACHINES)

    types, stage_names = (
        [f"T{n + 1}" for n in range(min(orders, _MOST_TYPES))],
        tuple(f"S{n + 1}" for n in range(stages)),
    )
    times = rng.uniform(10, 50, (len(types), stages)) * rng.uniform(0.75, 1.25, (lines, len(types), stages))
    rows = [[tuple(map(Decimal, row)) for row in table] for table in times.round().tolist()]
    shop = Instance(
        name=f"random {seed}",
        stages=stage_names,
        lines=tuple(
            Line(f"L{n + 1}", (machines,) * stages, dict(zip(types, own, strict=True))) for n, own in enumerate(rows)
        ),
        orders=tuple(Order(f"O{n + 1}", types[n % len(types)], quantity) for n in range(orders)),
        jumps=tuple(Jump(f"L{n}", f"L{n + 1}", stage_names[(stages - 1) // 2]) for n in range(1, lines) if stages > 1),
    )
    drawn = zip(shop.orders, tight_dates(shop, rng), rng.integers(5, 26, orders).tolist(), strict=True)
    dated = tuple(
        replace(order, due=tuple(map(Decimal, due)), tardiness=Decimal(weight)) for order, due, weight in drawn
    )
    rules = tuple(Changeover(Decimal(int(rng.integers(5, 31))), target=name) for name in types if changeovers)
    validate_instance(shop := replace(shop, orders=dated, changeovers=rules), "random_instance")
    return shop
