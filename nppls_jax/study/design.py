"""From a config to the cells that a study runs. Everything that can be refused is refused here."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from nppls_jax.errors import InputError, InputWarning, unknown
from nppls_jax.io.digest import digest
from nppls_jax.io.instances.files import instance_data, name_after, read_instance
from nppls_jax.io.schema import validate
from nppls_jax.model.instance import Instance
from nppls_jax.model.paper import PAPER_INSTANCES, paper_instance
from nppls_jax.problems.function import FunctionProblem
from nppls_jax.problems.standard import STANDARD_PROBLEMS, standard_problem
from nppls_jax.problems.true_fronts import is_known, true_front
from nppls_jax.run.memory import require_room
from nppls_jax.run.settings import Settings, found_from
from nppls_jax.run.setup import default_sizes, note_unspent, set_up
from nppls_jax.run.starts import starting_points
from nppls_jax.search.algorithms.catalogue import source_digest, traits_of
from nppls_jax.search.algorithms.interface import STANDARD_SIZES, paper_sizes
from nppls_jax.study.config import AlgorithmEntry, Config, InstanceEntry, read_config


@dataclass(frozen=True, eq=False)
class Subject:
    """A shop or a standard problem, as a row of the tables."""

    label: str
    target: Instance | FunctionProblem
    identity: dict[str, Any]
    """What must stay the same for a study to go on."""
    objectives: tuple[str, ...] = ()
    """A shop's, by name."""
    true_front: np.ndarray | None = None

    @property
    def n_objectives(self) -> int:
        return len(self.objectives) if isinstance(self.target, Instance) else self.target.n_objectives


@dataclass(frozen=True, eq=False)
class Cell:
    """One contender on one subject, over all seeds: the unit that is run and saved."""

    subject: Subject
    contender: str
    algorithm: str
    """The algorithm's label: the contender without its decoder."""
    decoder: str | None
    settings: Settings

    def __str__(self) -> str:
        return f"{self.contender} on {self.subject.label}"


@dataclass(frozen=True)
class Design:
    """A study, ready to run."""

    cells: list[Cell]
    seeds: list[int]
    description: dict[str, Any]
    """The config, with digests of the files that it names."""


def read_design(path: Path, seeds: int | None = None) -> Design:
    """Read a config and all that it names. `seeds` replaces its own."""
    config = read_config(path, seeds)
    if config.time_limit and config.budget != "seconds":
        raise InputError(f'{path}: time_limit: needs budget = "seconds"')
    if config.generations and config.budget == "seconds":
        raise InputError(f'{path}: generations: does not go with budget = "seconds"')
    if config.evaluations and config.budget != "evaluations":
        raise InputError(f'{path}: evaluations: needs budget = "evaluations"')
    if config.evaluations and config.generations:
        raise InputError(f"{path}: give evaluations or generations, not both")

    subjects: dict[str, Subject] = {}
    for number, instance in enumerate(config.instances, 1):
        with _place(f"{path}: instances #{number}"):
            subject = _subject(instance, config, path.parent)
            subjects[_unused(subject.label, subjects)] = subject

    algorithms: dict[str, AlgorithmEntry] = {}
    identities = {}
    for number, entry in enumerate(config.algorithms, 1):
        with _place(f"{path}: algorithms #{number}"):
            for ending, variant in entry.combinations():
                located = _locate(variant, config, path.parent)
                label = _unused((entry.label or traits_of(located.name).title) + ending, algorithms)
                algorithms[label], identities[label] = (
                    located,
                    variant.stored() | {"source": source_digest(located.name)},
                )

    with _place(str(path)):
        cells = [cell for subject in subjects.values() for cell in _cells(subject, algorithms, config)]
    description = config.stored() | {
        "instances": {label: subject.identity for label, subject in subjects.items()},
        "algorithms": identities,
    }
    return Design(cells, config.seeds, description)


