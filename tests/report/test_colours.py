import random
from collections import Counter

import pytest

from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.io.instances.files import parse_instance
from nppls_jax.io.instances.past import with_past
from nppls_jax.model.plan import Plan
from nppls_jax.report.colours import order_colours


def shop(names):
    line, orders = {"name": "A", "machines": [1], "times": {"P": [1]}}, [{"name": name} for name in names]
    orders = [order | {"type": "P", "quantity": 1} for order in orders]
    return parse_instance({"format": 1, "stages": ["cut"], "lines": [line], "orders": orders})


def by_name(instance):
    return {order.name: colour for order, colour in zip(instance.orders, order_colours(instance), strict=True)}


@pytest.mark.parametrize("count", [3, 19, 20, 30, 200])
def test_colours_are_shared_out_evenly_and_stay_when_orders_come_and_go(count):
    rng = random.Random(count)
    names = [
        rng.choice([f"SO-{n}", f"SO-{n}/P", "x" * (n % 50) + chr(0x4E00 + n)])
        for n in rng.sample(range(999), count + 2)
    ]
    monday = shop(names[:count])
    assert max(Counter(order_colours(monday)).values()) == -(-count // 20)
    earlier = build_schedule(monday, Plan(tuple(range(count)), (0,) * count))
    with pytest.warns(match=names[0]):
        wednesday = with_past(shop(rng.sample(names[1:], count + 1)), earlier, 1, None, None)
    assert by_name(wednesday).items() >= {name: by_name(monday)[name] for name in names[1:count]}.items()


def test_running_numbers_keep_their_colours_even_without_a_kept_schedule():
    monday, friday = (by_name(shop([f"SO-{n}" for n in numbers])) for numbers in (range(100, 115), range(108, 125)))
    assert all(monday[f"SO-{n}"] == friday[f"SO-{n}"] for n in range(108, 115))
