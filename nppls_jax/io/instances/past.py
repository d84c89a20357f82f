"""Planning again: from `keep`, `now`, `frozen_until` and `progress` to an instance that knows its past."""

import warnings
from dataclasses import replace
from datetime import date
from decimal import Decimal
from pathlib import Path

from nppls_jax.errors import InputError, InputWarning, unknown
from nppls_jax.io.instances.calendar_keys import moment
from nppls_jax.io.instances.order_columns import ORDER
from nppls_jax.io.results.schedules import as_kept, read_kept
from nppls_jax.io.tables.cells import Names, cell_number
from nppls_jax.io.tables.dates import Timeline
from nppls_jax.io.tables.header import Columns
from nppls_jax.io.tables.table import Mistakes, Row, read_table
from nppls_jax.io.text import MEGABYTE
from nppls_jax.model.calendar import calendar_of
from nppls_jax.model.instance import Instance, Past
from nppls_jax.model.past.beside_counts import beside_counts
from nppls_jax.model.past.counts import Count, from_counts
from nppls_jax.model.past.earlier import Earlier
from nppls_jax.model.past.matching import keeping
from nppls_jax.model.schedule import Schedule
from nppls_jax.model.validation import MAX_PIECES, validate_shop, vouched_for

Moment = float | Decimal | date | str

_GOOD = ("yield", "good", "goodqty", "qtygood", "gutmenge")
"""Headings of a count that leaves out the scrap."""
_COUNTS = Columns(
    required=("order", "stage", "done"),
    optional=("line", "scrap"),
    numeric=("done", "scrap"),
    max_rows=1_000_000,
    max_bytes=50 * MEGABYTE,
    headings={
        "order": ORDER,
        "stage": ("stage", "operation"),
        "done": ("done", "completed", "qtydone", *_GOOD),
        "scrap": ("scrap", "scrapped", "scrapqty", "qtyscrapped", "rejected", "ausschuss"),
    },
)


def with_past(
    instance: Instance,
    keep: Schedule | str | Path | None,
    now: Moment | None,
    frozen_until: Moment | None,
    progress: str | Path | None,
) -> Instance:
    """A valid instance as it is, if none of these is given."""
    instance = _with_past(instance, keep, now, frozen_until, progress)
    if instance.buffers and keep is not None:
        from nppls_jax.engines.host.repair import with_begun_jobs_finished

        instance = with_begun_jobs_finished(instance)
    return vouched_for(instance)


def _with_past(
    instance: Instance,
    keep: Schedule | str | Path | None,
    now: Moment | None,
    frozen_until: Moment | None,
    progress: str | Path | None,
) -> Instance:
    if frozen_until is not None and keep is None:
        raise InputError("frozen-until: there is no schedule to freeze; give one with keep")
    if now is None:
        if keep is not None or progress is not None:
            raise InputError(f"{'progress' if keep is None else 'keep'}: say with now when the new plan begins")
        return instance
    instance, given, present = replace(instance, past=None), instance.orders, _time(instance, now, "now")
    until = None if frozen_until is None else max(present, _time(instance, frozen_until, "frozen-until"))
    if progress is not None:
        instance = from_counts(instance, _read_counts(progress, instance), present)
    elif keep is not None:
        instance = keeping(instance, _earlier(keep, instance), present, present if until is None else until)
    else:
        return replace(instance, past=Past(present, present))
    if instance.orders != given:
        validate_shop(instance, "with the finished pieces on top of the open ones")
    if progress is not None and keep is not None:
        return beside_counts(instance, _earlier(keep, instance), until)
    return instance


def _earlier(keep: Schedule | str | Path, instance: Instance) -> Earlier:
    if isinstance(keep, Schedule):
        return as_kept(keep, instance)
    if isinstance(keep, str | Path) and not Path(keep).is_dir():
        return read_kept(keep, instance)
    raise InputError("keep: expected one schedule, such as the file schedules/1.csv of a result folder")


