"""A GPU's threads, and how those of a warp wait for each other and pass values without memory.

The threads that work together are a whole warp, or in a form with a `team` so many neighbours within one.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from nppls_jax.backend.lanes.listing import WARP, WARPS, listing
from nppls_jax.backend.lanes.values import Value, as_value


def width() -> int:
    """How many work together."""
    return min(listing().form.team or WARP, WARP)


def thread() -> Value:
    """Its number in the block."""
    return Value("%within", np.int32).within(0, max(WARPS * WARP, listing().form.team) - 1)


def lane() -> Value:
    return thread() & width() - 1


def number() -> Value:
    """Of its warp or team, in the block."""
    return thread() >> width().bit_length() - 1


def barrier() -> None:
    """They wait for each other, and then see what the others have stored. A CPU's lanes need none."""
    if listing().form.blocks:
        listing().do(f"call void @llvm.nvvm.bar.warp.sync({_members()})")


def of_partner(value: Value, mask: int) -> Value:
    """What the lane has whose number differs from this one's in these bits. All must ask."""
    return _shuffled("bfly", value, mask)


def of_lane(value: Value, other: Any) -> Value:
    return _shuffled("idx", value, other)


def ballot(condition: Value) -> Value:
    """A bit for each lane."""
    bits = listing().emit(f"call i32 @llvm.nvvm.vote.ballot.sync({_members()}, {condition})")
    return (Value(bits, np.uint32, from_data=True) >> _first()).astype(np.int32)


def _shuffled(mode: str, value: Value, given: Any) -> Value:
    code, words = listing(), np.dtype(value.dtype).itemsize // 4
    if not words:
        return _shuffled(mode, value.astype(np.int32), given).astype(value.dtype)
    vector, found, segment = f"<{words} x i32>", "poison", WARP - width() << 8 | WARP - 1
    own = code.pure(f"bitcast {value} to {vector}")
    for word in range(words):
        part = code.pure(f"extractelement {vector} {own}, i32 {word}")
        operands = f"{_members()}, i32 {part}, {as_value(given)}, i32 {segment}"
        other = code.emit(f"call i32 @llvm.nvvm.shfl.sync.{mode}.i32({operands})")
        found = code.emit(f"insertelement {vector} {found}, i32 {other}, i32 {word}")
    return replace(value, name=code.emit(f"bitcast {vector} {found} to {value.type}"), from_data=True)


def _first() -> Value:
    """Where they begin in the warp."""
    return (thread() & WARP - width()).astype(np.uint32) if width() < WARP else as_value(np.uint32(0))


def _members() -> Value:
    return as_value(np.uint32(2 ** width() - 1)) << _first()
