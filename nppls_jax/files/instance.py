"""Instance files, in TOML or JSON."""

import json
import re
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import Any

from nppls_jax.errors import InputError
from nppls_jax.files.models import UNPRINTABLE, InstanceKeys
from nppls_jax.files.schema import check_format, validate
from nppls_jax.files.text import (
    MAX_DOCUMENT_BYTES,
    MEGABYTE,
    json_number,
    json_text,
    read_document,
    write_atomic,
)
from nppls_jax.shop.instance import FORMAT, Changeover, Instance, Jump, Line, Order
from nppls_jax.shop.validation import MAX_NAME_LENGTH, known_types, validate_instance


def read_instance(path: str | Path, orders: str | Path | None = None) -> Instance:
    """Read and validate an instance file. A table of `orders`, CSV or XLSX, replaces the file's own."""
    data = read_document(path)
    if data.get("name") is None:
        data["name"] = name_after(path)
    if orders is None:
        return parse_instance(data, str(path))

    from nppls_jax.files.orders import read_orders

    shop = _build(data | {"orders": []}, str(path))
    placed = read_orders(orders, known_types(shop))
    instance = replace(shop, orders=tuple(placed.values()))
    validate_instance(instance, f"{path} with {orders}", list(placed))
    return instance


def parse_instance(data: Mapping[str, Any], source: str = "instance") -> Instance:
    """Make and validate an instance from the keys of an instance file. Errors begin with `source`."""
    instance = _build(data, source)
    validate_instance(instance, source)
    return instance


def name_after(path: str | Path) -> str:
    """A file's stem, made fit to be a name."""
    return UNPRINTABLE.sub("_", Path(path).stem)[:MAX_NAME_LENGTH].strip() or "instance"


def _build(data: Mapping[str, Any], source: str) -> Instance:
    check_format(data, FORMAT, source)
    keys = validate(InstanceKeys, data, source)
    return Instance(
        name=keys.name or "instance",
        stages=keys.stages,
        lines=tuple(Line(**vars(line)) for line in keys.lines),
        orders=tuple(Order(**vars(order)) for order in keys.orders),
        jumps=tuple(Jump(**vars(jump)) for jump in keys.jumps),
        changeovers=tuple(Changeover(**vars(rule)) for rule in keys.changeovers),
    )


def instance_data(instance: Instance) -> dict[str, Any]:
    """The keys of the instance's file, as values that JSON can hold. `parse_instance` undoes it exactly."""
    tables = {
        "lines": [vars(line) for line in instance.lines],
        "jumps": [{"from": jump.source, "to": jump.target, "after": jump.after} for jump in instance.jumps],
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
        "orders": [vars(order) | {"release": order.release or None} for order in instance.orders],
    }
    head = {"format": FORMAT, "name": instance.name, "stages": instance.stages}
    return _plain(head | {key: rows for key, rows in tables.items() if rows})


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return json_number(value) if isinstance(value, Decimal) else value


def write_instance(instance: Instance, path: str | Path) -> None:
    """Write an instance file: JSON if `path` ends in `.json`, and otherwise TOML."""
    data = instance_data(instance)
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
