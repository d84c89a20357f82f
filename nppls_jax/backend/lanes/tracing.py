"""From a kernel and the shapes of its arrays to an LLVM function over a range of rows."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from nppls_jax.backend.lanes.control import loop
from nppls_jax.backend.lanes.listing import CHIP_BYTES, ROWS, TRACED, WARP, WARPS, Form, Listing
from nppls_jax.backend.lanes.memory import Array, offset
from nppls_jax.backend.lanes.values import Value, minimum, size

LAUNCH_SIZES = ("rows", "threads", "rows for each task", "scratch words for each thread")
"""The first of a kernel's sizes, which whoever launches it fills in."""


class KernelCode(NamedTuple):
    """`code` defines `@rows(sizes, *buffers, scratch, first, stop, step, thread, threads)`.

    It works on the rows from `first` below `stop`, `step` apart, each with as many following rows as the form takes.
    A block does only those from `first` on.
    """

    code: str
    buffers: int
    sizes: list[int]
    """Those after the `LAUNCH_SIZES`."""
    scratch_words: int
    warps: int
    """Of a block. Teams have as many as there is memory for on the chip."""


def trace(kernel: Callable[..., None], form: Form, shared: Any, rows: Any, results: Any) -> KernelCode:
    """Trace `kernel(*shared, *rows, results)`. All are pytrees of shapes, and the last two have a row on axis 0."""
    code = Listing(form, sizes=[0] * len(LAUNCH_SIZES))
    buffers: list[str] = []

    def array(shape: tuple[int, ...], dtype: Any, own_rows: list[Value] | None = None) -> Array:
        buffers.append(buffer := f"%buffer{len(buffers)}")
        dtype, width = np.uint8 if dtype == np.bool_ else np.dtype(dtype).type, size(math.prod(shape)).astype(np.int64)
        starts = [offset(buffer, row * width, dtype) for row in own_rows] if own_rows else [buffer]
        if len(starts) > 1:  # hide how they came about, or LLVM works each out again in every inner loop
            starts = [code.emit(f'call ptr asm "", "=r,0"(ptr {start}) memory(none)') for start in starts]
        return Array(starts, shape, dtype)

    token = TRACED.set(code)
    try:
        first, stop, step = (Value(name, np.int32) for name in ("%first", "%stop", "%step"))
        for row in [first] if form.blocks else loop(first, stop, step):
            # Lanes beyond the last row do that one again.
            own_rows = [minimum(row + lane, stop - 1).astype(np.int64) for lane in range(form.rows)]
            if form.team:
                code.threads_of_block = Value("%block.threads", np.int32)
            if form.blocks:
                code.rows_of_block = minimum(stop - row, code.threads_of_block // form.team if form.team else ROWS)
            whole = jax.tree.map(lambda x: array(x.shape, x.dtype), shared)
            own, out = jax.tree.map(lambda x, at=own_rows: array(x.shape[1:], x.dtype, at), (rows, results))
            kernel(*whole, *own, out)
    finally:
        TRACED.reset(token)

    pointers = ", ".join(f"ptr noalias {name}" for name in ("%sizes", *buffers, "%scratch"))
    head = f"define internal void @rows({pointers}, i32 %first, i32 %stop, i32 %step, i32 %thread, i32 %threads) #0 {{"
    kept, most = code.chip["kept"], code.chip["most"]
    warps = form.team // WARP or (min((CHIP_BYTES - kept) // max(most, 1), WARPS) if form.team else WARPS)
    if form.blocks:
        parts = (("kept", kept), ("phase", most * warps if form.team else most))
        arrays = (f"@{name} = internal addrspace(3) global [{max(n, 8)} x i8] undef, align 8" for name, n in parts)
        known = f"%warp.bytes = add i32 {most}, 0", f"%block.threads = add i32 {warps * WARP}, 0"
        head = "\n".join([*arrays, head, "%within = call i32 @llvm.nvvm.read.ptx.sreg.tid.x()", *known])
    text = "\n".join([head, *code.entry, *code.body, "ret void", "}", ""])
    return KernelCode(text, len(buffers), code.sizes[len(LAUNCH_SIZES) :], code.scratch_words, warps)
