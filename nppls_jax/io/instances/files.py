"""Instance files, in TOML or JSON."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from itertools import chain, repeat
from pathlib import Path
from typing import Any

from nppls_jax.errors import InputError, require_kind, require_path
from nppls_jax.io.digest import digest
from nppls_jax.io.instances.calendar_keys import TimelineKeys
from nppls_jax.io.instances.keys import InstanceKeys, PastKeys
from nppls_jax.io.schema import check_format, validate
from nppls_jax.io.tables.dates import Timeline
from nppls_jax.io.text import (
    MAX_DOCUMENT_BYTES,
    MEGABYTE,
    json_number,
    json_text,
    read_document,
    write_atomic,
)
from nppls_jax.io.values import UNPRINTABLE
from nppls_jax.model.calendar import DAYS
from nppls_jax.model.changeovers import Changeover, ChangeoverTable, changeover_rules
from nppls_jax.model.instance import (
    FORMAT,
    Buffer,
    Downtime,
    Instance,
    Jump,
    Line,
    Order,
    PassedStages,
    Past,
    Shift,
    Transfer,
    derived,
)
from nppls_jax.model.operation import Operation
from nppls_jax.model.validation import MAX_NAME_LENGTH, is_vouched_for, validate_instance, validate_shop, vouched_for


def read_instance(
    path: str | Path,
    orders: str | Path | None = None,
    *,
    columns: str | Mapping[str, str] | None = None,
    skip_unknown_types: bool = False,
) -> Instance:
    """Read and validate an instance file.

    Args:
        path: The file, TOML or JSON.
        orders: A table, CSV or XLSX, that replaces the file's own orders.
        columns: That table's heading for any of our columns, such as `{"type": "Material"}`.
        skip_unknown_types: Leave out its rows of types that the shop lacks, such as freight, with a note.

    Examples:
        >>> nj.read_instance("configs/batch_shop.toml", orders="configs/batch_shop_monday.csv").unit
        'minutes'
    """
    from nppls_jax.io.instances.order_columns import as_mapping
    from nppls_jax.io.instances.shop_tables import with_tables

    data = read_document(path)
    check_format(data, FORMAT, str(path))
    data, tabled = with_tables(data, Path(path))
    if data.get("name") is None:
        data["name"] = name_after(path)
    mapped = as_mapping(data.get("columns"), f"{path}: columns") | as_mapping(columns, "columns")
    if orders is None:
        if columns:
            raise InputError("columns: they are for a table of orders, and none is given")
        instance = _build(data, str(path), tabled)
        validate_instance(instance, str(path))
        return vouched_for(instance)

    from nppls_jax.io.instances.orders import read_orders

    shop = _build(data | {"orders": [], "past": None}, str(path), tabled)
    validate_shop(shop, str(path))
    placed = read_orders(orders, shop, _timeline(data, str(path)), mapped, skip_unknown_types)
    instance = replace(shop, orders=tuple(placed.values()))
    validate_instance(instance, f"{path} with {orders}", list(placed))
    return vouched_for(instance)


def parse_instance(data: Mapping[str, Any], source: str = "instance") -> Instance:
    """Make and validate an instance from the keys of an instance file.

    Args:
        data: As `tomllib` or `json` would give them.
        source: What error messages begin with.

    Examples:
        >>> line = {"name": "A", "machines": [1], "times": {"shaft": [4]}}
        >>> order = {"name": "SO-1", "type": "shaft", "quantity": 3}
        >>> nj.parse_instance({"format": 1, "stages": ["Turn"], "lines": [line], "orders": [order]}).n_jobs
        3
    """
    instance = _build(data, source)
    validate_instance(instance, source)
    return vouched_for(instance)


def checked(instance: Instance) -> Instance:
    """The instance if it is as it was validated, and otherwise a copy that has passed the checks of a file."""
    require_kind("instance", instance, Instance, "an Instance, as read_instance gives")
    if is_vouched_for(instance):
        return instance
    try:
        data = instance_data(instance)
    except (AttributeError, TypeError, ValueError, IndexError, ArithmeticError) as error:
        raise InputError(f"instance: a part is of the wrong kind ({error}); change one through nj.Model") from None
    return parse_instance(data)


def instance_digest(instance: Instance) -> str:
    """Of all but its name, and what only says where its orders and its past came from."""
    return derived(instance, _digest)


def _digest(instance: Instance) -> str:
    past = instance.past and replace(instance.past, gone=(), promised={})
    orders = tuple(replace(order, open=False, position=None) for order in instance.orders)
    return digest(instance_data(replace(instance, name="", past=past, orders=orders)))


def name_after(path: str | Path) -> str:
    """A file's stem, made fit to be a name."""
    return UNPRINTABLE.sub("_", Path(path).stem)[:MAX_NAME_LENGTH].strip() or "instance"


