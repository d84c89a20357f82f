"""Each order's colour. It follows from the order's name, so it stays the same from one plan to the next."""

import math
import re
from collections import Counter
from zlib import crc32

from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.instance import Instance

# Ten hues, then their tints. All are light enough to carry dark text.
COLOURS = (
    *("#5b9bd5", "#f5a04a", "#62b876", "#e8716d", "#a68ad4"),
    *("#4fc1c4", "#e6c84f", "#ec92c2", "#b58b6c", "#a9bf4f"),
    *("#b3d1ee", "#fbd3a5", "#b4dfbe", "#f6bcb9", "#d6c9ee"),
    *("#b0e4e5", "#f4e7a9", "#f8d0e6", "#dcc6b5", "#d7e2a8"),
)
GONE = "#aab3be"
"""For the work of orders that no longer exist."""


def order_colours(instance: Instance) -> list[str]:
    """The orders of the earlier schedule choose first, just as they did then."""
    names, backlog = [order.name for order in instance.orders], backlog_of(instance)
    earlier = {name for name, promised in zip(names, backlog.promised, strict=True) if promised is not None}
    earlier |= set(backlog.gone_orders)
    chosen: dict[str, int] = {}
    for cohort in (earlier, set(names) - earlier):
        _choose(sorted(cohort), chosen)
    return [COLOURS[chosen[name]] for name in names]


def _choose(names: list[str], chosen: dict[str, int]) -> None:
    """Each takes its own colour, unless that has its share of orders already. Then it takes the least used."""
    uses, share = Counter(chosen.values()), math.ceil((len(chosen) + len(names)) / len(COLOURS))
    for name in names:
        if uses[own := _own_colour(name)] < share:
            chosen[name] = own
            uses[own] += 1
    for name in (name for name in names if name not in chosen):
        chosen[name] = min(range(len(COLOURS)), key=uses.__getitem__)
        uses[chosen[name]] += 1


def _own_colour(name: str) -> int:
    """Running numbers take the colours in turn. What follows the number, such as a line's type, shifts that."""
    numbered = re.fullmatch(r"([^/]*?)([0-9]+)([^0-9/]*(?:/.*)?)", name)
    if not numbered:
        return crc32(name.encode()) % (len(COLOURS) // 2)
    return (int(numbered[2]) - 1 + crc32(numbered[3].encode())) % len(COLOURS)
