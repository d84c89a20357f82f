"""Shops of any shape, for measuring speed."""

import random
from collections.abc import Callable
from dataclasses import replace
from decimal import Decimal
from itertools import product

import nppls_jax as nj
from nppls_jax.shop.instance import Changeover


def random_shop(lines: int, machines: int, stages: int, orders: int, quantity: int) -> nj.Instance:
    rng = random.Random(0)
    horizon = 50 * orders * quantity // (lines * machines)

    def line(index: int) -> dict[str, object]:
        times = {f"T{t}": [rng.randint(1, 99) for _ in range(stages)] for t in range(orders)}
        return {"name": f"L{index}", "machines": [machines] * stages, "times": times}

    def order(index: int) -> dict[str, object]:
        due = sorted(rng.randint(0, 2 * horizon) for _ in range(4))
        return {"name": f"O{index}", "type": f"T{index}", "quantity": quantity, "due": due}

    return nj.parse_instance(
        {
            "format": 1,
            "stages": [f"S{s}" for s in range(stages)],
            "lines": [line(index) for index in range(lines)],
            "jumps": [{"from": f"L{index}", "to": "L0", "after": "S2"} for index in range(1, lines)],
            "orders": [order(index) for index in range(orders)],
        }
    )


def _with_changeovers(shop: nj.Instance) -> nj.Instance:
    pairs = product(enumerate(shop.types), repeat=2)
    rules = (Changeover(Decimal(3 + (5 * i + 3 * j) % 11), source=old, target=new) for (i, old), (j, new) in pairs)
    return replace(shop, changeovers=tuple(rules))


def _with_quantity(shop: nj.Instance, quantity: int) -> nj.Instance:
    return replace(shop, orders=tuple(replace(order, quantity=quantity) for order in shop.orders))


SHOPS: dict[str, Callable[[], nj.Instance]] = {
    "3_8_30": lambda: nj.paper_instance("3_8_30"),
    "3_8_30 with changeovers": lambda: _with_changeovers(nj.paper_instance("3_8_30")),
    "20 jobs": lambda: nj.paper_instance("3_2_10"),
    "2,400 jobs": lambda: _with_quantity(nj.paper_instance("3_8_30"), 300),
    "500 one-job orders, 20 stages": lambda: random_shop(1, 1, 20, 500, 1),
    "6 lines of 4 machines": lambda: random_shop(6, 4, 5, 8, 30),
}
