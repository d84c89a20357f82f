"""What a chain decides in a step of annealing, stated once for plain JAX and for the kernel.

In a step it weighs a move in each of `LANES` lanes, and makes at most one. `xp` is `jax.numpy` or `lanes`. Times are
in ticks, and measures are those of `Variant.measures`.
"""

from collections.abc import Sequence
from functools import reduce
from operator import add, and_, or_
from typing import Any, Generic, NamedTuple

import numpy as np

from nppls_jax.backend.streams import Stream
from nppls_jax.engines.general.objectives import RULED_OUT, TIES
from nppls_jax.engines.general.plans import LotPlan
from nppls_jax.rules.arithmetic import A, ArrayArithmetic, Indexed, T, Traced, Truth, rounded
from nppls_jax.search.local.draws import Draws
from nppls_jax.search.local.moves import Window
from nppls_jax.search.local.variant import LANES

STEPS_IN_A_WINDOW = 16
"""The lots before a window are timed once for all its steps."""
PRICING_COST = 3 * LANES
"""In evaluations: of pricing all places for a job in each lane."""
LOG_SHIFT = 20
"""A float's bits, shifted by this, are its logarithm to the nearest eighth of a doubling."""
_NARROWEST = 12
_JOBS_FOR_A_DISTANCE = 16


class Shared(NamedTuple, Generic[A]):
    """What all chains of a generation have in common."""

    tables: Any
    key: A
    """Its words."""
    budget: A
    """(): the evaluations that each chain may spend. The first only measures the plan that it has."""
    known: A
    """(capacity, objectives and `TIES`): the archive's points..."""
    known_count: A
    """...and how many of them there are."""


class Energy(NamedTuple, Generic[A]):
    """What one chain is after."""

    weights: A
    """(measures,): their weighted sum is a plan's energy."""
    temperature: A
    target: A
    """int32: the tick from which a machine's work is overrun."""
    reinserting: A
    """The share of windows in which it moves jobs to their best places, where the rules allow."""


class Walked(NamedTuple, Generic[A]):
    end: LotPlan
    end_measures: A
    best: LotPlan
    """The best plan that the chain saw, of those that no known point covers..."""
    best_measures: A
    """...or infinity here, if it saw none."""
    deltas: A
    """(objectives + 1, 2) int32: how often random moves raised each objective, and their weighted sum; and the sums
    of the logarithms of how much."""


class Reinsertions(NamedTuple, Generic[T]):
    """In each lane, a job and its best place. Those that were good enough but not chosen are `pending`."""

    slot: T
    place: T
    option: T
    pending: T

    def after(self, xp: ArrayArithmetic, lane: Traced, acceptable: Traced) -> "Reinsertions":
        """In the slots of the plan in which that lane's job has moved."""
        slot, place = xp.take(self.slot, lane), xp.take(self.place, lane)
        landing = place - (place > slot).astype(np.int32)
        slots, places = (x - (x > slot).astype(np.int32) for x in (self.slot, self.place))
        slots, places = slots + (slots >= landing).astype(np.int32), places + (places > landing).astype(np.int32)
        return Reinsertions(slots, places, self.option, acceptable & (self.slot != slot))


def draws_of(xp: ArrayArithmetic, stream: Stream, step: Traced) -> tuple[Draws, Draws, Draws]:
    """A step's random numbers: for the window, and in each lane for its move and for its fate."""
    first = step * (2 * LANES + 1)
    lane = first + 1 + xp.arange(LANES, dtype=np.int32)
    return Draws(xp, stream, first), Draws(xp, stream, lane), Draws(xp, stream, lane + LANES)


def draw_window(xp: ArrayArithmetic, count: Traced, whole: Truth, draws: Draws) -> Window:
    """Of any width, and as likely to cover one lot as another."""
    width = _NARROWEST * draws.any_scale(count // 2)
    start = draws.below(count + width) - width
    first = xp.where(whole, 0, xp.maximum(xp.minimum(start, count - _NARROWEST), 0))
    return Window(first, xp.where(whole, count, xp.maximum(start + width, first + _NARROWEST)))


def draw_jobs(count: Traced, draws: Draws) -> tuple[Any, Any]:
    """A job to price all places for, and how far it must move. The best place is most often next to its own."""
    return draws.below(count), draws.any_scale(count // _JOBS_FOR_A_DISTANCE) - 1


def ruled_out(xp: ArrayArithmetic, measures: Sequence[T], objectives: int) -> list[T]:
    """The measures, but with `RULED_OUT` for each objective if any of them is no finite number."""
    is_finite = reduce(and_, (abs(value) < RULED_OUT for value in measures[:objectives]))
    return [*(xp.where(is_finite, value, RULED_OUT) for value in measures[:objectives]), *measures[objectives:]]


def weighted_sum(xp: ArrayArithmetic, measures: Sequence[T], weights: Indexed) -> T:
    return reduce(add, (rounded(xp, value * weights[index]) for index, value in enumerate(measures)))


def margins(xp: ArrayArithmetic, changes: Sequence[T], energy: Energy[Indexed], draws: Draws) -> T:
    """Below 0 for each move that the Metropolis rule accepts. One that changes nothing yields to any other."""
    margin = weighted_sum(xp, changes, energy.weights) - rounded(xp, energy.temperature[()] * draws.exponential())
    return xp.where(reduce(or_, (change != 0 for change in changes)), margin, -np.finfo(np.float32).tiny)


def deltas(xp: ArrayArithmetic, changes: Sequence[T], energy: Energy[Indexed], counting: T) -> list[tuple[T, T]]:
    """What each lane adds to `Walked.deltas`, from the `changes` in the objectives."""
    counting &= abs(changes[0]) < RULED_OUT / 2
    counted = [(delta, counting & (delta > 0)) for delta in (*changes, weighted_sum(xp, changes, energy.weights))]
    return [(counts.astype(np.int32), xp.where(counts, x.view(np.int32) >> LOG_SHIFT, 0)) for x, counts in counted]


def covers(known: Sequence[T], measures: Sequence[T]) -> T:
    """Whether a known point is nowhere worse, and better somewhere or else no worse in the `TIES`."""
    pairs = list(zip(known, measures, strict=False))
    objectives, ties = pairs[: -len(TIES)], pairs[-len(TIES) :]
    wins: Any = True
    for own, other in reversed(ties):
        wins = (own < other) | (own == other) & wins
    return reduce(and_, (a <= b for a, b in objectives)) & reduce(or_, (a < b for a, b in objectives), wins)


def best_lane(xp: ArrayArithmetic, weighted: T, energies: T, record: Sequence[T]) -> tuple[T, T]:
    """The lane with the least `weighted` objectives, and then energy, and whether it beats the `record` of both."""
    lane = xp.argmin(xp.where(weighted == xp.amin(weighted), energies, np.inf))
    least, energy = xp.take(weighted, lane), xp.take(energies, lane)
    return lane, (least < np.inf) & ((least < record[0]) | (least == record[0]) & (energy < record[1]))
