"""The objectives of a shop. Each is an attribute of a `Schedule` too, and all are minimised.

The formulas work on `Tables`, in ticks. They neither divide nor add to a bare product, which compilers round in
different ways, so every engine gives the same bits.
"""

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any, Literal, NamedTuple

from nppls_jax.errors import InputError, unknown
from nppls_jax.model.instance import Instance
from nppls_jax.rules.arithmetic import Arithmetic, Traced, rounded

EARLY, LATE = 0, 1
"""The sides of a due window."""
DEFAULT = ("makespan", "penalty")
MOST = 3
_LONGEST_NAME = 60

Choice = str | Callable[[Any], Any]
"""An objective as a user gives it: a name, a function of a `Timetable`, or `file.py:function`."""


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
MEASURES = OBJECTIVES | {"moved completions": Objective("Moved completions", _change)}
"""The last only settles ties: it is how far the completions are from those of a kept schedule."""
CHANGES = "changes"
"""It counts the kept operations that lose their machine or their turn. Since it needs every operation's place, it is a
function of the timetable, and the engines treat it as one of a user's own."""
NAMES = (*OBJECTIVES, CHANGES)
_TAKEN = {*NAMES, "point", "points", "generation", "evaluations"}


def objective_named(name: str) -> Objective:
    """A name that is not ours is that of a user's function, of which nothing is known."""
    return MEASURES.get(name) or Objective(name.replace("_", " ").strip().capitalize(), None, is_time=False)


def name_of(choice: Choice) -> str:
    if isinstance(choice, str):
        return choice.rpartition(":")[2]
    while isinstance(choice, partial):
        choice = choice.func
    return getattr(choice, "__name__", type(choice).__name__).strip("<>")


def own_among(choices: Iterable[Choice]) -> list[Choice]:
    return [choice for choice in choices if name_of(choice) not in OBJECTIVES]


def as_objectives(
    given: Choice | Iterable[Choice], place: str = "objectives: ", stored: bool = False
) -> tuple[Choice, ...]:
    """One to three different objectives, from a list or from one text with commas between them.

    In what is `stored`, a user's function has only its name.
    """
    if not (isinstance(given, Iterable) or callable(given)) or isinstance(given, set | frozenset | dict):
        raise InputError(f"{place}expected a list of names, not {type(given).__name__}")
    listed = map(str.strip, given.split(",")) if isinstance(given, str) else given
    chosen, seen = tuple(listed) if isinstance(listed, Iterable) else (listed,), set()
    for choice in chosen:
        is_ours = isinstance(choice, str) and choice in NAMES
        if not (is_ours or callable(choice) or (isinstance(choice, str) and (stored or ":" in choice))):
            raise InputError(place + unknown("objective", choice, NAMES))
        name = str(choice) if stored else name_of(choice)
        heading = name.replace("_", "").casefold()  # as a table's reader sees it
        if not is_ours and (heading in _TAKEN or not (name.isidentifier() and heading) or len(name) > _LONGEST_NAME):
            cause = "a built-in objective or a column has it" if heading in _TAKEN else "it is no short name"
            raise InputError(f"{place}a function of your own cannot be called {name[:_LONGEST_NAME]!r}: {cause}")
        if heading in seen:
            raise InputError(f"{place}{name!r} is given twice")
        seen.add(heading)
    if not 1 <= len(chosen) <= MOST:
        raise InputError(f"{place}expected 1 to {MOST} of them, not {len(chosen)}")
    return chosen


def built_in(given: Choice | Iterable[Choice], place: str = "objectives: ") -> tuple[str, ...]:
    """`as_objectives` for the exact model."""
    chosen = as_objectives(given, place)
    for choice in own_among(chosen):
        kind = "counted on whole timetables" if choice == CHANGES else "a function of your own"
        raise InputError(f"{place}{name_of(choice)} is {kind}, which only a search can use")
    return tuple(map(name_of, chosen))
