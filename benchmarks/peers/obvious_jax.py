"""The evaluator as one would first write it in JAX: `vmap` of `argsort` and a `scan` with `.at[]`."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax

from benchmarks.peers.arrays import shop_arrays
from nppls_jax.shop.instance import Instance


def obvious_evaluator(instance: Instance, decoder: str) -> Callable[[Array], Array]:
    shop = jax.tree.map(jnp.asarray, shop_arrays(instance))
    n, stages, most = instance.n_jobs, len(instance.stages), int(shop.machines.max())

    def run_job(machines: tuple[Array, Array], job: tuple[Array, Array]) -> tuple[tuple[Array, Array], Array]:
        order, option = job
        kind = shop.types[order]

        def run_stage(state: tuple[Array, Array, Array], stage: Array) -> tuple[tuple[Array, Array, Array], None]:
            free, last, clock = state
            time, line = shop.times[kind, option, stage], shop.lines[kind, option, stage]
            ready = free[line, stage]
            if shop.changeovers.size:
                before = last[line, stage]
                ready += jnp.where(before >= 0, shop.changeovers[line, stage, before, kind], 0)
            place = (line, stage, jnp.where(time > 0, ready.argmin(), most))  # out of range: dropped
            clock = jnp.where(time > 0, jnp.maximum(clock, ready.min()) + time, clock)
            return (free.at[place].set(clock), last.at[place].set(kind), clock), None

        (free, last, end), _ = lax.scan(run_stage, (*machines, shop.releases[order]), jnp.arange(stages))
        return (free, last), end

    def score(x: Array) -> Array:
        jobs = jnp.argsort(jnp.argsort(x[:n])) if decoder == "rov" else jnp.argsort(x[:n])
        orders = shop.job_orders[jobs]
        counts = shop.option_counts[shop.types[orders]]
        if decoder == "rov":
            options = (jnp.argsort(jnp.argsort(x[n:])) + 1) % counts
        else:
            options = jnp.clip(((x[n + jobs] + 6) * (counts / 12)).astype(jnp.int32), 0, counts - 1)
        free = jnp.where(jnp.arange(most) < shop.machines[..., None], jnp.int32(0), 2**30)
        _, ends = lax.scan(run_job, (free, jnp.full_like(free, -1)), (orders, options))
        end = jax.ops.segment_max(ends, orders, len(shop.types))
        d1, d2, d3, d4 = shop.dues.T
        early = jnp.where(end < d2, jnp.minimum((d2 - end) / (d2 - d1), 1), 0)
        late = jnp.where(end > d3, jnp.minimum((end - d3) / (d4 - d3), 1), 0)
        return jnp.stack([end.max() / shop.ticks_per_unit, early @ shop.weights[:, 0] + late @ shop.weights[:, 1]])

    return jax.jit(jax.vmap(score))
