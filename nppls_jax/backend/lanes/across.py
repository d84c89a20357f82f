"""Working across the lanes. Names are as in `jax.numpy`, but for `anywhere` and `total`.

Where lanes are rows of their own, `amin` and `anywhere` can spare work that no row needs, but must not change a result.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from nppls_jax.backend.lanes.listing import listing
from nppls_jax.backend.lanes.values import Value, as_value, in_every_lane, minimum


def arange(count: int, dtype: Any = np.int32) -> Value:
    """Each lane's number."""
    assert listing().form.one_row
    assert count == listing().form.lanes
    return lane_numbers().astype(dtype)


def lane_numbers() -> Value:
    count = listing().form.lanes
    return Value(f"<{', '.join(f'i32 {lane}' for lane in range(count))}>", np.int32, varies=True).within(0, count - 1)


def take(value: Any, lane: Value) -> Value:
    """One lane's value."""
    if listing().form.lanes == 1:
        return as_value(value)
    vector, lane = in_every_lane(as_value(value)), minimum(lane.astype(np.uint32), listing().form.lanes - 1)
    return _scalar(vector, f"extractelement {vector}, {lane}")


def amin(value: Value) -> Value:
    """The least of the lanes' values, none of which may be NaN."""
    return _reduced("nnan ", "fmin", value) if value.dtype is np.float32 else _reduced("", "smin", value)


def argmin(value: Value) -> Value:
    """The first lane that has the least value."""
    bits = _as_bits(value == amin(value))
    return _scalar(bits, f"call i32 @llvm.cttz.i32({bits}, i1 false)")


def count_nonzero(condition: Value) -> Value:
    bits = _as_bits(condition)
    return _scalar(bits, f"call i32 @llvm.ctpop.i32({bits})")


def anywhere(condition: Value) -> Value:
    return _as_bits(condition) != 0


def total(value: Value) -> Value:
    """The sum of the lanes' integers."""
    return _reduced("", "add", value)


def _reduced(flags: str, operation: str, value: Value) -> Value:
    if listing().form.lanes == 1:
        return value
    vector, scalar = in_every_lane(value), replace(value, varies=False)
    return _scalar(vector, f"call {flags}{scalar.type} @llvm.vector.reduce.{operation}({vector})")


def _as_bits(condition: Value) -> Value:
    code, word = listing(), f"i{listing().form.lanes}"
    bits = code.emit(f"bitcast {in_every_lane(condition)} to {word}")
    return Value(code.emit(f"zext {word} {bits} to i32"), np.int32)


def _scalar(like: Value, instruction: str) -> Value:
    return replace(like, name=listing().emit(instruction), varies=False, from_data=True)
