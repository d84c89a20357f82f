"""The keys of a study's config, which is a file or a dictionary."""

import json
import math
import os
from collections.abc import Mapping
from decimal import Decimal
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, JsonValue, model_validator

from nppls_jax.errors import InputError
from nppls_jax.io.schema import check_format, shown, validate
from nppls_jax.io.text import read_document
from nppls_jax.rules.objectives import DEFAULT, name_of
from nppls_jax.run.settings import Objectives

MAX_SEEDS = 1000
MAX_COMBINATIONS = 200
_ALWAYS_STORED = {"decoders", "seeds", "budget", "population", "generations", "evaluations", "idle"}
"""The keys that every `study.json` has. No other may join them."""
_NEVER_STORED = {"instances", "algorithms", "due_dates", "reference_point"}
T = TypeVar("T")


def _one_line(text: str) -> str:
    if not text.strip() or not text.isprintable():
        raise ValueError("must be one line of visible text")
    return text.strip()


def _distinct(values: list[T]) -> list[T]:
    if repeated := [value for value in values if values.count(value) > 1]:
        raise ValueError(f"{repeated[0]!r} is given twice")
    return values


def _named(entry: Any) -> Any:
    return entry if isinstance(entry, Mapping) else {"name": entry}


def _path_as_text(value: Any) -> Any:
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _corner(value: Any) -> Any:
    if value not in ("auto", None) and not (isinstance(value, int | float) and 1 < value < 1e9):
        raise ValueError('must be "auto" or a number above 1; an instance takes a value for each objective')
    return value


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple | Mapping | None) else [value]


def _counted(seeds: Any) -> Any:
    if isinstance(seeds, list | tuple | range):
        return list(seeds[: MAX_SEEDS + 1])
    if type(seeds) is not int or not 1 <= seeds <= MAX_SEEDS:
        raise ValueError(f"must be a count from 1 to {MAX_SEEDS}, or a list of seeds")
    return list(range(seeds))


Count = Annotated[int, Field(strict=True, ge=1)]
Seconds = Annotated[float, Field(strict=True, gt=0, allow_inf_nan=False)]
Seed = Annotated[int, Field(strict=True, ge=0, lt=2**32)]
Label = Annotated[str, Field(max_length=60), AfterValidator(_one_line)]
Value = Annotated[float, Field(strict=True, gt=-1e60, lt=1e60)]
File = Annotated[str, BeforeValidator(_path_as_text)]
Given = Annotated[Any, BeforeValidator(_path_as_text)]
"""Text, or from Python the thing itself."""
DueDates = Literal["tight", "paper"]
Decoders = Annotated[list[Literal["keys", "rov"]], Field(min_length=1), AfterValidator(_distinct)]


class _Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class _Entry(_Keys):
    name: Given = None
    label: Label | None = None

    @model_validator(mode="after")
    def _is_named(self) -> Self:
        if self.name is None and not getattr(self, "fronts", None):
            raise ValueError("the key 'name' is missing")
        if isinstance(self.name, int | float | Decimal | list | dict):
            raise ValueError(f"name: must be text in quotes, not {shown(self.name)}")
        is_named_function = isinstance(self, AlgorithmEntry) and getattr(self.name, "__name__", "").isidentifier()
        if not (isinstance(self.name, str | None) or self.label or is_named_function):
            raise ValueError('an object from Python needs a label, as in {"name": mine, "label": "Mine"}')
        return self


class InstanceEntry(_Entry):
    """A shop or a problem, and what the runs on it are measured against."""

    due_dates: DueDates | None = None
    seed: Seed | None = None
    orders: File | None = None
    variables: Count | None = None
    objectives: Count | None = None
    reference: Given = None
    reference_point: list[Value] | None = None
    best_known: Annotated[list[Value] | dict[str, Value] | None, BeforeValidator(_listed)] = None