def keys_of(data: Mapping[str, Any], source: str) -> tuple[InstanceKeys, Timeline]:
    """Each value checked by itself."""
    check_format(data, FORMAT, source)
    return validate(InstanceKeys, data, source, timeline := _timeline(data, source)), timeline


def _build(data: Mapping[str, Any], source: str, tabled: Mapping[int, ChangeoverTable] = {}) -> Instance:
    """`tabled` has the changeovers that take the place of some rules, by their indices."""
    keys, timeline = keys_of(data, source)
    shifts = tuple(Shift(**vars(shift)) for shift in keys.shifts)
    past_the_hour = keys.start.minute * 60 + keys.start.second if keys.start else 0
    for edge in {(edge - past_the_hour) % 3600 for shift in shifts for edge in (shift.begin, shift.end)}:
        timeline.of_seconds(edge)  # for its note
    return Instance(
        name=keys.name or "instance",
        stages=keys.stages,
        lines=tuple(Line(**vars(line)) for line in keys.lines),
        orders=tuple(Order(**vars(order)) for order in keys.orders),
        jumps=tuple(Jump(**vars(jump)) for jump in keys.jumps),
        changeovers=changeover_rules(
            tabled.get(index) or Changeover(**vars(rule)) for index, rule in enumerate(keys.changeovers)
        ),
        start=keys.start,
        unit=keys.unit,
        shifts=shifts,
        downtime=tuple(Downtime(**vars(rule)) for rule in keys.downtime),
        batch_sizes=keys.batch_sizes,
        past=_past(keys.past, bool(keys.buffers)) if keys.past else None,
        dates=timeline.dates,
        transfers=tuple(Transfer(**vars(rule)) for rule in keys.transfers),
        buffers=tuple(Buffer(**vars(rule)) for rule in keys.buffers),
    )


def _timeline(data: Mapping[str, Any], source: str) -> Timeline:
    return Timeline(**vars(validate(TimelineKeys, data, source)))


def _past(keys: PastKeys, has_buffers: bool) -> Past:
    progress = tuple(PassedStages(order, jobs, dict(passed)) for order, jobs, passed in keys.progress)
    rows = tuple(Operation(*row) for row in keys.rows)
    if has_buffers:
        rows = tuple(
            row.leaving_at(max(row.end, time))
            for row, time in zip(rows, chain(keys.leaves, repeat(Decimal(0))), strict=False)
        )
    return Past(
        keys.now,
        max(keys.now, keys.frozen_until),
        rows,
        progress,
        last_batches={order: dict(passed) for order, passed in keys.last_batches},
        whole_jobs=has_buffers and bool(rows),
        gone=keys.gone,
        promised=dict(keys.promised),
        released=frozenset(keys.released),
    )


