"""The keys of a study's config file."""

import json
import math
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, JsonValue

from nppls_jax.errors import InputError
from nppls_jax.io.schema import check_format, validate
from nppls_jax.io.text import read_document
from nppls_jax.rules.objectives import DEFAULT
from nppls_jax.run.settings import Objectives

MAX_SEEDS = 1000
MAX_COMBINATIONS = 200
_ALWAYS_STORED = {"decoders", "seeds", "budget", "population", "generations", "evaluations", "idle"}
"""The keys that every `study.json` has. No other may join them."""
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
    return {"name": entry} if isinstance(entry, str) else entry


def _counted(seeds: Any) -> Any:
    if isinstance(seeds, list):
        return seeds
    if type(seeds) is not int or not 1 <= seeds <= MAX_SEEDS:
        raise ValueError(f"must be a count from 1 to {MAX_SEEDS}, or a list of seeds")
    return list(range(seeds))


Count = Annotated[int, Field(strict=True, ge=1)]
Seconds = Annotated[float, Field(strict=True, gt=0, allow_inf_nan=False)]
Seed = Annotated[int, Field(strict=True, ge=0, lt=2**32)]
Label = Annotated[str, Field(max_length=60), AfterValidator(_one_line)]
DueDates = Literal["tight", "paper"]
Decoders = Annotated[list[Literal["keys", "rov"]], Field(min_length=1), AfterValidator(_distinct)]


class _Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class InstanceEntry(_Keys):
    """One of the paper's instances, a standard problem or an instance file."""

    name: str
    label: Label | None = None
    due_dates: DueDates | None = None
    seed: Seed | None = None
    orders: str | None = None
    variables: Count | None = None
    objectives: Count | None = None


class AlgorithmEntry(_Keys):
    """An algorithm, and what it does differently from the rest of the study."""

    name: str
    label: Label | None = None
    population: Count | None = None
    decoders: Decoders | None = None
    options: dict[str, JsonValue] = {}
    grid: dict[str, Annotated[list[JsonValue], Field(min_length=1), AfterValidator(_distinct)]] = {}
    time_limit: Seconds | None = None
    constructed_start: bool | None = Field(None, strict=True)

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
        return self.model_dump(exclude={"label", "grid", *later})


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

    def shop_settings(self) -> dict[str, Any]:
        return self.model_dump(include=set(ShopSettings.model_fields))

    def stored(self) -> dict[str, Any]:
        """The keys that `study.json` keeps. A later one is left out at its default, so older folders still match."""
        keys = _ALWAYS_STORED | self.model_dump(exclude_defaults=True).keys()
        return self.model_dump(mode="json", include=keys - {"instances", "algorithms", "due_dates"})


def read_config(path: Path, seeds: int | None = None) -> Config:
    """Read and validate a config. `seeds` replaces its own."""
    data = read_document(path)
    check_format(data, 1, str(path))
    return validate(Config, data if seeds is None else data | {"seeds": seeds}, str(path))
