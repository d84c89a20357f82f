"""Working across the lanes.

The first three functions ask those that keep step with this one, which on a GPU is itself alone. They can spare work
that no lane needs, but must not change a result. The others are for the lanes of `one_row`.
"""

from collections.abc import Callable
from dataclasses import replace
from operator import add
from typing import Any

import numpy as np

from nppls_jax.backend.lanes import warps
from nppls_jax.backend.lanes.listing import listing
from nppls_jax.backend.lanes.values import Value, as_value, in_every_lane, minimum


def anywhere(condition: Value) -> Value:
    return condition if listing().form.lanes == 1 else _as_bits(condition) != 0


def lowest(value: Value) -> Value:
    return value if listing().form.lanes == 1 else amin(value)


def same_in_all(value: Value) -> Value:
    """As one scalar."""
    return value if listing().form.lanes == 1 else take(value, as_value(0))


def arange(count: int, dtype: Any = np.int32) -> Value:
    """Each lane's number."""
    form = listing().form
    assert form.one_row
    assert count == (form.team or form.lanes)
    return (warps.lane() if form.team else lane_numbers()).astype(dtype)


def lane_numbers() -> Value:
    count = listing().form.lanes
    return Value(f"<{', '.join(f'i32 {lane}' for lane in range(count))}>", np.int32, varies=True).within(0, count - 1)


def take(value: Any, lane: Value) -> Value:
    """One lane's value."""
    if listing().form.team:
        return warps.of_lane(as_value(value), lane)
    vector, lane = in_every_lane(as_value(value)), minimum(lane.astype(np.uint32), listing().form.lanes - 1)
    return _scalar(vector, f"extractelement {vector}, {lane}")


def amin(value: Value) -> Value:
    """The least of the lanes' values, none of which may be NaN."""
    return _reduced(value, minimum, *(("fmin", "nnan ") if value.dtype is np.float32 else ("smin",)))


def argmin(value: Value) -> Value:
    """The first lane that has the least value."""
    bits = _as_bits(value == amin(value))
    return _scalar(bits, f"call i32 @llvm.cttz.i32({bits}, i1 false)")


def count_nonzero(condition: Value) -> Value:
    return bit_count(_as_bits(condition))


def bit_count(bits: Value) -> Value:
    return _scalar(bits, f"call i32 @llvm.ctpop.i32({bits})")


def total(value: Value) -> Value:
    """The sum of the lanes' integers."""
    return _reduced(value, add, "add")


def _reduced(value: Value, combine: Callable[[Value, Value], Value], operation: str, flags: str = "") -> Value:
    if listing().form.blocks:
        for bit in range(warps.width().bit_length() - 1):
            value = combine(value, warps.of_partner(value, 1 << bit))
        return value
    vector, scalar = in_every_lane(value), replace(value, varies=False)
    return _scalar(vector, f"call {flags}{scalar.type} @llvm.vector.reduce.{operation}({vector})")


def _as_bits(condition: Value) -> Value:
    code, word = listing(), f"i{listing().form.lanes}"
    if code.form.team:
        return warps.ballot(condition)
    bits = code.emit(f"bitcast {in_every_lane(condition)} to {word}")
    return Value(code.emit(f"zext {word} {bits} to i32"), np.int32)


def _scalar(like: Value, instruction: str) -> Value:
    return replace(like, name=listing().emit(instruction), varies=False, from_data=True)
