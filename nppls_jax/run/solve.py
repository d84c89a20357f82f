"""From an instance or a problem to a result, for one seed or for many."""

import hashlib
import inspect
import json
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np

from nppls_jax.algorithms.catalogue import source_digest, traits_of
from nppls_jax.errors import InputError, InputWarning
from nppls_jax.files.instance import instance_data
from nppls_jax.files.past import Moment, with_past
from nppls_jax.files.results import read_result
from nppls_jax.pareto.archive import Front
from nppls_jax.problems.plans import Plans
from nppls_jax.problems.shop import Problem, schedules, ticks_of
from nppls_jax.problems.space import Searchable
from nppls_jax.result import Result
from nppls_jax.run.background import in_background
from nppls_jax.run.checkpoint import Checkpoint, write_checkpoint
from nppls_jax.run.deadline import by_deadline, result_by, seconds_to_write, unsearched_result
from nppls_jax.run.earlier import earlier_plans, holds_orders_back, keys_positions
from nppls_jax.run.engine import Engine
from nppls_jax.run.finish import finish
from nppls_jax.run.hosts import is_writer, require_same_on_all_hosts
from nppls_jax.run.loop import drive
from nppls_jax.run.memory import with_devices_that_fit
from nppls_jax.run.record import DIGESTS, Progress, recorded_settings, require_same_run
from nppls_jax.run.settings import CHECKPOINT_SECONDS, Settings, gather_settings
from nppls_jax.run.setup import Setup, note_unspent, set_up
from nppls_jax.shop.backlog import backlog_of
from nppls_jax.shop.bounds import makespan_bound
from nppls_jax.shop.instance import Instance
from nppls_jax.shop.repair import carried_on
from nppls_jax.shop.schedule import Schedule


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a search. `result` has the best front so far."""

    def __init__(self, result: Result) -> None:
        super().__init__()
        self.result = result


def solve(
    instance: Instance | Searchable,
    algorithm: str | None = None,
    *,
    decoder: str | None = None,
    idle: bool | None = None,
    same_sequence: bool = False,
    objectives: Sequence[str] | None = None,
    backend: str | None = None,
    seed: int = 0,
    population: int | None = None,
    generations: int | None = None,
    evaluations: int | None = None,
    time_limit: float | None = None,
    devices: int | None = None,
    options: Mapping[str, Any] | None = None,
    start_from: Result | str | Path | None = None,
    checkpoint: str | Path | None = None,
    keep: Schedule | str | Path | None = None,
    now: Moment | None = None,
    frozen_until: Moment | None = None,
    progress: str | Path | None = None,
) -> Result:
    """Search a shop, or a problem of your own, for its front.

    The algorithm is `anneal` for a shop and `mogwod` otherwise, unless named; `options` are its own parameters.
    With a `checkpoint` file, the run saves its state there now and then until it ends, and goes on from it if it
    exists. Ctrl-C raises a `KeyboardInterrupt` whose `result` has the best front so far.

    To plan again, nothing new starts before `now`, a time or a date. The rows of the schedule to `keep` stay if they
    start before that, or before `frozen_until`. Or a table of `progress` says how many pieces have passed each stage.
    """
    given = {name: value for name, value in locals().items() if name in Settings.model_fields}
    started = time.monotonic()
    settings, past = gather_settings(given), (keep, now, frozen_until, progress)
    if isinstance(instance, Instance):
        instance = with_past(instance, *past)
        if not backlog_of(instance).jobs:
            return unsearched_result(instance, settings)
    elif any(part is not None for part in past):
        raise InputError("keep, now, frozen_until and progress apply when solving an instance, not a problem")
    run = Run(instance, settings, start_from)
    path = Path(checkpoint) if checkpoint else None
    result = run.search(started, path, resume=bool(path and path.exists()))
    if result.run["stopped"] == "interrupt":
        raise Interrupted(result)
    if path and is_writer():
        path.unlink(missing_ok=True)
    return result


def solve_seeds(target: Instance | Searchable, settings: Settings, seeds: Sequence[int]) -> list[Result]:
    """What `solve` gives for each seed, with a run on each of this host's devices. Runs share their timings equally."""
    setup, before = set_up(target, settings, side_by_side=True), time.monotonic()
    setup = with_devices_that_fit(setup, len(seeds))
    engine, results = Engine(setup), []
    compile_seconds = (time.monotonic() - before) / len(seeds)
    for done in range(0, len(seeds), engine.runs):
        batch, started = seeds[done : done + engine.runs], time.monotonic()
        firsts = engine.begin(batch)
        seconds = (time.monotonic() - started) / len(batch)
        runs = [Progress([first], compile_seconds=compile_seconds, search_seconds=seconds) for first in firsts]
        if (stopped := drive(setup, engine, runs, started)) == "interrupt":
            raise KeyboardInterrupt
        for seed, front, progress in zip(batch, engine.fronts(), runs, strict=False):
            alone = replace(setup, settings=setup.settings.model_copy(update={"seed": seed}))
            results.append(finish(alone, front, progress, stopped))
    return results


