"""Part-built sequences of a flow shop, and a guide to which of them are promising. Times are ticks, as floats.

For the makespan, a sequence grows from both its ends, after Libralesso et al. (2022). For the total flow time it grows
from its start, and idle time is weighed as by Liu and Reeves (2001).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float32, Int32, UInt32

from nppls_jax.rules.arithmetic import rounded

CHILDREN = 12
"""The most that one node may have in the next level."""


class Level(NamedTuple):
    """What the nodes with one number of jobs have in common."""

    times: Float32[Array, "jobs stages"]
    candidates: Int32[Array, " jobs"]
    """The jobs that any of them has still to place..."""
    candidate_count: Int32[Array, ""]
    """...and how many those are."""
    placed: Int32[Array, ""]
    """In their children."""
    limit: Float32[Array, ""]
    """The value to beat."""
    guide: Float32[Array, " 2"]
    """One of the objective's `guides`."""


class Node(NamedTuple):
    values: Float32[Array, "rows stages"]
    """The objective's own."""
    open: UInt32[Array, " words"]
    """A bit for each job that is still to be placed."""


class Children(NamedTuple):
    side: Int32[Array, ""]
    """0 if their job goes after those at the start, and 1 if before those at the end."""
    jobs: Int32[Array, " CHILDREN"]
    guides: Float32[Array, " CHILDREN"]
    """The least first, and infinite where there is none. That of a whole sequence is its value."""


Pricing = Callable[[Array], tuple[tuple[Array, Array], ...]]
"""From a job's times, its bound and its guide on each side."""


class Makespan:
    """A node has, for each side, each machine's end and its idle time; and then each machine's work that is left."""

    sides = 2
    guides = ((1.0, 0.0), (0.3, 0.0), (0.1, 0.0), (0.02, 1.0))
    """How much idle time counts, and whether it counts by how far the bound is from the limit, or by depth."""

    @staticmethod
    def root(times: np.ndarray) -> np.ndarray:
        return np.vstack([np.zeros((4, times.shape[1]), np.float32), times.sum(axis=0)])

    @staticmethod
    def grown(level: Level, values: Array, times: Array, side: Array) -> Array:
        """The second side counts its stages from the last."""
        own, chosen = jnp.where(side, times[::-1], times), jnp.arange(2)[:, None] == side
        starts = _starts(jnp.where(side, values[1], values[0]), own)
        ends, idle = (
            jnp.where(chosen, starts + own, values[:2]),
            values[2:4] + jnp.where(chosen, starts - values[:2], 0),
        )
        return jnp.vstack([ends, idle, values[4] - times])

    @staticmethod
    def pricing(level: Level, values: Array) -> Pricing:
        (jobs, stages), ends, idle, left = level.times.shape, values[:2], values[2:4], values[4]
        rests, busy = jnp.stack([left + ends[1, ::-1], left[::-1] + ends[0, ::-1]]), ends - idle
        shares = [_in_turn(jnp.where(ends[side] > 0, idle[side] / _most(ends[side], 1), 1)) for side in range(2)]
        (weight, by_gap), done = level.guide, level.placed.astype(np.float32) * (1 / jobs)

        def stage(state: Any, step: Any) -> tuple[tuple[Array, Array, Array], None]:
            (end, bound, share), (free, rest, worked, time) = state, step
            start = _most(end, free)
            return (start + time, _most(bound, start + rest), share + (start - worked) / (start + time)), None

        def price(times: Array, side: int) -> tuple[Array, Array]:
            """The bound lets each machine do all that is left without a pause."""
            steps, zero = (ends[side], rests[side], busy[side], times[::-1] if side else times), jnp.float32(0)
            _, bound, share = lax.scan(stage, (zero, zero, shares[1 - side]), steps)[0]
            idling, gap = share * weight * (1 / stages), (level.limit - bound) / level.limit
            by_depth = (done + rounded(jnp, (1 - done) * idling)) * bound
            guide = jnp.where(by_gap > 0, 1 / gap + rounded(jnp, 1e4 * gap * idling), by_depth)
            return bound, jnp.where(level.placed < jobs, guide, bound)

        return lambda times: (price(times, 0), price(times, 1))


