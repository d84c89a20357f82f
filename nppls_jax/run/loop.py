"""The loop that drives a run in short chunks, between which it can stop, report and save."""

import math
import operator
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from typing import Any

from nppls_jax.problems.shop import Problem
from nppls_jax.result import Snapshot
from nppls_jax.rules.objectives import OBJECTIVES
from nppls_jax.run.beam import BeamTurns
from nppls_jax.run.chunks import LONGEST_CHUNK, Chunk
from nppls_jax.run.deadline import seconds_to_write
from nppls_jax.run.engine import Engine
from nppls_jax.run.hosts import Hosts
from nppls_jax.run.interrupts import noted_interrupts
from nppls_jax.run.record import Progress
from nppls_jax.run.settings import MOST_GENERATIONS
from nppls_jax.run.setup import Setup

CHUNK_SECONDS = 0.4
"""A compiled call cannot be interrupted, so each should take about this long."""
_UNFINISHED = ("interrupt", "callback")


def drive(
    setup: Setup,
    engine: Engine,
    runs: Sequence[Progress],
    started: float,
    hosts: Hosts | None = None,
    watch: Callable[[float, Progress], None] = lambda share, progress: None,
    save: Callable[[], None] | None = None,
    save_every: float = math.inf,
    bound: Future[float] | None = None,
    callback: Callable[[Snapshot], object] | None = None,
    beam: BeamTurns | None = None,
) -> str:
    """Advance the engine's runs until they end, and say why: as `stopped` in run.json.

    `started` is when this part of them began, by `time.monotonic`. `watch` hears the share that is done.
    With a `callback`, chunks are single generations, so that it can stop a run at the one that it sees.
    """
    total = MOST_GENERATIONS if setup.settings.generations is None else setup.settings.generations
    progress = runs[0]  # they keep step
    origin = started - progress.wall_seconds
    next_save = time.monotonic() + save_every
    seconds_each, count = _first_guess(setup, progress), 0

    with noted_interrupts() as interrupted:
        is_called_off = bool(callback and not progress.generation and callback(progress.history[-1]))
        while True:
            now = time.monotonic()
            progress.wall_seconds = now - origin
            left = _seconds_left(setup, progress)
            count = chunk_length(seconds_each, 0 if callback else count, total - progress.generation, left)
            # The share of the run that each generation is, so that the run is complete when the time is up.
            pace = (1 - progress.time_share) * seconds_each / left if left > 0 else 0.0
            stop = _reason_to_stop(setup, progress, count, bound)
            stop = stop or ("interrupt" if interrupted.is_set() else "callback" if is_called_off else None)
            # Hosts must agree on every step: the first decides, but any may interrupt.
            vote: list[Any] = [stop, count, pace, now >= next_save]
            votes = hosts.share(vote) if hosts else [vote]
            stop, count, pace, save_now = votes[0]
            stop = stop or next((reason for reason, *_ in votes if reason in _UNFINISHED), None)
            if save and (stop in _UNFINISHED or (save_now and not stop)):
                save()
                next_save = time.monotonic() + save_every
            if stop:
                return stop

            before = time.monotonic()
            if beam and beam.take(progress, left, CHUNK_SECONDS):
                progress.search_seconds, count = progress.search_seconds + time.monotonic() - before, 0
                continue
            chunk = Chunk(progress.generation, count, total, progress.time_share, pace, setup.settles)
            logs = engine.advance(chunk)
            seconds = time.monotonic() - before
            seconds_each = seconds / count
            for run, log in zip(runs, logs, strict=False):
                log.extend(run.history, setup, chunk)
                run.search_seconds += seconds / len(runs)
            progress.time_share = min(progress.time_share + pace * count, 1.0)
            share_done = min(float(logs[0].share_done), 1.0)
            watch(max(progress.generation / max(total, 1), progress.time_share, share_done), progress)
            is_called_off = bool(callback and callback(progress.history[-1]))
            if share_done == 1:
                return "settled"


def _first_guess(setup: Setup, progress: Progress) -> float:
    """Of a generation's seconds, from the evaluations so far, so that none begins which would far outlast the limit.

    The first population costs more for each evaluation than later ones, so a tenth of that figure is taken. In a
    shop's kernels a few members take no less time than thousands.
    """
    spent = max(setup.evaluations(progress.generation), 4096 * isinstance(setup.problem, Problem))
    return progress.search_seconds * setup.algorithm.evaluations / spent / (1 if progress.generation else 10)


def _reason_to_stop(setup: Setup, progress: Progress, count: int, bound: Future[float] | None) -> str | None:
    if count == 0:
        return "budget" if progress.generation == setup.settings.generations else "time limit"
    # Only a run that the clock ends anyway may end early: any other must repeat exactly.
    if setup.settings.time_limit and bound and bound.done():
        *_, best, points = progress.history[-1]
        floors = dict.fromkeys(OBJECTIVES, 0.0) | {"makespan": bound.result()}
        least = [floors.get(name, -math.inf) for name in setup.settings.objective_names]
        if points == 1 and all(map(operator.le, best, least)):
            return "optimal"
    return None


def _seconds_left(setup: Setup, progress: Progress) -> float:
    """The time left for searching, once enough is set aside to build and write the front's schedules."""
    if setup.settings.time_limit is None:
        return math.inf
    if setup.side_by_side:  # a study's limit is for the search alone
        return setup.settings.time_limit - progress.wall_seconds
    points = progress.history[-1].points
    writing = seconds_to_write(setup.problem.instance, points) if isinstance(setup.problem, Problem) else 0.15
    writing += 1e-5 * len(progress.history)  # for the history's file
    return setup.settings.time_limit - progress.wall_seconds - writing


def chunk_length(seconds_each: float, last: int, generations_left: int, seconds_left: float = math.inf) -> int:
    """How many generations to run next, given what each took and how many ran in the `last` chunk."""
    if seconds_left <= seconds_each:
        return 0
    fitting = int(min(CHUNK_SECONDS, seconds_left / 2) / seconds_each) if seconds_each else 1
    return min(max(fitting, 1), 8 * last + 1, LONGEST_CHUNK, generations_left)