class Run:
    """A search whose input and settings have been checked, and which has not compiled anything yet."""

    def __init__(
        self, target: Instance | Searchable, settings: Settings, start_from: Result | str | Path | None
    ) -> None:
        self.start_folder = Path(start_from).resolve() if isinstance(start_from, str | Path) else None
        earlier = read_result(Path(start_from)) if isinstance(start_from, str | Path) else start_from
        if earlier and holds_orders_back(earlier) and isinstance(target, Instance) and not settings.idle:
            _note("the earlier result holds orders back, so idle time is on")
            settings = settings.model_copy(update={"idle": True})
        self._given, self.setup = settings, set_up(target, settings)
        problem, name = self.setup.problem, str(self.setup.settings.algorithm)
        if settings.evaluations:
            note_unspent(self.setup, settings.evaluations, name)
        if settings.decoder != "keys" and traits_of(name).searches_plans:
            _note(f"{name} searches plans, so the decoder has no effect")

        self._start, self._earlier = _start_from(self.setup, earlier)
        self.identity = {
            "instance": instance_digest(problem.instance) if isinstance(problem, Problem) else _digest(None, problem),
            "start": _digest(None, self._start),
            "source": source_digest(name),
        } | recorded_settings(self.setup.settings)

    def continues(self, recorded: dict[str, Any], path: Path) -> None:
        """Take on the defaults of the run that is `recorded` at `path`, and refuse it if it is another."""
        if recorded.get("algorithm") == self.identity["algorithm"]:
            self.setup = set_up(self.setup.problem, self._given, begun=recorded)
            self.identity |= recorded_settings(self.setup.settings)
        require_same_run(recorded, self.identity, path)

    def search(
        self,
        started: float,
        checkpoint: Path | None = None,
        resume: bool = False,
        save_every: float = CHECKPOINT_SECONDS,
        watch: Callable[[float, Progress], None] = lambda share, progress: None,
    ) -> Result:
        """`started`, by `time.monotonic`, is when the time limit began to run."""
        saved = Checkpoint(checkpoint) if checkpoint and resume else None
        if saved:
            self.continues(saved.identity, saved.path)
        require_same_on_all_hosts(self.identity)
        progress = saved.progress if saved else Progress()
        problem, limit = self.setup.problem, self.setup.settings.time_limit
        shop = problem.instance if isinstance(problem, Problem) else None

        # Only a shop has a schedule to fall back on, and neither a checkpoint nor other hosts may be left behind.
        deadline = None
        if shop and limit and not saved and jax.process_count() == 1:
            deadline = started + limit - seconds_to_write(shop, 1)
        engine = by_deadline(deadline, partial(self._ready_engine, saved, progress))
        if engine is None:
            assert shop
            return unsearched_result(shop, self.setup.settings, self._earlier)

        def save() -> None:
            state = engine.state()
            if checkpoint and is_writer():
                try:
                    write_checkpoint(checkpoint, self.identity, progress, state)
                except OSError as error:  # no reason to end a search that may still finish
                    _note(f"{checkpoint}: not saved: {error.strerror}")

        bound = in_background(partial(makespan_bound, shop)) if shop else None
        stopped = drive(self.setup, engine, [progress], started, watch, save if checkpoint else None, save_every, bound)
        result = finish(self.setup, engine.fronts()[0], progress, stopped, self._earlier)
        result.run["inputs"] = {name: self.identity.get(name) for name in DIGESTS}
        if shop and bound:
            found = result_by(started + limit, bound) if limit else bound.result()
            result.run["lower_bound"] = found or makespan_bound(shop, quickly=True)
        return result

    def _ready_engine(self, saved: Checkpoint | None, progress: Progress) -> Engine:
        """Compiled, and with its first population or the checkpoint's state."""
        before, problem = time.monotonic(), self.setup.problem
        if saved and saved.has_plans_only and isinstance(problem, Problem):
            self._start = saved.plans(problem)
        engine = Engine(self.setup, self._start)
        compiled = time.monotonic()
        progress.compile_seconds += compiled - before
        if saved is None or saved.has_plans_only:
            first = engine.begin([self.setup.settings.seed])
            progress.history = progress.history or first
            progress.search_seconds += time.monotonic() - compiled
            return engine
        engine.restore(saved.state(engine.shapes))
        if not _still_scores(problem, engine.fronts()[0]):
            raise InputError(f"{saved.path}: this is from another run: the problem's objectives have changed")
        return engine


