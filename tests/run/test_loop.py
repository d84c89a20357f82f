"""The loop's handling of time, on a clock and an engine that are simulated."""

from concurrent.futures import Future
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pytest

from nppls_jax.result import Snapshot
from nppls_jax.run import loop
from nppls_jax.run.chunks import LONGEST_CHUNK, Log
from nppls_jax.run.record import Progress
from nppls_jax.run.settings import Settings
from nppls_jax.run.setup import set_up
from tests.shops import flow_shop


@pytest.fixture
def drive(monkeypatch):
    def drive(progress=None, bound=None, **settings):
        world = SimpleNamespace(now=3.0, chunks=[], saves=[])  # three seconds have gone on compiling
        monkeypatch.setattr(loop, "time", SimpleNamespace(monotonic=lambda: world.now))

        def advance(chunk):
            world.now += 0.01 * chunk.count
            world.chunks.append(chunk)
            return [Log(np.tile(np.float32([9, 0, 1]), (LONGEST_CHUNK, 1)), chunk.count, 0)]

        setup, engine = set_up(flow_shop([[1]]), Settings(**settings)), SimpleNamespace(advance=advance)
        world.progress = progress or Progress()
        world.progress.history.append(Snapshot(0, 32, (9, 0), 1))
        world.stopped = loop.drive(
            setup,
            engine,
            [world.progress],
            0.0,
            None,
            lambda *_: None,
            lambda: world.saves.append(world.now),
            2.0,
            bound,
        )
        return world

    return drive


def test_a_time_limit_counts_compilation_and_sets_the_progress(drive):
    world = drive(time_limit=10)
    assert world.stopped == "time limit"
    assert 9.7 < world.now < 10
    assert max(chunk.count for chunk in world.chunks) * 0.01 <= loop.CHUNK_SECONDS
    for chunk in world.chunks:
        assert chunk.clock == pytest.approx(chunk.done / world.progress.generation, abs=0.01)
    assert [later - earlier for earlier, later in pairwise(world.saves)] == pytest.approx([2, 2], abs=0.45)


def test_a_resumed_run_has_only_the_time_and_the_progress_that_are_left(drive):
    world = drive(Progress(time_share=0.6, wall_seconds=12), time_limit=20)
    assert 7.7 < world.now < 8
    assert world.chunks[0].clock == 0.6
    assert world.progress.time_share == pytest.approx(1, abs=0.01)


def test_generations_end_a_run_before_its_time_limit(drive):
    world = drive(generations=50, time_limit=100)
    assert (world.stopped, world.progress.generation) == ("budget", 50)


def test_a_limit_spent_on_compiling_still_gives_the_first_population(drive):
    world = drive(time_limit=1)
    assert (world.stopped, len(world.progress.history)) == ("time limit", 1)


def test_a_generation_that_would_far_outlast_the_limit_is_not_begun(drive):
    long = {"population": 5000, "options": {"sweeps": 32}}  # it has 256 times the evaluations of the first population
    assert drive(Progress(search_seconds=1), time_limit=10, **long).chunks == []
    assert drive(Progress(search_seconds=0.01), time_limit=10, **long).chunks != []
    assert drive(Progress(search_seconds=0.2), time_limit=10).chunks != []


@pytest.mark.parametrize(
    ("value", "budget", "stopped"),
    [
        (9, {"time_limit": 10}, "optimal"),
        (8, {"time_limit": 10}, "time limit"),
        (9, {"generations": 30}, "budget"),
    ],
)
def test_only_a_timed_run_ends_on_reaching_the_bound(drive, value, budget, stopped):
    bound = Future()
    bound.set_result(value)
    assert drive(bound=bound, **budget).stopped == stopped
