"""The result folder."""

import math
import os
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np

from nppls_jax.errors import InputError, require_kind, require_path
from nppls_jax.io.instances.files import instance_data, parse_instance
from nppls_jax.io.lock import locked
from nppls_jax.io.results import folder as layout
from nppls_jax.io.results.plans import plans_text, read_plans
from nppls_jax.io.results.schedules import read_schedule, schedule_text
from nppls_jax.io.schema import check_format
from nppls_jax.io.tables.header import Columns
from nppls_jax.io.tables.table import csv_text, read_table
from nppls_jax.io.text import MEGABYTE, json_text, number, read_document
from nppls_jax.model.checker import check_schedule
from nppls_jax.model.instance import Instance
from nppls_jax.model.plan import Plan
from nppls_jax.model.schedule import Schedule, assess, exact_value
from nppls_jax.result import Result, Snapshot
from nppls_jax.rules.objectives import DEFAULT, OBJECTIVES, as_objectives

FORMAT = 1
_MAX_BYTES = 200 * MEGABYTE
_MAX_ROWS = 5_000_000


def claim_folder(folder: str | Path, overwrite: bool) -> None:
    """Before a search: refuse a folder that cannot be written or holds an earlier run. Changes nothing."""
    folder = Path(folder)
    nearest = next(place for place in (folder, *folder.absolute().parents) if os.path.lexists(place))
    if not nearest.is_dir():
        raise InputError(f"{nearest}: this is a file, but the result needs a folder")
    earlier = layout.result_files(folder) + [layout.CHECKPOINT] * (folder / layout.CHECKPOINT).exists()
    if earlier and not overwrite:
        going_on = "add --resume to its command to go on with it, " * (layout.CHECKPOINT in earlier)
        raise InputError(
            f"{folder}: the folder holds an earlier run ({earlier[0]}); {going_on}"
            "choose another folder, or add --overwrite to replace it"
        )
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror}") from None


@contextmanager
def claimed(folder: Path, overwrite: bool, is_writer: bool = True) -> Iterator[None]:
    """`claim_folder`, and no other process can claim it meanwhile."""
    claim_folder(folder, overwrite=True)
    with locked(folder) if is_writer else nullcontext():
        if not overwrite:  # only now can no other run put a result there
            claim_folder(folder, overwrite)
        yield


def write_result(result: Result, folder: str | Path, overwrite: bool = False) -> None:
    """Write a shop's result as a folder, without its report. `nppls report` adds that.

    Args:
        result: From `solve` or `solve_exact`.
        folder: It is made if need be.
        overwrite: Replace an older result and its report. No other file is touched.

    Examples:
        >>> nj.write_result(nj.solve(nj.paper_instance("1_2_10"), generations=5), "results/first")
        >>> open("results/first/front.csv").readline()
        'point,makespan,penalty\\n'
    """
    require_kind("result", result, Result, "a Result")
    require_path("folder", folder)
    if result.instance is None:
        raise InputError(f"{folder}: only a shop's result can be written as a result folder")
    with claimed(Path(folder), overwrite):
        layout.replace_result(Path(folder), result_contents(result, result.instance))


def result_contents(result: Result, instance: Instance) -> Iterator[tuple[str, str]]:
    """Each file's name and text."""
    front = []
    for point, schedule in enumerate(result.schedules, 1):
        front.append((point, *(number(exact_value(schedule, name)) for name in result.objectives)))
        yield layout.schedule_name(point), schedule_text(instance, schedule.operations)
    yield layout.FRONT, csv_text(("point", *result.objectives), front)
    history = (
        (s.generation, s.evaluations, *map(number, s.best), s.points)
        for s in result.history
        if np.isfinite(s.best).all()
    )
    yield layout.HISTORY, csv_text(_history_columns(result.objectives), history)
    plans = [schedule.plan for schedule in result.schedules]
    if any(plans) and (instance.past or all(plans)):
        yield layout.PLANS, plans_text(plans)
    yield layout.RUN, json_text({"format": FORMAT} | result.run | {"instance": instance_data(instance)})


