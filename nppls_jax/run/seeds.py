"""Many seeds of one run at once: batched by `vmap`, and divided among the devices."""

import time
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import jax
import numpy as np
from jax.sharding import NamedSharding, PartitionSpec

from nppls_jax.arrays import devices
from nppls_jax.evaluator.space import Searchable
from nppls_jax.result import Result
from nppls_jax.run import programs
from nppls_jax.run.background import in_background
from nppls_jax.run.checkpoint import Tally
from nppls_jax.run.finish import finish
from nppls_jax.run.loop import chunk_length
from nppls_jax.run.memory import bytes_available, bytes_needed, require_room
from nppls_jax.run.programs import Chunk
from nppls_jax.run.settings import Settings
from nppls_jax.run.setup import Setup, set_up
from nppls_jax.shop.instance import Instance


def solve_seeds(target: Instance | Searchable, settings: Settings, seeds: Sequence[int]) -> list[Result]:
    """What `solve` gives for each seed, without a time limit. The timings are the whole batch's, shared out equally."""
    setup = set_up(target, settings, local=True)
    mesh, algorithm = setup.mesh, setup.algorithm
    problem = jax.device_put(setup.problem, NamedSharding(mesh, PartitionSpec()))
    size = _batch_size(setup, len(seeds))
    split, whole = PartitionSpec(devices.AXIS), PartitionSpec()

    def batched(program: Any, *specs: PartitionSpec) -> Any:
        axes = tuple(0 if spec == split else None for spec in specs)
        on_device = jax.vmap(partial(program, algorithm), axes)
        return jax.shard_map(on_device, mesh=mesh, in_specs=specs, out_specs=split, check_vma=False)

    before, example = time.monotonic(), np.zeros(size, np.uint32)
    first = jax.jit(batched(programs.begin, whole, split)).lower(problem, example)
    compiling = in_background(first.compile)
    shapes = jax.tree.map(
        lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=NamedSharding(mesh, split)), first.out_info
    )
    later = jax.jit(batched(programs.advance, split, whole, split, whole), donate_argnums=0)
    advance, begin = later.lower(shapes, problem, example, Chunk(0, 0, 0).arrays()).compile(), compiling.result()
    fronts_of = jax.jit(jax.vmap(algorithm.front))
    compile_seconds = (time.monotonic() - before) / len(seeds)

    results, total = [], setup.settings.generations or 0
    for offset in range(0, len(seeds), size):
        wanted = seeds[offset : offset + size]
        batch = np.resize(np.array(wanted, np.uint32), size)
        tallies = [Tally(compile_seconds=compile_seconds) for _ in wanted]
        state, chunk, seconds_each = begin(problem, batch), Chunk(0, 0, total), 0.0
        while not tallies[0].history or tallies[0].generation < total:
            done, before = tallies[0].generation, time.monotonic()
            chunk = Chunk(done, chunk_length(seconds_each, chunk.count, total - done), total)
            state, logs = advance(state, problem, batch, chunk.arrays())
            logs, seconds = jax.device_get(logs), time.monotonic() - before
            seconds_each = seconds / max(chunk.count, 1)
            for row, tally in enumerate(tallies):
                tally.history[-1:] = _row(logs, row).snapshots(setup, chunk)
                tally.search_seconds += seconds / len(wanted)
        fronts = jax.device_get(fronts_of(state))
        for row, (seed, tally) in enumerate(zip(wanted, tallies, strict=True)):
            alone = replace(setup, settings=setup.settings.model_copy(update={"seed": seed}))
            results.append(finish(alone, _row(fronts, row), tally, "budget"))
    return results


def _batch_size(setup: Setup, seeds: int) -> int:
    """The same number for each device: as many as fit in memory, in batches as equal as can be."""
    one_device = replace(setup, mesh=devices.population_mesh(setup.mesh.local_devices[:1]))
    require_room(one_device)
    shapes = jax.eval_shape(partial(programs.begin, setup.algorithm), setup.problem, np.uint32(0))
    require_room(one_device, shapes)
    room = bytes_available(setup) // 2
    if devices.on_cpu():
        room = min(room, 2**23 * setup.mesh.size)  # a CPU gains nothing from a batch that leaves its cache
    most = max(room // (bytes_needed(one_device, shapes) * setup.mesh.size), 1)
    each = -(-seeds // setup.mesh.size)
    return max(size for size in range(1, min(most, each) + 1) if each % size == 0) * setup.mesh.size


def _row(tree: Any, row: int) -> Any:
    return jax.tree.map(lambda x: x[row], tree)
