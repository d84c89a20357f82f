"""One run, from an instance or a problem to a result."""

import hashlib
import inspect
import json
import time
import warnings
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np

from nppls_jax.algorithms.catalogue import searches_plans, source_digest
from nppls_jax.errors import InputError, InputWarning
from nppls_jax.evaluator.problem import Problem, schedules
from nppls_jax.evaluator.space import Searchable
from nppls_jax.files.instance import instance_data
from nppls_jax.files.results import read_result
from nppls_jax.pareto.archive import Front
from nppls_jax.result import Result
from nppls_jax.run.background import in_background
from nppls_jax.run.checkpoint import DIGESTS, Checkpoint, Tally, write_checkpoint
from nppls_jax.run.earlier import earlier_plans, holds_orders_back, keys_positions
from nppls_jax.run.engine import Engine
from nppls_jax.run.finish import finish, recorded_settings
from nppls_jax.run.hosts import is_writer, require_same_on_all_hosts
from nppls_jax.run.loop import drive
from nppls_jax.run.settings import CHECKPOINT_SECONDS, Settings, gather_settings
from nppls_jax.run.setup import Setup, note_unspent, set_up
from nppls_jax.shop.bounds import makespan_bound
from nppls_jax.shop.instance import Instance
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
    seed: int = 0,
    population: int | None = None,
    generations: int | None = None,
    evaluations: int | None = None,
    time_limit: float | None = None,
    devices: int | None = None,
    options: Mapping[str, Any] | None = None,
    start_from: Result | str | Path | None = None,
    checkpoint: str | Path | None = None,
) -> Result:
    """Search a shop, or a problem of your own, for its front.

    The algorithm is `anneal` for a shop and `mogwod` otherwise, unless named; `options` are its own parameters.
    With a `checkpoint` file, the run saves its state there now and then until it ends, and goes on from it if it
    exists. Ctrl-C raises a `KeyboardInterrupt` whose `result` has the best front so far.
    """
    given = {name: value for name, value in locals().items() if name in Settings.model_fields}
    started = time.monotonic()
    run = Run(instance, gather_settings(given), start_from)
    path = Path(checkpoint) if checkpoint else None
    result = run.search(started, path, resume=bool(path and path.exists()))
    if result.run["stopped"] == "interrupt":
        raise Interrupted(result)
    if path and is_writer():
        path.unlink(missing_ok=True)
    return result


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
        self.setup = set_up(target, settings)
        problem, name = self.setup.problem, str(self.setup.settings.algorithm)
        if settings.evaluations:
            note_unspent(self.setup, settings.evaluations, name)
        if settings.decoder != "keys" and searches_plans(name):
            _note(f"{name} searches plans, so the decoder has no effect")

        self._start: Any = None
        self._earlier: list[Schedule] = []
        if earlier:
            self._start, self._earlier = _start_from(self.setup, earlier)
        data = instance_data(problem.instance) | {"name": ""} if isinstance(problem, Problem) else None
        self.identity = {
            "instance": _digest(data, None if data else problem),
            "start": _digest(None, self._start),
            "source": source_digest(name),
        } | recorded_settings(self.setup)

    def search(
        self,
        started: float,
        checkpoint: Path | None = None,
        resume: bool = False,
        save_every: float = CHECKPOINT_SECONDS,
        watch: Callable[[float, Tally], None] = lambda share, tally: None,
    ) -> Result:
        """`started`, by `time.monotonic`, is when the time limit began to run."""
        require_same_on_all_hosts(self.identity)
        saved = Checkpoint(checkpoint, self.identity) if checkpoint and resume else None
        tally = saved.tally if saved else Tally()
        before = time.monotonic()
        engine = Engine(self.setup, self._start)
        compiled = time.monotonic()
        if saved:
            engine.restore(saved.state(engine.shapes))
            if not _still_scores(self.setup.problem, engine.front()):
                raise InputError(f"{checkpoint}: this is from another run: the problem's objectives have changed")
        else:
            engine.begin()
            tally.search_seconds += time.monotonic() - compiled
        tally.compile_seconds += compiled - before

        def save() -> None:
            state = engine.state()
            if checkpoint and is_writer():
                try:
                    write_checkpoint(checkpoint, self.identity, tally, state)
                except OSError as error:  # no reason to end a search that may still finish
                    _note(f"{checkpoint}: not saved: {error.strerror}")

        problem = self.setup.problem
        bound = in_background(partial(makespan_bound, problem.instance)) if isinstance(problem, Problem) else None
        stopped = drive(self.setup, engine, tally, started, watch, save if checkpoint else None, save_every, bound)
        result = finish(self.setup, engine.front(), tally, stopped, self._earlier)
        result.run["inputs"] = {name: self.identity.get(name) for name in DIGESTS}
        if bound:
            result.run["lower_bound"] = bound.result()
        return result


def _note(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=4)


def _start_from(setup: Setup, earlier: Result) -> tuple[Any, list[Schedule]]:
    """An earlier result's plans in the form that the algorithm's `init` takes, and their schedules in this shop."""
    problem, name = setup.problem, str(setup.settings.algorithm)
    if not isinstance(problem, Problem):
        raise InputError("start_from: only a shop can start from an earlier result")
    plans = earlier_plans(problem, earlier)
    try:
        inspect.signature(setup.algorithm.init).bind("key", "problem", "start")
    except TypeError:
        _note(f"the init of {name} takes no start, so the earlier plans only compete for the front")
        return None, schedules(problem, plans)
    return plans if searches_plans(name) else keys_positions(problem, plans), schedules(problem, plans)


def _still_scores(problem: Searchable, front: Front) -> bool:
    """Whether a restored front has this problem's objectives. A shop has a digest, but a function has none."""
    if isinstance(problem, Problem) or not front.mask.any():
        return True
    stored = front.objectives[front.mask]
    scores = problem.evaluate(front.solutions[front.mask])
    return bool((abs(scores - stored) <= 1e-4 * abs(stored).max(axis=0)).all())


def _digest(data: object, arrays: Any) -> str:
    digest = hashlib.sha256(json.dumps(data, sort_keys=True).encode())
    for leaf in jax.tree.leaves(jax.device_get(arrays)):
        digest.update(np.asarray(leaf).tobytes())
    return digest.hexdigest()[:16]
