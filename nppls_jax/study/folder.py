"""A study's folder. `study.json` says what each label stands for, so that a study can grow and no runs mix."""

import re
import shutil
import warnings
from collections.abc import Iterator
from itertools import count
from pathlib import Path
from typing import Annotated, Any, Final, Literal, NamedTuple

from pydantic import BaseModel, ConfigDict, Field

from nppls_jax.errors import InputError, InputWarning
from nppls_jax.io.schema import check_format, validate
from nppls_jax.io.text import json_text, read_document, write_atomic
from nppls_jax.run.record import differences
from nppls_jax.search.algorithms.names import ALGORITHMS
from nppls_jax.search.pareto.indicators import CORNER
from nppls_jax.study.design import Cell, Design
from nppls_jax.study.records import versions_now
from nppls_jax.study.store import has_runs, stored_cells
from nppls_jax.study.traces import Trace, algorithm_trace, problem_trace

_FORMAT: Final = 2
_FIGURES = r"fronts|convergence|(hypervolume|igd_plus|best)-(evaluations|seconds|boxes)|ranks|attainment(-difference)?"
_OF_FORMAT_1 = re.compile(r"(runs|tests)\.csv|tables\.(md|tex)|(fronts|convergence)(-\d+)?\.(png|pdf)", re.I)
_OUTPUTS = re.compile(rf"{_OF_FORMAT_1.pattern}|commands\.csv|({_FIGURES})(-\d+)?\.(pdf|svg|csv)", re.I)


class _Config(BaseModel):
    """With every instance and algorithm that has runs, whether or not today's config lists it."""

    model_config = ConfigDict(extra="allow")

    instances: dict[str, dict[str, Any]]
    algorithms: dict[str, dict[str, Any]]


class StudyFile(BaseModel):
    format: Literal[1, 2]
    versions: dict[str, str]
    """Those that began the study."""
    config: _Config
    reference_point: Annotated[float, Field(gt=1, lt=1e9)] | Literal["auto"] = CORNER
    """Where the config gives none. A study of format 1 keeps the point that its tables have always had."""
    traces: dict[str, Trace] = {}
    """Of the user's own problems, and of the user's own algorithms on each instance."""
    packages: dict[str, str] = {}
    """For each algorithm, the digest of a source of this package that is known to give its runs."""
    outputs: list[str] = []
    """The names of the tables and figures that it last wrote."""

    def files_of(self, folder: Path, kind: str, label: str) -> list[Path]:
        """The cells of one of the `instances`, or of one of the `algorithms`."""
        labels = {"instances": list(self.config.instances), "algorithms": list(self.config.algorithms), kind: [label]}
        pairs = ((instance, algorithm) for instance in labels["instances"] for algorithm in labels["algorithms"])
        return [path for pair in pairs for path in stored_cells(folder, *pair)]

    def write(self, folder: Path) -> None:
        write_atomic(folder / "study.json", json_text(self.model_dump(mode="json") | {"format": _FORMAT}))


def read_study(folder: Path) -> StudyFile:
    data = read_document(path := folder / "study.json")
    check_format(data, _FORMAT, str(path))
    return validate(StudyFile, data, str(path))


def outputs_in(folder: Path) -> list[Path]:
    """The files that have the name of a study's table or figure."""
    return sorted(path for path in folder.glob("*") if _OUTPUTS.fullmatch(path.name))


def open_folder(folder: Path, design: Design) -> StudyFile:
    """Claim a folder for a study, or check that its runs are this study's and enter what the study has gained."""
    own = list(_own_code(design))
    study = read_study(folder) if (folder / "study.json").exists() else _begin(folder, design)
    if changes := list(_changes(folder, study, design, own)):
        raise InputError(
            f"{folder} holds a study that differs from this one, and their results must not mix:\n"
            + "".join(f"  {change}\n" for change in changes[:10])
            + "Undo the change, give a changed algorithm or instance a new label, or choose another folder."
        )
    if study.format == 1 and (theirs := [x.name for x in outputs_in(folder) if not _OF_FORMAT_1.fullmatch(x.name)]):
        _note(f"a study now writes {', '.join(theirs)} too, so yours are moved to {copy_aside(folder)}")
    entries = {kind: getattr(study.config, kind) | design.description[kind] for kind in ("instances", "algorithms")}
    study.config = _Config(**design.description | entries)
    study.traces |= {code.key: code.trace for code in own}
    study.write(folder)
    return study


