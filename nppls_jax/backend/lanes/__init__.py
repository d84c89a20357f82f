"""The small language in which kernels are written, and its way to machine code. It knows nothing of shops.

A kernel is a Python function for one row of a batch, as under `vmap`. Calling it on symbolic values writes LLVM code,
in which a value has a *lane* for each of several rows. A CPU runs 8 or 16 lanes in its vector registers, and a GPU one
lane in each thread. Or the lanes are alternatives, which the kernel tries for one row at once.
docs/kernels.md is the guide.
"""

from nppls_jax.backend.lanes.across import (
    amin,
    anywhere,
    arange,
    argmin,
    bit_count,
    count_nonzero,
    lowest,
    same_in_all,
    take,
    total,
)
from nppls_jax.backend.lanes.control import Variable, loop, repeat_while, when
from nppls_jax.backend.lanes.lookup import in_row, looked_up
from nppls_jax.backend.lanes.memory import Array, common, in_fours, scratch
from nppls_jax.backend.lanes.values import PAYLOAD_BITS, Value, clip, maximum, minimum, pair, size, unpair, where

__all__ = [
    "PAYLOAD_BITS",
    "Array",
    "Value",
    "Variable",
    "amin",
    "anywhere",
    "arange",
    "argmin",
    "bit_count",
    "clip",
    "common",
    "count_nonzero",
    "in_fours",
    "in_row",
    "looked_up",
    "loop",
    "lowest",
    "maximum",
    "minimum",
    "pair",
    "repeat_while",
    "same_in_all",
    "scratch",
    "size",
    "take",
    "total",
    "unpair",
    "when",
    "where",
]
