"""Powers of float32 from sums and products, which vectorise, and give the same bits in a kernel as in plain JAX.

`xp` is `jax.numpy` or `lanes`. Results are right to about six digits.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from nppls_jax.evaluator.objectives import rounded

_FRACTION_BITS = 23
_BITS_OF_ROOT_HALF = int(np.float32(0.5**0.5).view(np.int32))


def power(xp: Any, base: Any, exponent: float) -> Any:
    """For a base from 0 to 1. A small whole exponent takes only a few products."""
    if exponent != int(exponent) or not 1 <= exponent <= 64:
        return exp2(xp, log2(xp, base) * float(exponent))
    result = base
    for bit in bin(int(exponent))[3:]:
        result = result * result * base if bit == "1" else result * result
    return rounded(xp, result)


def log2(xp: Any, x: Any) -> Any:
    """Of a positive number: its binary exponent, and the series of `2 atanh(t)` for a mantissa near 1."""
    bits = x.view(np.int32)
    exponent = (bits - _BITS_OF_ROOT_HALF) >> _FRACTION_BITS
    mantissa = (bits - (exponent << _FRACTION_BITS)).view(np.float32)
    t = (mantissa - 1) / (mantissa + 1)
    series = _polynomial(xp, t * t, [2 / math.log(2) / odd for odd in (1, 3, 5, 7)])
    return exponent.astype(np.float32) + rounded(xp, t * series)


def exp2(xp: Any, x: Any) -> Any:
    """A whole power of two from its bits, times the Taylor series for the rest. It is clipped to float32's range."""
    x = xp.clip(x, -125, 125)
    biased = (x + 127.5).astype(np.int32)
    rest = x - (biased - 127).astype(np.float32)
    series = _polynomial(xp, rest, [math.log(2) ** n / math.factorial(n) for n in range(7)])
    return rounded(xp, (biased << _FRACTION_BITS).view(np.float32) * series)


def _polynomial(xp: Any, x: Any, coefficients: Sequence[float]) -> Any:
    total = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = rounded(xp, x * total) + coefficient
    return total
