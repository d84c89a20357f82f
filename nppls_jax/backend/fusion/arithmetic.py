"""JAX's operations on single numbers, with its meaning for every input: NaN, overflow and division by zero too."""

import math
import operator
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from nppls_jax.backend import lanes
from nppls_jax.backend.fusion import elementary
from nppls_jax.backend.lanes import Value, where
from nppls_jax.backend.lanes.ranges import whole_range
from nppls_jax.backend.lanes.values import FLOATS, as_value, intrinsic


def maximum(a: Value, b: Value) -> Value:
    return where((a > b) | (a != a), a, b) if a.dtype in FLOATS else lanes.maximum(a, b)


def minimum(a: Value, b: Value) -> Value:
    return where((a < b) | (a != a), a, b) if a.dtype in FLOATS else lanes.minimum(a, b)


def add(a: Value, b: Value) -> Value:
    return a | b if a.dtype is np.bool_ else a + b


def _multiply(a: Value, b: Value) -> Value:
    """A product with a truth value is a selection, which is quicker."""
    if a.dtype not in FLOATS and (0, 1) in (a.range, b.range):
        return where(a != 0, b, 0) if a.range == (0, 1) else where(b != 0, a, 0)
    return a * b


def converted(x: Value, dtype: Any) -> Value:
    """A float becomes the nearest integer towards zero that the type has, and NaN becomes 0."""
    dtype = np.dtype(dtype).type
    if x.dtype not in FLOATS or dtype in (*FLOATS, np.bool_):
        return x.astype(dtype)
    least, most = whole_range(dtype)
    whole = where(x >= float(most), most, where(x <= float(least), least, x.astype(dtype)))
    return where(x != x, 0, whole)


def total_order(x: Value) -> Value:
    """A float as an integer in the order -NaN, -inf, ..., -0.0, 0.0, ..., inf, NaN. Integers stay as they are."""
    if x.dtype not in FLOATS:
        return x
    bits = x.view(_integer(x, "int"))
    return where(bits < 0, bits ^ whole_range(bits.dtype)[1], bits)


def _integer(like: Value, kind: str) -> type:
    return np.dtype(f"{kind}{_width(like)}").type


def _width(x: Value) -> int:
    return 8 * np.dtype(x.dtype).itemsize


def _divide(a: Value, b: Value) -> Value:
    """Integers round towards zero, and give all ones for a divisor of 0."""
    if a.dtype in FLOATS:
        return a / b
    top, bottom = (abs(x).astype(_integer(x, "uint")) for x in (a, b))
    if (a.varies or b.varies) and _width(a) <= 32 and b.range[0] != b.range[1]:  # CPUs divide only floats in vectors
        real = np.float32 if top.range[1] < 2**23 else np.float64
        exact = (top.astype(real) / lanes.maximum(bottom, 1).astype(real)).astype(top.dtype)
        quotient = exact.within(0, top.range[1]).astype(a.dtype)
    else:
        quotient = (top // bottom).astype(a.dtype)
    return where(b == 0, ~as_value(0, a.dtype), where((a < 0) ^ (b < 0), -quotient, quotient))


def _remainder(a: Value, b: Value) -> Value:
    """It has the sign of `a`, and is `a` for a divisor of 0."""
    if a.dtype in FLOATS:
        return elementary.remainder(a, b)
    remainder = a - _divide(a, b) * b
    if b.range[0] < 1:
        return remainder
    return remainder.within(max(min(a.range[0], 0), 1 - b.range[1]), min(max(a.range[1], 0), b.range[1] - 1))


def _shift(x: Value, count: Value, kind: str, shift: Callable[[Value, Value], Value]) -> Value:
    """A count beyond the width shifts everything out."""
    count, last = count.astype(_integer(x, "uint")), _width(x) - 1
    shifted = shift(x.astype(_integer(x, kind)), lanes.minimum(count, last).astype(_integer(x, kind)))
    return (shifted if kind == "int" else where(count > last, 0, shifted)).astype(x.dtype)


def _sign(x: Value) -> Value:
    return where(x > 0, as_value(1, x.dtype), where(x < 0, -as_value(1, x.dtype), x))


def _round(x: Value, rounding_method: Any) -> Value:
    if rounding_method == 1:  # to the nearest even number
        return intrinsic("roundeven", x)
    whole = intrinsic("trunc", x)
    return where(abs(x - whole) >= 0.5, whole + _sign(x), whole)


def _integer_power(x: Value, y: int) -> Value:
    if y < 0:
        return 1 / _integer_power(x, -y)
    if y <= 1:
        return x if y else as_value(1, x.dtype)
    half = _integer_power(x * x, y // 2)
    return half * x if y % 2 else half


def _select(which: Value, *cases: Value) -> Value:
    if which.dtype is np.bool_:
        return where(which, cases[-1], cases[0])
    return reduce(lambda found, case: where(which >= case[0], case[1], found), enumerate(cases[1:], 1), cases[0])


def _leading_zeros(x: Value) -> Value:
    bits = x.astype(_integer(x, "uint"))
    for level in range(_width(x).bit_length() - 1):
        bits |= bits >> 2**level
    return intrinsic("ctpop", ~bits).astype(x.dtype)


ARITHMETIC: dict[str, Callable[..., Value]] = {
    "add": add,
    "add_any": add,
    "sub": operator.sub,
    "mul": _multiply,
    "div": _divide,
    "rem": _remainder,
    "neg": operator.neg,
    "abs": abs,
    "sign": _sign,
    "square": lambda x: x * x,
    "integer_pow": _integer_power,
    "max": maximum,
    "min": minimum,
    "clamp": lambda least, x, most: minimum(maximum(x, least), most),
    "select_n": _select,
    "and": operator.and_,
    "or": operator.or_,
    "xor": operator.xor,
    "not": operator.invert,
    "shift_left": lambda x, count: _shift(x, count, "uint", operator.lshift),
    "shift_right_logical": lambda x, count: _shift(x, count, "uint", operator.rshift),
    "shift_right_arithmetic": lambda x, count: _shift(x, count, "int", operator.rshift),
    "population_count": lambda x: intrinsic("ctpop", x),
    "clz": _leading_zeros,
    **{name: getattr(operator, name) for name in ("lt", "le", "gt", "ge", "eq", "ne")},
    "lt_to": lambda a, b: total_order(a) < total_order(b),
    "le_to": lambda a, b: total_order(a) <= total_order(b),
    "eq_to": lambda a, b: total_order(a) == total_order(b),
    "is_finite": lambda x: abs(x) < math.inf,
    "floor": lambda x: intrinsic("floor", x),
    "ceil": lambda x: intrinsic("ceil", x),
    "round": _round,
    "sqrt": lambda x: intrinsic("sqrt", x),
    "rsqrt": lambda x: 1 / intrinsic("sqrt", x),
    "convert_element_type": lambda x, new_dtype: converted(x, new_dtype),
    "bitcast_convert_type": lambda x, new_dtype: x.view(new_dtype),
    **elementary.FUNCTIONS,
}
"""By the name of JAX's primitive. A function takes those of its parameters that are among the `PARAMETERS`."""
PARAMETERS = ("y", "rounding_method", "new_dtype")
