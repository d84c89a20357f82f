"""Floats that behave alike on every device and in every kernel. `xp` is `jax.numpy` or `lanes`."""

from typing import Any

import numpy as np


def ordered_bits(xp: Any, value: Any) -> Any:
    """A float32 as an int32 in the same order, with -0.0 equal to 0.0. Unlike tiny floats, these are never flushed."""
    bits = value.view(np.int32)
    return xp.where(bits < 0, -(bits & (2**31 - 1)), bits)
