"""What a study's algorithms run on: shops, standard problems and the user's own."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from nppls_jax.errors import InputError, unknown
from nppls_jax.io.digest import digest
from nppls_jax.io.functions import file_digest, found_from, load_function, text_digest
from nppls_jax.io.instances.files import checked, instance_data, name_after, read_instance
from nppls_jax.model.instance import Instance
from nppls_jax.model.paper import PAPER_INSTANCES, paper_instance
from nppls_jax.problems.function import nearest_bounds
from nppls_jax.problems.shop import Problem, objectives_digest
from nppls_jax.problems.space import Searchable
from nppls_jax.problems.standard import STANDARD_PROBLEMS, standard_problem
from nppls_jax.problems.true_fronts import is_known, true_front
from nppls_jax.rules.objectives import name_of, objective_named, own_among
from nppls_jax.run.settings import Settings
from nppls_jax.run.setup import set_up
from nppls_jax.search.pareto.indicators import Reference, pooled_front
from nppls_jax.study.config import Config, InstanceEntry
from nppls_jax.study.points import read_front

_FOR_ANY = {"name", "label", "reference", "reference_point", "best_known"}


@dataclass(frozen=True, eq=False)
class Subject:
    """A shop or a problem, as a row of the tables."""

    label: str
    target: Instance | Searchable
    identity: dict[str, Any]
    """What must stay the same for a study to go on. It has a `source` if the problem is the user's own code."""
    objectives: tuple[str, ...] = ()
    """A shop's, by name."""
    reference: np.ndarray | None = None
    reference_kind: str = "Best of all runs"
    reference_point: list[float] | None = None
    best_known: dict[int, float] = field(default_factory=dict)
    """By the objective's index."""

    @property
    def shop(self) -> Instance | None:
        if isinstance(self.target, Problem):
            return self.target.instance
        return self.target if isinstance(self.target, Instance) else None

    @property
    def n_objectives(self) -> int:
        return len(self.objectives) if isinstance(self.target, Instance) else self.target.n_objectives

    @property
    def names(self) -> tuple[str, ...]:
        """Of the objectives, in files."""
        return self.objectives or tuple(f"f{number}" for number in range(1, self.n_objectives + 1))

    @property
    def titles(self) -> tuple[str, ...]:
        """Of the objectives, in tables and figures."""
        return tuple(objective_named(name).title for name in self.objectives) or self.names


def subject_of(entry: InstanceEntry, config: Config, folder: Path) -> Subject:
    """Paths count from `folder`."""
    subject = _named(entry, config, folder) if isinstance(entry.name, str) else _given(entry.name, entry, config)
    if entry.reference is not None:
        subject = replace(subject, reference=_reference(entry.reference, subject, folder), reference_kind="Given")
    if entry.reference_point is not None:  # checked now, as far as it can be before the runs
        Reference.of([np.empty((0, subject.n_objectives))], subject.reference).bounded_at(entry.reference_point)
    return replace(subject, reference_point=entry.reference_point, best_known=_best_known(entry, subject.names))


def _named(entry: InstanceEntry, config: Config, folder: Path) -> Subject:
    name = entry.name
    if name.lower() in STANDARD_PROBLEMS:
        _only(entry, "a standard problem", "variables", "objectives")
        problem = standard_problem(name, entry.variables, entry.objectives)
        identity = {"name": name.lower(), "variables": len(problem.lower), "objectives": problem.n_objectives}
        subject = Subject(entry.label or name.upper(), problem, identity)
        if not is_known(name.lower(), problem.n_objectives):
            return subject
        return replace(subject, reference=true_front(name, 1000, entry.objectives), reference_kind="True front")
    if name.lower().endswith((".toml", ".json")):
        _only(entry, "an instance file", "orders")
        instance = read_instance(folder / name, folder / entry.orders if entry.orders else None)
        return _shop(entry.label or name_after(name), instance, {}, config)
    if re.fullmatch(r"\d+_\d+_\d+", name):
        _only(entry, "one of the paper's instances", "due_dates", "seed")
        due_dates, seed = entry.due_dates or config.due_dates, entry.seed or 0
        instance = paper_instance(name, due_dates, seed)
        return _shop(entry.label or name, instance, {"name": name, "due_dates": due_dates, "seed": seed}, config)
    if name.rpartition(":")[0]:
        return _made_by(found_from(folder, name), entry, config)
    hint = unknown("instance", name, (*STANDARD_PROBLEMS, *PAPER_INSTANCES))
    raise InputError(f"{hint} (a file's name must end in .toml or .json, and a function's is file.py:function)")


def _only(entry: InstanceEntry, kind: str, *keys: str) -> None:
    if stray := sorted(entry.model_fields_set - _FOR_ANY - set(keys)):
        raise InputError(f"{stray[0]} does not apply to {kind}")


def _made_by(name: str, entry: InstanceEntry, config: Config) -> Subject:
    (file, _, function), make = name.rpartition(":"), load_function(name)
    try:
        target = make()
    except Exception as error:  # the user's code may raise anything
        raise InputError(f"{name}: {type(error).__name__}: {error}") from error
    return _given(target, entry.model_copy(update={"label": entry.label or function}), config, file_digest(file))


def _given(target: Any, entry: InstanceEntry, config: Config, source: str | None = None) -> Subject:
    _only(entry, "a shop or a problem of your own")
    label = str(entry.label)
    if isinstance(target, Instance):
        return _shop(label, checked(target), {}, config)
    least = Settings.model_validate({"algorithm": "random", "population": 1, "devices": 1})
    set_up(target, least, side_by_side=True)  # refuses what is no problem
    code = {"source": source or text_digest(getattr(target, "function", type(target)))}
    if isinstance(target, Problem):
        choices = {"decoder": target.decoder, "idle": target.idle, "objectives": list(target.objectives)}
        identity = choices | {"content": digest(instance_data(target.instance))} | objectives_digest(target)
        return Subject(label, target, identity | ({} if type(target) is Problem else code), target.objectives)
    bounds = digest(nearest_bounds(target).tolist())
    return Subject(label, target, {"content": bounds, "objectives": int(target.n_objectives)} | code)


def _shop(label: str, instance: Instance, origin: dict[str, Any], config: Config) -> Subject:
    identity = origin | {"content": digest(instance_data(instance))}
    if own_among(config.objectives):
        identity |= objectives_digest(Problem(instance, objectives=config.objectives))
    return Subject(label, instance, identity, tuple(map(name_of, config.objectives)))


def _reference(given: Any, subject: Subject, folder: Path) -> np.ndarray:
    try:
        front = read_front(folder / given, subject.names) if isinstance(given, str) else pooled_front([given])
    except InputError as error:
        raise InputError(f"reference: {error}") from None
    if not len(front) or front.shape[1] != subject.n_objectives:
        raise InputError(f"reference: expected at least one point, of {subject.n_objectives} objectives")
    return front


def _best_known(entry: InstanceEntry, names: tuple[str, ...]) -> dict[int, float]:
    if not isinstance(given := entry.best_known or [], dict):
        if len(given) > len(names):
            raise InputError(f"best_known: {len(given)} values are more than there are objectives")
        return dict(enumerate(given))
    if stray := sorted(given.keys() - set(names)):
        raise InputError(f"best_known: {unknown('objective', stray[0], names)}")
    return {index: given[name] for index, name in enumerate(names) if name in given}
