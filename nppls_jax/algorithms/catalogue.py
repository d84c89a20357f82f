"""Algorithms by name: the built-in ones, and users' own."""

import hashlib
import importlib
import inspect
import sys
import zlib
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

from nppls_jax.algorithms.interface import Algorithm, Factory, Traits
from nppls_jax.algorithms.names import ALGORITHMS
from nppls_jax.algorithms.options import require_count
from nppls_jax.errors import InputError, unknown


def make_algorithm(name: str, population: int, **options: Any) -> Algorithm:
    """The algorithm of this name, or that `file.py:function` or `module:function` makes, with its options."""
    factory = find_algorithm(name)
    parameters = list(inspect.signature(factory).parameters.values())[1:]
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        known = [parameter.name for parameter in parameters]
        if stray := sorted(options.keys() - known):
            raise InputError(f"{name}: {unknown('option', stray[0], known)}")
    try:
        hash(tuple(options.values()))
    except TypeError:
        return _build.__wrapped__(name, factory, population, **options)
    return _build(name, factory, population, **options)


@lru_cache(maxsize=64, typed=True)  # the same functions again let JAX reuse what it has compiled
def _build(name: str, factory: Factory, population: int, /, **options: Any) -> Algorithm:
    try:
        algorithm = factory(require_count("population", population), **options)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if not isinstance(algorithm, Algorithm):
        raise InputError(f"{name}: expected an nppls_jax.Algorithm, but it returned {type(algorithm).__name__}")
    return algorithm


def find_algorithm(name: str) -> Factory:
    """The function that makes an algorithm from its population size and options."""
    if name in ALGORITHMS:
        return getattr(importlib.import_module(f"{__package__}.{ALGORITHMS[name]}"), ALGORITHMS[name])
    source, _, function = name.rpartition(":")
    if not source:
        raise InputError(unknown("algorithm", name, ALGORITHMS))
    try:
        module = (
            _run_file(source, Path(source).read_bytes()) if source.endswith(".py") else importlib.import_module(source)
        )
    except Exception as error:  # the user's code may raise anything
        raise InputError(f"{name}: cannot load {source}: {type(error).__name__}: {error}") from error
    if not callable(factory := getattr(module, function, None)):
        raise InputError(f"{source}: {unknown('function', function, (n for n in dir(module) if n[0] != '_'))}")
    return factory


@lru_cache(maxsize=64)
def _run_file(path: str, code: bytes) -> ModuleType:
    module = ModuleType(f"nppls_algorithm_{zlib.crc32(code):x}")
    module.__file__ = path
    sys.modules[module.__name__] = module
    exec(compile(code, path, "exec"), module.__dict__)
    return module


def traits_of(name: str) -> Traits:
    factory = find_algorithm(name)
    declared = {trait: getattr(factory, trait) for trait in Traits._fields if hasattr(factory, trait)}
    return Traits(name.rpartition(":")[2])._replace(**declared)


def source_digest(name: str) -> str | None:
    """Of the file that holds a user's own algorithm, once it is loaded. The package's version stands for its own."""
    place, own, _ = name.rpartition(":")
    if not own:
        return None
    file = place if place.endswith(".py") else getattr(sys.modules[place], "__file__", None)
    return hashlib.sha256(Path(file).read_bytes().replace(b"\r\n", b"\n")).hexdigest()[:16] if file else None
