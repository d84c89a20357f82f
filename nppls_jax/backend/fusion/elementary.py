"""Exponentials, logarithms and trigonometry for float32, in plain arithmetic that vectors and GPUs can do.

Each is a Taylor series in float64, whose spare digits make it right to the last place of a float32.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from nppls_jax.backend.lanes import Value, Variable, anywhere, repeat_while, where
from nppls_jax.backend.lanes.values import as_value, intrinsic

_LN2 = math.log(2)
_TWO_OVER_PI = 0xA2F9836E4E441529FC2757D1F534DDC0DB6295993C439041F
"""Its first 196 bits after the point."""
_PIECES = [(_TWO_OVER_PI >> 196 - bits & 2**28 - 1) * 2.0**-bits for bits in range(28, 197, 28)]
"""Their sum is 2 / pi, and each is so short that its product with a float32 is exact."""


def _series(x: Value, coefficients: Sequence[float]) -> Value:
    """The first coefficient is that of `x ** 0`."""
    *others, last = (as_value(float(coefficient), np.float64) for coefficient in coefficients)
    return reduce(lambda total, coefficient: total * x + coefficient, reversed(others), last)


def _exp(x: Value) -> Value:
    bounded = where(x > 200, 200, where(x > -200, x, -200))  # far beyond the range of float32
    twos = intrinsic("roundeven", bounded * (1 / _LN2))
    scale = ((twos.astype(np.int32) + 1023).astype(np.int64) << 52).view(np.float64)
    return where(x != x, x, scale * _series(bounded - twos * _LN2, [1 / math.factorial(n) for n in range(10)]))


def _expm1(x: Value) -> Value:
    return where(abs(x) < 1e-5, x * (1 + 0.5 * x), _exp(x) - 1)


def _log(x: Value) -> Value:
    """With `x` as a power of two times a number `m` near 1, `log m = 2 atanh((m - 1) / (m + 1))`."""
    twos = x.view(np.int64) - int(np.float64(0.5**0.5).view(np.int64)) >> 52
    near_one = (x.view(np.int64) - (twos << 52)).view(np.float64)
    ratio = (near_one - 1) / (near_one + 1)
    series = ratio * _series(ratio * ratio, [2 / n for n in range(1, 15, 2)])
    found = series + twos.astype(np.int32).astype(np.float64) * _LN2
    return where(x > 0, where(x < math.inf, found, x), where(x == 0, as_value(-math.inf, np.float64), math.nan))


def _tanh(x: Value) -> Value:
    grown = _expm1(2 * x)
    return grown / (grown + 2)


def _power(x: Value, y: Value) -> Value:
    magnitude = where((y == 0) | (x == 1) | ((x == -1) & (y == y)), 1, _exp(y * _log(abs(x))))
    is_whole = intrinsic("floor", y) == y
    is_odd = is_whole & (intrinsic("floor", 0.5 * y) != 0.5 * y)
    signed = where(is_odd, intrinsic("copysign", magnitude, x), magnitude)
    return where((x < 0) & (x > -math.inf) & ~is_whole, math.nan, signed)


def _sine(x: Value, quarters_ahead: int) -> Value:
    """The angle is counted in quarter turns, and whole turns are taken out exactly (Payne and Hanek 1983)."""
    nearest, rest = as_value(float(quarters_ahead), np.float64), as_value(0.0, np.float64)
    for piece in _PIECES:
        part = x * piece
        rest += part - 4 * intrinsic("roundeven", 0.25 * part)
        whole = intrinsic("roundeven", rest)
        nearest, rest = nearest + whole, rest - whole
    angle, quarter = rest * (math.pi / 2), nearest.astype(np.int32)
    sine, cosine = (
        _series(angle * angle, [(-1) ** (n // 2) / math.factorial(n) for n in range(first, 12, 2)]) for first in (1, 0)
    )
    found = where(quarter & 1 != 0, cosine, angle * sine)
    return where((x == 0) & (quarters_ahead == 0), x, where(quarter & 2 != 0, -found, found))


def _arctangent(y: Value, x: Value) -> Value:
    small, large = where(abs(y) < abs(x), abs(y), abs(x)), where(abs(y) < abs(x), abs(x), abs(y))
    slope = where(small == large, where(large == 0, large, 1), small / large)
    for _ in range(2):  # halve the angle
        slope = slope / (1 + intrinsic("sqrt", 1 + slope * slope))
    angle = 4 * slope * _series(slope * slope, [(-1) ** n / (2 * n + 1) for n in range(7)])
    angle = where(abs(y) > abs(x), math.pi / 2 - angle, angle)
    return intrinsic("copysign", where(x.view(np.int64) < 0, math.pi - angle, angle), y)


def remainder(a: Value, b: Value) -> Value:
    """C's `fmod`, which is exact. Each turn takes out up to 28 bits of the quotient."""
    divisor, varies = abs(b).astype(np.float64), a.varies or b.varies
    rest = Variable(where((abs(a) < math.inf) & (divisor > 0), abs(a).astype(np.float64), math.nan), varies)
    for _ in repeat_while(lambda: anywhere(rest.value >= divisor)):
        excess = (rest.value / divisor * 2.0**-27).view(np.int64) & 0x7FF << 52
        step = divisor * where(excess.view(np.float64) > 1, excess.view(np.float64), 1)
        rest.value = where(rest.value >= divisor, rest.value - intrinsic("floor", rest.value / step) * step, rest.value)
    return intrinsic("copysign", rest.value.astype(np.float32), a)


def _widened(function: Callable[..., Value]) -> Callable[..., Value]:
    return lambda *operands: function(*(x.astype(np.float64) for x in operands)).astype(np.float32)


_IN_FLOAT64: dict[str, Callable[..., Value]] = {
    "exp": _exp,
    "exp2": lambda x: _exp(x * _LN2),
    "expm1": _expm1,
    "log": _log,
    "log2": lambda x: _log(x) * (1 / _LN2),
    "log1p": lambda x: where(abs(x) < 1e-8, x, _log(1 + x)),
    "pow": _power,
    "tanh": _tanh,
    "logistic": lambda x: 1 / (1 + _exp(-x)),
    "sin": lambda x: _sine(x, 0),
    "cos": lambda x: _sine(x, 1),
    "tan": lambda x: _sine(x, 0) / _sine(x, 1),
    "atan": lambda x: _arctangent(x, as_value(1.0, np.float64)),
    "atan2": _arctangent,
}
FUNCTIONS = {name: _widened(function) for name, function in _IN_FLOAT64.items()}