class AlgorithmEntry(_Entry):
    """An algorithm, and what it does differently from the rest of the study. Or another tool's `fronts`."""

    fronts: File | None = None
    population: Count | None = None
    decoders: Decoders | None = None
    options: dict[str, JsonValue] = {}
    grid: dict[str, Annotated[list[JsonValue], Field(min_length=1), AfterValidator(_distinct)]] = {}
    time_limit: Seconds | None = None
    constructed_start: bool | None = Field(None, strict=True)

    @model_validator(mode="after")
    def _fronts_stand_alone(self) -> Self:
        if self.fronts and (stray := sorted(self.model_fields_set - {"fronts", "label"})):
            raise ValueError(f"{stray[0]} does not go with fronts, which another tool has made")
        return self

    def combinations(self) -> list[tuple[str, "AlgorithmEntry"]]:
        """An entry for each point of the grid, and what its label ends with."""
        if (count := math.prod(map(len, self.grid.values()))) > MAX_COMBINATIONS:
            raise InputError(f"grid: {count:,} combinations are above the limit of {MAX_COMBINATIONS}")
        if both := sorted(self.grid.keys() & self.options.keys()):
            raise InputError(f"grid: {both[0]!r} is among the options too")
        entries = []
        for values in product(*self.grid.values()):
            chosen = dict(zip(self.grid, values, strict=True))
            ending = "".join(f", {name} {json.dumps(value).strip(chr(34))}" for name, value in chosen.items())
            changes = {"population": chosen.pop("population", self.population), "options": self.options | chosen}
            entries.append((ending, self.model_copy(update=changes | {"grid": {}})))
        return entries

    def stored(self) -> dict[str, Any]:
        """As `Config.stored`."""
        later = {key for key in ("time_limit", "constructed_start") if getattr(self, key) is None}
        name = self.name if isinstance(self.name, str) else "an object from Python"
        return {"name": name} | self.model_dump(exclude={"name", "label", "fronts", "grid", *later})


class ShopSettings(_Keys):
    """The keys that go, as they are, to the `Settings` of every run on a shop."""

    idle: bool = Field(False, strict=True)
    same_sequence: bool = Field(False, strict=True)
    constructed_start: bool = Field(False, strict=True)
    objectives: Objectives = DEFAULT


class Config(ShopSettings):
    """A study as its author wrote it. docs/studies.md explains each key."""

    format: Literal[1] = 1
    instances: list[Annotated[InstanceEntry, BeforeValidator(_named)]] = Field(min_length=1)
    algorithms: list[Annotated[AlgorithmEntry, BeforeValidator(_named)]] = Field(min_length=1)
    decoders: Decoders = ["keys"]
    seeds: Annotated[
        list[Seed],
        Field(min_length=1, max_length=MAX_SEEDS),
        BeforeValidator(_counted),
        AfterValidator(_distinct),
    ] = list(range(10))
    due_dates: DueDates = "tight"
    budget: Literal["evaluations", "generations", "seconds"] = "evaluations"
    population: Count | None = None
    generations: Count | None = None
    evaluations: Count | None = None
    time_limit: Seconds | None = None
    reference_point: Annotated[float | Literal["auto"] | None, BeforeValidator(_corner)] = None

    @model_validator(mode="after")
    def _has_one_budget(self) -> Self:
        if self.time_limit and self.budget != "seconds":
            raise ValueError('time_limit: needs budget = "seconds"')
        if self.generations and self.budget == "seconds":
            raise ValueError('generations: does not go with budget = "seconds"')
        if self.evaluations and self.budget != "evaluations":
            raise ValueError('evaluations: needs budget = "evaluations"')
        if self.evaluations and self.generations:
            raise ValueError("give evaluations or generations, not both")
        return self

    def shop_settings(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ShopSettings.model_fields}

    def stored(self) -> dict[str, Any]:
        """The keys that `study.json` keeps. A later one is left out at its default, so older folders still match."""
        objectives = tuple(choice if isinstance(choice, str) else name_of(choice) for choice in self.objectives)
        named = self.model_copy(update={"objectives": objectives})
        keys = _ALWAYS_STORED | named.model_dump(exclude=_NEVER_STORED, exclude_defaults=True).keys()
        return named.model_dump(mode="json", include=keys)


Source = Path | Mapping[str, Any]
"""A config's file, or its keys."""


def name_of_source(source: Source) -> str:
    return str(source) if isinstance(source, Path) else "config"


def read_config(source: Source, seeds: int | list[int] | None = None) -> Config:
    """Read and validate a config. `seeds` replaces its own."""
    data = read_document(source) if isinstance(source, Path) else dict(source)
    check_format(data, 1, name_of_source(source))
    return validate(Config, data if seeds is None else data | {"seeds": seeds}, name_of_source(source))
