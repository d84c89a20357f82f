"""Algorithms by name: the built-in ones, and users' own."""

import importlib
import inspect
import numbers
from collections.abc import Callable, Mapping
from functools import lru_cache, update_wrapper
from typing import Any
from weakref import WeakValueDictionary

from nppls_jax.backend.dispatch import using
from nppls_jax.errors import InputError, require_count, require_kind, unknown
from nppls_jax.io.functions import file_digest, load_function, text_digest
from nppls_jax.search.algorithms.interface import Algorithm, Factory, Traits
from nppls_jax.search.algorithms.names import ALGORITHMS

_PARTS = {"init": 1, "step": 2, "front": -1}
"""Each with the place of the problem among its arguments, if it has one."""
_NAMED: WeakValueDictionary[str, Factory] = WeakValueDictionary()


def make_algorithm(name: str, population: int, **options: Any) -> Algorithm:
    """An algorithm for a loop of your own. It can be pickled, if its options can.

    Args:
        name: `anneal`, `mogwod`, `nsga2`, `mogwo`, `mopso`, `moead`, `nsga3`, `rvea`, `spea2`, `smsemoa` or `random`.
            Or `file.py:function` or `module:function`, for a function of your own from the population and the options
            to an `Algorithm`.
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

    recipe = name, population, options
    init, step, front = (_Part(getattr(algorithm, part), part, recipe) for part in _PARTS)
    return algorithm._replace(init=init, step=step, front=front)


class _Part:
    """One of an algorithm's functions. It heeds its problem's backend, and is pickled as the way to make it again."""

    def __init__(self, function: Callable[..., Any], part: str, recipe: tuple[Any, ...]) -> None:
        update_wrapper(self, function, updated=())
        self._function, self._part, self._recipe = function, part, recipe

    def __call__(self, *args: Any, **named: Any) -> Any:
        problem = named.get("problem", dict(enumerate(args)).get(_PARTS[self._part]))
        with using(getattr(problem, "backend", "auto")):
            return self._function(*args, **named)

    def __reduce__(self) -> tuple[Any, ...]:
        return _made_again, (self._part, *self._recipe)


def _made_again(part: str, name: str, population: int, options: dict[str, Any]) -> Callable[..., Any]:
    return getattr(make_algorithm(name, population, **options), part)


def find_algorithm(name: str) -> Factory:
    """The function that makes an algorithm from its population size and options."""
    require_kind("algorithm", name, str, "a name, or file.py:function")
    if name in ALGORITHMS:
        return getattr(importlib.import_module(f"{__package__}.{ALGORITHMS[name]}"), ALGORITHMS[name])
    if not name.rpartition(":")[0]:
        raise InputError(unknown("algorithm", name, ALGORITHMS))
    return _NAMED.get(name) or load_function(name)


def name_for(factory: Factory) -> str:
    """A name by which a function that is in no file can be found, for as long as the caller keeps it."""
    name = f"<{id(factory):x}>:{getattr(factory, '__name__', type(factory).__name__)}"
    _NAMED[name] = factory
    return name


def traits_of(name: str) -> Traits:
    factory = find_algorithm(name)
    declared = {trait: getattr(factory, trait) for trait in Traits._fields if hasattr(factory, trait)}
    return Traits(name.rpartition(":")[2])._replace(**declared)


def source_digest(name: str) -> str | None:
    """Of the file that holds a user's own algorithm, once it is loaded. The package's version stands for its own."""
    place, own, _ = name.rpartition(":")
    if not own:
        return None
    if name in _NAMED:
        return text_digest(_NAMED[name])
    return file_digest(place)
