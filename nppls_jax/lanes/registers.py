"""Arrays so small that they stay in registers, where lanes can index them without a gather."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from operator import or_
from typing import Any

import numpy as np

from nppls_jax.lanes.control import Variable, loop
from nppls_jax.lanes.listing import listing
from nppls_jax.lanes.memory import Array, permuted, scratch
from nppls_jax.lanes.values import Value, maximum, minimum, where

_MOST_REGISTERS = 8
"""Beyond this length, picking from every element of a small array costs more than going to memory."""


class SmallArray:
    """A few int32 that are not negative, and start at 0. At the index `length` there is always a 0.

    They are kept in registers if they fit, where lanes that want different elements pick among them all.
    """

    def __init__(self, length: int) -> None:
        self._length, self._memory = length, scratch(length + 1) if length > _MOST_REGISTERS else None
        self._cells = [Variable(0) for _ in range(0 if self._memory else length)]
        if self._memory:
            for index in loop(length + 1):
                self._memory[index] = 0

    def __getitem__(self, index: Value) -> Value:
        if self._memory:
            return self._memory[index]
        return reduce(or_, (where(index == place, cell.value, 0) for place, cell in enumerate(self._cells)))

    def __setitem__(self, index: Value, value: Any) -> None:
        if self._memory:
            self._memory[index] = where(index < self._length, value, 0)
        for place, cell in enumerate(self._cells):
            cell.value = where(index == place, value, cell.value)

    def raise_to(self, index: Value, value: Value, ceilings: "SmallArray | None" = None) -> None:
        """`self[index] = max(self[index], min(value, ceilings[index]))`, in fewer steps."""
        if self._memory:
            self[index] = maximum(self[index], minimum(value, ceilings[index]) if ceilings else value)
        for place, cell in enumerate(self._cells):
            offered = where(index == place, value, 0)
            cell.value = maximum(cell.value, minimum(offered, ceilings._cells[place].value) if ceilings else offered)


class ShortTable:
    """Words that all lanes share, which AVX-512 looks up for all in one instruction. No index can lead outside it."""

    @staticmethod
    def room() -> int:
        """How many words it holds in this form. In most forms that is none."""
        return 2 * listing().form.lanes if listing().form.permutes else 0

    def __init__(self, count: Value, word_at: Callable[[Value], Value]) -> None:
        code, self._like = listing(), Value("", np.uint32, varies=True, from_data=True)
        start = code.emit(f"alloca [2 x {self._like.type}]", once=True)
        code.do(f"store [2 x {self._like.type}] zeroinitializer, ptr {start}")
        words = Array([start], (self.room(),), np.uint32)
        for index in loop(count):
            words[index] = word_at(index)
        places = (code.emit(f"getelementptr {self._like.type}, ptr {start}, i32 {half}") for half in range(2))
        self._halves = [replace(self._like, name=code.emit(f"load {self._like.type}, ptr {at}")) for at in places]

    def __getitem__(self, index: Value) -> Value:
        low, high = self._halves
        return permuted(low, high, index)
