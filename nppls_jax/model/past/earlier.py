"""An earlier schedule as it is handed in, and which of today's orders each of its own is."""

import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import NamedTuple

from nppls_jax.errors import InputError, InputWarning, listed
from nppls_jax.model.backlog import latest_ends
from nppls_jax.model.instance import Instance, Order
from nppls_jax.model.operation import Operation

_SAME_MOMENT = Decimal("0.001")
"""Counted from another `start`, a due date may be rounded otherwise."""


class Mark(NamedTuple):
    """What tells a line of a sales order from the others, whose names shift as they come and go."""

    position: int | None
    due: Decimal | None


_UNMARKED = Mark(None, None)


class Earlier(NamedTuple):
    """An earlier schedule, with its own names and job numbers, and times from today's `start`."""

    rows: Mapping[Operation, str]
    """Each with its place, for messages."""
    pieces: Mapping[int, int]
    """Of each job, as far as that is known."""
    marks: Mapping[str, Mark]
    """Of each order, as far as that is known."""


def marks_of(instance: Instance) -> dict[str, Mark]:
    """For the orders that have a position, and for *call-offs*, which are lines of one order for the same type."""
    families = _families((order.name, order.type) for order in instance.orders)
    call_offs = {name for family in families.values() if len(family) > 1 for name in family}
    return {
        order.name: Mark(order.position, order.due[2] if order.due else None)
        for order in instance.orders
        if order.position is not None or (order.name in call_offs and order.due)
    }


def matched_orders(instance: Instance, earlier: Earlier, now: Decimal, strict: bool = True) -> dict[str, Order]:
    """Today's order for each earlier name, unless it is gone.

    A line of a sales order is called `SO1` when it is alone, `SO1/P` beside other types, and `SO1/P/2` as a call-off.
    Call-offs that cannot be told apart are refused if the match is `strict`, and otherwise go in turn.
    """
    today = {order.name: order for order in instance.orders}
    types = {row.order: row.type for row in sorted(earlier.rows)}
    families, matched = _families((order.name, order.type) for order in instance.orders), dict[str, Order]()
    lines = _Lines(earlier, now, strict)
    for key, old in _families(types.items()).items():
        if new := [today[name] for name in families.get(key, ())]:
            matched |= lines.matched("/".join(key), old, new)
    taken = {order.name for order in matched.values()}
    retyped = (name for name in types if name in today and today[name].type != types[name])
    # An order whose only line has another type now is the same order, unless its position shows otherwise.
    same = (name for name in retyped if earlier.marks.get(name, _UNMARKED).position in (None, today[name].position))
    return {name: today[name] for name in same if name not in taken} | matched


def _families(orders: Iterable[tuple[str, str]]) -> dict[tuple[str, str], list[str]]:
    """Names, by their sales order and their type."""
    found = defaultdict(list)
    for name, job_type in orders:
        stem, line, rest = name.rpartition(f"/{job_type}")
        found[stem if line and re.fullmatch(r"(/.*)?", rest) else name, job_type].append(name)
    return found


class _Lines:
    """Matches the lines of one sales order and type."""

    def __init__(self, earlier: Earlier, now: Decimal, strict: bool) -> None:
        self._marks, self._now, self._strict = earlier.marks, now, strict
        self._ends = latest_ends(earlier.rows)
        self._begun = {row.order: place for row, place in earlier.rows.items() if row.start < now}

    def matched(self, stem: str, old: list[str], new: list[Order]) -> dict[str, Order]:
        positions = {self._position(stem, name): name for name in old}
        today = {order.position: order for order in new}
        if None not in {*positions, *today} and (len(positions), len(today)) == (len(old), len(new)):
            return {name: today[position] for position, name in positions.items() if position in today}
        if all(self._marks.get(name, _UNMARKED).due is not None for name in old):
            found, how = self._by_due_date(old, new), "due dates"
        else:
            found, how = self._by_count(old, new), "due dates" if len(new) < len(old) else "turn in the export"
        renamed = [name for name in old if name in found and found[name].name != name]
        if renamed and len(old) + len(new) > 2:
            pairs = listed([f"the earlier {name!r} is now {found[name].name!r}" for name in renamed], str)
            warnings.warn(f"call-offs are matched by their {how}, so {pairs}", InputWarning, stacklevel=2)
        return found

    def _position(self, stem: str, name: str) -> int | None:
        if name in self._marks:
            return self._marks[name].position
        return int(found[1]) if (found := re.fullmatch(rf"{re.escape(stem)}/([0-9]{{1,9}})", name)) else None

    def _by_due_date(self, old: list[str], new: list[Order]) -> dict[str, Order]:
        """One whose date is no longer there has another date now, or if it is finished, has been delivered."""
        found, left = dict[str, Order](), list(new)
        for name in reversed(old):  # of two for one day, the first is the first to leave
            due = self._marks[name].due or 0
            if same := [order for order in left if order.due and abs(order.due[2] - due) < _SAME_MOMENT]:
                left.remove(found.setdefault(name, same[-1]))
        lost = [name for name in old if name not in found]
        unfinished = [name for name in lost if self._ends[name] > self._now]
        found |= self._by_count(unfinished, left) if unfinished and left else {}
        unmatched = {order.name: order for order in left if order not in found.values()}
        if doubtful := [name for name in lost if name not in found and name in unmatched and name in self._begun]:
            self._refuse(doubtful, [unmatched[name] for name in doubtful], "whether a date has moved or a line is new")
        return found

    def _by_count(self, old: list[str], new: list[Order]) -> dict[str, Order]:
        """By name and then in turn, unless some have left. Then each due date takes the completion nearest to it."""
        by_name = {order.name: order for order in new if order.name in old}
        others = [name for name in old if name not in by_name], [order for order in new if order.name not in old]
        if len(new) < len(old) and self._begun.keys() & old:
            if nearest := self._nearest(old, new):
                return nearest
            self._refuse(old, new, "which have left")
        return by_name | dict(zip(*others, strict=False))

    def _nearest(self, old: list[str], new: list[Order]) -> dict[str, Order] | None:
        """Only if those that it leaves out were delivered, or else cancelled from a plan that was on time."""
        from scipy.optimize import linear_sum_assignment

        if len(dues := [order.due[2] for order in new if order.due]) < len(new):
            return None
        distances = [[float(due - self._ends[name]) ** 2 for due in dues] for name in old]
        pairs = {old[row]: column for row, column in zip(*linear_sum_assignment(distances), strict=True)}
        gone, on_time = {*old} - {*pairs}, all(self._ends[name] <= dues[column] for name, column in pairs.items())
        if all(self._ends[name] <= self._now for name in gone) or (on_time and not gone & self._begun.keys()):
            return {name: new[column] for name, column in pairs.items()}
        return None

    def _refuse(self, old: list[str], new: list[Order], doubt: str) -> None:
        """Open quantities are safe whatever the match."""
        if self._strict and not all(order.open for order in new):
            place = next(self._begun[name] for name in old if name in self._begun)
            raise InputError(
                f"{place}: the call-offs {listed(old)} cannot be matched to today's "
                f"{listed([order.name for order in new])}, since neither positions nor due dates show {doubt}; "
                "export the open quantities too, or give counts with --progress"
            )