def _note(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=4)


def _start_from(setup: Setup, earlier: Result | None) -> tuple[Any, list[Schedule]]:
    """Earlier plans in the form that the algorithm's `init` takes, and the schedules that compete for the front.

    They come from an `earlier` result, and from the schedule that the shop keeps.
    """
    problem, name = setup.problem, str(setup.settings.algorithm)
    if not isinstance(problem, Problem):
        if earlier:
            raise InputError("start_from: only a shop can start from an earlier result")
        return None, []
    shop, traits, sources = problem.instance, traits_of(name), []
    if earlier:
        if earlier.instance is None or not earlier.schedules:
            raise InputError("start_from: the result has no schedules")
        if not {order.name for order in earlier.instance.orders} & {order.name for order in shop.orders}:
            raise InputError("start_from: the result has no order in common with this instance")
        sources = [(earlier.instance, schedule) for schedule in earlier.schedules]
    kept = [carried_on(shop, ticks_of(problem))] if backlog_of(shop).planned else []
    if not sources and not (kept and (traits.searches_plans or problem.decoder == "keys")):
        return None, kept
    plans = earlier_plans(problem, [*sources, *((shop, schedule) for schedule in kept)], setup.settings.same_sequence)
    competing = [*kept, *(schedules(problem, plans) if earlier else ())]
    try:
        inspect.signature(setup.algorithm.init).bind("key", "problem", "start")
    except TypeError:
        _note(f"the init of {name} takes no start, so the earlier plans only compete for the front")
        return None, competing
    if traits.searches_plans:
        return plans if traits.searches_lots else Plans(*plans), competing
    return keys_positions(problem, plans), competing


def _still_scores(problem: Searchable, front: Front) -> bool:
    """Whether a restored front has this problem's objectives. A shop has a digest, but a function has none."""
    if isinstance(problem, Problem) or not front.mask.any():
        return True
    stored = front.objectives[front.mask]
    scores = problem.evaluate(front.solutions[front.mask])
    return bool((abs(scores - stored) <= 1e-4 * abs(stored).max(axis=0)).all())


def instance_digest(instance: Instance) -> str:
    return _digest(instance_data(instance) | {"name": ""}, None)


def _digest(data: object, arrays: Any) -> str:
    digest = hashlib.sha256(json.dumps(data, sort_keys=True).encode())
    for leaf in jax.tree.leaves(jax.device_get(arrays)):
        digest.update(np.asarray(leaf).tobytes())
    return digest.hexdigest()[:16]
