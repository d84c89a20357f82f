"""Files as text: read within limits, written whole or not at all, with numbers that stay exact."""

import json
import os
import re
import tomllib
from collections import Counter
from collections.abc import Iterable
from decimal import Decimal
from pathlib import Path
from typing import Any

from nppls_jax.errors import InputError, require_path
from nppls_jax.io.atomic import replacing
from nppls_jax.io.encoding import decode

MEGABYTE = 10**6
MAX_DOCUMENT_BYTES = 32 * MEGABYTE

# tomllib needs time and memory quadratic in the parts of a dotted key.
_ENDLESS_KEY = re.compile(r"""^[ \t\[]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){64}""", re.M)


def read_bytes(path: str | Path, limit: int) -> bytes:
    """A file's content, if it has at most `limit` bytes."""
    require_path("path", path)
    try:
        with open(path, "rb") as file:
            # A pipe has no size, so the reading is bounded too.
            if os.fstat(file.fileno()).st_size <= limit and len(data := file.read(limit + 1)) <= limit:
                return data
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    raise InputError(f"{path}: the file is larger than the limit of {limit // MEGABYTE} MB")


def read_text(path: str | Path, limit: int = MAX_DOCUMENT_BYTES) -> str:
    """A file's text, in any usual encoding and with any line ends."""
    return decode(read_bytes(path, limit), str(path))


def read_document(path: str | Path, limit: int = MAX_DOCUMENT_BYTES) -> dict[str, Any]:
    """The keys of a TOML or JSON file. A number with more digits than a float keeps is a `Decimal`."""
    text = read_text(path, limit)
    if not text.strip():
        raise InputError(f"{path}: the file is empty")
    is_json = Path(path).suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        if is_json:
            data = json.loads(text, parse_float=_lossless, object_pairs_hook=_without_repeats)
        elif _ENDLESS_KEY.search(text):
            raise RecursionError
        else:
            data = tomllib.loads(text, parse_float=_lossless)
    except (json.JSONDecodeError, tomllib.TOMLDecodeError, InputError) as error:
        kind = "JSON" if is_json else "TOML"
        raise InputError(f"{path}: not valid {kind}: {str(error)[:300]}{_quote(text, error)}") from None
    except (ValueError, ArithmeticError):
        raise InputError(f"{path}: a number has far too many digits") from None
    except RecursionError:
        raise InputError(f"{path}: lists or tables are nested too deeply") from None
    if not isinstance(data, dict):
        raise InputError(f"{path}: expected keys and values in {{...}} at the top level")
    return data


def _lossless(text: str) -> float | Decimal:
    nearest, exact = float(text), Decimal(text)
    return nearest if not exact.is_finite() or Decimal(repr(nearest)) == exact else exact


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table = dict(pairs)
    if len(table) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        owner = f" in {table['name']!r}" if isinstance(table.get("name"), str) else ""
        raise InputError(f"the key {key!r} is repeated{owner}")
    return table


def _quote(text: str, error: Exception) -> str:
    """The line that a parser's message points at, since the message seldom says what it found there."""
    found = re.search(r"line (\d+),? column (\d+)", str(error))
    if isinstance(error, InputError) or not found:
        return ""
    line, column = map(int, found.groups())
    excerpt = text.split("\n")[line - 1][max(0, column - 60) : column + 40].strip()
    return f": {excerpt!r}" if excerpt else ""


def write_atomic(path: str | Path, data: str | bytes) -> None:
    """Write a file, and the folders above it. Whatever goes wrong, an older file stays whole."""
    content = data.encode() if isinstance(data, str) else data
    if Path(path).exists() and not Path(path).is_file():  # a pipe or a device must not be replaced
        Path(path).write_bytes(content)
    else:
        with replacing(path) as file:
            file.write(content)


def claim_file(path: Path, overwrite: bool) -> None:
    """Refuse to replace a file unasked."""
    if path.is_file() and not overwrite:
        raise InputError(f"{path}: the file exists; choose another name, or add --overwrite to replace it")


def number(value: float | Decimal) -> str:
    """A number in full, with no exponent and no trailing zeros: `557`, `12.95`."""
    exact = value if isinstance(value, Decimal) else Decimal(str(value))
    text = f"{exact:f}" if exact else "0"
    return text.rstrip("0").rstrip(".") if "." in text else text


def json_number(value: Decimal) -> int | float | str:
    """A number for TOML or JSON. One that a float would round goes in quotes."""
    if value == int(value):
        return int(value)
    return nearest if isinstance(nearest := _lossless(str(value)), float) else number(value)


def json_text(data: dict[str, Any]) -> str:
    """JSON laid out to be read: a line for each key, but a list of plain values on one line."""
    return _layout(data, "") + "\n"


def _layout(value: Any, indent: str) -> str:
    def block(opening: str, items: Iterable[str], closing: str) -> str:
        return opening + ",".join(f"\n{indent}  {item}" for item in items) + f"\n{indent}{closing}"

    def inline(item: Any) -> str:
        # NumPy's scalars and arrays have `tolist`; paths and the like are kept as their text.
        return json.dumps(item, ensure_ascii=False, default=lambda x: x.tolist() if hasattr(x, "tolist") else str(x))

    if isinstance(value, dict) and value:
        return block("{", (f"{inline(str(k))}: {_layout(v, indent + '  ')}" for k, v in value.items()), "}")
    if isinstance(value, list) and value and isinstance(value[0], dict | list):
        return block("[", map(inline, value), "]")
    # A file name that is not UTF-8 reaches Python with lone surrogates, which JSON can hold as escapes.
    return inline(value).encode(errors="backslashreplace").decode()
