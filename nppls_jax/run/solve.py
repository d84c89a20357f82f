"""One run, from an instance or a problem to a result."""

import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
from jax.typing import ArrayLike

from nppls_jax.backend.dispatch import using
from nppls_jax.errors import InputError, InputWarning, require_kind, require_path
from nppls_jax.io.digest import digest
from nppls_jax.io.instances.files import checked, instance_digest
from nppls_jax.io.instances.past import Moment, with_past
from nppls_jax.io.results.files import read_result
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.bounds.makespan import makespan_bound
from nppls_jax.model.instance import Instance
from nppls_jax.model.schedule import Schedule
from nppls_jax.problems.function import FunctionProblem, nearest_bounds
from nppls_jax.problems.plans import Plans
from nppls_jax.problems.shop import Problem, objectives_digest, scorer_of
from nppls_jax.problems.space import Searchable
from nppls_jax.result import Result, Snapshot
from nppls_jax.rules.objectives import Choice
from nppls_jax.run.background import in_background
from nppls_jax.run.beam import BeamTurns
from nppls_jax.run.checkpoint import Checkpoint, write_checkpoint
from nppls_jax.run.deadline import by_deadline, result_by, seconds_without_search, unsearched_result
from nppls_jax.run.earlier import holds_orders_back
from nppls_jax.run.engine import Engine
from nppls_jax.run.finish import finish
from nppls_jax.run.hosts import Hosts, is_writer
from nppls_jax.run.loop import drive
from nppls_jax.run.record import DIGESTS, Progress, recorded_settings, require_same_run
from nppls_jax.run.settings import CHECKPOINT_SECONDS, Settings, gather_settings
from nppls_jax.run.setup import note_unspent, set_up
from nppls_jax.run.starts import starting_points
from nppls_jax.search.algorithms.catalogue import source_digest, traits_of
from nppls_jax.search.pareto.archive import Front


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
    objectives: Sequence[Choice] | None = None,
    backend: str | None = None,
    seed: int = 0,
    population: int | None = None,
    generations: int | None = None,
    evaluations: int | None = None,
    time_limit: float | None = None,
    devices: int | None = None,
    options: Mapping[str, Any] | None = None,
    start_from: Result | str | Path | ArrayLike | Plans | None = None,
    constructed_start: bool = False,
    checkpoint: str | Path | None = None,
    callback: Callable[[Snapshot], object] | None = None,
    keep: Schedule | str | Path | None = None,
    now: Moment | None = None,
    frozen_until: Moment | None = None,
    progress: str | Path | None = None,
    reshuffle: bool = False,
) -> Result:
    """Search a shop, or a problem of your own, for its front.

    Ctrl-C raises a `KeyboardInterrupt` whose `result` has the best front so far.

    Args:
        instance: An `Instance`, or a `Problem`, a `FunctionProblem` or a problem of your own.
        algorithm: As for `make_algorithm`. By default `anneal` for a shop, and `mogwod` otherwise.
        decoder: `keys`, the default, or `rov`: how a position becomes a plan. `anneal` needs none.
        idle: Let work wait on purpose, so that orders are not early.
        same_sequence: Let no job overtake another.
        objectives: One to three of `makespan`, `penalty`, `tardiness`, `changeover`, `flowtime` and `changes`, or
            functions of your own as for `Problem`. By default the first two.
        backend: `auto`, or `jax` for plain JAX, without any of our kernels. A shop gives the same results.
        seed: Repeats a run exactly.
        population: By default the algorithm's own.
        generations: Stop after so many.
        evaluations: Or stop with the last whole generation within so many.
        time_limit: Stop within so many seconds, compilation included.
        devices: How many of each host share the population.
        options: The algorithm's own, by name.
        start_from: An earlier `Result` or its folder, positions (rows, variables), or `Plans`.
        constructed_start: Start an algorithm on positions from those nearest to the EDD rule's plans too.
        checkpoint: A file in which the run saves its state until it ends, and from which it goes on.
        callback: Gets the snapshot of each generation, and stops the run by returning something true.
        keep: An earlier `Schedule` or its file. The rows that start before `now` stay, and the rest change only where
            that pays.
        now: A time or a date, before which nothing new starts.
        frozen_until: The rows of `keep` that start before this stay too.
        progress: A table of how many pieces have passed each stage. Beside `keep`, it says what is done.
        reshuffle: Change the rest of `keep` freely, for any gain.

    Examples:
        >>> result = nj.solve(nj.paper_instance("1_2_10"), generations=5)
        >>> result.objectives, result.run["stopped"]
        (('makespan', 'penalty'), 'budget')
    """
    given = {name: value for name, value in locals().items() if name in Settings.model_fields}
    started = time.monotonic()
    settings, past = gather_settings(given), (keep, now, frozen_until, progress)
    require_kind("callback", callback, Callable | None, "a function of a snapshot")
    if checkpoint:
        require_path("checkpoint", checkpoint)
    if isinstance(instance, Instance):
        instance = with_past(checked(instance), *past)
        if not backlog_of(instance).jobs:
            return unsearched_result(instance, settings)
    elif any(part is not None for part in past):
        raise InputError("keep, now, frozen_until and progress apply when solving an instance, not a problem")
    run = Run(instance, settings, start_from)
    path = Path(checkpoint) if checkpoint else None
    result = run.search(started, path, resume=bool(path and path.exists()), callback=callback)
    if result.run["stopped"] == "interrupt":
        raise Interrupted(result)
    if path and is_writer() and result.run["stopped"] != "callback":
        path.unlink(missing_ok=True)
    return result


