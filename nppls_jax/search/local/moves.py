"""The moves of local search on lots, stated once for plain JAX and for the kernel: `xp` is `jax.numpy` or `lanes`.

Every move is one or two `Relocation`s, of which each takes jobs out of a lot and puts a new lot somewhere.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Generic, NamedTuple

import jax
import numpy as np

from nppls_jax.engines.general.plans import MOST_LAG, Lots
from nppls_jax.rules.arithmetic import ArrayArithmetic, Operand, T, Traced
from nppls_jax.search.local.draws import Draws
from nppls_jax.search.local.variant import Variant


class Relocation(NamedTuple):
    """So many jobs are `taken` from the lot at `slot`, or below 0 given to it. `lot` goes before the slot `place`."""

    slot: Traced
    taken: Operand
    place: Traced
    lot: Lots
    """With a size of 0 it is none."""


Move = tuple[Relocation, Relocation]
"""Slots are those before the move. At one place, the first relocation's lot goes before the second's."""


class Window(NamedTuple, Generic[T]):
    """Moves begin with a lot from `first` below `stop`, and leave all before `first` as it is."""

    first: T
    stop: T


class Site(NamedTuple):
    """A plan as moves see it."""

    xp: ArrayArithmetic
    tables: Any
    stages: Traced
    length: Traced
    """How many lots it has."""
    lot_at: Callable[[Any], Lots]
    sibling_of: Callable[[Any], Traced]
    """The slot of the next lot of the same order, going round within the slots from the window's first."""
    window: Window


