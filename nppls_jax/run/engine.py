"""A run's compiled programs and its state, laid out over its devices."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from operator import itemgetter
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from nppls_jax.backend.devices import AXIS
from nppls_jax.backend.dispatch import using
from nppls_jax.backend.lanes.handlers import compiling_aside
from nppls_jax.problems.plans import Plans
from nppls_jax.problems.shop import Problem, in_round_sizes
from nppls_jax.result import Snapshot
from nppls_jax.run import chunks
from nppls_jax.run.background import in_background
from nppls_jax.run.chunks import Chunk, Log
from nppls_jax.run.hosts import to_host
from nppls_jax.run.layout import state_layout
from nppls_jax.run.memory import require_room
from nppls_jax.run.rounding import sized_for
from nppls_jax.run.setup import Setup, is_jit_disabled
from nppls_jax.run.stored import StoredPrograms
from nppls_jax.search.algorithms.anneal import admitted
from nppls_jax.search.pareto.archive import Front

MOST_SHAPES = 24
"""The programs for each take some 25 MB and 450 memory maps, of which Linux allows a process 65,530."""
_shapes_seen: set[Any] = set()


class Engine:
    """Compiles on creation. Then `begin` or `restore` gives it a state, and `advance` moves that on.

    Its devices share the population of one run, or with `setup.side_by_side` each has a run of its own.
    """

    def __init__(self, setup: Setup, start: Any = None) -> None:
        self._setup, self._mesh, self._apart = setup, setup.mesh, setup.side_by_side
        self.runs = self._mesh.size if self._apart else 1
        require_room(setup)
        _make_room_for(setup)
        problem, is_rounded = setup.problem, setup.settings.algorithm == "anneal"
        self._sized = self._padded = lambda part: part
        if is_rounded and isinstance(problem, Problem):
            self._sized, self._padded = (
                partial(sized_for, problem),
                partial(sized_for, problem := in_round_sizes(problem)),
            )
        inputs = jax.device_get((setup.parameters, problem, self._padded(start)))
        self._parameters, self._problem, self._start = _place(inputs, NamedSharding(self._mesh, PartitionSpec()))
        self._set_seeds([setup.settings.seed])
        self._stored = StoredPrograms(setup, inputs)
        self._admit: Any = None
        programs = [finish() for finish in self._compiling()]
        require_room(setup, self._shapes, () if is_jit_disabled() else programs)
        self._advance, self._begin, self._front = (partial(program, self._parameters) for program in programs)

    def _compiling(self) -> list[Callable[[], Any]]:
        """What waits for each program, with the longest first."""
        setup, given = self._setup, (self._parameters, self._problem, self._seeds, self._start)
        loaded = self._stored.load("begin", *given)
        with self._as_written():
            shapes = loaded.out_info if loaded else _beginning(setup.recipe, self._mesh, self._apart).eval_shape(*given)
        self._shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), shapes)
        require_room(setup, self._shapes)
        self._layout = state_layout(self._mesh, setup.algorithm.population, self._shapes)
        if self._apart:
            self._layout = jax.tree.map(lambda _: self._seeds.sharding, self._shapes)
        begin, advance, front = _programs(setup.recipe, self._mesh, self._apart, *_flat(self._layout))
        chunk = Chunk(0, 0, 0).arrays()
        return [
            self._compiled("advance", advance, self._parameters, self._shapes, self._problem, self._seeds, chunk),
            (lambda: loaded) if loaded else self._compiled("begin", begin, *given),
            self._compiled("front", front, self._parameters, self._shapes),
        ]

    def _compiled(self, name: str, program: Any, *arguments: Any) -> Callable[[], Any]:
        """What waits for it, while it is compiled beside the main thread. Under `disable_jit`, nothing is."""
        if ready := program if is_jit_disabled() else self._stored.load(name, *arguments):
            return lambda: ready
        with self._as_written(), compiling_aside(in_background):
            lowered, settings = program.lower(*arguments), self._setup.settings
        is_slight = name != "advance" and (settings.algorithm, settings.backend) == ("anneal", "auto")
        return in_background(partial(self._stored.compiled, name, lowered, is_slight)).result

    @contextmanager
    def _as_written(self) -> Iterator[None]:
        """Algorithms are written for JAX's usual promotion of types and ranks, whatever the caller has chosen."""
        promotions = jax.numpy_rank_promotion("allow"), jax.numpy_dtype_promotion("standard")
        with jax.set_mesh(self._mesh), promotions[0], promotions[1], using(self._setup.settings.backend):
            yield

    @property
    def shapes(self) -> Any:
        """Of the state, as it is saved and restored."""
        return self._sized(jax.tree.map(lambda x: np.broadcast_to(np.zeros((), x.dtype), x.shape), self._shapes))

    def begin(self, seeds: Sequence[int]) -> list[Snapshot]:
        """Start a run for each seed, and describe its first front. Devices that are left over repeat some."""
        self._state = None  # an earlier run's
        self._set_seeds(seeds)
        self._state = self._begin(self._problem, self._seeds, self._start)
        fronts = self._of_each_run(self._front(self._state)[1:])[: len(seeds)]
        return [chunks.snapshot(self._setup, 0, chunks.summary(np, *front)) for front in fronts]

    def restore(self, state: Any) -> None:
        self._state = jax.tree.map(_place, self._padded(state), self._layout)

    def advance(self, chunk: Chunk) -> list[Log]:
        self._state, logs = self._advance(self._state, self._problem, self._seeds, chunk.arrays())
        return self._of_each_run(logs)

    def admit(self, plans: Plans) -> None:
        """Offer another method's plans to the archive of `anneal`."""
        arguments = self._state, self._problem, _place(self._padded(plans), self._seeds.sharding)
        if self._admit is None:
            program = _admitting(self._setup.settings.same_sequence, *_flat(self._layout))
            self._admit = self._compiled("admit", program, *arguments)()
        self._state = self._admit(*arguments)

    def state(self) -> Any:
        return self._sized(to_host(self._state))

    def fronts(self) -> list[Front]:
        return list(map(self._sized, self._of_each_run(self._front(self._state))))

    def _set_seeds(self, seeds: Sequence[int]) -> None:
        values = np.resize(np.array(seeds, np.uint32), self.runs if self._apart else ())
        self._seeds = _place(values, NamedSharding(self._mesh, _of_runs(self._apart)))

    def _of_each_run(self, tree: Any) -> list[Any]:
        tree = to_host(tree)
        return [jax.tree.map(itemgetter(run), tree) for run in range(self.runs)] if self._apart else [tree]


