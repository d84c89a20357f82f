"""The moves of local search on plans.

A move takes a tile of plans, one in each column, and streams (plans, proposals). It returns as many changed
plans: (slots, plans, proposals). Each proposal draws its own kind of move, so all kinds are one array operation.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from nppls_jax.algorithms.permutation_operators import insertion_sources
from nppls_jax.arrays.draws import Streams
from nppls_jax.arrays.tiles import stored, take
from nppls_jax.evaluator.problem import Plans
from nppls_jax.evaluator.tables import Tables, bits_for

PURPOSES = 1
"""The moves draw for the purposes below this..."""
DRAWS = 16
"""...and at most this many numbers each."""


class Packed(NamedTuple):
    """Plans with each slot's order and option in one word, as the evaluator has them."""

    kinds: Array
    holds: Array | None

    @staticmethod
    def of(tables: Tables, plans: Plans) -> "Packed":
        return Packed(plans.orders << tables.option_bits | plans.options, plans.holds)

    def plans(self, tables: Tables) -> Plans:
        return Plans(self.kinds >> tables.option_bits, _option(tables, self.kinds), self.holds)


class _Dice:
    """A move's random numbers. Each call takes the next one, as an array (plans, proposals)."""

    def __init__(self, draws: Streams) -> None:
        self._numbers, self._used = stored(jnp.moveaxis(draws.uniforms(0, DRAWS), -1, 0)), 0

    def uniform(self) -> Array:
        self._used += 1
        return lax.index_in_dim(self._numbers, self._used - 1, keepdims=False)

    def chance(self, probability: float) -> Array:
        return self.uniform() < probability

    def below(self, limit: Array | int) -> Array:
        return _below(self.uniform(), limit)

    def other_slot(self, slot: Array, jobs: int) -> Array:
        """As often as not a near one, since late in a search few long moves succeed."""
        kind, u = self.uniform(), self.uniform()
        near = jnp.where(kind < 0.25, -1, 1) * _log_uniform(u, jobs / 2)
        return (slot + jnp.where(kind < 0.5, near, 1 + _below(u, jobs - 1))) % jobs


def move_jobs(tables: Tables, plans: Packed, draws: Streams) -> Packed:
    """Insert a job or a block elsewhere, swap two jobs, or change a route or a hold."""
    jobs, dice = len(plans.kinds), _Dice(draws)
    first = dice.below(jobs)
    second = dice.other_slot(first, jobs)
    job, other = _at(plans.kinds, jnp.stack([first, second]))
    order = job >> tables.option_bits
    choices = take(tables.option_counts, order)

    holding = dice.chance(0.0 if plans.holds is None else 0.2)
    routing = ~holding & dice.chance(0.2) & (choices > 1)
    swapping = ~holding & ~routing & dice.chance(0.3)
    inserting = ~(holding | routing | swapping)
    size = jnp.where(inserting & dice.chance(0.2), 1 + _log_uniform(dice.uniform(), jobs / 4), 1)
    size = jnp.minimum(size, jobs - jnp.maximum(first, second))

    # A job that moves may take another route on the way, and swapped jobs may leave their routes in place.
    rerouted = _with_option(tables, job, (_option(tables, job) + 1 + dice.below(choices - 1)) % choices)
    moved = jnp.where(routing | (~holding & dice.chance(0.25)), rerouted, job)
    trading = swapping & dice.chance(0.5)
    moved = jnp.where(trading, _with_option(tables, job, _option(tables, other)), moved)
    other = jnp.where(trading, _with_option(tables, other, _option(tables, job)), other)

    target, landing = jnp.where(inserting, second, first), jnp.where(inserting | swapping, second, first)
    vacated = jnp.where(swapping, first, -1)
    first, target, size, landing, moved, vacated, other = stored(
        jnp.stack([first, target, size, landing, moved, vacated, other])
    )
    slots = jnp.arange(jobs, dtype=jnp.int32)[:, None, None]
    kinds = _at(plans.kinds, insertion_sources(slots, first, target, size))
    kinds = jnp.where(slots == landing, moved, jnp.where(slots == vacated, other, kinds))
    return Packed(kinds, _move_holds(tables, plans.holds, order, holding, dice))


