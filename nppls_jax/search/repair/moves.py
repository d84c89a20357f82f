"""The moves of a repair. Each writes two slots of a plan anew."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Int32

from nppls_jax.backend.streams import mix
from nppls_jax.engines.general.tables import Tables
from nppls_jax.model.ticks import MAX_TICKS
from nppls_jax.search.pareto.selection import where_rows
from nppls_jax.search.repair.plans import Kept, Parts

_NEAR = 8


class Move(NamedTuple):
    slots: tuple[Int32[Array, "..."], Int32[Array, "..."]]
    lots: tuple[Parts, Parts]


def moved(plan: Parts, move: Move) -> Parts:
    for slot, lot in zip(*move, strict=True):
        plan = jax.tree.map(lambda field, value, slot=slot: field.at[slot].set(value), plan, lot)
    return plan


def no_move(plan: Parts) -> Move:
    return Move((jnp.int32(0), jnp.int32(0)), (plan.at(0), plan.at(0)))


def tidied(plan: Parts) -> Parts:
    """The same plan, with room between all its turns again, and its slots in the order in which the lots begin."""
    last = 2 * len(plan.size) + 2
    turns = 2 * jnp.where(plan.size[:, None] > 0, plan.turns, last).argsort(axis=0).argsort(axis=0) + 2
    return plan._replace(turns=turns.astype(np.int32)).at(turns.sum(axis=1).argsort())


class Pick:
    """What is drawn for any move: a lot, and another one that is more often near than far. It takes `Draws`."""

    def __init__(self, tables: Tables, kept: Kept, plan: Parts, count: Array, draws: Any) -> None:
        self.tables, self.kept, self.plan, self.count, self.draws = tables, kept, plan, count, draws
        self.slot = jnp.asarray(draws.below(count))
        near = jnp.clip(self.slot + draws.sign() * (1 + draws.below(_NEAR)), 0, count - 1)
        self.other_slot = jnp.where(draws.chance(0.5), near, draws.below(count))
        self.lot, self.other = plan.at(self.slot), plan.at(self.other_slot)
        self.stage = draws.below(tables.n_stages)

    def lines(self, lot: Parts) -> Int32[Array, " stages"]:
        return self.tables.routes.lines[self.route(lot)]

    def route(self, lot: Parts) -> Array:
        return self.tables.routes.of_options[self.kept.groups[lot.run], lot.option]

    def beside(self, lot: Parts, other: Parts) -> Parts:
        """On the other's route, if it can take that, and on the other's machines wherever their lines are the same."""
        option = self.tables.routes.options[self.kept.groups[lot.run], self.route(other)]
        new = self.on_option(lot, jnp.where(option < 0, lot.option, option))
        return new._replace(machines=jnp.where(self.lines(new) == self.lines(other), other.machines, new.machines))

    def on_option(self, lot: Parts, option: Array) -> Parts:
        """It keeps its machine at each stage where it keeps its line."""
        new = lot._replace(option=option)
        return new._replace(
            machines=jnp.where(self.lines(new) == self.lines(lot), lot.machines, self.any_machines(new))
        )

    def any_machines(self, lot: Parts) -> Int32[Array, " stages"]:
        stages = jnp.arange(self.tables.n_stages, dtype=np.int32)
        counts = (self.tables.free < MAX_TICKS).sum(axis=2, dtype=np.int32)[stages, self.lines(lot)]
        return (mix((self.draws.below(2**24) + stages).astype(np.uint32)) >> 16).astype(np.int32) * counts >> 16

    def stages(self, count: int) -> Array:
        """All of them, or one alone, or all from one on, or all up to one."""
        stages, stage, choice = jnp.arange(count), jnp.minimum(self.stage, count - 1), self.draws.below(10)
        return (stages == stage) | (stages > stage) & (choice < 7) | (stages < stage) & (choice < 5 + 3 * (choice == 7))


def relocate(pick: Pick) -> Move:
    """Give a lot, or some jobs at either end of it, another turn, other machines, or both."""
    draws, lot, other = pick.draws, pick.lot, pick.other
    splits = draws.chance(0.45) & (lot.size > 1) & (pick.count < len(pick.plan.size) - 1)
    few = draws.any_scale(lot.size - 1)
    size, is_head = jnp.where(splits, jnp.where(draws.chance(0.75), few, lot.size - few), lot.size), draws.chance(0.3)
    part = lot._replace(first=jnp.where(is_head, lot.first, lot.first + lot.size - size), size=size)
    rest = lot._replace(first=jnp.where(is_head, lot.first + size, lot.first), size=lot.size - size)

    choice, options = draws.uniform(), pick.tables.option_counts[pick.kept.groups[lot.run]]
    at_stage = jnp.arange(pick.tables.n_stages) == pick.stage
    for below, changed in (
        (0.7, pick.beside(part, other)),
        (0.3, pick.on_option(part, jnp.asarray(draws.below(options)))),
        (0.15, part._replace(machines=jnp.where(at_stage, pick.any_machines(part), part.machines))),
        (0.05, part._replace(option=pick.kept.plan.option[lot.run], machines=pick.kept.plan.machines[lot.run])),
    ):
        part = where_rows(choice < below, changed, part)
    shifts = pick.stages(lot.turns.shape[-1]) & ((choice >= 0.3) | draws.chance(0.4))
    turns = jnp.where(shifts, other.turns + draws.sign(), lot.turns + jnp.where(is_head, -1, 1))
    return Move((pick.slot, pick.count), (rest, part._replace(turns=turns)))


def swap(pick: Pick) -> tuple[Array, Move]:
    """Exchange the turns of two lots, and as often as not their machines."""
    trades, stages = pick.draws.chance(0.5), pick.stages(pick.lot.turns.shape[-1])
    first, second = (
        where_rows(trades, pick.beside(a, b), a)._replace(turns=jnp.where(stages | trades, b.turns, a.turns))
        for a, b in ((pick.lot, pick.other), (pick.other, pick.lot))
    )
    return pick.slot != pick.other_slot, Move((pick.slot, pick.other_slot), (first, second))


def pass_on(pick: Pick) -> tuple[Array, Move]:
    """Pass jobs between a lot and the next part of its run. If all of them go, the two merge."""
    lot, plan, draws = pick.lot, pick.plan, pick.draws
    is_next = (plan.run == lot.run) & (plan.first == lot.first + lot.size) & (plan.size > 0)
    after, back = plan.at(slot := is_next.argmax().astype(np.int32)), draws.chance(0.5)
    held = jnp.where(back, after.size, lot.size)
    passed = jnp.where(draws.chance(0.3), held, draws.any_scale(held)) * jnp.where(back, -1, 1)
    after = after._replace(first=after.first - passed, size=after.size + passed)
    return is_next.any(), Move((pick.slot, slot), (lot._replace(size=lot.size - passed), after))


def wait(pick: Pick) -> tuple[Array, Move]:
    """Let a lot's last operation wait until its order's window opens, or a little less, or not at all."""
    opening, choice = pick.tables.openings[pick.kept.groups[pick.lot.run]], pick.draws.uniform()
    finish = jnp.where(choice < 0.3, 0, opening - jnp.where(choice < 0.6, 0, pick.draws.any_scale(opening)))
    lot = pick.lot._replace(finish=finish)
    return opening > 0, Move((pick.slot, pick.slot), (lot, lot))


def random_move(pick: Pick, idle: bool) -> Move:
    """One that does not apply to its lot gives way to `relocate`."""
    ticket, chosen = pick.draws.below(100), relocate(pick)
    for move, share in [(swap, 15), (pass_on, 30), *[(wait, 15)] * idle]:
        applies, made = move(pick)
        chosen, ticket = where_rows(applies & (ticket >= 0) & (ticket < share), made, chosen), ticket - share
    return chosen