@contextmanager
def _place(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


def _unused(label: str, taken: dict[str, Any]) -> str:
    if label in taken:
        raise InputError(f"{label!r} appears twice; give each its own label")
    return label


def _subject(entry: InstanceEntry, config: Config, folder: Path) -> Subject:
    name = entry.name
    if name.lower() in STANDARD_PROBLEMS:
        _only(entry, "a standard problem", "variables", "objectives")
        problem = standard_problem(name, entry.variables, entry.objectives)
        identity = {"name": name.lower(), "variables": len(problem.lower), "objectives": problem.n_objectives}
        front = true_front(name, 1000, entry.objectives) if is_known(name.lower(), problem.n_objectives) else None
        return Subject(entry.label or name.upper(), problem, identity, (), front)
    if name.lower().endswith((".toml", ".json")):
        _only(entry, "an instance file", "orders")
        instance = read_instance(folder / name, folder / entry.orders if entry.orders else None)
        return Subject(entry.label or name_after(name), instance, {"content": _content(instance)}, config.objectives)
    if re.fullmatch(r"\d+_\d+_\d+", name):
        _only(entry, "one of the paper's instances", "due_dates", "seed")
        due_dates, seed = entry.due_dates or config.due_dates, entry.seed or 0
        instance = paper_instance(name, due_dates, seed)
        identity = {"name": name, "due_dates": due_dates, "seed": seed, "content": _content(instance)}
        return Subject(entry.label or name, instance, identity, config.objectives)
    hint = unknown("instance", name, (*STANDARD_PROBLEMS, *PAPER_INSTANCES))
    raise InputError(f"{hint} (a file's name must end in .toml or .json)")


def _only(entry: InstanceEntry, kind: str, *keys: str) -> None:
    if stray := sorted(entry.model_fields_set - {"name", "label", *keys}):
        raise InputError(f"{stray[0]} does not apply to {entry.name!r}, which is {kind}")


def _content(instance: Instance) -> str:
    return digest(instance_data(instance))


def _locate(entry: AlgorithmEntry, config: Config, folder: Path) -> AlgorithmEntry:
    """The entry with a file's path from the config's folder, and the decoders that it runs with, if any."""
    name = found_from(folder, entry.name)
    searches_plans = traits_of(name).searches_plans
    if searches_plans and entry.decoders:
        raise InputError(f"{name} searches plans, so it takes no decoders")
    decoders = [] if searches_plans else entry.decoders or config.decoders
    return entry.model_copy(update={"name": name, "decoders": decoders})


def _cells(subject: Subject, algorithms: dict[str, AlgorithmEntry], config: Config) -> list[Cell]:
    shop = isinstance(subject.target, Instance)
    name_decoders = len({decoder for entry in algorithms.values() for decoder in entry.decoders or ()}) > 1
    cells: dict[str, Cell] = {}
    for label, entry in algorithms.items():
        if not shop and traits_of(entry.name).searches_plans:
            warnings.warn(f"{label} is for shops only, and sits out {subject.label}", InputWarning, stacklevel=2)
            continue
        for decoder in entry.decoders if shop and entry.decoders else [None]:
            contender = f"{label} ({decoder})" if decoder and name_decoders else label
            with _place(f"{contender} on {subject.label}"):
                cell = Cell(subject, contender, label, decoder, _settings(subject, entry, decoder, config))
                _check(cell)
            cells[_unused(contender, cells)] = cell
    if not cells:
        raise InputError(f"none of the algorithms can run on {subject.label}")
    return list(cells.values())


def _settings(subject: Subject, entry: AlgorithmEntry, decoder: str | None, config: Config) -> Settings:
    target = subject.target
    population, generations = paper_sizes(target.n_jobs) if isinstance(target, Instance) else STANDARD_SIZES
    population, generations = config.population or population, config.generations or generations
    traits = traits_of(entry.name)  # an algorithm that declares its own sizes keeps its population, on any device
    own_population = default_sizes(traits, target)[0] if traits.default_sizes and isinstance(target, Instance) else None
    values: dict[str, Any] = {
        "algorithm": entry.name,
        "options": entry.options,
        "population": entry.population if entry.population is not None else own_population or population,
        "time_limit": entry.time_limit or config.time_limit,
    }
    if isinstance(target, Instance):
        values |= config.shop_settings() | entry.model_dump(include={"constructed_start"}, exclude_none=True)
    if decoder:
        values["decoder"] = decoder
    if config.budget == "seconds":
        if not values["time_limit"]:
            raise InputError('budget = "seconds" needs a time_limit, of the study or of each algorithm')
    elif config.budget == "generations":
        values["generations"] = generations
    else:
        values["evaluations"] = config.evaluations or population * generations
    return validate(Settings, values, "")


def _check(cell: Cell) -> None:
    """Set a cell up without running it, which checks its options, its size and its budget."""
    setup = set_up(cell.subject.target, cell.settings.model_copy(update={"devices": 1}), side_by_side=True)
    require_room(setup)
    if cell.settings.constructed_start:
        starting_points(setup)
    if budget := cell.settings.evaluations:
        if not setup.settings.generations:
            raise InputError(f"evaluations: one generation needs {setup.evaluations(1):,}, not {budget:,}")
        note_unspent(setup, budget, str(cell))
