"""From a config to the cells that a study runs. Everything that can be refused is refused here."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from nppls_jax.errors import InputError, InputWarning
from nppls_jax.io.functions import found_from
from nppls_jax.io.schema import validate
from nppls_jax.model.instance import Instance
from nppls_jax.run.memory import require_room
from nppls_jax.run.settings import Settings
from nppls_jax.run.setup import Setup, default_sizes, note_unspent, set_up
from nppls_jax.run.starts import starting_points
from nppls_jax.search.algorithms.catalogue import name_for, source_digest, traits_of
from nppls_jax.search.algorithms.interface import STANDARD_SIZES, Algorithm, paper_sizes
from nppls_jax.study.config import AlgorithmEntry, Config, Source, name_of_source, read_config
from nppls_jax.study.points import read_front
from nppls_jax.study.records import Record
from nppls_jax.study.subjects import Subject, subject_of


@dataclass(frozen=True, eq=False)
class Entrant:
    """One contender on one subject, over all seeds."""

    subject: Subject
    contender: str
    algorithm: str
    """The algorithm's label: the contender without its decoder."""
    decoder: str | None

    def __str__(self) -> str:
        return f"{self.contender} on {self.subject.label}"


@dataclass(frozen=True, eq=False)
class Cell(Entrant):
    """One that the study runs and saves."""

    settings: Settings
    names: tuple[str, ...]
    """Those that it may be stored under: a study that gains a second decoder begins to name the first."""

    def set_up(self) -> Setup:
        return set_up(self.subject.target, self.settings.model_copy(update={"devices": 1}), side_by_side=True)


@dataclass(frozen=True, eq=False)
class Rival(Entrant):
    """One that another tool has run."""

    runs: list[Record]


@dataclass(frozen=True)
class Design:
    """A study, ready to run."""

    config: Config
    """It keeps the user's functions alive, which the cells know only by name."""
    entrants: list[Cell | Rival]
    description: dict[str, Any]
    """The config, with digests of the files that it names."""

    @property
    def cells(self) -> list[Cell]:
        return [entrant for entrant in self.entrants if isinstance(entrant, Cell)]

    @property
    def seeds(self) -> list[int]:
        return self.config.seeds


def read_design(source: Source, seeds: int | list[int] | None = None) -> Design:
    """Read a config and all that it names. `seeds` replaces its own."""
    config, origin = read_config(source, seeds), name_of_source(source)
    folder, stored = source.parent if isinstance(source, Path) else Path(), config.stored()
    objectives = tuple(found_from(folder, each) if isinstance(each, str) else each for each in config.objectives)
    config = config.model_copy(update={"objectives": objectives, "algorithms": list(map(_callable, config.algorithms))})

    subjects: dict[str, Subject] = {}
    for number, instance in enumerate(config.instances, 1):
        with _place(f"{origin}: instances #{number}"):
            subject = subject_of(instance, config, folder)
            subjects[_unused(subject.label, subjects)] = subject

    algorithms: dict[str, AlgorithmEntry] = {}
    identities = {}
    for number, entry in enumerate(config.algorithms, 1):
        with _place(f"{origin}: algorithms #{number}"):
            if entry.fronts:
                label = _unused(entry.label or (folder / entry.fronts).resolve().name, algorithms)
                algorithms[label] = entry.model_copy(update={"fronts": _with_fronts(folder / entry.fronts, subjects)})
                continue
            for ending, variant in entry.combinations():
                located = _locate(variant, config, folder)
                label = _unused((entry.label or traits_of(located.name).title) + ending, algorithms)
                algorithms[label] = located
                identities[label] = variant.stored() | {"source": source_digest(located.name)}

    with _place(origin):
        entrants = [entrant for subject in subjects.values() for entrant in _entrants(subject, algorithms, config)]
    instances = {label: subject.identity for label, subject in subjects.items()}
    return Design(config, entrants, stored | {"instances": instances, "algorithms": identities})


