"""What is recorded of a run. Nothing here waits for JAX."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from nppls_jax.errors import InputError
from nppls_jax.io.digest import digest
from nppls_jax.result import Snapshot, versions
from nppls_jax.rules.objectives import DEFAULT
from nppls_jax.run.fingerprint import described, name_of
from nppls_jax.run.settings import Settings

DIGESTS = ("instance", "start", "source", "objective function")
"""The parts of a run's identity that are not settings."""
_BEFORE_THEY_WERE_SETTINGS: dict[str, Any] = {
    "objectives": list(DEFAULT),
    "same_sequence": False,
    "constructed_start": False,
    "reshuffle": True,
}
"""What a record of an earlier version means by leaving them out."""


@dataclass
class Progress:
    """How far a run has come."""

    history: list[Snapshot] = field(default_factory=list)
    time_share: float = 0.0
    """The share of the time limit's schedule that has passed."""
    compile_seconds: float = 0.0
    search_seconds: float = 0.0
    wall_seconds: float = 0.0

    @property
    def generation(self) -> int:
        return self.history[-1].generation if self.history else 0


def run_record(settings: Settings, devices: list[Any], progress: Progress, stopped: str) -> dict[str, Any]:
    """`Result.run`, without `inputs` and `lower_bound`."""
    return {
        "settings": recorded_settings(settings),
        "seed": settings.seed,
        "versions": versions("nppls-jax", "jax", "jaxlib", "numpy", "optax", "python"),
        "devices": {"kind": devices[0].device_kind, "count": len(devices)} if devices else None,
        "generations": progress.generation,
        "evaluations": progress.history[-1].evaluations if progress.history else 0,
        "stopped": stopped,
        "compile_seconds": round(progress.compile_seconds, 3),
        "search_seconds": round(progress.search_seconds, 3),
    }


def recorded_settings(settings: Settings) -> dict[str, Any]:
    """Every setting that shapes the result, as JSON can hold it."""
    options = {name: _recorded(value) for name, value in settings.options.items()}
    left_out = {"backend", "devices", "evaluations", "options", *["reshuffle"] * (settings.reshuffle is None)}
    named = settings.model_copy(update={"objectives": settings.objective_names})
    return named.model_dump(mode="json", exclude=left_out) | {"options": options}


def _recorded(option: Any) -> Any:
    if isinstance(option, bool | int | float | str | None):
        return option
    name, contents = described(option)
    return f"{name} #{digest(contents)[:8]}"


def require_same_run(stored: dict[str, Any], identity: dict[str, Any], path: Path, options: Mapping[str, Any]) -> None:
    stored = _BEFORE_THEY_WERE_SETTINGS | stored
    if isinstance(then := stored.get("options"), dict):  # an older record has only a function's name
        named = {key for key in then.keys() & options.keys() if then[key] == name_of(options[key])}
        stored["options"] = then | {key: identity["options"][key] for key in named}
    for name, value in identity.items():
        if stored.get(name) != value:
            change = f"{name} was {stored.get(name)!r} and is now {value!r}"
            change = f"the {name} has changed" if name in DIGESTS else change
            raise InputError(f"{path}: this is from another run: {change}; --resume needs the original command")


def differences(old: dict[str, Any], new: dict[str, Any], place: str = "") -> Iterator[str]:
    """A line for each key that was added, removed or changed."""
    for key in old | new:
        if key not in old or key not in new:
            yield f"{place}{key}: {'added' if key in new else 'removed'}"
        elif isinstance(old[key], dict) and isinstance(new[key], dict):
            yield from differences(old[key], new[key], f"{place}{key}: ")
        elif old[key] != new[key]:
            was, now = ("unset" if x is None else json.dumps(x, ensure_ascii=False) for x in (old[key], new[key]))
            yield f"{place}{key}: " + ("changed" if key in ("content", *DIGESTS) else f"was {was}, is now {now}")
