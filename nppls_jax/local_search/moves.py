"""The moves of local search on plans, stated once for plain JAX and for the kernel: `xp` is `jax.numpy` or `lanes`.

A plan is its `slots`, each a word with an order and an option, and with idle time its `holds`. A move draws what it
will do, and returns a function that gives each element of the changed plan. `jobs` is the number of slots.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from nppls_jax.kernels.timing import pack, unpack
from nppls_jax.local_search.draws import Draws
from nppls_jax.operators.permutations import insertion_sources


class Move(NamedTuple):
    at: Callable[[Any], Any]
    """For each slot: its new word after `move_jobs`, or its place in a new sorted order after `move_orders`."""
    order: Any
    """The order whose hold may change with it..."""
    holding: Any
    """...and whether it does."""


def move_jobs(xp: Any, tables: Any, slots: Any, jobs: Any, idle: bool, draws: Draws) -> Move:
    """Insert a job or a block elsewhere, swap two jobs, or change a route or a hold."""
    first = draws.below(jobs)
    second = _other_slot(xp, first, jobs, draws)
    (order, option), (other_order, other_option) = unpack(slots[first]), unpack(slots[second])
    choices, other_choices = tables.option_counts[order], tables.option_counts[other_order]

    holding = draws.chance(0.2 if idle else 0.0)
    routing = ~holding & draws.chance(0.2) & (choices > 1)
    swapping = ~holding & ~routing & draws.chance(0.3)
    inserting = ~(holding | routing | swapping)
    length = xp.where(inserting & draws.chance(0.2), 1 + draws.any_scale(jobs // 4), 1)
    length = xp.minimum(length, jobs - xp.maximum(first, second))

    # A job that moves may take another route on the way, and swapped jobs may leave their routes in place.
    another = _wrapped(xp, option + 1 + draws.below(choices - 1), choices)
    new_option = xp.where(routing | (~holding & draws.chance(0.25)), another, option)
    trading = swapping & draws.chance(0.5)
    moved = pack(order, xp.where(trading, xp.minimum(other_option, choices - 1), new_option))
    swapped = pack(other_order, xp.where(trading, xp.minimum(option, other_choices - 1), other_option))
    target, landing = xp.where(inserting, second, first), xp.where(inserting | swapping, second, first)
    vacated = xp.where(swapping, first, -1)

    def word(slot: Any) -> Any:
        shifted = slots[insertion_sources(xp, slot, first, target, length)]
        return xp.where(slot == landing, moved, xp.where(slot == vacated, swapped, shifted))

    return Move(word, order, holding)


def move_orders(xp: Any, slots: Any, jobs: Any, last_slot_of: Callable[[Any], Any], draws: Draws) -> Move:
    """Move an order's jobs so that its last one lands elsewhere, or where another order's was, and that one back.

    The penalty is flat beyond `d1` and `d4`, so moving single jobs seldom brings an order into its window. On the
    way the jobs may draw together or apart.
    """
    order, partner = unpack(slots[draws.below(jobs)])[0], unpack(slots[draws.below(jobs)])[0]
    last, partners_last = last_slot_of(order), last_slot_of(partner)
    exchanging = draws.chance(0.3)
    landing = xp.where(exchanging, partners_last, _other_slot(xp, last, jobs, draws))
    squeeze, proportional = xp.where(draws.chance(0.5), 1024, draws.below(1536)), draws.chance(0.5)

    def shift(last: Any, landing: Any) -> Callable[[Any], Any]:
        """Places count in sixteenths of a slot, and the two factors of the spacing in 1,024ths."""
        stretch = xp.where(proportional, (2 * landing + 1 << 10) // (2 * last + 1), 1024)
        spacing = squeeze.astype(np.float32) * stretch.astype(np.float32) * 2.0**-16

        def place(slot: Any) -> Any:
            before = xp.clip((last - slot).astype(np.float32) * spacing, 0, 2**24).astype(np.int32)
            return xp.maximum(16 * landing + 8 - before, -8)

        return place

    own, partners = shift(last, landing), shift(partners_last, last)

    def place(slot: Any) -> Any:
        here = unpack(slots[slot])[0]
        return xp.where(here == order, own(slot), xp.where(exchanging & (here == partner), partners(slot), 16 * slot))

    return Move(place, order, draws.chance(0.5))


def move_holds(xp: Any, tables: Any, holds: Any, move: Move, draws: Draws) -> Callable[[Any], Any]:
    """Drop an order's hold, draw it anew, or nudge it, alone or with every later hold. Gives each order's new hold."""
    choice, longest, old = draws.uniform(), tables.last_hold[()], holds[move.order]
    nudged = old + draws.sign() * draws.any_scale(longest)
    new = xp.where(choice < 0.1, 0, xp.where(choice < 0.3, draws.below(longest + 1), nudged))

    def hold(order: Any) -> Any:
        follows = (choice > 0.75) & (holds[order] >= old) & (old > 0)
        affected = move.holding & ((order == move.order) | follows)
        return xp.where(affected, xp.clip(holds[order] + (new - old), 0, longest), holds[order])

    return hold


def _other_slot(xp: Any, slot: Any, jobs: Any, draws: Draws) -> Any:
    """As often as not a near one, since late in a search few long moves succeed."""
    step = xp.where(draws.chance(0.5), draws.sign() * draws.any_scale(jobs // 2), 1 + draws.below(jobs - 1))
    return _wrapped(xp, slot + step, jobs)


def _wrapped(xp: Any, number: Any, count: Any) -> Any:
    """`number % count`, for a number that is out of range by `count` at most."""
    return xp.where(number < 0, number + count, xp.where(number >= count, number - count, number))