def _time(instance: Instance, given: Moment, name: str) -> Decimal:
    number = cell_number(given, ".") if isinstance(given, str) else None
    try:
        time = moment(given if number is None else number, Timeline.of(instance), up=True)
    except ValueError as fault:
        raise InputError(f"{name}: {str(fault).replace('must be a number,', 'must be a number or a date,')}") from None
    if (instance.shifts or instance.downtime) and time > calendar_of(instance).limit:
        raise InputError(f"{name}: {given} is beyond the calendar's limit; count from the shop's start, or give a date")
    return time


def _read_counts(path: str | Path, instance: Instance) -> list[Count]:
    listed = {
        "order": [o.name for o in instance.orders],
        "stage": instance.stages,
        "line": [n.name for n in instance.lines],
    }
    indices = {column: {name: index for index, name in enumerate(names)} for column, names in listed.items()}
    finders = {column: Names(names) for column, names in listed.items()}
    table = read_table(path, _COUNTS, expected=[name for names in listed.values() for name in names]).filled_down(
        "order"
    )
    is_good_alone = any(word in table.headings["done"].casefold() for word in _GOOD)
    if any(cell_number(row.cells.get("scrap", ""), ".") for row in table.rows):
        reading = "besides" if is_good_alone else "among"
        advice = "" if is_good_alone else "; if that column has the good ones alone, call it `yield`"
        note = f"scrapped pieces are made again, and count as {reading} those in {table.headings['done']!r}{advice}"
        warnings.warn(f"{table.source}: {note}", InputWarning, stacklevel=2)
    if gone := [row for row in table.rows if row.cells["order"] not in finders["order"]]:
        fault = unknown("order", gone[0].cells["order"], listed["order"])
        more = f", and so are {len(gone) - 1:,} more" if gone[1:] else ""
        warnings.warn(f"{table.place(gone[0])}: dropped{more}: {fault}", InputWarning, stacklevel=2)

    def index(row: Row, column: str) -> int:
        if (name := finders[column].find(row.cells[column])) not in indices[column]:
            raise ValueError(unknown(column, name, listed[column]))
        return indices[column][name]

    def pieces(row: Row, column: str, mark: str) -> int:
        value = table.number(row, column, mark) if row.cells.get(column, "") != "" else Decimal(0)
        if not 0 <= value <= MAX_PIECES or value != value.to_integral_value():
            raise ValueError(f"{column} must be a whole number of pieces, up to {MAX_PIECES:,}, not {value}")
        return int(value)

    def count(row: Row, mark: str) -> Count | None:
        """`None` where the order's type skips the stage."""
        order, stage = index(row, "order"), index(row, "stage")
        done, scrap = pieces(row, "done", mark), pieces(row, "scrap", mark)
        if scrap > done and not is_good_alone:
            raise ValueError("more pieces are scrapped than done; count them among those done, or call it `yield`")
        done += scrap * is_good_alone
        job_type = instance.orders[order].type
        times = {
            instance.routes[r][stage]: instance.route_times(job_type, r)[stage] for r in instance.options[job_type]
        }
        lines = [index(row, "line")] if row.cells.get("line", "") != "" else list(times)
        if done and len(lines) > 1:
            raise ValueError(f"say in a column `line` on which line these pieces have passed {instance.stages[stage]}")
        if done and lines[0] not in times:
            raise ValueError(f"no route for type {job_type!r} passes {instance.stages[stage]} on that line")
        return Count(order, stage, lines[0], done, scrap, table.place(row)) if times.get(lines[0]) else None

    def counts(mark: str) -> list[Count]:
        found: dict[tuple[int, ...], Count] = {}
        with Mistakes(table.source) as mistakes:
            filled = (row for row in table.rows if row.cells["done"] != "" or row.cells.get("scrap", "") != "")
            for row in (row for row in filled if row.cells["order"] in finders["order"]):
                with mistakes.at(table.place(row)):
                    if (new := count(row, mark)) and found.setdefault(new[:3], new) is not new:
                        raise ValueError("this order, stage and line have a count already")
        return list(found.values())

    return table.interpret(counts)