def move_orders(tables: Tables, plans: Packed, draws: Streams) -> Packed:
    """Move an order's jobs so that its last one lands elsewhere, or where another order's was, and that one back.

    The penalty is flat beyond `d1` and `d4`, so moving single jobs seldom brings an order into its window.
    """
    jobs, dice = len(plans.kinds), _Dice(draws)
    slots, orders = jnp.arange(jobs, dtype=jnp.int32)[:, None, None], plans.kinds >> tables.option_bits
    order, partner = _at(orders, jnp.stack([dice.below(jobs), dice.below(jobs)]))
    own, partners = orders[..., None] == order, orders[..., None] == partner
    last, partners_last = jnp.where(own, slots, 0).max(axis=0), jnp.where(partners, slots, 0).max(axis=0)
    exchanging = dice.chance(0.3)
    landing = jnp.where(exchanging, partners_last, dice.other_slot(last, jobs))
    squeeze, proportional = jnp.where(dice.chance(0.5), 1, 1.5 * dice.uniform()), dice.chance(0.5)

    def shifted(last: Array, landing: Array) -> Array:
        spacing = squeeze * jnp.where(proportional, (landing + 0.5) / (last + 0.5), 1)
        return jnp.maximum(landing + 0.5 - (last - slots) * spacing, -0.5)

    places = jnp.where(exchanging & partners, shifted(partners_last, last), slots)
    places = jnp.where(own, shifted(last, landing), places) + 1

    # Sorting plain words, a place above and a slot below, is ten times as quick as an argsort.
    slot_bits = bits_for(jobs)
    words = (places * (2 ** (30 - slot_bits) / (jobs + 1))).astype(jnp.int32) << slot_bits | slots
    kinds = _at(plans.kinds, lax.sort(words, 0, is_stable=False) & (2**slot_bits - 1))
    return Packed(kinds, _move_holds(tables, plans.holds, order, dice.chance(0.5), dice))


def _move_holds(tables: Tables, holds: Array | None, order: Array, wanted: Array, dice: _Dice) -> Array | None:
    """Where `wanted`, drop an order's hold, draw it anew, or nudge it, alone or with every later hold."""
    if holds is None:
        return None
    kind, u, longest = dice.uniform(), dice.uniform(), tables.last_hold
    old, holds = _at(holds, order), holds[..., None]
    nudged = old + jnp.where(dice.chance(0.5), -1, 1) * _log_uniform(u, longest)
    new = jnp.where(kind < 0.1, 0, jnp.where(kind < 0.3, _below(u, longest + 1), nudged))
    later = (kind > 0.75) & (holds >= old) & (old > 0)
    affected = wanted & ((jnp.arange(len(holds))[:, None, None] == order) | later)
    return jnp.where(affected, jnp.clip(holds + (new - old), 0, longest), holds)


def _at(columns: Array, rows: Array) -> Array:
    """`columns[rows[..., plan, proposal], plan]`"""
    count = columns.shape[1]
    places = stored(rows * count + jnp.arange(count, dtype=jnp.int32)[:, None])
    return take(columns.ravel(), places.ravel()).reshape(rows.shape)


def _option(tables: Tables, kinds: Array) -> Array:
    return kinds & (2**tables.option_bits - 1)


def _with_option(tables: Tables, kinds: Array, options: Array) -> Array:
    last = take(tables.option_counts, kinds >> tables.option_bits) - 1
    return kinds - _option(tables, kinds) + jnp.minimum(options, last)


def _below(u: Array, limit: Array | int) -> Array:
    return jnp.minimum((u * limit).astype(jnp.int32), jnp.maximum(limit - 1, 0))


def _log_uniform(u: Array, limit: Array | float) -> Array:
    """From 1 to `limit`, each scale as likely as any other."""
    return jnp.exp(u * jnp.log(limit + 1.0)).astype(jnp.int32)
