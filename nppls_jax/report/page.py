"""report.html: the front and its schedules in one file that needs no network.

This module gathers the data. The scripts in `assets/` draw it, and put names on the page only as text nodes.
"""

import json
from collections.abc import Iterator, Mapping
from itertools import chain
from pathlib import Path
from string import Template
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nppls_jax.errors import InputError
from nppls_jax.io.results.files import claimed, result_contents
from nppls_jax.io.results.folder import REPORT, replace_result
from nppls_jax.io.text import write_atomic
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.calendar import SECONDS
from nppls_jax.model.instance import Instance
from nppls_jax.model.past.changes import changes, has_earlier_schedule
from nppls_jax.model.schedule import Schedule
from nppls_jax.report.colours import GONE, order_colours
from nppls_jax.report.handout import handout_from
from nppls_jax.report.handout_files import as_page
from nppls_jax.report.layout import Layout, line_title
from nppls_jax.report.resources import asset
from nppls_jax.report.view import View, views_of
from nppls_jax.report.words import changes_sentence, gone_sentence
from nppls_jax.result import Result, Snapshot
from nppls_jax.rules.objectives import OBJECTIVES, objective_named

_SCRIPTS = ("common", "time", "plots", "bars", "tooltips", "gantt", "orders", "summary", "tables", "page")
_FREE_LOTS, _OPERATIONS_PER_LOT = 5000, 10
"""The points' handouts are in the page if they add little to it: so many lots, and one for so many operations."""


def write_report(result: Result, folder: str | Path) -> Path:
    """Write `report.html` into a result folder, and return its path."""
    write_atomic(path := Path(folder) / REPORT, _page(result))
    return path


def write_with_report(result: Result, folder: Path) -> None:
    """In place of any earlier result, which stays whole unless the new one and its report can both be written."""
    assert result.instance
    report = [(REPORT, _page(result))] if result.schedules else []
    with claimed(folder, overwrite=True):
        replace_result(folder, chain(report, result_contents(result, result.instance)))
    if not report:
        write_report(result, folder)  # which says why there is none


def _page(result: Result) -> str:
    if result.instance is None or not result.schedules:
        raise InputError("a report needs a shop's schedules, and this result has none; try plot_front")
    layout = Layout(result.instance, max(schedule.makespan for schedule in result.schedules))
    views = list(views_of(layout, result.schedules))
    # Each schedule has an element of its own, so that the browser parses only the one that it shows.
    blocks = [_data_block("overview", _overview(result, result.instance, layout))]
    blocks += [_data_block(f"schedule-{index}", _schedule(view)) for index, view in enumerate(views)]
    if sum(view.bars.lot.sum() - len(view.bars.lot) / _OPERATIONS_PER_LOT for view in views) <= _FREE_LOTS:
        # A handout's names are escaped, and it has neither a script nor a comment that could end the element.
        pages = (as_page(handout_from(view, point)) for point, view in enumerate(views, 1))
        blocks += [f'<script type="text/html" id="handout-{index}">{page}</script>' for index, page in enumerate(pages)]
    return Template(asset("page.html")).substitute(
        style=asset("page.css"), data="\n".join(blocks), script="\n".join(asset(f"{name}.js") for name in _SCRIPTS)
    )


def _overview(result: Result, instance: Instance, layout: Layout) -> dict[str, Any]:
    """What all points have in common."""
    names, gone = list(dict.fromkeys([*OBJECTIVES, *result.objectives])), set(backlog_of(instance).gone_orders)
    return {
        "name": instance.name,
        "stages": instance.stages,
        "lines": [line_title(line.name) for line in instance.lines],
        "rows": [row._asdict() | {"name": name} for row, name in zip(layout.rows, layout.machines, strict=True)],
        "orders": [_order(instance, index, colour) for index, colour in enumerate(order_colours(instance))],
        "otherWork": [
            {"name": name, "type": job_type, "colour": GONE, "isGone": name in gone}
            for name, job_type in layout.orders[len(instance.orders) :]
        ],
        "gone": gone_sentence(instance),
        "replanned": has_earlier_schedule(instance),
        "start": instance.start and instance.start.isoformat(),
        "unitSeconds": SECONDS[instance.unit],
        "closed": [_numbers(periods.ravel()) for periods in layout.closed],
        "calendars": layout.calendars.tolist(),
        "now": instance.past and instance.past.now,
        "frozenUntil": instance.past and instance.past.frozen_until,
        "hasChangeovers": bool(instance.changeovers),
        "titles": {name: objective_named(name).title for name in names},
        "objectives": result.objectives,
        "front": [dict(zip(names, schedule.values(names), strict=True)) for schedule in result.schedules],
        "delays": [_delays(schedule) for schedule in result.schedules],
        "compromise": result.compromise,
        "bound": result.run.get("lower_bound"),
        "proven": result.run.get("proven"),
        "stopped": result.run.get("stopped"),
        "convergence": [_steps(result.history, objective) for objective in range(len(result.objectives))],
        "run": list(dict.fromkeys(_facts(result.run))),
    }


def _order(instance: Instance, index: int, colour: str) -> dict[str, Any]:
    order, backlog = instance.orders[index], backlog_of(instance)
    return {
        "name": order.name,
        "type": order.type,
        "colour": colour,
        "quantity": order.quantity,
        "batch": instance.batch_sizes.get(order.type, 1),
        "promised": backlog.promised[index],
        "doneUndated": index in backlog.done_undated,
        "release": float(order.release),
        "due": order.due and [float(date) for date in order.due],
    }


def _delays(schedule: Schedule) -> dict[str, Any]:
    """How many orders are late, and the one that is latest."""
    lateness = [delivery.late for delivery in schedule.deliveries]
    worst = lateness.index(max(lateness))
    return {"count": sum(map(bool, lateness)), "order": worst, "completion": schedule.deliveries[worst].completion}


def _schedule(view: View) -> dict[str, Any]:
    """One point, as columns: a fraction of the size of a record for each operation."""
    layout, schedule, bars, moves, why_late = view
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
        "lotOrders": bars.order[bars.lot],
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
    data["whyLate"] = list(why_late.items())
    data["moves"] = [(move.bar, move.pieces, move.source, move.planned.start) for move in moves]
    if has_earlier_schedule(layout.instance):
        data["changes"] = changes_sentence(layout.instance, changes(layout.instance, schedule))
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
