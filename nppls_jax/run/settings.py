"""A run's settings, from arguments, flags or a config file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from nppls_jax.io.functions import found_from
from nppls_jax.io.schema import check_format, validate
from nppls_jax.io.text import read_document
from nppls_jax.rules.objectives import DEFAULT, Choice, as_objectives, name_of

FORMAT = 1
MOST_GENERATIONS = 2**30
CHECKPOINT_SECONDS = 30.0

Whole = Annotated[int, Field(strict=True), BeforeValidator(lambda x: int(x) if isinstance(x, np.integer) else x)]
Objectives = Annotated[tuple[Choice, ...], BeforeValidator(lambda names: as_objectives(names, place=""))]


class Settings(BaseModel):
    """`None` leaves the choice to the algorithm's defaults."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    algorithm: str | None = Field(None, min_length=1)
    decoder: Literal["keys", "rov"] = "keys"
    idle: bool = Field(False, strict=True)
    same_sequence: bool = Field(False, strict=True)
    constructed_start: bool = Field(False, strict=True)
    reshuffle: bool | None = Field(None, strict=True)
    objectives: Objectives = DEFAULT
    backend: Literal["auto", "jax"] = "auto"
    seed: Whole = Field(0, ge=0, lt=2**32)
    population: Whole | None = Field(None, ge=1, le=2**27)
    generations: Whole | None = Field(None, ge=0, le=MOST_GENERATIONS)
    evaluations: Whole | None = Field(None, ge=1)
    time_limit: float | None = Field(None, gt=0, allow_inf_nan=False)
    devices: Whole | None = Field(None, ge=1)
    options: dict[str, Any] = Field(default_factory=dict)

    @property
    def objective_names(self) -> tuple[str, ...]:
        return tuple(map(name_of, self.objectives))

    @model_validator(mode="after")
    def _one_budget(self) -> Self:
        if self.generations is not None and self.evaluations is not None:
            raise ValueError("give generations or evaluations, not both")
        return self


def gather_settings(given: Mapping[str, Any], config: Path | None = None) -> Settings:
    """The settings of the config file, if any, under those of `given` that are not `None`."""
    given = {key: value for key, value in given.items() if value is not None}
    stored: dict[str, Any] = {}
    if config is not None:
        stored = read_document(config)
        check_format(stored, FORMAT, str(config))
        stored.pop("format", None)
        valid = validate(Settings, stored, str(config))
        if valid.algorithm:
            stored["algorithm"] = found_from(config.parent, valid.algorithm)
        if "objectives" in stored:
            stored["objectives"] = [found_from(config.parent, str(name)) for name in valid.objectives]
        if given.keys() & {"generations", "evaluations"}:  # either replaces the file's budget
            stored = {key: value for key, value in stored.items() if key not in ("generations", "evaluations")}
    return validate(Settings, stored | given, "")
