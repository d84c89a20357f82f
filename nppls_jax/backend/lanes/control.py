"""Variables, loops and branches. Python's own `for` and `if` act while tracing: they unroll and specialise."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from nppls_jax.backend.lanes.listing import listing
from nppls_jax.backend.lanes.values import Value, as_value, in_every_lane, size


class Variable:
    """A `value` that can change within a loop or a branch. It starts anew each time that its line is reached."""

    def __init__(self, first: Any, varies: bool = True) -> None:
        self._like = replace(as_value(first), varies=varies and listing().form.lanes > 1, from_data=True)
        self._address = listing().emit(f"alloca {self._like.type}", once=True)
        self.value = first

    @property
    def value(self) -> Any:
        return replace(self._like, name=listing().emit(f"load {self._like.type}, ptr {self._address}"))

    @value.setter
    def value(self, new: Any) -> None:
        new = as_value(new, self._like.dtype)
        listing().do(f"store {in_every_lane(new) if self._like.varies else _scalar(new)}, ptr {self._address}")


def repeat_while(condition: Callable[[], Value]) -> Iterator[None]:
    """`for _ in repeat_while(lambda: ...)` is a `while` loop. Its body is traced once, and must not `break`."""
    code = listing()
    test, body, after = code.name(), code.name(), code.name()
    code.do(f"br label %{test}", f"{test}:")
    with code.scope():
        code.do(f"br {_scalar(condition())}, label %{body}, label %{after}", f"{body}:")
        yield
    code.do(f"br label %{test}", f"{after}:")


def loop(start: int | Value, stop: int | Value | None = None, step: int | Value = 1) -> Iterator[Value]:
    """`for index in loop(...)` is a loop over `range(...)`, in which all lanes keep step."""
    start, stop = (0, start) if stop is None else (start, stop)
    limit, counter = size(stop), Variable(start, varies=False)
    from_data = any(as_value(bound).from_data for bound in (limit, start, step))
    for _ in repeat_while(lambda: counter.value < limit):
        index = replace(counter.value, from_data=from_data)
        yield index
        counter.value = index + step


@contextmanager
def when(condition: Value) -> Iterator[None]:
    """`with when(condition)` is an `if`."""
    code = listing()
    body, after = code.name(), code.name()
    code.do(f"br {_scalar(as_value(condition, np.bool_))}, label %{body}, label %{after}", f"{body}:")
    with code.scope():
        yield
    code.do(f"br label %{after}", f"{after}:")


def _scalar(value: Value) -> Value:
    if value.varies:
        raise TypeError("lanes keep step, so this must be the same in all: use where(), or a kernel of one lane")
    return value
