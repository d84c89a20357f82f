"""A user's function by its name: `file.py:function` or `module:function`. Loading it runs that code."""

import hashlib
import importlib
import inspect
import sys
import zlib
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path
from types import ModuleType
from typing import Any

from nppls_jax.errors import InputError, unknown
from nppls_jax.io.digest import digest


def load_function(name: str) -> Callable[..., Any]:
    source, _, function = name.rpartition(":")
    try:
        module = (
            _run_file(source, Path(source).read_bytes()) if source.endswith(".py") else importlib.import_module(source)
        )
    except Exception as error:  # the user's code may raise anything
        raise InputError(f"{name}: cannot load {source}: {type(error).__name__}: {error}") from error
    if not callable(found := getattr(module, function, None)):
        raise InputError(f"{source}: {unknown('function', function, (n for n in dir(module) if n[0] != '_'))}")
    return found


def found_from(folder: Path, name: str) -> str:
    """The name, in which the path of any `file.py:function` counts from `folder`."""
    file, _, function = name.rpartition(":")
    return f"{folder / file}:{function}" if file.endswith(".py") else name


def file_digest(source: str) -> str | None:
    """Of `file.py`, or of a module that has been loaded, if it has a file."""
    file = source if source.endswith(".py") else getattr(sys.modules[source], "__file__", None)
    if not file or not Path(file).is_file():
        return None
    return hashlib.sha256(Path(file).read_bytes().replace(b"\r\n", b"\n")).hexdigest()[:16]


def text_digest(code: Any) -> str | None:
    """Of the text of a function or a class, if Python still has it."""
    try:
        return digest(inspect.getsource(code.func if isinstance(code, partial) else code))
    except (OSError, TypeError):
        return None


@lru_cache(maxsize=64)
def _run_file(path: str, code: bytes) -> ModuleType:
    module = ModuleType(f"nppls_user_{zlib.crc32(code):x}")
    module.__file__ = path
    sys.modules[module.__name__] = module
    exec(compile(code, path, "exec"), module.__dict__)
    return module
