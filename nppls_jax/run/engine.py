"""A run's compiled programs and its state, laid out over its devices."""

from functools import lru_cache, partial
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from nppls_jax.algorithms.interface import Algorithm
from nppls_jax.arrays.devices import state_layout
from nppls_jax.pareto.archive import Front
from nppls_jax.run import programs
from nppls_jax.run.background import in_background
from nppls_jax.run.hosts import to_host
from nppls_jax.run.memory import require_room
from nppls_jax.run.programs import Chunk, Log
from nppls_jax.run.setup import Setup


class Engine:
    """Compiles on creation. Then `begin` or `restore` gives it a state, and `advance` moves that on."""

    def __init__(self, setup: Setup, start: Any = None) -> None:
        self._mesh, algorithm = setup.mesh, setup.algorithm
        require_room(setup)
        inputs = jax.device_get((setup.problem, np.uint32(setup.settings.seed), start))
        *self._inputs, self._start = _place(inputs, NamedSharding(self._mesh, PartitionSpec()))
        with jax.set_mesh(self._mesh):
            self.shapes = jax.eval_shape(_traced_begin(algorithm), *self._inputs, self._start)
            require_room(setup, self.shapes)
            self._layout = state_layout(self._mesh, algorithm.population, self.shapes)
            layout, structure = jax.tree.flatten(self._layout)
            begin, advance, front = _jitted(algorithm, self._mesh, tuple(layout), structure)
            compiled_begin = in_background(begin.lower(*self._inputs, self._start).compile)
            lowered = advance.lower(self.shapes, *self._inputs, Chunk(0, 0, 0).arrays())
            compiled_advance = in_background(lowered.compile)
            self._front = front.lower(self.shapes).compile()
        self._begin, self._advance = compiled_begin.result(), compiled_advance.result()

    def begin(self) -> None:
        self._state = jax.block_until_ready(self._begin(*self._inputs, self._start))

    def restore(self, state: Any) -> None:
        self._state = jax.tree.map(_place, state, self._layout)

    def advance(self, chunk: Chunk) -> Log:
        self._state, log = self._advance(self._state, *self._inputs, chunk.arrays())
        return to_host(log)

    def state(self) -> Any:
        return to_host(self._state)

    def front(self) -> Front:
        return to_host(self._front(self._state))


@lru_cache(maxsize=16)
def _traced_begin(algorithm: Algorithm) -> Any:
    """Tracing takes a good part of a short run, and JAX reuses a trace only for the same function."""
    return jax.jit(partial(programs.begin, algorithm))


@lru_cache(maxsize=16)
def _jitted(algorithm: Algorithm, mesh: Mesh, layout: tuple[NamedSharding, ...], structure: Any) -> tuple[Any, ...]:
    state, whole = jax.tree.unflatten(structure, layout), NamedSharding(mesh, PartitionSpec())
    return (
        jax.jit(_traced_begin(algorithm), in_shardings=whole, out_shardings=state),
        jax.jit(
            partial(programs.advance, algorithm),
            in_shardings=(state, whole, whole, whole),
            out_shardings=(state, whole),
            donate_argnums=0,
        ),
        jax.jit(algorithm.front, in_shardings=(state,), out_shardings=whole),
    )


def _place(tree: Any, sharding: NamedSharding) -> Any:
    """Host arrays, the same on every host, onto the devices."""

    def place(array: Any) -> jax.Array:
        array = np.asarray(array)
        return jax.make_array_from_callback(array.shape, sharding, array.__getitem__)

    return jax.tree.map(place, tree)