class Run:
    """A search whose input and settings have been checked, and which has not compiled anything yet."""

    def __init__(self, target: Instance | Searchable, settings: Settings, start_from: Any) -> None:
        self.start_folder = Path(start_from).resolve() if isinstance(start_from, str | Path) else None
        earlier = read_result(Path(start_from)) if isinstance(start_from, str | Path) else start_from
        is_result = isinstance(earlier, Result)
        if is_result and holds_orders_back(earlier) and isinstance(target, Instance) and not settings.idle:
            _note("the earlier result holds orders back, so idle time is on")
            settings = settings.model_copy(update={"idle": True})
        self._given, self.setup = settings, set_up(target, settings)
        problem, name = self.setup.problem, str(self.setup.settings.algorithm)
        if settings.evaluations:
            note_unspent(self.setup, settings.evaluations, name)
        if settings.decoder != "keys" and traits_of(name).searches_plans:
            _note(f"{name} searches plans, so the decoder has no effect")

        self._start_from = earlier
        self._start, self._earlier = starting_points(self.setup, earlier)
        digests = _problem_digests(problem) | {"start": _digest_of_arrays(self._start), "source": source_digest(name)}
        self.identity: dict[str, Any] = digests | recorded_settings(self.setup.settings)

    def continues(self, recorded: dict[str, Any], path: Path) -> None:
        """Take on the defaults of the run that is `recorded` at `path`, and refuse it if it is another."""
        if recorded.get("algorithm") == self.identity["algorithm"]:
            repairs, self.setup = self.setup.repairs, set_up(self.setup.problem, self._given, begun=recorded)
            self.identity |= recorded_settings(self.setup.settings)
            if repairs != self.setup.repairs:
                self._start, self._earlier = starting_points(self.setup, self._start_from)
                self.identity |= {"start": _digest_of_arrays(self._start)} if "start" in self.identity else {}
        require_same_run(recorded, self.identity, path, self.setup.settings.options)

    def search(
        self,
        started: float,
        checkpoint: Path | None = None,
        resume: bool = False,
        save_every: float = CHECKPOINT_SECONDS,
        watch: Callable[[float, Progress], None] = lambda share, progress: None,
        callback: Callable[[Snapshot], object] | None = None,
    ) -> Result:
        """`started`, by `time.monotonic`, is when the time limit began to run."""
        with Hosts() as hosts, using(self.setup.settings.backend):
            saved = Checkpoint(checkpoint) if checkpoint and resume else None
            if saved:
                self.continues(saved.identity, saved.path)
            hosts.agree("run", self.identity | {"generation": saved and saved.progress.generation})
            return self._search(hosts, started, saved, checkpoint, save_every, watch, callback)

    def _search(
        self,
        hosts: Hosts,
        started: float,
        saved: Checkpoint | None,
        checkpoint: Path | None,
        save_every: float,
        watch: Callable[[float, Progress], None],
        callback: Callable[[Snapshot], object] | None,
    ) -> Result:
        progress = saved.progress if saved else Progress()
        problem, limit = self.setup.problem, self.setup.settings.time_limit
        shop = problem.instance if isinstance(problem, Problem) else None

        # Only a shop has a schedule to fall back on, and neither a checkpoint nor other hosts may be left behind.
        deadline = None
        if shop and limit and not saved and hosts.count == 1:
            deadline = started + limit - seconds_without_search(shop)
        engine = by_deadline(deadline, partial(self._ready_engine, hosts, saved, progress))
        if engine is None:
            assert shop
            assert isinstance(problem, Problem)
            return unsearched_result(shop, self.setup.settings, self._earlier, scorer_of(problem))

        def save() -> None:
            state = engine.state()
            if checkpoint and is_writer():
                try:
                    write_checkpoint(checkpoint, self.identity, progress, state)
                except OSError as error:  # no reason to end a search that may still finish
                    _note(f"{checkpoint}: not saved: {error.strerror}")

        bound = in_background(partial(makespan_bound, shop)) if shop else None
        beam = BeamTurns.of(self.setup, engine) if hosts.count == 1 else None
        stopped = drive(
            self.setup,
            engine,
            [progress],
            started,
            hosts,
            watch,
            save if checkpoint else None,
            save_every,
            bound,
            callback,
            beam,
        )
        if beam:
            beam.hand_over()
        result = finish(self.setup, engine.fronts()[0], progress, stopped, self._earlier)
        result.run["inputs"] = {name: self.identity[name] for name in DIGESTS if name in self.identity}
        if shop and bound:
            found = result_by(started + limit, bound) if limit else bound.result()
            result.run["lower_bound"] = found or makespan_bound(shop, quickly=True)
        return result

    def _ready_engine(self, hosts: Hosts, saved: Checkpoint | None, progress: Progress) -> Engine:
        """Compiled, and with its first population or the checkpoint's state."""
        before, problem = time.monotonic(), self.setup.problem
        if saved and saved.has_plans_only and isinstance(problem, Problem):
            self._start = saved.plans(problem)
        engine = Engine(self.setup, self._start)
        hosts.share("compiled")  # or one would wait for the others where it cannot be stopped
        compiled = time.monotonic()
        progress.compile_seconds += compiled - before
        if saved is None or saved.has_plans_only:
            first = engine.begin([self.setup.settings.seed])
            progress.history = progress.history or first
            progress.search_seconds += time.monotonic() - compiled
            return engine
        if is_older := bool(saved.lacks(engine.shapes)):
            engine.begin([self.setup.settings.seed])
        engine.restore(saved.state(engine.state() if is_older else engine.shapes))
        if not _still_scores(problem, engine.fronts()[0]):
            raise InputError(f"{saved.path}: this is from another run: the problem's objectives have changed")
        return engine


def _note(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=4)


def _still_scores(problem: Searchable, front: Front) -> bool:
    """Whether a restored front has this problem's objectives. A shop has a digest, but a function has none."""
    if isinstance(problem, Problem) or not front.mask.any():
        return True
    stored, scores = front.objectives[front.mask], problem.evaluate(front.solutions[front.mask])
    return bool((abs(scores - stored) <= 1e-4 * abs(stored).max(axis=0)).all())


def _problem_digests(problem: Searchable) -> dict[str, str]:
    """A user's problem with a shop in it has none, since a shop's arrays change between versions."""
    if isinstance(problem, Problem):
        return {"instance": instance_digest(problem.instance)} | objectives_digest(problem)
    if any(isinstance(part, Problem) for part in jax.tree.leaves(problem, lambda part: isinstance(part, Problem))):
        return {}
    arrays = tuple(nearest_bounds(problem)) if isinstance(problem, FunctionProblem) else problem
    return {"instance": _digest_of_arrays(arrays)}


def _digest_of_arrays(tree: Any) -> str:
    return digest(None, *(np.asarray(leaf).tobytes() for leaf in jax.tree.leaves(jax.device_get(tree))))