def instance_data(instance: Instance) -> dict[str, Any]:
    """The keys of the instance's file, as values that JSON can hold. `parse_instance` undoes it exactly."""
    tables = {
        "lines": [vars(line) | {"time_factors": line.time_factors or None} for line in instance.lines],
        "jumps": [
            {"from": jump.source, "to": jump.target, "after": jump.after, "time": jump.time or None}
            for jump in instance.jumps
        ],
        "changeovers": [
            {
                "line": rule.line,
                "stage": rule.stage,
                "from": rule.source,
                "to": rule.target,
                "time": rule.time,
            }
            for rule in instance.changeovers
        ],
        "transfers": [vars(rule) for rule in instance.transfers],
        "buffers": [vars(rule) for rule in instance.buffers],
        "shifts": [
            _period(shift, *(f"{timedelta(seconds=s)!s:0>8}".removesuffix(":00") for s in (shift.begin, shift.end)))
            | ({"date": shift.date.isoformat()} if shift.date else {"days": [DAYS[day] for day in shift.days]})
            for shift in instance.shifts
        ],
        "downtime": [_period(rule, rule.begin, rule.end) for rule in instance.downtime],
        "orders": [
            vars(order) | {"release": order.release or None, "open": order.open or None} for order in instance.orders
        ],
    }
    head: dict[str, Any] = {"format": FORMAT, "name": instance.name, "stages": instance.stages}
    if instance.start or instance.unit != Instance.unit:
        head |= {"start": instance.start and instance.start.isoformat(), "unit": instance.unit}
    head["batch_sizes"] = instance.batch_sizes or None
    if past := instance.past:
        progress = [(order, jobs, list(passed.items())) for order, jobs, passed in past.progress]
        head["past"] = {
            "now": past.now,
            "frozen_until": past.frozen_until,
            "rows": [row[:8] for row in past.rows],
            "progress": progress,
            "leaves": [row.leaves for row in past.rows] if past.whole_jobs else None,
            "last_batches": [(order, list(passed.items())) for order, passed in past.last_batches.items()] or None,
            "gone": past.gone or None,
            "promised": list(past.promised.items()) or None,
            "released": sorted(past.released) or None,
        }
    return _plain(head | {key: rows for key, rows in tables.items() if rows})


def _period(rule: Shift | Downtime, begin: Any, end: Any) -> dict[str, Any]:
    return {"line": rule.line, "stage": rule.stage, "machine": rule.machine, "from": begin, "to": end}


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return json_number(value) if isinstance(value, Decimal) else value


def write_instance(instance: Instance, path: str | Path) -> None:
    """Write an instance file.

    Args:
        instance: It is checked first.
        path: The file, which is JSON if it ends in `.json`, and otherwise TOML.

    Examples:
        >>> nj.write_instance(nj.paper_instance("1_2_10"), "shop.toml")
        >>> nj.read_instance("shop.toml") == nj.paper_instance("1_2_10")
        True
    """
    require_path("path", path)
    data = instance_data(checked(instance))
    content = (json_text(data) if Path(path).suffix.lower() == ".json" else _toml_text(data)).encode()
    if len(content) > MAX_DOCUMENT_BYTES:  # it could never be read again
        raise InputError(f"{path}: the file would be above the limit of {MAX_DOCUMENT_BYTES // MEGABYTE} MB")
    write_atomic(path, content)


def _toml_text(data: dict[str, Any]) -> str:
    """TOML with each row of times on one line, where tomli-w would give a line to every number."""

    def literal(value: Any) -> str:  # JSON's strings, numbers and lists are also TOML's
        return json.dumps(value, ensure_ascii=False)

    def entries(key: str, value: Any) -> list[str]:
        if isinstance(value, dict) and value:
            bare = {name: name if re.fullmatch(r"[\w-]+", name, re.ASCII) else literal(name) for name in value}
            return [f"{key}.{bare[name]} = {literal(row)}" for name, row in value.items()]
        if isinstance(value, list) and isinstance(value[0], dict):
            return [line for table in value for line in ("", f"[[{key}]]", *body(table))]
        return [f"{key} = {literal(value)}"]

    def body(table: dict[str, Any]) -> list[str]:
        return [line for key, value in table.items() for line in entries(key, value)]

    return "\n".join(body(data)) + "\n"
