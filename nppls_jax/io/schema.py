"""Validation by pydantic, with messages for the person who wrote the file."""

import reprlib
from collections.abc import Iterator, Mapping, Sequence
from datetime import date, time
from decimal import Decimal
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from nppls_jax.errors import InputError, unknown

Schema = TypeVar("Schema", bound=BaseModel)

_EXPECTED = {
    "dict_type": "a table of keys and values",
    "model_type": "a table of keys and values",
    "list_type": "a list",
    "tuple_type": "a list",
    "string_type": "text in quotes",
}


def validate(model: type[Schema], data: Any, source: str, context: Any = None) -> Schema:
    """`data` as a `model`, or else an `InputError` that names `source`, the place and the cause."""
    try:
        return model.model_validate(data, context=context)
    except ValidationError as failure:
        errors = failure.errors(include_url=False)
    # A misspelt key is also a missing one, and the spelling is the more useful of the two to hear of.
    error = next((error for error in errors if error["type"] == "extra_forbidden"), errors[0])
    path, kind = error["loc"], error["type"]
    if kind == "extra_forbidden":
        path, cause = path[:-1], unknown("key", path[-1], _keys_at(model, path[:-1]))
    elif kind == "missing" and isinstance(path[-1], str):
        path, cause = path[:-1], f"the key {path[-1]!r} is missing"
    elif kind == "value_error":
        cause = str(error["ctx"]["error"])
    elif kind in _EXPECTED:
        cause = f"must be {_EXPECTED[kind]}, not {shown(error['input'])}"
    else:
        cause = error["msg"].replace("Input should", "must").replace(" after validation", "")
        cause = cause[0].lower() + cause[1:]
        cause += "" if kind in ("too_short", "too_long") else f", not {shown(error['input'])}"
    raise InputError(": ".join(filter(None, [source, _place(data, path), cause])))


def check_format(data: Any, newest: int, source: str) -> None:
    """Look at `format` before anything else: in a newer file, the other keys may mean anything."""
    if not isinstance(data, Mapping) or "format" not in data:
        return
    found = data["format"]
    if isinstance(found, int) and found > newest:
        raise InputError(
            f"{source}: format: {shown(found)} is newer than this version reads ({newest}); upgrade nppls-jax"
        )
    if isinstance(found, bool) or found not in range(1, newest + 1):
        raise InputError(f"{source}: format: must be {' or '.join(map(str, range(1, newest + 1)))}, not {shown(found)}")


def shown(value: object) -> str:
    """A value from a file, short and harmless enough for a message."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int) and abs(value) > 10**40:
        return "a number of more than 40 digits"
    if isinstance(value, Decimal):
        return str(value)[:60]
    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, str):
        return repr(value if len(value) <= 60 else f"{value[:57]}...")
    return "null" if value is None else reprlib.repr(value)


def _place(data: Any, path: Sequence[str | int]) -> str:
    """Such as `lines #2 'B', times.T1 #3`. Items are counted from 1."""
    place, joint = "", ""
    for step in path:
        if isinstance(data, Mapping) and step in data:
            key = step if str(step).isprintable() and 0 < len(str(step)) <= 60 else shown(step)
            place, joint, data = f"{place}{joint}{key}", ".", data[step]
        elif isinstance(step, int):
            data = data[step] if isinstance(data, list | tuple) and step < len(data) else None
            name = data.get("name") if isinstance(data, Mapping) else None
            place, joint = f"{place} #{step + 1}" + (f" {shown(name)}" if name else ""), ", "
        # Any other step is pydantic's own, such as the member of a union.
    return place


def _keys_at(model: type[BaseModel], path: Sequence[str | int]) -> list[str]:
    """The keys that the table at `path` may have."""
    fields = _fields(model)
    for step in path:
        if step in fields:
            fields = {key: kind for inner in _models(fields[step]) for key, kind in _fields(inner).items()}
    return [str(key) for key in fields]


def _fields(model: type[BaseModel]) -> dict[str | int, Any]:
    return {field.alias or name: field.annotation for name, field in model.model_fields.items()}


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if hasattr(annotation, "model_fields"):
        yield annotation
    for argument in get_args(annotation):
        yield from _models(argument)