def copy_aside(folder: Path) -> Path:
    """Copy the study as it is into a folder within its own, which opens as any other."""
    copy = next(path for number in count(1) if not (path := folder / f"earlier-{number}").exists())
    copy.mkdir()
    if (folder / "cells").exists():
        shutil.copytree(folder / "cells", copy / "cells")
    for path in (*outputs_in(folder), folder / "study.json"):
        shutil.copy(path, copy)
    return copy


def _begin(folder: Path, design: Design) -> StudyFile:
    folder.mkdir(parents=True, exist_ok=True)
    if taken := [path.name for path in (*folder.glob("cells"), *outputs_in(folder))]:
        raise InputError(f"{folder}: a study would overwrite {', '.join(taken)}; choose another folder")
    config = _Config(**design.description)
    return StudyFile(format=_FORMAT, versions=versions_now(), config=config, reference_point="auto")


class _OwnCode(NamedTuple):
    """A user's problem, or a user's algorithm in one cell."""

    key: str
    trace: Trace
    subject: str
    cell: Cell | None = None


def _own_code(design: Design) -> Iterator[_OwnCode]:
    for label, cell in {cell.subject.label: cell for cell in design.cells}.items():
        if "source" in cell.subject.identity:
            yield _OwnCode(label, problem_trace(cell.set_up()), label)
    for cell in design.cells:
        if cell.settings.algorithm not in ALGORITHMS:
            key = f"{cell.algorithm} ({cell.decoder or 'no decoder'}) on {cell.subject.label}"
            yield _OwnCode(key, algorithm_trace(cell.set_up()), cell.subject.label, cell)


def _changes(folder: Path, study: StudyFile, design: Design, own: list[_OwnCode]) -> Iterator[str]:
    """Seeds, instances and algorithms may come and go. A label that has runs must stand for what it did."""
    free, changed = dict.fromkeys(("seeds", "instances", "algorithms")), set()
    yield from differences(study.config.model_dump() | free, design.description | free)
    for label, identity in design.description["instances"].items():
        if label in study.config.instances and study.files_of(folder, "instances", label):
            codes = [code for code in own if not code.cell and code.subject == label]
            for change in _entry_changes(label, study.config.instances[label], identity, study.traces, codes):
                changed.add(label)
                yield f"instances: {label}: {change}"
    for label, identity in design.description["algorithms"].items():
        if label in study.config.algorithms and study.files_of(folder, "algorithms", label):
            codes = [
                code
                for code in own
                if code.cell and code.cell.algorithm == label and code.subject not in changed
                if has_runs(folder, code.cell)
            ]
            for change in _entry_changes(label, study.config.algorithms[label], identity, study.traces, codes):
                yield f"algorithms: {label}: {change}"


def _entry_changes(
    label: str, old: dict[str, Any], new: dict[str, Any], traces: dict[str, Trace], codes: list[_OwnCode]
) -> list[str]:
    """Traces say whether a user's code has changed. Where they cannot be compared, its `source` must."""
    stored = [(traces.get(code.key, Trace("", "")), code.trace) for code in codes]
    differing = [(then, now) for then, now in stored if then.digest != now.digest]
    if stored and not differing:
        old = old | {"source": new["source"]}
    changes = list(differences(old, new))
    if differing and not changes:
        if any(then.surroundings == now.surroundings for then, now in differing):
            return ["function: changed"]
        unseen = "what it calls or reads" if new["source"] else "it"
        _note(f"{label} was run under other versions, so a change since then to {unseen} would go unnoticed")
    return changes


def _note(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=2)
