"""What the orders' completions cost, in whole numbers, which is all that CP-SAT takes."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from nppls_jax.model.instance import Instance
from nppls_jax.model.ticks import Ticks

LARGEST_COST = 2**50
"""The solver reports its bounds as doubles, which hold whole numbers exactly up to 2 ** 53."""


class Slope(NamedTuple):
    """A date for an order. Missing it costs `rate` a tick for `width` ticks, and `most` beyond that."""

    order: int
    edge: int
    """`d2`, `d3` or the release."""
    direction: int
    """-1 for earliness, 1 for tardiness."""
    width: int
    rate: int
    most: int


class Costs(NamedTuple):
    """An objective times a common denominator. `exact` is false if anything had to be rounded."""

    slopes: list[Slope]
    exact: bool

    def total(self, completions: Sequence[int]) -> int:
        misses = ((slope, slope.direction * (completions[slope.order] - slope.edge)) for slope in self.slopes)
        return sum(slope.most if miss > slope.width else slope.rate * max(miss, 0) for slope, miss in misses)


def penalty_costs(instance: Instance, ticks: Ticks) -> Costs:
    """Scale Eq. 4 by the least common denominator of its slopes or, if that is too large, by what fits."""
    sides, on_grid = [], True
    for index, order in enumerate(instance.orders):
        if order.due is None:
            continue
        dates = [ticks.count(date) for date in order.due]
        d1, d2, d3, d4 = rounded = [round(date) for date in dates]
        on_grid &= dates == rounded
        if order.earliness and d2 > 0:
            sides.append((index, d2, -1, d2 - d1, Fraction(order.earliness)))
        if order.tardiness and d3 < ticks.horizon:
            sides.append((index, d3, 1, d4 - d3, Fraction(order.tardiness)))

    denominator = math.lcm(*((weight / max(width, 1)).denominator for *_, width, weight in sides))
    weights = sum(weight for *_, weight in sides)
    fits = weights * denominator <= LARGEST_COST
    scale = denominator if fits else LARGEST_COST / weights
    slopes = []
    for index, edge, direction, width, weight in sides:
        rate = math.ceil(weight * scale / max(width, 1))  # upwards, so that a miss is never free
        width = min(width, ticks.horizon - min(edge, 0))  # no order misses by more
        slopes.append(Slope(index, edge, direction, width, rate, most=rate * max(width, 1)))
    return Costs(slopes, on_grid and fits)


def tardiness_costs(instance: Instance, ticks: Ticks) -> Costs:
    """Scale the weights by their least common denominator or, if that is too large, by what fits."""
    dues = {index: ticks.count(order.due[2]) for index, order in enumerate(instance.orders) if order.due}
    weights = {index: Fraction(instance.orders[index].tardiness) for index, due in dues.items() if due < ticks.horizon}
    denominator = math.lcm(*(weight.denominator for weight in weights.values()))
    most = sum(weights.values()) * ticks.horizon
    fits = most * denominator <= LARGEST_COST
    scale = denominator if fits else LARGEST_COST / most
    rates = {index: math.ceil(weight * scale) for index, weight in weights.items() if weight}
    # What an order is overdue by at time 0 is the same in every schedule.
    slopes = [_without_ceiling(index, max(round(dues[index]), 0), rate, ticks) for index, rate in rates.items()]
    return Costs(slopes, fits and all(dues[index] == round(dues[index]) for index in rates))


def flowtime_costs(ticks: Ticks) -> Costs:
    releases = enumerate(ticks.releases.tolist())
    return Costs([_without_ceiling(index, release, 1, ticks) for index, release in releases], exact=True)


def _without_ceiling(order: int, edge: int, rate: int, ticks: Ticks) -> Slope:
    return Slope(order, edge, 1, ticks.horizon, rate, most=rate * ticks.horizon)
