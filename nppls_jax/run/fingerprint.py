"""Telling values apart that JSON cannot hold, so that a checkpoint or a study serves only its own runs."""

import inspect
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from types import CodeType
from typing import Any

import numpy as np

_DEPTH = 6


def name_of(value: Any) -> str:
    """All that version 0.1.0 recorded."""
    return getattr(value, "__qualname__", None) or str(value)


def described(value: Any) -> tuple[str, list[str]]:
    """A name to show, and what must stay the same. For a schedule that is its values, which outlast any upgrade."""
    name = re.sub(r" at 0x[0-9a-f]+", "", name_of(value))[:80]
    if callable(value) and not inspect.isclass(value):
        import jax

        with suppress(Exception):  # it is no schedule, and a user's function may raise anything
            samples = np.asarray(jax.vmap(value)(np.linspace(0, 1, 1025, dtype=np.float32)), np.float32)
            return name, [f"{sample:.5g}" for sample in samples.ravel()]
    return name, list(_contents(value, _DEPTH))


def with_helpers(function: Any) -> list[str]:
    """A function's code and the data that it reads, and the same for the functions of its module that it calls."""
    functions = [function]
    for each in functions:
        while isinstance(each, partial) or inspect.ismethod(each):
            each = each.func if isinstance(each, partial) else each.__func__
        for called in map(each.__globals__.get, _names_in(each.__code__)) if inspect.isfunction(each) else ():
            is_helper = inspect.isfunction(called) and called.__module__ == each.__module__
            functions += [called] if is_helper and called not in functions else []
    return [part for each in functions for part in _contents(each, _DEPTH)]


def _names_in(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        yield from _names_in(constant) if isinstance(constant, CodeType) else ()


def _contents(value: Any, depth: int) -> Iterator[str]:
    """The data in a value, and in a function its code and the data that it reads."""
    parts: Any = ()
    if hasattr(value, "tolist") and not inspect.isclass(value):
        yield repr(value.tolist())
    elif isinstance(value, dict):
        parts = sorted(value.items(), key=lambda item: str(item[0]))
    elif isinstance(value, list | tuple | set | frozenset):
        parts = value if isinstance(value, list | tuple) else sorted(value, key=str)
    elif isinstance(value, partial):
        parts = value.func, value.args, value.keywords
    elif inspect.ismethod(value):
        parts = value.__func__, value.__self__
    elif inspect.isfunction(value):
        read = inspect.getclosurevars(value)
        own = {name: item for name, item in read.globals.items() if not callable(item)}
        parts = value.__code__, value.__defaults__, dict(read.nonlocals), own
    elif isinstance(value, CodeType):
        parts = value.co_code, value.co_names, value.co_consts
    elif inspect.ismodule(value) or inspect.isclass(value):
        yield value.__name__
    else:
        yield re.sub(r" at 0x[0-9a-f]+", "", repr(value))
        parts = getattr(value, "__dict__", {}).items()
    for part in parts if depth else ():
        yield from _contents(part, depth - 1)
