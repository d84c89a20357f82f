"""Calling a kernel from inside `jit`: as a foreign function on a CPU, and as PTX on a GPU."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from nppls_jax.backend.lanes import compiler
from nppls_jax.backend.lanes.handlers import registered
from nppls_jax.backend.lanes.listing import ROWS, WARP, Form
from nppls_jax.backend.lanes.tracing import KernelCode, trace
from nppls_jax.backend.tiles import in_tiles

_WORDS_FOR_A_THREAD = 20_000
"""Waking a thread takes about as long as working through so many words."""
_STREAMING = 4
"""Arguments and results are passed through once, which is so many times as quick."""
_TASKS_FOR_A_THREAD = 8
"""Enough that a thread which starts late still gets its share."""
_THREADS_IN_A_BLOCK = 64
_MOST_REGISTERS = 128
"""Of a thread, which leaves room for 16 warps on each multiprocessor."""
_REGISTERS_OF_A_BLOCK = 2**16
_MOST_SCRATCH_WORDS = 2**28


def cpu_form(rows: int, alternatives: int | None = None) -> Form:
    """For a core that has so many rows to do. Eight int32 fill a register of AVX2, or two of NEON.

    A kernel that tries a number of `alternatives` for one row has that many lanes on any hardware.
    """
    lanes = alternatives or (16 if rows > 8 and compiler.has("avx512f") else 8)
    permutes = 32 if lanes == 16 and compiler.has("avx512f") else 8 if compiler.has("avx2") else 0
    return Form(lanes, permutes=permutes, one_row=alternatives is not None)


def gpu_form(alternatives: int | None = None) -> Form:
    return Form(alternatives or 1, interleaved=True, one_row=alternatives is not None)


def on_cpu(
    kernel: Callable[..., None],
    form: Form,
    cores: int,
    passes: int,
    shared: Any,
    rows: Any,
    results: Any,
    work: int = 0,
) -> Any:
    """`kernel(*shared, *row, result)` for each row, on up to `cores` threads. `results` is the shapes to return."""
    traced, count = trace(kernel, form, shared, rows, results), len(jax.tree.leaves(results)[0])
    arguments, words, blocks = jax.tree.leaves((shared, rows)), traced.scratch_words, -(-count // form.rows)
    streamed = sum(x.size for x in jax.tree.leaves((rows, results))) // _STREAMING
    worthwhile = (blocks * max(words * passes, work) + streamed) // _WORDS_FOR_A_THREAD
    threads = max(1, min(cores, blocks, worthwhile, _MOST_SCRATCH_WORDS // max(words, 1)))
    each = -(-blocks // (threads * _TASKS_FOR_A_THREAD)) * form.rows
    sizes = np.array([count, threads, each, 0 if form.interleaved else words, *traced.sizes], np.int32)
    target = registered(_with_task(traced, 1 + len(arguments), form))
    return _call(target, sizes, arguments, results, threads * words)


class GpuLaunch(NamedTuple):
    """Its parameters point to the `sizes`, the arguments, the results and the scratch memory."""

    ptx: str
    grid: int
    block: int
    sizes: np.ndarray
    scratch_words: int


def on_gpu(kernel: Callable[..., None], form: Form, shared: Any, rows: Any, results: Any) -> Any:
    """The same in one launch, or in a few if scratch memory would be too much."""
    traced = trace(kernel, form, shared, rows, results)

    def some(*rows: Any) -> Any:
        count = len(jax.tree.leaves(rows)[0])
        shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct((count, *x.shape[1:]), x.dtype), results)
        return launched(gpu_launch(traced, form, count), jax.tree.leaves((shared, rows)), shapes)

    return in_tiles(some, rows, max(1, _MOST_SCRATCH_WORDS * 4 // 5 // max(traced.scratch_words * (form.team or 1), 1)))


def gpu_launch(traced: KernelCode, form: Form, count: int) -> GpuLaunch:
    """With a thread for each row, or a block for some."""
    team, block = form.team or 1, traced.warps * WARP if form.blocks else _THREADS_IN_A_BLOCK
    each = ROWS if form.blocks and not form.team else block // team
    grid = -(-count // each)
    sizes = np.array([count, grid * each, 1, 0, *traced.sizes], np.int32)
    ptx = compiler.ptx(_with_entry(traced, form, each))
    if form.blocks:
        ptx = ptx.replace(")\n{", f")\n.maxnreg {min(_MOST_REGISTERS, _REGISTERS_OF_A_BLOCK // block)}\n{{", 1)
    return GpuLaunch(ptx, grid, block, sizes, grid * each * team * traced.scratch_words)


def launched(planned: GpuLaunch, arguments: list[Any], results: Any) -> Any:
    """XLA tests its call for PTX but does not promise to keep it, which is one reason for the check on first use."""
    text = planned.ptx.translate({ord(c): f"\\{ord(c):02X}" for c in '\\"\n\t'})
    outputs = [1 + len(arguments) + number for number in range(len(jax.tree.leaves(results)) + 1)]
    config = (
        f'{{name = "kernel", kernel_type = "ptx", kernel_data = "{text}", shared_mem_bytes = 0, '
        f"grid_x = {planned.grid}, grid_y = 1, grid_z = 1, block_x = {planned.block}, block_y = 1, block_z = 1, "
        f"output_indices = {outputs}}}"
    )
    options = {"custom_call_api_version": 2, "legacy_backend_config": config}
    return _call("__gpu$xla.gpu.ptx", planned.sizes, arguments, results, planned.scratch_words, **options)


def _call(target: str, sizes: np.ndarray, arguments: list[Any], results: Any, words: int, **options: Any) -> Any:
    """XLA provides the scratch memory, as one more result."""
    shapes, structure = jax.tree.flatten(results)
    scratch = jax.ShapeDtypeStruct((max(words, 1),), np.int32)
    *outputs, _ = jax.ffi.ffi_call(target, [*shapes, scratch], **options)(sizes, *arguments)
    return jax.tree.unflatten(structure, outputs)


def _with_task(traced: KernelCode, arguments: int, form: Form) -> str:
    places = [("false", n) for n in range(arguments)] + [("true", n) for n in range(traced.buffers + 2 - arguments)]
    fetches = (f"%b{n} = call ptr %buffer(ptr %frame, i1 {side}, i32 {at})" for n, (side, at) in enumerate(places))
    buffers = ", ".join(f"ptr %b{n}" for n in range(len(places) - 1))
    task = f"""
    @faults = global i32 0
    declare i32 @madvise(ptr, i64, i32)
    define void @task(ptr %buffer, ptr %frame, i32 %first, i32 %stop, i32 %skipped, i32 %thread, i32 %threads) #0 {{
      {" ".join(fetches)}
      %scratch = getelementptr i32, ptr %b{len(places) - 1}, i32 %skipped
      call void @rows({buffers}, ptr %scratch, i32 %first, i32 %stop, i32 {form.rows}, i32 %thread, i32 %threads)
      ret void
    }}
    """
    return task + traced.code


def _with_entry(traced: KernelCode, form: Form, rows_of_a_block: int) -> str:
    """Scratch memory is interleaved among the rows in hand, or among all the threads of their teams."""
    buffers, team = ", ".join(f"ptr %b{n}" for n in range(traced.buffers + 2)), form.team or 1
    first = "%before" if form.blocks else "%thread"
    entry = f"""
    define ptx_kernel void @kernel({buffers}) #0 {{
      %block = call i32 @llvm.nvvm.read.ptx.sreg.ctaid.x()
      %within = call i32 @llvm.nvvm.read.ptx.sreg.tid.x()
      %before = mul i32 %block, {rows_of_a_block}
      %threads.before = mul i32 %before, {team}
      %thread = add i32 %threads.before, %within
      %rows = load i32, ptr %b0
      %step.at = getelementptr i32, ptr %b0, i32 1
      %step = load i32, ptr %step.at
      %threads = mul i32 %step, {team}
      call void @rows({buffers}, i32 {first}, i32 %rows, i32 %step, i32 %thread, i32 %threads) alwaysinline
      ret void
    }}
    """
    return entry + traced.code