def read_result(folder: str | Path) -> Result:
    """Read a result folder, checking each schedule against the instance and the front.

    It runs no code. The values of an objective of your own are taken from `front.csv` as they stand.

    Args:
        folder: One that `nppls solve`, `nppls exact` or `write_result` wrote.

    Examples:
        >>> nj.write_result(nj.solve(nj.paper_instance("1_2_10"), generations=5), "results/first")
        >>> nj.read_result("results/first").instance.n_jobs
        20
    """
    require_path("folder", folder)
    folder = Path(folder)
    path = folder / layout.RUN
    if not path.is_file():
        cause = f"it has no {layout.RUN}" if folder.is_dir() else "there is no such folder"
        raise InputError(f"{folder}: not a result folder: {cause}")
    run = read_document(path, _MAX_BYTES)
    check_format(run, FORMAT, str(path))
    _check_run(run, path)
    del run["format"]
    instance = parse_instance(run.pop("instance"), f"{path}: instance")
    stated = as_objectives(run.get("settings", {}).get("objectives", DEFAULT), f"{path}: settings, objectives: ", True)
    objectives = tuple(map(str, stated))

    front = _read_numbers(folder / layout.FRONT, ("point", *objectives))
    if not front or [point for point, *_ in front] != list(range(1, len(front) + 1)):
        raise InputError(f"{folder / layout.FRONT}: the points must be numbered 1, 2, 3, ... from the top")
    plans: Sequence[Plan | None] = [None] * len(front)
    if (folder / layout.PLANS).exists():
        plans = read_plans(folder / layout.PLANS, instance, len(front))
    schedules = tuple(_read_point(folder, instance, objectives, *point) for point in zip(front, plans, strict=True))
    history = _read_numbers(folder / layout.HISTORY, _history_columns(objectives))
    return Result(
        front=np.array([schedule.values(objectives) for schedule in schedules]),
        schedules=schedules,
        instance=instance,
        history=tuple(
            Snapshot(int(generation), int(evaluations), tuple(map(float, best)), int(points))
            for generation, evaluations, *best, points in history
        ),
        run=run,
    )


def _history_columns(objectives: tuple[str, ...]) -> tuple[str, ...]:
    return ("generation", "evaluations", *objectives, "points")


def _check_run(run: dict, path: Path) -> None:
    """The keys that readers of a result count on. Any others are passed through."""
    for key in ("format", "instance"):
        if key not in run:
            raise InputError(f"{path}: the key {key!r} is missing")
    for key in ("settings", "versions"):
        if not isinstance(run.get(key, {}), dict):
            raise InputError(f"{path}: {key}: must be a table of keys and values")
    for key in ("lower_bound", "evaluations", "generations", "compile_seconds", "search_seconds"):
        value = run.get(key)
        if value is not None and not (isinstance(value, int | float) and 0 <= value < 1e30):
            raise InputError(f"{path}: {key}: must be a number that is not negative")


def _read_numbers(path: Path, header: tuple[str, ...]) -> list[list[Decimal]]:
    table = read_table(path, Columns(header, header, _MAX_ROWS, _MAX_BYTES))
    return table.interpret(lambda mark: [[table.number(row, c, mark) for c in header] for row in table.rows])


def _read_point(
    folder: Path, instance: Instance, objectives: tuple[str, ...], row: list[Decimal], plan: Plan | None
) -> Schedule:
    point, *stated = row
    path = folder / layout.schedule_name(int(point))
    operations = read_schedule(path, instance, edited=False)
    if broken := check_schedule(instance, operations):
        raise InputError(f"{path}: the schedule breaks a rule: {broken[0]}")
    own = tuple((name, float(value)) for name, value in zip(objectives, stated, strict=True) if name not in OBJECTIVES)
    schedule = replace(assess(instance, operations, plan), own=tuple(sorted(own)))
    for name, said, real in zip(objectives, stated, schedule.values(objectives), strict=True):
        if not math.isclose(said, real, rel_tol=1e-6):  # a spreadsheet may have saved fewer digits
            raise InputError(
                f"{folder / layout.FRONT}: point {point} has the {name} {said}, but {path} gives {number(real)}"
            )
    return schedule
