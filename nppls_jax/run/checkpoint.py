"""Checkpoints: a run's state as a NumPy archive with a JSON header, and never a pickle."""

import json
import re
import zipfile
from pathlib import Path
from typing import Any

import jax
import numpy as np

from nppls_jax.errors import InputError
from nppls_jax.io.atomic import replacing
from nppls_jax.io.schema import check_format
from nppls_jax.problems.plans import Plans
from nppls_jax.problems.shop import Problem
from nppls_jax.result import Snapshot
from nppls_jax.run.record import Progress
from nppls_jax.run.settings import MOST_GENERATIONS

FORMAT = 4
_MOST_PACKING = 100
_STORED_AS = {
    "state.archive.addresses": "state.archive.shelves",
    **{f"state.deltas.{part}": f"state.rises.{part}" for part in ("objectives", "weighted")},
}
"""The arrays of `anneal` whose names in the format are not those in the code."""
_RENAMED_SINCE_1 = {"state.ranking.": "state.standing."}
"""The beginnings of the names of NSGA-II's arrays, now and in format 1."""
_NEW_IN_4 = re.compile(r"state\.(directions|gaps|span|period|lead)$")
"""The arrays by which MOEA/D and RVEA do not depend on units. An older run takes those that a new one begins with."""


def write_checkpoint(path: Path, identity: dict[str, Any], progress: Progress, state: Any) -> None:
    """Replace the checkpoint. Whatever goes wrong, the last one stays whole."""
    figures = {name: value for name, value in vars(progress).items() if name != "history"}
    header = json.dumps({"format": FORMAT, "identity": identity, "progress": figures})
    arrays: dict[str, Any] = {
        "header": np.frombuffer(header.encode(), np.uint8),
        "history.counts": np.array([(s.generation, s.evaluations, s.points) for s in progress.history], np.int64),
        "history.best": np.array([snapshot.best for snapshot in progress.history], np.float64),
    }
    with replacing(path) as file:
        np.savez(file, allow_pickle=False, **arrays, **_by_name(state))


class Checkpoint:
    """A checkpoint whose header has been read. `identity` says which run it belongs to."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            header = json.loads(self._read("header").tobytes())
            check_format({"format": header["format"]}, FORMAT, str(path))
            self._renamed = (
                _RENAMED_SINCE_1 if header["format"] == 1 and header["identity"]["algorithm"] == "nsga2" else {}
            )
            self._format = header["format"]
            self.has_plans_only = header["format"] < 3 and header["identity"]["algorithm"] == "anneal"
            header = _from_format_1(header) if header["format"] == 1 else header
            self.identity = dict(header["identity"])
            rows = zip(self._read("history.counts").tolist(), self._read("history.best").tolist(), strict=True)
            history = [Snapshot(number, spent, tuple(best), points) for (number, spent, points), best in rows]
            self.progress = _sound(Progress(history, **header["progress"]), self.identity)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, AttributeError, OverflowError) as error:
            raise self._damaged(f"its header is not valid: {error}") from None

    def lacks(self, shapes: Any) -> set[str]:
        """The arrays of such a state that are newer than the file's format."""
        if not (names := set(filter(_NEW_IN_4.search, _by_name(shapes))) if self._format < 4 else set()):
            return names
        with zipfile.ZipFile(self.path) as archive:
            return names - {name.removesuffix(".npy") for name in archive.namelist()}

    def state(self, shapes: Any) -> Any:
        """The state, which must have these shapes. They also give the values of what the file `lacks`."""
        arrays, lacking = [], self.lacks(shapes)
        for name, shape in _by_name(shapes).items():
            for now, then in self._renamed.items():
                name = name.replace(now, then)
            arrays.append(shape if name in lacking else self._read_as(name, shape.shape, shape.dtype))
        return jax.tree.unflatten(jax.tree.structure(shapes), arrays)

    def plans(self, problem: Problem) -> Plans:
        """Before format 3, `anneal` had no lots. Its archive's plans and its chains' start the search anew."""
        mask, chains = self._read("state.archive.mask").ravel() != 0, self.identity["population"]

        def rows(part: str, width: int) -> np.ndarray:
            archive = self._read_as(f"state.archive.solutions.{part}", (len(mask), width), np.dtype(np.int32))
            return np.vstack(
                [archive[mask], self._read_as(f"state.chains.plans.{part}", (chains, width), archive.dtype)]
            )

        holds = rows("holds", len(problem.option_counts)) if problem.idle else None
        return Plans(rows("orders", problem.n_jobs), rows("options", problem.n_jobs), holds)

    def _read_as(self, name: str, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        array = self._read(name)
        if (array.shape, array.dtype) != (shape, dtype):
            raise self._damaged(f"{name} is {array.dtype}{list(array.shape)}, not {dtype}{list(shape)}")
        return array

    def _read(self, name: str) -> np.ndarray:
        try:
            with zipfile.ZipFile(self.path) as archive, archive.open(f"{name}.npy") as member:
                if archive.getinfo(member.name).file_size > _MOST_PACKING * self.path.stat().st_size:
                    raise ValueError(f"{name} would unpack to far more than the file's size")
                array = np.lib.format.read_array(member, allow_pickle=False)
                if member.read(1):  # only at a member's end is its checksum compared
                    raise ValueError(f"{name} is longer than its shape")
                return array
        except Exception as error:  # zipfile and NumPy raise a dozen kinds on damaged bytes
            raise self._damaged(str(error)) from None

    def _damaged(self, cause: str) -> InputError:
        advice = "to start again, delete it, or replace --resume with --overwrite"
        return InputError(f"{self.path}: the checkpoint is damaged ({cause[:200]}); {advice}")


def _sound(progress: Progress, identity: dict[str, Any]) -> Progress:
    generations = [snapshot.generation for snapshot in progress.history]
    if generations[:1] != [0] or generations != sorted(set(generations)):
        raise ValueError("its generations do not count up from 0")
    if generations[-1] > (identity.get("generations") or MOST_GENERATIONS):
        raise ValueError("it is beyond its last generation")
    counts = [count for snapshot in progress.history for count in (*snapshot[:2], snapshot.points)]
    if not all(type(count) is int and 0 <= count < 2**62 for count in counts):
        raise ValueError("a count in its history is out of range")
    if (
        len({len(snapshot.best) for snapshot in progress.history}) > 1
        or np.isnan([s.best for s in progress.history]).any()
    ):
        raise ValueError("its history is not all numbers")
    for name, value in vars(progress).items():
        if name != "history" and not 0 <= value <= (1 if name == "time_share" else 1e12):
            raise ValueError(f"{name} is out of range")
    return progress


def _from_format_1(header: dict[str, Any]) -> dict[str, Any]:
    figures = {"time_share" if name == "progress" else name: value for name, value in header["tally"].items()}
    return {"identity": header["identity"], "progress": figures}


def _by_name(state: Any) -> dict[str, Any]:
    named = {f"state{jax.tree_util.keystr(path)}": leaf for path, leaf in jax.tree.leaves_with_path(state)}
    return {_STORED_AS.get(name, name): leaf for name, leaf in named.items()}
