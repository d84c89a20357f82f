"""The same run for many seeds, side by side on a host's devices."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from nppls_jax.model.instance import Instance
from nppls_jax.problems.space import Searchable
from nppls_jax.result import Result
from nppls_jax.run.engine import Engine
from nppls_jax.run.finish import finish
from nppls_jax.run.loop import drive
from nppls_jax.run.memory import with_devices_that_fit
from nppls_jax.run.record import Progress
from nppls_jax.run.settings import Settings
from nppls_jax.run.setup import Setup, set_up
from nppls_jax.run.starts import starting_points


def solve_seeds(
    target: Instance | Searchable,
    settings: Settings,
    seeds: Sequence[int],
    between_chunks: Callable[[], object] = tuple,
) -> list[Result]:
    """What `solve` gives for each seed, except that a time limit counts the search alone.

    Runs share their timings equally, unless a time limit gives each the whole of it. With one, `run["seconds"]` has
    the time of each snapshot.
    """
    setup, before = set_up(target, settings, side_by_side=True), time.monotonic()
    setup = with_devices_that_fit(setup, len(seeds))
    engine = Engine(setup, starting_points(setup)[0])
    compile_seconds = (time.monotonic() - before) / len(seeds)
    batches = (seeds[done : done + engine.runs] for done in range(0, len(seeds), engine.runs))
    return [result for batch in batches for result in _batch(setup, engine, batch, compile_seconds, between_chunks)]


def _batch(
    setup: Setup, engine: Engine, seeds: Sequence[int], compile_seconds: float, between_chunks: Callable[[], object]
) -> list[Result]:
    started = time.monotonic()
    firsts = engine.begin(seeds)
    marks = [(0, time.monotonic() - started)]
    runs = [Progress([first], 0.0, compile_seconds, marks[0][1] / len(seeds)) for first in firsts]

    def watch(_: float, progress: Progress) -> None:
        marks.append((progress.generation, time.monotonic() - started))
        between_chunks()

    if (stopped := drive(setup, engine, runs, started, watch=watch)) == "interrupt":
        raise KeyboardInterrupt
    results = []
    for seed, front, progress in zip(seeds, engine.fronts(), runs, strict=False):
        alone = replace(setup, settings=setup.settings.model_copy(update={"seed": seed}))
        results.append(result := finish(alone, front, progress, stopped))
        if setup.settings.time_limit:
            generations, times = np.array(marks).T
            seconds = np.interp([snapshot.generation for snapshot in result.history], generations, times)
            result.run.update(search_seconds=round(marks[-1][1], 3), seconds=seconds.round(4).tolist())
    return results
