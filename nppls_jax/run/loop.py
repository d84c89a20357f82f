"""The loop that drives a run in short chunks, between which it can stop, report and save."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager

from nppls_jax.evaluator.problem import Problem
from nppls_jax.run.checkpoint import Tally
from nppls_jax.run.engine import Engine
from nppls_jax.run.hosts import share
from nppls_jax.run.programs import LONGEST_CHUNK, Chunk
from nppls_jax.run.settings import MOST_GENERATIONS
from nppls_jax.run.setup import Setup

CHUNK_SECONDS = 0.4
"""A compiled call cannot be interrupted, so each should take about this long."""


def drive(
    setup: Setup,
    engine: Engine,
    tally: Tally,
    started: float,
    watch: Callable[[float, Tally], None],
    save: Callable[[], None] | None,
    save_every: float,
    bound: Future[float] | None,
) -> str:
    """Advance until the run ends, and say why: `budget`, `time limit`, `optimal` or `interrupt`.

    `started` is when this part of the run began, by `time.monotonic`. `watch` hears the share that is done.
    """
    total = MOST_GENERATIONS if setup.settings.generations is None else setup.settings.generations
    origin = started - tally.wall_seconds
    next_save = time.monotonic() + save_every
    seconds_each, count = 0.0, 0

    with _interrupts() as interrupted:
        while True:
            now = time.monotonic()
            tally.wall_seconds = now - origin
            left = _seconds_left(setup, tally)
            count = chunk_length(seconds_each, count, total - tally.generation, left)
            pace = (1 - tally.progress) * seconds_each / left if left > 0 else 0.0
            stop = _reason_to_stop(setup, tally, count, bound) or ("interrupt" if interrupted.is_set() else None)
            # Hosts must agree on every step: the first decides, but any may interrupt.
            votes = share([stop, count, pace, now >= next_save])
            stop, count, pace, save_now = votes[0]
            stop = stop or next((vote[0] for vote in votes if vote[0] == "interrupt"), None)
            if tally.history and save and (stop == "interrupt" or (save_now and not stop)):
                save()
                next_save = time.monotonic() + save_every
            if tally.history and stop:
                return stop

            chunk = Chunk(tally.generation, count, total, tally.progress, pace)
            before = time.monotonic()
            tally.history[-1:] = engine.advance(chunk).snapshots(setup, chunk)
            seconds = time.monotonic() - before
            seconds_each = seconds / max(count, 1)
            tally.search_seconds += seconds
            tally.progress = min(tally.progress + pace * count, 1.0)
            watch(max(tally.generation / max(total, 1), tally.progress), tally)


def _reason_to_stop(setup: Setup, tally: Tally, count: int, bound: Future[float] | None) -> str | None:
    if count == 0:
        return "budget" if tally.generation == setup.settings.generations else "time limit"
    # Only a run that the clock ends anyway may end early: any other must repeat exactly.
    if setup.settings.time_limit and bound and bound.done() and tally.history:
        makespan, penalty = tally.history[-1].best
        if tally.history[-1].points == 1 and penalty == 0 and makespan <= bound.result():
            return "optimal"
    return None


def _seconds_left(setup: Setup, tally: Tally) -> float:
    """The time left for searching, once enough is set aside to build and write the front's schedules."""
    if setup.settings.time_limit is None:
        return math.inf
    rows = 0
    if isinstance(setup.problem, Problem) and tally.history:
        rows = tally.history[-1].points * setup.problem.n_jobs * len(setup.problem.instance.stages)
    return setup.settings.time_limit - tally.wall_seconds - 0.15 - 1e-5 * (rows + len(tally.history))


def chunk_length(seconds_each: float, last: int, generations_left: int, seconds_left: float = math.inf) -> int:
    """How many generations to run next, given what each took and how many ran in the `last` chunk."""
    if seconds_left <= seconds_each:
        return 0
    fitting = int(min(CHUNK_SECONDS, seconds_left / 2) / seconds_each) if seconds_each else 1
    return min(max(fitting, 1), 8 * last + 1, LONGEST_CHUNK, generations_left)


@contextmanager
def _interrupts() -> Iterator[threading.Event]:
    """While this lasts, the first signal that would raise `KeyboardInterrupt` sets a flag instead."""
    flag = threading.Event()

    def note(*_: object) -> None:
        if flag.is_set():
            raise KeyboardInterrupt
        flag.set()

    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    taken = [number for number in numbers if signal.getsignal(number) is signal.default_int_handler]
    for number in taken:
        signal.signal(number, note)
    try:
        yield flag
    finally:
        for number in taken:
            signal.signal(number, signal.default_int_handler)