@contextmanager
def _place(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error


def _unused(label: str, taken: Mapping[str, Any]) -> str:
    if label in taken:
        raise InputError(f"{label!r} appears twice; give each its own label")
    return label


def _callable(entry: AlgorithmEntry) -> AlgorithmEntry:
    """An `Algorithm` that is already made stands for the function that would make it."""
    if not isinstance(algorithm := entry.name, Algorithm):
        return entry
    if entry.population or entry.options or entry.grid:
        raise InputError(f"{entry.label}: an Algorithm has its population and options; give the function that makes it")
    return entry.model_copy(update={"name": lambda population: algorithm, "population": algorithm.population})


def _locate(entry: AlgorithmEntry, config: Config, folder: Path) -> AlgorithmEntry:
    """The entry with a name by which a run finds it, and the decoders that it runs with, if any."""
    name = name_for(entry.name) if callable(entry.name) else entry.name
    name = found_from(folder, name) if isinstance(name, str) else name
    searches_plans = traits_of(name).searches_plans
    if searches_plans and entry.decoders:
        raise InputError(f"{name} searches plans, so it takes no decoders")
    decoders = [] if searches_plans else entry.decoders or config.decoders
    return entry.model_copy(update={"name": name, "decoders": decoders})


def _with_fronts(folder: Path, subjects: Mapping[str, Subject]) -> str:
    if not any(_fronts_folder(folder, label) for label in subjects):
        raise InputError(f"fronts: found no folder {folder / next(iter(subjects))}, nor one for another instance")
    return str(folder)


def _fronts_folder(folder: Path, label: str) -> Path | None:
    """The instance's, in any letter case."""
    alike = (path for path in sorted(folder.glob("*")) if path.name.casefold() == label.casefold())
    return next(filter(Path.is_dir, [folder / label, *alike]), None)


def _entrants(subject: Subject, algorithms: dict[str, AlgorithmEntry], config: Config) -> list[Cell | Rival]:
    entrants: dict[str, Cell | Rival] = {}
    for label, entry in algorithms.items():
        found = _rivals(subject, label, entry, config) if entry.fronts else _cells(subject, label, algorithms, config)
        for entrant in found:
            entrants[_unused(entrant.contender, entrants)] = entrant
    if not entrants:
        raise InputError(f"none of the algorithms can run on {subject.label}")
    return list(entrants.values())


def _rivals(subject: Subject, label: str, entry: AlgorithmEntry, config: Config) -> Iterator[Rival]:
    if (folder := _fronts_folder(Path(str(entry.fronts)), subject.label)) is None:
        warnings.warn(f"{entry.fronts} has no folder {subject.label}, so {label} sits out", InputWarning, stacklevel=2)
        return
    with _place(f"{label} on {subject.label}"):
        runs = [Record.of_front(seed, read_front(folder / f"{seed}.csv", subject.names)) for seed in config.seeds]
    yield Rival(subject, label, label, None, runs)


def _cells(subject: Subject, label: str, algorithms: dict[str, AlgorithmEntry], config: Config) -> Iterator[Cell]:
    entry = algorithms[label]
    if not subject.shop and traits_of(entry.name).searches_plans:
        warnings.warn(f"{label} is for shops only, and sits out {subject.label}", InputWarning, stacklevel=2)
        return
    name_decoders = len({decoder for each in algorithms.values() for decoder in each.decoders or ()}) > 1
    decoders = entry.decoders if isinstance(subject.target, Instance) and entry.decoders else [None]
    for decoder in decoders:
        in_full = f"{label} ({decoder})" if decoder else label
        contender = in_full if name_decoders else label
        names = (contender, label, in_full) if len(decoders) == 1 and in_full not in algorithms else (contender,)
        with _place(f"{contender} on {subject.label}"):
            cell = Cell(subject, contender, label, decoder, _settings(subject, entry, decoder, config), names)
            _check(cell)
        yield cell


def _settings(subject: Subject, entry: AlgorithmEntry, decoder: str | None, config: Config) -> Settings:
    shop = subject.shop
    population, generations = paper_sizes(shop.n_jobs) if shop else STANDARD_SIZES
    population, generations = config.population or population, config.generations or generations
    traits = traits_of(entry.name)  # an algorithm that declares its own sizes keeps its population, on any device
    own_population = default_sizes(traits, shop)[0] if traits.default_sizes and shop else None
    values: dict[str, Any] = {
        "algorithm": entry.name,
        "options": entry.options,
        "population": entry.population if entry.population is not None else own_population or population,
        "time_limit": entry.time_limit or config.time_limit,
    }
    if shop:
        values |= config.shop_settings() | entry.model_dump(include={"constructed_start"}, exclude_none=True)
    if shop and subject.target is not shop:  # a `Problem` has settled these
        del values["idle"], values["objectives"]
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
    require_room(setup := cell.set_up())
    if cell.settings.constructed_start:
        starting_points(setup)
    if budget := cell.settings.evaluations:
        if not setup.settings.generations:
            raise InputError(f"evaluations: one generation needs {setup.evaluations(1):,}, not {budget:,}")
        note_unspent(setup, budget, str(cell))