class Pick:
    """What is drawn for any move: a lot, and another place with its lot."""

    def __init__(self, site: Site, draws: Draws) -> None:
        self.site, self.xp, self.tables, self.draws = site, site.xp, site.tables, draws
        (first, stop), xp = site.window, site.xp
        self.slot = first + draws.below(xp.minimum(stop, site.length) - first)
        # As often as not a near one, since late in a search few long moves succeed.
        span = site.length - first
        step = xp.where(draws.chance(0.5), draws.sign() * draws.any_scale(span // 2), 1 + draws.below(span - 1))
        self.other_slot = first + _wrapped(xp, self.slot - first + step, span)
        self.place = self.other_slot + (self.other_slot > self.slot).astype(np.int32)
        self.lot, self.other = site.lot_at(self.slot), site.lot_at(self.other_slot)
        self.nothing = Relocation(self.slot, 0, self.slot, self.lot._replace(size=0))

    @cached_property
    def choices(self) -> Traced:
        return self.tables.option_counts[self.lot.order]

    @cached_property
    def another_option(self) -> Traced:
        return _wrapped(self.xp, self.lot.option + 1 + self.draws.below(self.choices - 1), self.choices)

    @cached_property
    def traded_options(self) -> tuple[Traced, Traced]:
        """For each lot the option that is the other's route, or else its own."""
        routes = self.tables.routes
        pairs = ((self.lot, self.other), (self.other, self.lot))
        found = ((routes.options[a.order, routes.of_options[b.order, b.option]], a.option) for a, b in pairs)
        first, second = (self.xp.where(option < 0, own, option) for option, own in found)
        return first, second

    @cached_property
    def option_on_the_way(self) -> Traced:
        """A lot that moves may keep its route, join that of its new neighbour, or take any other."""
        choice = self.draws.uniform()
        changed = self.xp.where(choice < 0.8, self.traded_options[0], self.another_option)
        return self.xp.where(choice < 0.45, self.lot.option, changed)

    def some_of(self, size: Traced) -> Traced:
        """From 1 to all but one: most often a few, and otherwise all but a few."""
        few = self.draws.any_scale(size - 1)
        return self.xp.where(self.draws.chance(0.7), few, size - few)

    def whole(self, place: Traced, **changes: Operand) -> Relocation:
        return Relocation(self.slot, self.lot.size, place, self.lot._replace(**changes))


def shift(pick: Pick) -> tuple[Operand, Move]:
    """Put a lot elsewhere."""
    return True, (pick.whole(pick.place, option=pick.option_on_the_way), pick.nothing)


def shift_two(pick: Pick) -> tuple[Operand, Move]:
    """Put a lot and the one after it elsewhere, so that a pair with a short changeover stays together."""
    after = pick.site.lot_at(pick.slot + 1)
    second = Relocation(pick.slot + 1, after.size, pick.place, after)
    return pick.slot + 1 < pick.site.length, (pick.whole(pick.place), second)


def swap(pick: Pick) -> tuple[Operand, Move]:
    """Exchange the places of two lots, and more often than not their routes."""
    trading, (option, others) = pick.draws.chance(0.7), pick.traded_options
    other = pick.other._replace(option=pick.xp.where(trading, others, pick.other.option))
    first = pick.whole(pick.other_slot, option=pick.xp.where(trading, option, pick.lot.option))
    return pick.other_slot != pick.slot, (first, Relocation(pick.other_slot, other.size, pick.slot, other))


def reroute(pick: Pick) -> tuple[Operand, Move]:
    """Give a lot another route."""
    return pick.choices > 1, (pick.whole(pick.slot, option=pick.another_option), pick.nothing)


def split(pick: Pick) -> tuple[Operand, Move]:
    """Make a new lot of some of a lot's jobs, right after it or elsewhere."""
    part = _part(pick.lot, pick.some_of(pick.lot.size), pick.option_on_the_way)
    place = pick.xp.where(pick.draws.chance(0.3), pick.slot + 1, pick.place)
    return pick.lot.size > 1, (Relocation(pick.slot, part.size, place, part), pick.nothing)


def trade(pick: Pick) -> tuple[Operand, Move]:
    """Split some jobs off each of two lots, and give them the other's place and route."""
    lots, slots = (pick.lot, pick.other), (pick.slot, pick.other_slot)
    first, second = (
        Relocation(slot, part.size, place, part)
        for lot, option, slot, place in zip(lots, pick.traded_options, slots, slots[::-1], strict=True)
        for part in [_part(lot, pick.xp.maximum(pick.some_of(lot.size), 1), option)]
    )
    return (pick.lot.order != pick.other.order) & (pick.lot.size + pick.other.size > 2), (first, second)


def merge(pick: Pick) -> tuple[Operand, Move]:
    """Pass jobs from a lot to the next of its order, or back. If all of them go, the two merge."""
    xp, sibling, back = pick.xp, pick.site.sibling_of(pick.slot), pick.draws.chance(0.5)
    held = xp.where(back, pick.site.lot_at(sibling).size, pick.lot.size)
    passed = xp.where(pick.draws.chance(0.4), held, pick.draws.any_scale(held))
    taken = xp.where(back, -passed, passed)
    return sibling != pick.slot, (pick.nothing._replace(taken=taken), pick.nothing._replace(slot=sibling, taken=-taken))


def keep_setup(pick: Pick) -> tuple[Operand, Move]:
    """Switch whether a lot waits for a machine that is set up for it."""
    return True, (pick.whole(pick.slot, keeps_setup=1 - pick.lot.keeps_setup), pick.nothing)


def lag(pick: Pick) -> tuple[Operand, Move]:
    """Let a lot queue sooner or later at one stage: drop its lag, change it, or draw one anew."""
    xp, lot, draws, stages = pick.xp, pick.lot, pick.draws, pick.site.stages
    choice = xp.where(lot.lag == 0, 1.0, draws.uniform())
    change = draws.sign() * draws.about(_typical_time(pick))
    new = xp.clip(xp.where(choice < 0.4, 0, xp.where(choice < 0.7, lot.lag + change, change)), -MOST_LAG, MOST_LAG)
    stage = xp.where(new == 0, 0, xp.where(choice < 0.7, lot.stage, 1 + draws.below(stages - 1)))
    return stages > 1, (pick.whole(pick.slot, stage=stage, lag=new), pick.nothing)


def wait(pick: Pick) -> tuple[Operand, Move]:
    """Let a lot's last operation wait until its order's window opens, or a little less, or not at all."""
    xp, lot, draws, opening = pick.xp, pick.lot, pick.draws, pick.tables.openings[pick.lot.order]
    choice, size = draws.uniform(), draws.about(_typical_time(pick))
    change = draws.sign() * xp.where(draws.chance(0.5), size, draws.any_scale(size))
    nudged = xp.where(lot.finish > 0, lot.finish + change, opening - abs(change))
    finish = xp.where(choice < 0.25, opening, xp.where((choice < 0.45) & (lot.finish + lot.hold > 0), 0, nudged))
    useful = (opening > 0) | (lot.finish + lot.hold > 0)
    place = xp.where(draws.chance(0.2), pick.place, pick.slot)
    return useful, (pick.whole(place, hold=0, finish=xp.clip(finish, 0, opening)), pick.nothing)


def shares(variant: Variant, tables: Any) -> dict[Callable[[Pick], tuple[Operand, Move]], int]:
    """How often each move is drawn, in proportion."""
    lots = not variant.single_jobs
    every = {
        shift: 30,
        shift_two: 8,
        swap: 25,
        reroute: 6 * (len(tables.routes.lines) > 1),
        split: 12 * lots,
        trade: 4 * lots,
        merge: 25 * lots,
        keep_setup: 4 * (variant.features.changeovers and tables.free.shape[2] > 1),
        lag: 20 * variant.overtaking,
        wait: 25 * variant.idle,
    }
    return {move: share for move, share in every.items() if share}


def random_move(variant: Variant, site: Site, overtaking: Traced, draws: Draws) -> Move:
    """One that does not apply to its lot gives way to a `shift`."""
    pick, drawn = Pick(site, draws), shares(variant, site.tables)
    ticket, chosen = draws.below(sum(drawn.values())), shift(pick)[1]
    for move, share in drawn.items():
        if move is not shift:
            applies, relocations = move(pick)
            wanted = (ticket >= 0) & (ticket < share) & applies & (overtaking if move is lag else True)
            chosen = either(site.xp, wanted, relocations, chosen)
        ticket -= share
    return chosen


def reinsertion(site: Site, slot: Traced, place: Traced, option: Traced) -> Move:
    """Put a lot at a given place and on a given route."""
    lot = site.lot_at(slot)
    return Relocation(slot, lot.size, place, lot._replace(option=option)), no_move(site)[1]


def no_move(site: Site) -> Move:
    nothing = Relocation(site.window.first, 0, site.window.first, Lots(0, 0, 0))
    return nothing, nothing


def either(xp: ArrayArithmetic, condition: Traced, chosen: Move, otherwise: Move) -> Move:
    return jax.tree.map(lambda a, b: a if a is b else xp.where(condition, a, b), chosen, otherwise)


def _part(lot: Lots, size: Traced, option: Traced) -> Lots:
    return lot._replace(size=size, option=option, stage=0, lag=0, finish=0)


def _typical_time(pick: Pick) -> Traced:
    """Of a lot at a stage, roughly: the count of lots is rounded down to a power of two, to spare a division."""
    bits = pick.site.length.astype(np.float32).view(np.int32) & 0x7F800000
    return pick.tables.stage_work[()] * (0x7F000000 - bits).view(np.float32)


def _wrapped(xp: ArrayArithmetic, number: Traced, count: Traced) -> Traced:
    """`number % count`, for a number that is out of range by `count` at most."""
    return xp.where(number < 0, number + count, xp.where(number >= count, number - count, number))
