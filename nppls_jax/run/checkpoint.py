"""Checkpoints: a run's state as a NumPy archive with a JSON header, and never a pickle."""

import json
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jax
import numpy as np

from nppls_jax.errors import InputError
from nppls_jax.files.atomic import replacing
from nppls_jax.files.schema import check_format
from nppls_jax.result import Snapshot

FORMAT = 1
DIGESTS = ("instance", "start", "source")
"""The parts of a run's identity that are not settings."""


@dataclass
class Tally:
    """How far a run has come."""

    history: list[Snapshot] = field(default_factory=list)
    progress: float = 0.0
    """The share of the time limit's schedule that has passed."""
    compile_seconds: float = 0.0
    search_seconds: float = 0.0
    wall_seconds: float = 0.0

    @property
    def generation(self) -> int:
        return self.history[-1].generation if self.history else 0


def write_checkpoint(path: Path, identity: dict[str, Any], tally: Tally, state: Any) -> None:
    """Replace the checkpoint. Whatever goes wrong, the last one stays whole."""
    figures = {name: value for name, value in vars(tally).items() if name != "history"}
    header = json.dumps({"format": FORMAT, "identity": identity, "tally": figures})
    arrays: dict[str, Any] = {
        "header": np.frombuffer(header.encode(), np.uint8),
        "history.counts": np.array([(s.generation, s.evaluations, s.points) for s in tally.history], np.int64),
        "history.best": np.array([snapshot.best for snapshot in tally.history], np.float64),
    }
    with replacing(path) as file:
        np.savez(file, allow_pickle=False, **arrays, **_by_name(state))


class Checkpoint:
    """A checkpoint whose header has been read, and found to belong to this run."""

    def __init__(self, path: Path, identity: dict[str, Any]) -> None:
        self._path = path
        try:
            header = json.loads(self._read("header").tobytes())
            check_format({"format": header["format"]}, FORMAT, str(path))
            require_same_run(header["identity"], identity, path)
            rows = zip(self._read("history.counts").tolist(), self._read("history.best").tolist(), strict=True)
            history = [Snapshot(number, spent, tuple(best), points) for (number, spent, points), best in rows]
            self.tally = Tally(history, **header["tally"])
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise self._damaged(f"its header is not valid: {error}") from None

    def state(self, shapes: Any) -> Any:
        """The state, which must have these shapes."""
        arrays = []
        for name, shape in _by_name(shapes).items():
            arrays.append(array := self._read(name))
            if (array.shape, array.dtype) != (shape.shape, shape.dtype):
                raise self._damaged(f"{name} is {array.dtype}{list(array.shape)}, not {shape.dtype}{list(shape.shape)}")
        return jax.tree.unflatten(jax.tree.structure(shapes), arrays)

    def _read(self, name: str) -> np.ndarray:
        try:
            with zipfile.ZipFile(self._path) as archive, archive.open(f"{name}.npy") as member:
                array = np.lib.format.read_array(member, allow_pickle=False)
                if member.read(1):  # only at a member's end is its checksum compared
                    raise ValueError(f"{name} is longer than its shape")
                return array
        except Exception as error:  # zipfile and NumPy raise a dozen kinds on damaged bytes
            raise self._damaged(str(error)) from None

    def _damaged(self, cause: str) -> InputError:
        advice = "to start again, delete it, or replace --resume with --overwrite"
        return InputError(f"{self._path}: the checkpoint is damaged ({cause[:200]}); {advice}")


def require_same_run(stored: dict[str, Any], identity: dict[str, Any], path: Path) -> None:
    for name, value in identity.items():
        if stored.get(name) != value:
            change = f"{name} was {stored.get(name)!r} and is now {value!r}"
            change = f"the {name} has changed" if name in DIGESTS else change
            raise InputError(f"{path}: this is from another run: {change}; --resume needs the original command")


def _by_name(state: Any) -> dict[str, Any]:
    return {f"state{jax.tree_util.keystr(path)}": leaf for path, leaf in jax.tree.leaves_with_path(state)}
