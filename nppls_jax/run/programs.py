"""The two programs that a run compiles: one starts it, and one advances it by a chunk of generations."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from nppls_jax.algorithms.interface import Algorithm
from nppls_jax.arrays.devices import in_layout
from nppls_jax.result import Snapshot
from nppls_jax.run.setup import Setup

LONGEST_CHUNK = 1024
_FULL_HISTORY_BITS = 14
"""A history has every generation below 2 ** 14, then every second below 2 ** 15, and so on, and the last."""


class Chunk(NamedTuple):
    """Generations `done + 1` to `done + count`. All are traced, so one program serves every chunk."""

    done: Any
    count: Any
    total: Any
    """The generations of the whole run, of which a generation's progress is its share..."""
    clock: Any = 0.0
    pace: Any = 0.0
    """...or, if more, the share of the time limit: `clock` at first, and `pace` more for each generation."""

    def arrays(self) -> "Chunk":
        return Chunk(*map(np.int32, self[:3]), *map(np.float32, self[3:]))


class Log(NamedTuple):
    """The front before a chunk and after each of its generations."""

    best: Any  # (LONGEST_CHUNK + 1, objectives)
    points: Any  # (LONGEST_CHUNK + 1,)

    def snapshots(self, setup: Setup, chunk: Chunk) -> Iterator[Snapshot]:
        rows = zip(np.asarray(self.best)[: chunk.count + 1], np.asarray(self.points).tolist(), strict=False)
        for generation, (best, points) in enumerate(rows, chunk.done):
            spacing = 1 << max(generation.bit_length() - _FULL_HISTORY_BITS, 0)
            if generation % spacing == 0 or generation == chunk.done + chunk.count:
                # The shortest decimal that is this float32: 12.95, not 12.949999809265137.
                yield Snapshot(generation, setup.evaluations(generation), tuple(float(str(x)) for x in best), points)


def begin(algorithm: Algorithm, problem: Any, seed: Array, start: Any = None) -> Any:
    """The first state, and with `start` one that includes those solutions."""
    arguments = () if start is None else (start,)
    state = algorithm.init(_key(seed, 0), problem, *arguments)
    return jax.tree.map(lambda x: jnp.asarray(x, jnp.result_type(x)), state)  # no weak types


def advance(algorithm: Algorithm, state: Any, problem: Any, seed: Array, chunk: Chunk) -> tuple[Any, Log]:
    def noted(log: Log, row: Array | int, state: Any) -> Log:
        front = algorithm.front(state)
        best = jnp.where(front.mask[:, None], front.objectives, jnp.inf).min(axis=0)
        return Log(log.best.at[row].set(best), log.points.at[row].set(front.mask.sum(dtype=jnp.int32)))

    def generation(index: Array, carried: tuple[Any, Log]) -> tuple[Any, Log]:
        state, log = carried
        done = chunk.done + index
        progress = jnp.maximum(done / jnp.maximum(chunk.total - 1, 1), chunk.clock + chunk.pace * index)
        state = algorithm.step(_key(seed, done + 1), state, problem, jnp.minimum(progress, 1).astype(jnp.float32))
        state = in_layout(algorithm.population, state)
        return state, noted(log, index + 1, state)

    rows = LONGEST_CHUNK + 1
    log = Log(jnp.zeros((rows, problem.n_objectives), jnp.float32), jnp.zeros(rows, jnp.int32))
    return lax.fori_loop(0, chunk.count, generation, (state, noted(log, 0, state)))


def _key(seed: Array, generation: Array | int) -> Array:
    """A key that depends on nothing else, so that a resumed run draws what an unbroken one would."""
    words = jnp.stack([jnp.asarray(seed, jnp.uint32), jnp.asarray(generation).astype(jnp.uint32)])
    return jax.random.wrap_key_data(words, impl="threefry2x32")
