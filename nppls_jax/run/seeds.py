"""The same run for many seeds, side by side on a host's devices."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from nppls_jax.model.instance import Instance
from nppls_jax.problems.space import Searchable
from nppls_jax.result import Result, Snapshot
from nppls_jax.run.chunks import Chunk, Log
from nppls_jax.run.engine import Engine
from nppls_jax.run.finish import finish
from nppls_jax.run.loop import drive
from nppls_jax.run.memory import with_devices_that_fit
from nppls_jax.run.record import Progress
from nppls_jax.run.settings import Settings
from nppls_jax.run.setup import Setup, set_up
from nppls_jax.run.starts import starting_points

_RECORDED = sorted({round(2 ** (step / 2)) for step in range(64)})


def solve_seeds(
    target: Instance | Searchable,
    settings: Settings,
    seeds: Sequence[int],
    between_chunks: Callable[[], object] = tuple,
) -> list[Result]:
    """What `solve` gives for each seed, except that a time limit counts the search alone.

    Runs share their timings equally, unless a time limit gives each the whole of it. With one, `run["seconds"]` has
    the time of each snapshot. `run["interim"]` has the fronts of some generations, and `run["elapsed_seconds"]` the
    time that the run had its device.
    """
    setup, before = set_up(target, settings, side_by_side=True), time.monotonic()
    setup = with_devices_that_fit(setup, len(seeds))
    engine = _Recording(setup, starting_points(setup)[0])
    compile_seconds = (time.monotonic() - before) / len(seeds)
    batches = (seeds[done : done + engine.runs] for done in range(0, len(seeds), engine.runs))
    return [result for batch in batches for result in _batch(setup, engine, batch, compile_seconds, between_chunks)]


class _Recording(Engine):
    """Keeps each run's front at generations 0, 1, 2, 3, 4, 6, 8, 11, 16 and so on: two for each doubling."""

    def begin(self, seeds: Sequence[int]) -> list[Snapshot]:
        self.started = time.monotonic()
        self.interim: list[list[dict[str, object]]] = [[] for _ in seeds]
        firsts = super().begin(seeds)
        self._record(0)
        return firsts

    def advance(self, chunk: Chunk) -> list[Log]:
        parts, done, end = [], chunk.done, chunk.done + chunk.count
        while done < end:
            due = next(generation for generation in _RECORDED if generation > done)
            count, clock = min(due, end) - done, chunk.clock + chunk.pace * (done - chunk.done)
            parts.append(super().advance(chunk._replace(done=done, count=count, clock=clock)))
            if (done := done + count) == due:
                self._record(done)
        return [
            Log(np.concatenate([log.summaries[: log.generations] for log in logs]), chunk.count, logs[-1].share_done)
            for logs in zip(*parts, strict=True)
        ]

    def _record(self, generation: int) -> None:
        evaluations, seconds = self._setup.evaluations(generation), round(time.monotonic() - self.started, 6)
        for interim, front in zip(self.interim, self.fronts(), strict=False):
            points = front.objectives[front.mask & np.isfinite(front.objectives).all(axis=1)]
            interim.append({"evaluations": evaluations, "elapsed_seconds": seconds, "front": points})


def _batch(
    setup: Setup, engine: _Recording, seeds: Sequence[int], compile_seconds: float, between_chunks: Callable[[], object]
) -> list[Result]:
    firsts, started = engine.begin(seeds), engine.started
    marks = [(0, time.monotonic() - started)]
    runs = [Progress([first], 0.0, compile_seconds, marks[0][1] / len(seeds)) for first in firsts]

    def watch(_: float, progress: Progress) -> None:
        marks.append((progress.generation, time.monotonic() - started))
        between_chunks()

    if (stopped := drive(setup, engine, runs, started, watch=watch)) == "interrupt":
        raise KeyboardInterrupt
    results = []
    for seed, front, progress, interim in zip(seeds, engine.fronts(), runs, engine.interim, strict=False):
        alone = replace(setup, settings=setup.settings.model_copy(update={"seed": seed}))
        results.append(result := finish(alone, front, progress, stopped))
        result.run.update(interim=interim, elapsed_seconds=round(marks[-1][1], 6))
        if setup.settings.time_limit:
            generations, times = np.array(marks).T
            seconds = np.interp([snapshot.generation for snapshot in result.history], generations, times)
            result.run.update(search_seconds=round(marks[-1][1], 3), seconds=seconds.round(4).tolist())
    return results
