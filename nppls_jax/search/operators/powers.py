"""Powers of float32 from sums and products, which vectorise, and give the same bits in a kernel as in plain JAX.

`xp` is `jax.numpy` or `lanes`. Results are right to about six digits.
"""

import math
from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np

from nppls_jax.rules.arithmetic import ArrayArithmetic, T, rounded

_WHOLE_BITS = 5
_FRACTION_BITS = 23
_BITS_OF_ROOT_HALF = int(np.float32(0.5**0.5).view(np.int32))


def power(xp: ArrayArithmetic, base: T, exponent: T) -> T:
    """For a base from 0 to 1, and a float32 exponent from 1."""
    return xp.where(is_whole(exponent), whole_power(xp, base, exponent), any_power(xp, base, exponent))


def is_whole(exponent: T) -> T:
    return (exponent.astype(np.int32).astype(np.float32) == exponent) & (exponent < 2**_WHOLE_BITS)


def whole_power(xp: ArrayArithmetic, base: T, exponent: T) -> T:
    """A few products, by squaring."""
    bits = exponent.astype(np.int32)
    factors = [xp.where(bits >> place & 1 != 0, base, np.float32(1)) for place in reversed(range(_WHOLE_BITS))]
    return rounded(xp, reduce(lambda result, factor: result * result * factor, factors))


def any_power(xp: ArrayArithmetic, base: T, exponent: T) -> T:
    return exp2(xp, rounded(xp, log2(xp, base) * exponent))


def log2(xp: ArrayArithmetic, x: T) -> T:
    """Of a positive number: its binary exponent, and the series of `2 atanh(t)` for a mantissa near 1."""
    bits = x.view(np.int32)
    exponent = (bits - _BITS_OF_ROOT_HALF) >> _FRACTION_BITS
    mantissa = (bits - (exponent << _FRACTION_BITS)).view(np.float32)
    t = (mantissa - 1) / (mantissa + 1)
    series = _polynomial(xp, t * t, [2 / math.log(2) / odd for odd in (1, 3, 5, 7)])
    return exponent.astype(np.float32) + rounded(xp, t * series)


def exp2(xp: ArrayArithmetic, x: T) -> T:
    """A whole power of two from its bits, times the Taylor series for the rest. It is clipped to float32's range."""
    x = xp.clip(x, -125, 125)
    biased = (x + 127.5).astype(np.int32)
    rest = x - (biased - 127).astype(np.float32)
    series = _polynomial(xp, rest, [math.log(2) ** n / math.factorial(n) for n in range(7)])
    return rounded(xp, (biased << _FRACTION_BITS).view(np.float32) * series)


def _polynomial(xp: ArrayArithmetic, x: T, coefficients: Sequence[float]) -> T:
    total: Any = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = rounded(xp, x * total) + coefficient
    return total
