"""The two programs that a run compiles: one starts it, and one advances it by a chunk of generations."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from nppls_jax.errors import InputError
from nppls_jax.result import Snapshot
from nppls_jax.run.layout import in_layout
from nppls_jax.run.setup import Setup
from nppls_jax.search.algorithms.interface import Algorithm
from nppls_jax.search.pareto.archive import Front, feasible_part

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
    settles: Any = False
    """Whether it is the state's `share_done` instead. The chunk then ends early when that reaches 1."""

    def arrays(self) -> "Chunk":
        types = (np.int32, np.int32, np.int32, np.float32, np.float32, np.bool_)
        return Chunk(*(dtype(value) for dtype, value in zip(types, self, strict=True)))


class Log(NamedTuple):
    """The front after each generation of a chunk."""

    summaries: Any  # (LONGEST_CHUNK, objectives + 1)
    generations: Any
    share_done: Any

    def extend(self, history: list[Snapshot], setup: Setup, chunk: Chunk) -> None:
        for generation, row in enumerate(np.asarray(self.summaries)[: self.generations], chunk.done + 1):
            last = history[-1].generation
            if last % (1 << max(last.bit_length() - _FULL_HISTORY_BITS, 0)):
                history.pop()
            history.append(snapshot(setup, generation, row))


def snapshot(setup: Setup, generation: int, summary: np.ndarray) -> Snapshot:
    """With the shortest decimal that is each float32: 12.95, not 12.949999809265137."""
    *best, points = summary
    return Snapshot(generation, setup.evaluations(generation), tuple(float(str(x)) for x in best), int(points))


def summary(xp: Any, objectives: Any, mask: Any) -> Any:
    """A front's best of each objective, and then its number of points. `xp` is `numpy` or `jax.numpy`."""
    best = [xp.where(mask, column, np.inf).min() for column in objectives.T]
    return xp.stack([*best, mask.sum(dtype=np.int32)]).astype(np.float32)


def begin(algorithm: Algorithm, problem: Any, seed: Array, start: Any = None) -> Any:
    """The first state, and with `start` one that includes those solutions."""
    arguments = () if start is None else (start,)
    state = algorithm.init(_key(seed, 0), problem, *arguments)
    return jax.tree.map(lambda x: jnp.asarray(x, jnp.result_type(x)), state)  # no weak types


def front(algorithm: Algorithm, state: Any) -> Front:
    if not isinstance(found := algorithm.front(state), tuple) or len(found) != 3:
        raise InputError(f"an algorithm's front must be an nppls_jax.Front, not {type(found).__name__}")
    return feasible_part(Front(*found))


def advance(algorithm: Algorithm, state: Any, problem: Any, seed: Array, chunk: Chunk) -> tuple[Any, Log]:
    def share_done(state: Any) -> Array:
        return jnp.where(chunk.settles, getattr(state, "share_done", 0), 0).astype(jnp.float32)

    def generation(carried: tuple[Any, Log]) -> tuple[Any, Log]:
        state, (summaries, index, share) = carried
        done = chunk.done + index
        progress = jnp.maximum(done / jnp.maximum(chunk.total - 1, 1), chunk.clock + chunk.pace * index)
        progress = jnp.where(chunk.settles, share, jnp.minimum(progress, 1)).astype(jnp.float32)
        state = in_layout(algorithm.population, state)
        state = in_layout(algorithm.population, algorithm.step(_key(seed, done + 1), state, problem, progress))
        summaries = lax.dynamic_update_index_in_dim(summaries, summary(jnp, *front(algorithm, state)[1:]), index, 0)
        return state, Log(summaries, index + 1, share_done(state))

    first = (
        state,
        Log(jnp.zeros((LONGEST_CHUNK, problem.n_objectives + 1), np.float32), jnp.int32(0), share_done(state)),
    )
    return lax.while_loop(
        lambda both: (both[1].generations < chunk.count) & (both[1].share_done < 1), generation, first
    )


def _key(seed: Array, generation: Array | int) -> Array:
    """A key that depends on nothing else, so that a resumed run draws what an unbroken one would."""
    words = jnp.stack([jnp.asarray(seed, jnp.uint32), jnp.asarray(generation).astype(jnp.uint32)])
    return jax.random.wrap_key_data(words, impl="threefry2x32")
