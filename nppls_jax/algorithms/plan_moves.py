"""The moves of local search on plans.

A move takes a tile of plans, a column each, and streams (plans, proposals). It returns that many changed
plans: (slots, plans, proposals).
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
DRAWS = 12
"""...and this many numbers each."""
P = dict(route=0.2, swap=0.3, block=0.2, near=0.5, reroute=0.25, trade=0.5, exchange=0.3, giveup=0.3, spread=0.3)


class Packed(NamedTuple):
    """Plans with each slot's order and option in one word, as the evaluator has them."""

    kinds: Array
    holds: Array | None

    @staticmethod
    def of(tables: Tables, plans: Plans) -> "Packed":
        return Packed(plans.orders << tables.option_bits | plans.options, plans.holds)

    def plans(self, tables: Tables) -> Plans:
        return Plans(self.kinds >> tables.option_bits, self.kinds & (2**tables.option_bits - 1), self.holds)


def move_jobs(tables: Tables, plans: Packed, draws: Streams) -> Packed:
    """Insert a job or a block elsewhere, swap two jobs, or change a route or a hold."""
    jobs = len(plans.kinds)
    u = stored(jnp.moveaxis(draws.uniforms(0, DRAWS), -1, 0))
    first = _below(u[0], jobs)
    second = stored(_near_or_anywhere(u[1], u[2], first, jobs))
    moved, other = _at(plans.kinds, first), _at(plans.kinds, second)
    order = moved >> tables.option_bits
    choices = take(tables.option_counts, order)

    holding = (u[3] < 0.2) & (plans.holds is not None)
    routing = ~holding & (u[4] < P["route"]) & (choices > 1)
    swapping = ~holding & ~routing & (u[5] < P["swap"])
    inserting = ~(holding | routing | swapping)
    size = jnp.where(inserting & (u[6] < P["block"]), _log_uniform(u[7], jobs / 4) + 1, 1)
    size = jnp.minimum(size, jobs - jnp.maximum(first, second))
    target = jnp.where(inserting, second, first)

    # A job that moves may take another route on the way. Swapped jobs may leave their routes in place.
    another = (_option(tables, moved) + 1 + _below(u[8], choices - 1)) % choices
    rerouted = jnp.where(routing | (~holding & (u[9] < P["reroute"])), _with_option(tables, moved, another), moved)
    trading = swapping & (u[10] < P["trade"])
    at_second = jnp.where(trading, _with_option(tables, moved, _option(tables, other)), rerouted)
    at_first = jnp.where(trading, _with_option(tables, other, _option(tables, moved)), other)
    second = jnp.where(swapping, second, target)
    first, target, size, second, at_second, swapped, at_first = stored(
        jnp.stack([first, target, size, second, at_second, jnp.where(swapping, first, -1), at_first])
    )

    slots = jnp.arange(jobs, dtype=jnp.int32)[:, None, None]
    kinds = _at(plans.kinds, insertion_sources(slots, first, target, size))
    kinds = jnp.where(slots == second, at_second, jnp.where(slots == swapped, at_first, kinds))
    if plans.holds is None:
        return Packed(kinds, None)
    return Packed(kinds, jnp.where(holding, _move_holds(tables, plans.holds, order, u[5:8]), plans.holds[..., None]))


def move_orders(tables: Tables, plans: Packed, draws: Streams) -> Packed:
    """Move all jobs of an order so that its last one lands elsewhere, perhaps drawing them closer together."""
    jobs = len(plans.kinds)
    u = stored(jnp.moveaxis(draws.uniforms(0, DRAWS), -1, 0))
    order, partner = _at(plans.kinds, _below(u[:2], jobs)) >> tables.option_bits
    slots, orders = jnp.arange(jobs, dtype=jnp.int32)[:, None, None], (plans.kinds >> tables.option_bits)[..., None]
    last, partners_last = (jnp.where(orders == one, slots, 0).max(axis=0) for one in (order, partner))
    exchanging = u[2] < P["exchange"]
    landing = jnp.where(exchanging, partners_last, _near_or_anywhere(u[3], u[4], last, jobs)) + 0.5
    squeeze = jnp.where(u[5] < 0.5, 1, 3 * u[5] - 1.5)

    def shifted(last: Array, landing: Array) -> Array:
        spacing = squeeze * jnp.where(u[6] < 0.5, 1, landing / (last + 0.5))
        return jnp.maximum(landing - (last - slots) * spacing, -0.5)

    places = jnp.where(exchanging & (orders == partner), shifted(partners_last, last + 0.5), slots)
    places = jnp.where(orders == order, shifted(last, landing), places) + 1

    # Sorting plain words, a place above and a slot below, is ten times as quick as an argsort.
    slot_bits = bits_for(jobs)
    words = (places * (2 ** (30 - slot_bits) / (jobs + 1))).astype(jnp.int32) << slot_bits | slots
    kinds = _at(plans.kinds, lax.sort(words, 0, is_stable=False) & (2**slot_bits - 1))
    if plans.holds is None:
        return Packed(kinds, None)
    return Packed(kinds, jnp.where(u[7] < 0.5, _move_holds(tables, plans.holds, order, u[8:11]), plans.holds[..., None]))


def _move_holds(tables: Tables, holds: Array, order: Array, u: Array) -> Array:
    """Nudge an order's hold, alone or with every later hold; or drop it; or draw it anew."""
    longest = jnp.ceil(tables.longest_hold).astype(jnp.int32)
    old, holds = _at(holds, order), holds[..., None]
    nudged = old + jnp.where(u[1] < 0.5, -1, 1) * _log_uniform(u[2], longest)
    new = jnp.where(u[0] < 0.1, 0, jnp.where(u[0] < 0.3, _below(u[2], longest + 1), nudged))
    affected = (jnp.arange(len(holds))[:, None, None] == order) | ((u[0] > 0.75) & (holds >= old) & (old > 0))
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


def _near_or_anywhere(kind: Array, u: Array, slot: Array, jobs: int) -> Array:
    """Another slot: as often as not a near one, since late in a search few long moves succeed."""
    near = jnp.where(kind < P["near"] / 2, -1, 1) * _log_uniform(u, jobs / 2)
    return (slot + jnp.where(kind < P["near"], near, 1 + _below(u, jobs - 1))) % jobs
