"""Algorithms by name: the built-in ones, and users' own."""

import hashlib
import importlib
import inspect
import numbers
import sys
import zlib
from collections.abc import Mapping
from functools import lru_cache, wraps
from pathlib import Path
from types import ModuleType
from typing import Any

from nppls_jax.backend.dispatch import using
from nppls_jax.errors import InputError, require_count, require_kind, unknown
from nppls_jax.search.algorithms.interface import Algorithm, Factory, Traits
from nppls_jax.search.algorithms.names import ALGORITHMS


def make_algorithm(name: str, population: int, **options: Any) -> Algorithm:
    """An algorithm for a loop of your own.

    Args:
        name: `anneal`, `mogwod`, `nsga2`, `mogwo`, `mopso`, `moead`, `nsga3`, `rvea` or `random`. Or `file.py:function`
            or `module:function`, for a function of your own from the population and the options to an `Algorithm`.
        population: Its size.
        **options: The algorithm's own. A real number among them may be traced, so that `vmap` sweeps it.

    Examples:
        >>> algorithm, problem = nj.make_algorithm("nsga2", 20, crossover_rate=0.8), nj.standard_problem("zdt1")
        >>> state = jax.jit(algorithm.init)(jax.random.key(0), problem)
        >>> state = jax.jit(algorithm.step)(jax.random.key(1), state, problem, 0.0)
        >>> algorithm.front(state).objectives.shape
        (20, 2)
    """
    factory = find_algorithm(name)
    parameters = list(inspect.signature(factory).parameters.values())[1:]
    if not any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters):
        known = [parameter.name for parameter in parameters]
        if stray := sorted(options.keys() - known):
            raise InputError(f"{name}: {unknown('option', stray[0], known)}")
    is_kept = is_unchanging(name, options) and isinstance(population, numbers.Integral)
    return (_build if is_kept else _build.__wrapped__)(name, factory, population, **options)


def is_unchanging(name: str, options: Mapping[str, Any]) -> bool:
    """Whether the same name and options always give the same algorithm. A user's function may read changing data."""
    return name in ALGORITHMS and all(isinstance(value, numbers.Real | str | None) for value in options.values())


@lru_cache(maxsize=64, typed=True)  # the same functions again let JAX reuse what it has compiled
def _build(name: str, factory: Factory, population: int, /, **options: Any) -> Algorithm:
    try:
        algorithm = factory(require_count("population", population), **options)
        if not isinstance(algorithm, Algorithm):
            raise InputError(f"expected an nppls_jax.Algorithm, but it returned {type(algorithm).__name__}")
        for part in ("population", "evaluations"):
            require_count(f"the Algorithm's {part}", getattr(algorithm, part), least=0, most=2**62)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None

    @wraps(algorithm.init)
    def init(key: Any, problem: Any, *start: Any, **named: Any) -> Any:
        with using(getattr(problem, "backend", "auto")):
            return algorithm.init(key, problem, *start, **named)

    def step(key: Any, state: Any, problem: Any, progress: Any) -> Any:
        with using(getattr(problem, "backend", "auto")):
            return algorithm.step(key, state, problem, progress)

    return algorithm._replace(init=init, step=step)


def find_algorithm(name: str) -> Factory:
    """The function that makes an algorithm from its population size and options."""
    require_kind("algorithm", name, str, "a name, or file.py:function")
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