class FlowTime:
    """A node has each machine's end; and then the flow time so far, and the weighted idle time."""

    sides = 1
    guides = ((0.6, 0.0), (0.4, 0.0), (0.9, 0.0))
    """How much idle time counts."""

    @staticmethod
    def root(times: np.ndarray) -> np.ndarray:
        return np.zeros((2, times.shape[1]), np.float32)

    @staticmethod
    def grown(level: Level, values: Array, times: Array, side: Array) -> Array:
        starts = _starts(values[0], times)
        idle = _in_turn(rounded(jnp, (starts - values[0]) * FlowTime._weights(level, level.placed - 2)))
        return jnp.stack([starts + times, values[1].at[0].add(starts[-1] + times[-1]).at[1].add(idle)])

    @staticmethod
    def pricing(level: Level, values: Array) -> Pricing:
        (jobs, stages), weights = level.times.shape, FlowTime._weights(level, level.placed - 1)
        later = (jobs - level.placed).astype(np.float32)

        def price(times: Array) -> tuple[tuple[Array, Array]]:
            starts = _starts(values[0], times)
            flow = values[1, 0] + starts[-1] + times[-1]
            idle = values[1, 1] + _in_turn(rounded(jnp, (starts - values[0]) * weights))
            return ((flow, flow + rounded(jnp, level.guide[0] * later * (1 / stages) * idle)),)

        return price

    @staticmethod
    def _weights(level: Level, before: Array) -> Array:
        """Idle time at an early stage holds up more, and the more so while many jobs are to come."""
        (jobs, stages), number = level.times.shape, jnp.arange(1, level.times.shape[1] + 1, dtype=np.float32)
        return stages / (number + rounded(jnp, before.astype(np.float32) * (1 / jobs) * (stages - number)))


OBJECTIVES: dict[str, Any] = {"makespan": Makespan, "flowtime": FlowTime}


def expand(objective: Any, level: Level, parent: Node, job: Array, side: Array) -> tuple[Node, Children]:
    """A parent's child with this job, and its own best children. For the job -1, the parent's."""
    own = jnp.where(jnp.arange(len(parent.open)) == job >> 5, np.uint32(1) << (job & 31).astype(np.uint32), 0)
    values = jnp.where(job < 0, parent.values, objective.grown(level, parent.values, level.times[job], side))
    node, price = Node(values, parent.open & ~own), objective.pricing(level, values)

    def note(number: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        job = level.candidates[number]
        bounds, guides = map(jnp.stack, zip(*price(level.times[job]), strict=True))
        is_alive = (node.open[job >> 5] >> (job & 31).astype(np.uint32) & 1 > 0) & (bounds < level.limit)
        room = jnp.where(is_alive, 2 * level.limit - bounds, 0)
        return state[0].at[number].set(jnp.where(is_alive, guides, jnp.inf)), state[1] + room

    def insert(number: Array, best: tuple[Array, Array]) -> tuple[Array, Array]:
        new = level.candidates[number], jnp.where(side, guides[number, -1], guides[number, 0])
        passes = new[1] < best[1]
        follows = jnp.append(False, passes[:-1])
        jobs, least = (
            jnp.where(follows, jnp.roll(old, 1), jnp.where(passes, x, old)) for x, old in zip(new, best, strict=True)
        )
        return jobs, least

    sides = objective.sides
    empty = jnp.empty((len(level.times), sides), np.float32), jnp.zeros(sides, np.float32)
    guides, room = lax.fori_loop(0, level.candidate_count, note, empty)
    # It grows on the side with fewer children or higher bounds, once each side has a job.
    side = jnp.where(level.placed > 2, room[-1] < room[0], (level.placed == 2) & (sides == 2)).astype(np.int32)
    none = jnp.zeros(CHILDREN, np.int32), jnp.full(CHILDREN, jnp.inf, np.float32)
    return node, Children(side, *lax.fori_loop(0, level.candidate_count, insert, none))


def _starts(frees: Array, times: Array) -> Array:
    """Of a job, on machines that are free from then on."""

    def stage(end: Array, step: tuple[Array, Array]) -> tuple[Array, Array]:
        return (start := _most(end, step[0])) + step[1], start

    return lax.scan(stage, jnp.float32(0), (frees, times))[1]


def _most(first: Array, second: Any) -> Array:
    """`maximum`, without its care for NaN."""
    return jnp.where(first > second, first, second)


def _in_turn(terms: Array) -> Array:
    """Their sum, in an order that is the same on any backend."""
    return lax.scan(lambda total, term: (total + term, None), jnp.float32(0), terms)[0]
