"""Whether an order could be on time if it had the shop to itself from now on."""

from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from decimal import Decimal, localcontext
from math import gcd
from operator import attrgetter
from typing import NamedTuple

from nppls_jax.model.backlog import Group, backlog_of
from nppls_jax.model.calendar import Clock, calendar_of
from nppls_jax.model.instance import Instance, Visit
from nppls_jax.model.operation import EXACT


class _Window(NamedTuple):
    """An operation's line, its earliest start, and the latest end that leaves its job on time."""

    line: int
    opens: Decimal
    closes: Decimal


_Windows = dict[int, _Window]
"""By stage, for one route."""


def why_never_on_time(instance: Instance, index: int) -> str | None:
    """A sentence, if that can be proven. Changeovers and full buffers are left out, so some cases are missed."""
    order, backlog = instance.orders[index], backlog_of(instance)
    assert order.due
    due, key = order.due[2], attrgetter("order")
    if due <= backlog.now:
        return "It was due before this plan begins."
    if due <= order.release:
        return "It is due before its release."
    groups = backlog.groups[bisect_left(backlog.groups, index, key=key) : bisect_right(backlog.groups, index, key=key)]
    with localcontext(EXACT):
        routes = [[_windows(instance, group, route, due) for route in group.kind.options] for group in groups]
        timely = [(group, [way for way in ways if way]) for group, ways in zip(groups, routes, strict=True)]
        if not all(ways for _, ways in timely):
            return "Even alone it could not be on time: a single job takes too long."
        # A short last batch is quick to arrive, which can hide that the full ones are not.
        for chosen in (timely, *([one] for one in timely if len(timely) > 1)):
            for stage, name in enumerate(instance.stages):
                if _is_overloaded(instance, chosen, stage):
                    return f"Even alone it could not be on time: it has too much work at {name}."
    return None


def _machines(instance: Instance, group: Group, pieces: int, visit: Visit) -> list[tuple[Clock, Decimal]]:
    """Each one's clock, and its time for so many pieces."""
    kind, clocks = group.kind._replace(pieces=pieces), calendar_of(instance).machines[visit[0]][visit[1]]
    return [(clock, backlog_of(instance).time(kind, *visit, number)) for number, clock in enumerate(clocks)]


def _windows(instance: Instance, group: Group, route: int, due: Decimal) -> _Windows | None:
    """`None` if not even one job is on time by this route."""
    backlog = backlog_of(instance)
    transfers, time = backlog.transfers(group.kind, route), backlog.arrival(group, route)
    machines = {
        visit: _machines(instance, group, group.kind.pieces, visit) for visit in backlog.visits(group.kind, route)
    }
    starts, windows = {}, {}
    for visit, choices in machines.items():
        starts[visit] = time + transfers[visit[1]]
        time = min(clock.work(starts[visit], work)[0] for clock, work in choices)
    if time > due:
        return None
    for visit, choices in reversed(machines.items()):
        windows[visit[1]] = _Window(visit[0], starts[visit], due)
        latest = (clock.start(clock.worked(due) - work) for clock, work in choices if clock.worked(due) >= work)
        due = max(latest) - transfers[visit[1]]
    return windows


def _is_overloaded(instance: Instance, groups: Sequence[tuple[Group, list[_Windows]]], stage: int) -> bool:
    """Whether more pieces need the stage than all its machines can do within their windows."""
    needing = [(group, ways) for group, ways in groups if all(stage in way for way in ways)]
    if not needing:
        return False
    windows = [way[stage] for _, ways in needing for way in ways]
    unit, room = gcd(*(group.kind.pieces for group, _ in needing)), Decimal(0)
    for line in {window.line for window in windows}:
        opens = min(window.opens for window in windows if window.line == line)
        closes = max(window.closes for window in windows if window.line == line)
        for clock, work in _machines(instance, needing[0][0], unit, (line, stage)):
            room += (clock.worked(closes) - clock.worked(opens)) // work * unit
    return room < sum(group.kind.pieces * len(group.jobs) for group, _ in needing)
