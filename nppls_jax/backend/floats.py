"""Floats that behave alike on every device and in every kernel. `xp` is `jax.numpy` or `lanes`."""

import jax.numpy as jnp
import numpy as np
from jax import Array

from nppls_jax.rules.arithmetic import Arithmetic, T


def ordered_bits(xp: Arithmetic, value: T) -> T:
    """A float32 as an int32 in the same order, with -0.0 equal to 0.0. Unlike tiny floats, these are never flushed."""
    bits = value.view(np.int32)
    return xp.where(bits < 0, -(bits & (2**31 - 1)), bits)


def quotient(dividend: Array, divisor: Array) -> Array:
    """`dividend / divisor` in float32, rounded alike everywhere, for a divisor of up to 19 significant bits.

    XLA divides approximately on a GPU, and on a CPU it may multiply by the reciprocal.
    """
    return corrected(dividend / divisor, dividend, divisor)


def corrected(estimate: Array, dividend: Array, divisor: Array) -> Array:
    """A quotient that was off by a few units in its last place. Products of halves are exact (Dekker 1971)."""

    def halves(value: Array) -> tuple[Array, Array]:
        return (high := ((value.view(np.int32) + 2**11) & -(2**12)).view(np.float32)), value - high

    (a, b), (c, d) = halves(estimate), halves(divisor)
    remainder = dividend - a * c - a * d - b * c - b * d
    return jnp.where(jnp.isfinite(remainder), estimate + remainder / divisor, estimate)
