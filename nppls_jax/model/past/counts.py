"""Where an order's pieces are, given how many have passed each stage."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from itertools import accumulate
from typing import NamedTuple

from nppls_jax.errors import InputError, InputWarning
from nppls_jax.model.backlog import remainder
from nppls_jax.model.instance import Instance, Order, PassedStages, Past

_Cohort = tuple[int, dict[int, int]]
"""A number of pieces, with the line on which they were counted at each stage."""


class Count(NamedTuple):
    """The pieces of an order that have passed a stage on a line. Those are indices."""

    order: int
    stage: int
    line: int
    done: int
    scrap: int
    """Of those that are `done`. They go no further."""
    place: str


def from_counts(instance: Instance, counts: Sequence[Count], now: Decimal) -> Instance:
    """The instance with these counts as its past. A batch counts as far as its last piece has come."""
    by_order, orders, progress, last_batches = defaultdict(list), list(instance.orders), list[PassedStages](), {}
    for count in counts:
        by_order[count.order].append(count)
    for index, own in sorted(by_order.items()):
        order, batch = orders[index], instance.batch_sizes.get(orders[index].type, 1)
        cohorts = _cohorts(instance, order, own)
        if order.open:
            order, cohorts = _with_finished(instance, order, cohorts)
        if (begun := sum(pieces for pieces, _ in cohorts)) > order.quantity:
            last = [count for count in own if count.stage == min(own).stage][-1]
            raise InputError(
                f"{last.place}: more pieces are done than ordered: {begun:,} have begun, but the quantity of "
                f"{order.name!r} is {order.quantity:,}; count any that were scrapped in a column `scrap`"
            )
        orders[index] = order
        if (ahead := _small_batch_ahead(order, batch, cohorts)) is not None:
            pieces, visits = cohorts[ahead]
            cohorts[ahead], last_batches[order.name] = (pieces - pieces % batch, visits), _by_name(instance, visits)
        progress += _in_jobs(instance, order, cohorts)
    closed = tuple(replace(order, open=False) for order in orders)
    return replace(instance, orders=closed, past=Past(now, now, progress=tuple(progress), last_batches=last_batches))


def _in_jobs(instance: Instance, order: Order, cohorts: list[_Cohort]) -> Iterator[PassedStages]:
    batch, pieces, jobs = instance.batch_sizes.get(order.type, 1), 0, 0
    for more, visits in cohorts:
        pieces += more
        whole = -(-pieces // batch) if pieces == order.quantity else pieces // batch
        if whole > jobs:
            yield PassedStages(order.name, whole - jobs, _by_name(instance, visits))
        jobs = whole
        if pieces % batch and pieces < order.quantity:
            note = "a batch counts as past a stage only when all its pieces are, so some pieces are planned again"
            warnings.warn(note, InputWarning, stacklevel=2)


def _small_batch_ahead(order: Order, batch: int, cohorts: list[_Cohort]) -> int | None:
    """Which cohort has the order's small last batch, if whole ones are behind it."""
    for index, pieces in enumerate(accumulate(pieces for pieces, _ in cohorts)):
        if 0 < order.quantity % batch == cohorts[index][0] % batch and pieces < order.quantity:
            return index
    return None


def _by_name(instance: Instance, visits: dict[int, int]) -> dict[str, str]:
    return {instance.stages[stage]: instance.lines[line].name for stage, line in sorted(visits.items())}


def _with_finished(instance: Instance, order: Order, cohorts: list[_Cohort]) -> tuple[Order, list[_Cohort]]:
    """An open quantity with its finished pieces on top, as far as they fill whole batches."""
    batch, finished, others = instance.batch_sizes.get(order.type, 1), [], []
    for pieces, visits in cohorts:
        if remainder(instance, order.type, visits)[1]:
            others.append((pieces, visits))
        else:
            finished.append((pieces - pieces % batch, visits))
    return replace(order, quantity=order.quantity + sum(pieces for pieces, _ in finished)), finished + others


def _cohorts(instance: Instance, order: Order, counts: list[Count]) -> list[_Cohort]:
    """The good pieces, the furthest first."""
    histories = _histories(instance, order.type, counts)
    pieces = _fewest_pieces(histories, counts, instance.batch_sizes.get(order.type, 1))
    if pieces is None:
        others = ((count, [other for other in counts if other is not count]) for count in sorted(counts))
        culprit = next((count for count, rest in others if _fewest_pieces(histories, rest) is not None), min(counts))
        raise InputError(f"{culprit.place}: fewer pieces have passed this stage than the counts after it need")
    return [(number, visits) for number, visits in zip(pieces, histories, strict=True) if number]


def _histories(instance: Instance, job_type: str, counts: list[Count]) -> list[dict[int, int]]:
    """Each way in which a piece can have been counted, as the line at each of those stages. The furthest come first."""
    counted, found = {(count.stage, count.line) for count in counts}, set()
    for route in instance.options[job_type]:
        steps = zip(enumerate(instance.routes[route]), instance.route_times(job_type, route), strict=True)
        visits = tuple(step for step, time in steps if time and step in counted)
        found |= {visits[:length] for length in range(1, len(visits) + 1)}
    return [dict(visits) for visits in sorted(found, key=lambda visits: (-visits[-1][0], visits))]


def _fewest_pieces(histories: list[dict[int, int]], counts: list[Count], batch: int = 1) -> list[int] | None:
    """How many good pieces have each history, if any numbers give these counts.

    They are the fewest in all, then the fewest outside whole batches, and then have the fewest jumps.
    """
    import numpy as np  # here, so that checking a schedule need not load it
    from scipy.optimize import LinearConstraint, milp

    if not counts:
        return [0] * len(histories)
    # Each history has three numbers: its whole batches, its other good pieces, and those scrapped at its end.
    passes = np.array([[visits.get(count.stage) == count.line for visits in histories] for count in counts], int)
    ends = np.array([[max(visits.items()) == (count.stage, count.line) for visits in histories] for count in counts])
    matrix = np.block([[batch * passes, passes, passes], [0 * ends, 0 * ends, ends]])
    totals = [count.done for count in counts] + [count.scrap for count in counts]
    costs = np.array([1000 + len(set(visits.values())) for visits in histories])
    found = milp(
        np.concatenate([batch * costs, costs + 100, costs]),
        constraints=LinearConstraint(matrix, totals, totals),
        integrality=1,
        options={"mip_rel_gap": 0},
    )
    if not found.success:
        return None
    batches, others, _ = found.x.round().astype(int).reshape(3, -1)
    return (batch * batches + others).tolist()
