"""What a rule may compute with, so that one statement of it serves the host, plain JAX and the kernels."""

from typing import Any, Protocol, Self, TypeVar


class Number(Protocol):
    """A `Decimal` or an `int` on the host, a JAX array, or a kernel's `Value`."""

    def __add__(self, other: Any, /) -> Self: ...
    def __sub__(self, other: Any, /) -> Self: ...
    def __mul__(self, other: Any, /) -> Self: ...
    def __gt__(self, other: Any, /) -> Any: ...


N = TypeVar("N", bound=Number)


class Arithmetic(Protocol):
    """By custom `xp`: `jax.numpy`, `lanes` or `Python`."""

    def maximum(self, first: Any, second: Any, /) -> Any: ...
    def minimum(self, first: Any, second: Any, /) -> Any: ...
    def where(self, condition: Any, chosen: Any, otherwise: Any, /) -> Any: ...


class _Python:
    maximum, minimum = staticmethod(max), staticmethod(min)

    def where(self, condition: Any, chosen: Any, otherwise: Any, /) -> Any:
        return chosen if condition else otherwise


Python: Arithmetic = _Python()


def rounded(xp: Arithmetic, product: N) -> N:
    """A product that is rounded before anything is added to it. Compilers would do both in one step, or not."""
    return xp.minimum(product, 3.4028234663852886e38)  # the largest float32
