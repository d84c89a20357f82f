"""The objectives of a shop. Each is an attribute of a `Schedule` too, and all are minimised.

The formulas work on `Tables`, in ticks. They neither divide nor add to a bare product, which compilers round in
different ways, so every engine gives the same bits.
"""

from collections.abc import Callable, Iterable
from typing import Any, Literal, NamedTuple

from nppls_jax.errors import InputError, unknown
from nppls_jax.model.instance import Instance
from nppls_jax.rules.arithmetic import Arithmetic, Traced, rounded

EARLY, LATE = 0, 1
"""The sides of a due window."""
DEFAULT = ("makespan", "penalty")
MOST = 3


class Objective(NamedTuple):
    """A term for each order. Either they are summed, or the largest counts."""

    title: str
    term: Callable[[Arithmetic, Any, Any, Any], Any] | None
    """`term(xp, tables, order, completion)`, a float32 that is not negative. `None` for the time of all changeovers,
    which an engine counts as it goes."""
    is_sum: bool = True
    is_time: bool = True
    """Whether its unit is the shop's unit of time..."""
    needs: Literal["due dates", "changeovers"] | None = None
    """...and without what it is always 0. One that needs due dates counts the orders by their weights."""

    def applies_to(self, shop: Instance) -> bool:
        has = {"due dates": any(order.due for order in shop.orders), "changeovers": bool(shop.changeovers)}
        return self.needs is None or has[self.needs]


def _completion(xp: Arithmetic, tables: Any, order: Traced, completion: Traced) -> Traced:
    return completion.astype("float32")


def _penalty(xp: Arithmetic, tables: Any, order: Traced, completion: Traced) -> Traced:
    """Eq. 4: it rises evenly on either side of the window, up to that side's weight."""
    edge, remainder, rate, weight = tables.due

    def cost(side: int, ticks_past_edge: Traced) -> Traced:
        miss = xp.maximum(ticks_past_edge.astype("float32") + remainder[order, side], 0)
        return xp.minimum(miss * rate[order, side], weight[order, side])

    return xp.maximum(cost(EARLY, edge[order, EARLY] - completion), cost(LATE, completion - edge[order, LATE]))


def _tardiness(xp: Arithmetic, tables: Any, order: Traced, completion: Traced) -> Traced:
    edge, remainder, _, weight = tables.due
    late = xp.maximum((completion - edge[order, LATE]).astype("float32") + remainder[order, LATE], 0)
    return rounded(xp, late * weight[order, LATE])


def _flow_time(xp: Arithmetic, tables: Any, order: Traced, completion: Traced) -> Traced:
    return xp.maximum(completion - tables.order_releases[order], 0).astype("float32")


def _change(xp: Arithmetic, tables: Any, order: Traced, completion: Traced) -> Traced:
    promised = completion if tables.groups is None else tables.groups.promised[order]
    return xp.where(promised < 0, 0, abs(completion - promised)).astype("float32")


OBJECTIVES = {
    "makespan": Objective("Makespan", _completion, is_sum=False),
    "penalty": Objective("Penalty", _penalty, is_time=False, needs="due dates"),
    "tardiness": Objective("Tardiness", _tardiness, needs="due dates"),
    "changeover": Objective("Changeover time", None, needs="changeovers"),
    "flowtime": Objective("Flow time", _flow_time),
}
TITLES = {name: objective.title for name, objective in OBJECTIVES.items()}
MEASURES = OBJECTIVES | {"change": Objective("Change", _change)}
"""`change` only settles ties: it is how far the completions have moved from those of a kept schedule."""


def as_objectives(names: str | Iterable[str], place: str = "objectives: ") -> tuple[str, ...]:
    """One to three different objectives, from their names or from one text with commas between them."""
    if not isinstance(names, Iterable) or isinstance(names, set | frozenset | dict):
        raise InputError(f"{place}expected a list of names, not {type(names).__name__}")
    chosen = tuple(name.strip() for name in names.split(",")) if isinstance(names, str) else tuple(names)
    for index, name in enumerate(chosen):
        if not isinstance(name, str) or name not in OBJECTIVES:
            raise InputError(place + unknown("objective", name, OBJECTIVES))
        if name in chosen[:index]:
            raise InputError(f"{place}{name!r} is given twice")
    if not 1 <= len(chosen) <= MOST:
        raise InputError(f"{place}expected 1 to {MOST} of them, not {len(chosen)}")
    return chosen
