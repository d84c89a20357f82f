"""report.html: the front and its schedules in one file that needs no network.

This module gathers the data. The scripts in `assets/` draw it, and put names on the page only as text nodes.
"""

import json
from collections.abc import Iterator, Mapping
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nppls_jax.errors import InputError
from nppls_jax.io.results.folder import REPORT
from nppls_jax.io.text import write_atomic
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.calendar import SECONDS
from nppls_jax.model.instance import Instance
from nppls_jax.model.past.changes import changes
from nppls_jax.model.schedule import Schedule
from nppls_jax.report.layout import COLOURS, Layout, line_title
from nppls_jax.result import Result, Snapshot
from nppls_jax.rules.objectives import TITLES

_SCRIPTS = ("common.js", "time.js", "plots.js", "bars.js", "gantt.js", "orders.js", "page.js")


def write_report(result: Result, folder: str | Path) -> Path:
    """Write `report.html` into a result folder, and return its path."""
    if result.instance is None or not result.schedules:
        raise InputError("a report needs a shop's schedules, and this result has none; try plot_front")
    layout = Layout(result.instance, max(schedule.makespan for schedule in result.schedules))
    # Each schedule has an element of its own, so that the browser parses only the one that it shows.
    blocks = [_data_block("overview", _overview(result, result.instance, layout))]
    blocks += [
        _data_block(f"schedule-{i}", _schedule(result.instance, s, layout)) for i, s in enumerate(result.schedules)
    ]
    page = Template(asset("page.html")).substitute(
        style=asset("page.css"), data="\n".join(blocks), script="\n".join(map(asset, _SCRIPTS))
    )
    path = Path(folder) / REPORT
    write_atomic(path, page)
    return path


def _overview(result: Result, instance: Instance, layout: Layout) -> dict[str, Any]:
    """What all points have in common."""
    return {
        "name": instance.name,
        "stages": instance.stages,
        "lines": [line_title(line.name) for line in instance.lines],
        "rows": [row._asdict() for row in layout.rows],
        "orders": [_order(instance, index) for index in range(len(instance.orders))],
        "start": instance.start and instance.start.isoformat(),
        "unitSeconds": SECONDS[instance.unit],
        "closed": [_numbers(periods.ravel()) for periods in layout.closed],
        "calendars": layout.calendars.tolist(),
        "now": instance.past and instance.past.now,
        "frozenUntil": instance.past and instance.past.frozen_until,
        "colours": COLOURS,
        "hasChangeovers": bool(instance.changeovers),
        "titles": TITLES,
        "objectives": result.objectives,
        "front": [{name: getattr(schedule, name) for name in TITLES} for schedule in result.schedules],
        "compromise": result.compromise,
        "bound": result.run.get("lower_bound"),
        "proven": result.run.get("proven"),
        "stopped": result.run.get("stopped"),
        "convergence": [_steps(result.history, objective) for objective in range(len(result.objectives))],
        "run": list(_facts(result.run)),
    }


def _order(instance: Instance, index: int) -> dict[str, Any]:
    order = instance.orders[index]
    return {
        "name": order.name,
        "type": order.type,
        "quantity": order.quantity,
        "batch": instance.batch_sizes.get(order.type, 1),
        "promised": backlog_of(instance).promised[index],
        "release": float(order.release),
        "due": order.due and [float(date) for date in order.due],
    }


def _schedule(instance: Instance, schedule: Schedule, layout: Layout) -> dict[str, Any]:
    """One point, as columns: a fraction of the size of a record for each operation."""
    bars = layout.bars(schedule)
    working, changing = layout.utilisation(bars)
    _, completion, early, late, penalty = zip(*schedule.deliveries, strict=True)
    changeovers = np.flatnonzero(bars.changeover)
    blocking, moving = np.flatnonzero(bars.leaves > bars.end), np.flatnonzero(bars.transfer)
    columns: dict[str, ArrayLike] = {
        "counts": np.bincount(bars.row, minlength=len(layout.rows)),
        "job": bars.job,
        "start": bars.start,
        "end": bars.end,
        "lots": np.flatnonzero(bars.lot),
        "keptLots": np.flatnonzero(bars.kept[bars.lot]),
        "jumps": np.flatnonzero(bars.jump),
        "changeoverAfter": changeovers,
        "changeoverTime": bars.changeover[changeovers],
        "changeoverSpan": bars.changing[changeovers].ravel(),
        "blocking": blocking,
        "leaves": bars.leaves[blocking],
        "transferAfter": moving,
        "transferTime": bars.transfer[moving],
        "working": working.round(4),
        "changing": changing.round(4),
        "completion": completion,
        "early": early,
        "late": late,
        "penalty": penalty,
    }
    data: dict[str, Any] = {name: _numbers(column) for name, column in columns.items()}
    if instance.past and instance.past.rows:
        data["changes"] = changes(instance, schedule)._replace(delays=[])._asdict()
    return data


def _numbers(values: ArrayLike) -> list[float]:
    """Whole numbers become integers, which JSON writes shorter and several times faster."""
    floats = np.asarray(values, dtype=float)
    return (floats.astype(np.int64) if np.all((floats % 1 == 0) & (floats < 2**53)) else floats).tolist()


def _steps(history: tuple[Snapshot, ...], objective: int) -> list[tuple[int, float]]:
    """(evaluations, best value) wherever the value changes, and at the end."""
    steps: list[tuple[int, float]] = []
    for snapshot in history:
        best = float(snapshot.best[objective])
        if np.isfinite(best) and (not steps or best != steps[-1][1] or snapshot is history[-1]):
            steps.append((int(snapshot.evaluations), best))
    return steps


def _facts(run: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """A run's record as (label, text), with nested tables flattened."""
    for key, value in run.items():
        if isinstance(value, Mapping):
            yield from _facts(value, {"settings": "", "versions": "version of "}.get(key, f"{prefix}{key} "))
        elif value is not None and key != "format":
            yield prefix + key.replace("_", " "), _text(value)


def _text(value: object) -> str:
    match value:
        case bool():
            return "yes" if value else "no"
        case float():
            return f"{round(value, 3) if abs(value) >= 0.01 else value:.12g}"
        case list() | tuple():
            return ", ".join(map(_text, value))
    return str(value)


def _data_block(name: str, data: dict[str, Any]) -> str:
    # With "<" escaped, no name can close the element or open a comment in it.
    text = json.dumps(data, separators=(",", ":"), allow_nan=False, default=float).replace("<", "\\u003c")
    return f'<script type="application/json" id="{name}">{text}</script>'


def asset(name: str) -> str:
    return (files("nppls_jax.report") / "assets" / name).read_text(encoding="utf-8")
