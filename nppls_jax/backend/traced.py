"""A user's function as it was when it was traced.

JAX knows a function by its identity, and would go on using the data that the function read when it first saw it.
"""

import hashlib
import inspect
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.extend.core import ClosedJaxpr, Literal, jaxpr_as_fun
from jax.interpreters.partial_eval import dce_jaxpr

from nppls_jax.backend.fusion.jaxprs import NoKernelForm, read
from nppls_jax.backend.fusion.kernel import divided

_UNKNOWN_WORK = 2**20
"""For a loop or a call to the host."""


@dataclass(frozen=True, eq=False)
class Program:
    """Equal only for the same function, and only if it still does the same with its arrays."""

    function: Callable[[Any], Any]
    jaxpr: Any = field(repr=False)
    digest: bytes
    key_kinds: tuple[Any, ...]
    """For each array that it read, the kind of random key that it is, if any."""
    reads: Any
    """Its argument's tree, with whether each array is used."""

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Program) or self.digest != other.digest:
            return False
        return self.function is other.function or (inspect.ismethod(self.function) and self.function == other.function)

    def __hash__(self) -> int:
        return hash(self.digest)

    @cached_property
    def obstacle(self) -> str | None:
        constants = [np.zeros(x.aval.shape, x.aval.dtype) for x in self.jaxpr.constvars if not _is_key(x.aval)]
        if len(constants) < len(self.jaxpr.constvars):
            return "a random key"
        try:
            divided(read(ClosedJaxpr(self.jaxpr, constants), shared=0))
        except NoKernelForm as error:
            return str(error)
        return None


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class TracedFunction:
    """From a pytree to an array. The arrays that the function read are leaves, so other values compile nothing."""

    arrays: tuple[Array, ...]
    program: Program = field(metadata={"static": True})

    @staticmethod
    def of(function: Callable[[Any], Any], example: Any, as_array: Callable[[Any], Array]) -> "TracedFunction":
        """`example` has the shapes of its argument, and `as_array` checks what it returns."""
        closed = jax.make_jaxpr(lambda argument: as_array(function(argument)))(example)
        digest = hashlib.sha256(str(closed.jaxpr).encode())
        for constant in _constants(closed.jaxpr):
            digest.update(np.asarray(_words(constant)).tobytes())
        kinds = tuple(jax.random.key_impl(x) if _is_key(x) else None for x in closed.consts)
        arrays = tuple(jnp.array(_words(x)) for x in closed.consts)
        reads = jax.tree.unflatten(jax.tree.structure(example), dce_jaxpr(closed.jaxpr, [True])[1])
        return TracedFunction(arrays, Program(function, closed.jaxpr, digest.digest(), kinds, reads))

    def __call__(self, argument: Any) -> Array:
        pairs = zip(self.arrays, self.program.key_kinds, strict=True)
        arrays = [x if kind is None else jax.random.wrap_key_data(x, impl=kind) for x, kind in pairs]
        return jaxpr_as_fun(ClosedJaxpr(self.program.jaxpr, arrays))(*jax.tree.leaves(argument))[0]

    @property
    def function(self) -> Callable[[Any], Any]:
        return self.program.function

    @property
    def reads(self) -> Any:
        return self.program.reads

    @property
    def obstacle(self) -> str | None:
        """What in it has no kernel form, if anything."""
        return self.program.obstacle

    @property
    def result(self) -> Any:
        """The result's shape and type."""
        return self.program.jaxpr.outvars[0].aval

    @property
    def work(self) -> int:
        """About how many values it computes."""
        return sum(
            _UNKNOWN_WORK
            if equation.primitive.name in ("scan", "while") or "callback" in equation.primitive.name
            else max(
                (math.prod(getattr(x.aval, "shape", ())) for x in (*equation.invars, *equation.outvars)), default=0
            )
            for jaxpr in _nested(self.program.jaxpr)
            for equation in jaxpr.eqns
        )


def _nested(jaxpr: Any) -> Iterator[Any]:
    """A program, and those of its loops, branches and calls."""
    yield jaxpr
    for equation in jaxpr.eqns:
        for inner in jax.tree.leaves(list(equation.params.values())):
            if hasattr(inner, "eqns"):
                yield from _nested(inner)


def _constants(jaxpr: Any) -> Iterator[Any]:
    """Those that are part of the program, and that its text may leave out."""
    for inner in _nested(jaxpr):
        yield from getattr(inner, "consts", ()) if inner is not jaxpr else ()
        used = [*(x for equation in inner.eqns for x in equation.invars), *getattr(inner, "jaxpr", inner).outvars]
        yield from (x.val for x in used if isinstance(x, Literal))


def _is_key(array: Any) -> bool:
    return jax.dtypes.issubdtype(getattr(array, "dtype", float), jax.dtypes.prng_key)


def _words(array: Any) -> Any:
    return jax.random.key_data(array) if _is_key(array) else array
