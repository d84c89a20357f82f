"""All places for one job at once, for the cost of three schedules (Taillard 1990).

A machine's *head* is when it has done the jobs before a place, and its *tail* how long the jobs after it then take.
With a job in between, the longest path through that job follows from these alone. That is so where each stage of a line
has one machine, without changeovers or overtaking.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from nppls_jax.engines.general.plans import Lots
from nppls_jax.engines.general.tables import Tables
from nppls_jax.rules.arithmetic import Arithmetic, T, rounded

_DELAY_WEIGHT = 0.02


def price(xp: Arithmetic, longest: T, delay: T) -> T:
    """The longest path through the job. Many places tie in that, so it counts a little how much it delays others."""
    return longest.astype(np.float32) + rounded(xp, delay.astype(np.float32) * _DELAY_WEIGHT)


def best_place(tables: Tables, lots: Lots, source: Array, near: Array) -> tuple[Array, Array]:
    """For the job at `source`: the best other slot to go before, on the route of the job there, and that option.

    Its own place is left out, and so many `near` it. Beyond the last slot there is one for each route. Every lot is a
    single job.
    """
    jobs, (route_count, stages) = len(lots.order), tables.routes.lines.shape
    slots, each_stage = jnp.arange(jobs + route_count), jnp.arange(stages)
    routes = jnp.concatenate([tables.routes.of_options[lots.order, lots.option], jnp.arange(route_count)])
    lines, releases = tables.routes.lines[routes], jnp.pad(tables.releases[lots.order], (0, route_count))
    times = tables.time_and_line(tables.operations[lots.order, lots.option])[0]
    times = jnp.pad(times.at[source].set(0), ((0, route_count), (0, 0)))

    def add(reverse: bool, free: Array, job: tuple[Array, Array, Array]) -> tuple[Array, tuple[Array, Array]]:
        times, lines, release = job
        before = free[each_stage, lines]
        after = jnp.where(times > 0, _ends(release, before, times, reverse), before)
        return free.at[each_stage, lines].set(after, unique_indices=True), (before, after)

    empty = jnp.zeros(tables.free.shape[:2], np.int32)
    heads = lax.scan(lambda *x: add(False, *x), empty, (times, lines, releases))[1][0]
    tails = lax.scan(lambda *x: add(True, *x), empty, (times, lines, 0 * releases), reverse=True)[1][1]

    order = lots.order[source]
    options = tables.routes.options[order, routes]
    own = tables.time_and_line(tables.operations[order, options])[0]
    ends = _ends(jnp.full(len(slots), tables.releases[order]), heads.T, own.T).T
    longest = jnp.where(own > 0, ends + tails, 0).max(axis=1)
    prices = price(jnp, longest, jnp.where(own > 0, ends - heads - own, 0).sum(axis=1))

    same_route = routes == routes[source]
    successor = jnp.where(same_route & (slots > source), slots, len(slots)).min()
    allowed = (options >= 0) & ~(same_route & (slots >= source - near) & (slots <= successor + near))
    best = jnp.where(allowed, prices, jnp.inf).argmin()
    return jnp.minimum(best, jobs).astype(np.int32), jnp.where(allowed[best], options[best], lots.option[source])


def _ends(clock: Array, free: Array, times: Array, reverse: bool = False) -> Array:
    """When a job leaves each stage."""

    def run(clock: Array, stage: tuple[Array, Array]) -> tuple[Array, Array]:
        free, time = stage
        return (end := jnp.where(time > 0, jnp.maximum(clock, free) + time, clock)), end

    return lax.scan(run, clock, (free, times), reverse=reverse)[1]