def _make_room_for(setup: Setup) -> None:
    """JAX keeps whatever it has compiled, and can only be told to forget all of it."""
    leaves, structure = jax.tree.flatten(setup.problem)
    _shapes_seen.add(shapes := (setup.recipe, setup.mesh, structure, *map(np.shape, leaves)))
    if len(_shapes_seen) > MOST_SHAPES:
        jax.clear_caches()
        _shapes_seen.intersection_update({shapes})


def _flat(layout: Any) -> tuple[tuple[Any, ...], Any]:
    leaves, structure = jax.tree.flatten(layout)
    return tuple(leaves), structure


def _of_runs(apart: bool) -> PartitionSpec:
    return PartitionSpec(AXIS) if apart else PartitionSpec()


def _for_each_run(program: Callable[..., Any], recipe: Any, mesh: Mesh, apart: bool, own: Sequence[bool]) -> Any:
    """`program(algorithm, *arguments)`, with the algorithm's parameters in its place.

    Side by side, results and the arguments that are a run's `own` have a first axis with a row for each device.
    """

    def made(parameters: Any, *arguments: Any) -> Any:
        return program(recipe(parameters), *arguments)

    def on_device(parameters: Any, *arguments: Any) -> Any:
        pairs = zip(arguments, own, strict=True)
        results = made(parameters, *(jax.tree.map(itemgetter(0), tree) if is_own else tree for tree, is_own in pairs))
        return jax.tree.map(lambda x: x[None], results)

    made.__name__ = program.__name__  # JAX's cache and its profiler show it
    specs: Any = {"in_specs": tuple(map(_of_runs, (False, *own))), "out_specs": _of_runs(True)}
    return jax.shard_map(on_device, mesh=mesh, check_vma=False, **specs) if apart else made


@lru_cache(maxsize=16)
def _beginning(recipe: Any, mesh: Mesh, apart: bool) -> Any:
    """Tracing takes a good part of a short run, and JAX reuses a trace only for the same function."""
    return jax.jit(_for_each_run(chunks.begin, recipe, mesh, apart, (False, True, False)))


@lru_cache(maxsize=16)
def _programs(recipe: Any, mesh: Mesh, apart: bool, layout: tuple[Any, ...], structure: Any) -> tuple[Any, ...]:
    state = jax.tree.unflatten(structure, layout)
    whole, each = NamedSharding(mesh, PartitionSpec()), NamedSharding(mesh, _of_runs(apart))
    advance = _for_each_run(chunks.advance, recipe, mesh, apart, (True, False, True, False))
    front = _for_each_run(chunks.front, recipe, mesh, apart, (True,))
    return (
        jax.jit(_beginning(recipe, mesh, apart), in_shardings=(whole, whole, each, whole), out_shardings=state),
        jax.jit(
            advance, in_shardings=(whole, state, whole, each, whole), out_shardings=(state, each), donate_argnums=1
        ),
        jax.jit(front, in_shardings=(whole, state), out_shardings=each),
    )


@lru_cache(maxsize=4)
def _admitting(same_sequence: bool, layout: tuple[Any, ...], structure: Any) -> Any:
    return jax.jit(partial(admitted, same_sequence), out_shardings=jax.tree.unflatten(structure, layout))


def _place(tree: Any, sharding: NamedSharding) -> Any:
    """Host arrays, the same on every host, onto the devices."""

    def place(array: Any) -> jax.Array:
        array = np.asarray(array)
        return jax.make_array_from_callback(array.shape, sharding, array.__getitem__)

    return jax.tree.map(place, tree)
