"""Where an order's pieces are, given how many have passed each stage."""

import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from nppls_jax.errors import InputError, InputWarning
from nppls_jax.model.instance import Instance, Order, PassedStages, Past


class Count(NamedTuple):
    """The pieces of an order that have passed a stage on a line. Those are indices."""

    order: int
    stage: int
    line: int
    done: int
    place: str


def from_counts(instance: Instance, counts: Sequence[Count], now: Decimal) -> Instance:
    """The instance with these counts as its past. A batch counts as far as its last piece has come."""
    by_order, progress = defaultdict(list), []
    for count in counts:
        by_order[count.order].append(count)
    for index, own in sorted(by_order.items()):
        order, pieces, jobs = instance.orders[index], 0, 0
        batch = instance.batch_sizes.get(order.type, 1)
        for more, visits in _cohorts(instance, order, own):
            pieces += more
            whole = len(instance.order_jobs[index]) if pieces == order.quantity else pieces // batch
            passed = {instance.stages[stage]: instance.lines[line].name for stage, line in sorted(visits.items())}
            progress += [PassedStages(order.name, whole - jobs, passed)] * (whole > jobs)
            jobs = whole
            if pieces % batch and pieces < order.quantity:
                note = "a batch counts as past a stage only when all its pieces are, so some pieces are planned again"
                warnings.warn(note, InputWarning, stacklevel=2)
    return replace(instance, past=Past(now, now, progress=tuple(progress)))


def _cohorts(instance: Instance, order: Order, counts: list[Count]) -> list[tuple[int, dict[int, int]]]:
    """Numbers of pieces with the lines on which they were counted, the furthest first."""
    histories = _histories(instance, order.type, counts)
    pieces = _fewest_pieces(histories, counts)
    if pieces is None:
        others = ((count, [other for other in counts if other is not count]) for count in sorted(counts))
        culprit = next((count for count, rest in others if _fewest_pieces(histories, rest) is not None), min(counts))
        raise InputError(f"{culprit.place}: fewer pieces have passed this stage than the counts after it need")
    if sum(pieces) > order.quantity:
        last = [count for count in counts if count.stage == min(counts).stage][-1]
        raise InputError(
            f"{last.place}: more pieces are done than ordered: {sum(pieces):,} have begun, "
            f"but the quantity of {order.name!r} is {order.quantity:,}"
        )
    return [(number, visits) for number, visits in zip(pieces, histories, strict=True) if number]


def _histories(instance: Instance, job_type: str, counts: list[Count]) -> list[dict[int, int]]:
    """Each way in which a piece can have been counted, as the line at each of those stages. The furthest come first."""
    counted, found = {(count.stage, count.line) for count in counts}, set()
    for route in instance.options[job_type]:
        steps = zip(enumerate(instance.routes[route]), instance.route_times(job_type, route), strict=True)
        visits = tuple(step for step, time in steps if time and step in counted)
        found |= {visits[:length] for length in range(1, len(visits) + 1)}
    return [dict(visits) for visits in sorted(found, key=lambda visits: (-visits[-1][0], visits))]


def _fewest_pieces(histories: list[dict[int, int]], counts: list[Count]) -> list[int] | None:
    """How many have each history, if any numbers give these counts: the fewest in all, and then the fewest jumps."""
    from scipy.optimize import LinearConstraint, milp

    if not counts:
        return [0] * len(histories)
    counted = [[visits.get(count.stage) == count.line for visits in histories] for count in counts]
    done, costs = [count.done for count in counts], [1000 + len(set(visits.values())) for visits in histories]
    found = milp(costs, constraints=LinearConstraint(counted, done, done), integrality=1, options={"mip_rel_gap": 0})
    return [round(pieces) for pieces in found.x] if found.success else None
