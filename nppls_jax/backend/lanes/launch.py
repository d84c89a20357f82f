"""Calling a kernel from inside `jit`: as a foreign function on a CPU, and as PTX on a GPU."""

import ctypes
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any

import jax
import numpy as np

from nppls_jax.backend.lanes import compiler
from nppls_jax.backend.lanes.listing import Form
from nppls_jax.backend.lanes.tracing import KernelCode, trace

_WORDS_FOR_A_THREAD = 20_000
"""Waking a thread takes about as long as working through so many words."""
_STREAMING = 4
"""Arguments and results are passed through once, which is so many times as quick."""
_TASKS_FOR_A_THREAD = 8
"""Enough that a thread which starts late still gets its share."""
_THREADS_IN_A_BLOCK = 64
_MOST_GPU_THREADS = 2**18
_MOST_SCRATCH_WORDS = 2**28

fault_counters: list[ctypes.c_int32] = []
"""For each kernel, the accesses out of bounds that a `checked` form has counted."""


class Refused(Exception):
    """XLA no longer takes the version of its interface that handler.ll is written for."""


def cpu_form(rows: int, alternatives: int | None = None) -> Form:
    """For a core that has so many rows to do. Eight int32 fill a register of AVX2, or two of NEON.

    A kernel that tries a number of `alternatives` for one row has that many lanes on any hardware.
    """
    lanes = alternatives or (16 if rows > 8 and compiler.has_avx512() else 8)
    return Form(lanes, permutes=lanes == 16 and compiler.has_avx512(), one_row=alternatives is not None)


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
    target = _registered(_with_handler(traced, 1 + len(arguments), form))
    return _call(target, sizes, arguments, results, threads * words)


def on_gpu(kernel: Callable[..., None], form: Form, shared: Any, rows: Any, results: Any) -> Any:
    """The same in one launch, with a thread for each row, or for several where scratch memory would be too much.

    XLA tests its call for PTX but does not promise to keep it, which is one reason for the check on first use.
    """
    (ptx, traced), count = ptx_for(kernel, form, shared, rows, results), len(jax.tree.leaves(results)[0])
    arguments = jax.tree.leaves((shared, rows))
    threads = max(1, min(count, _MOST_GPU_THREADS, _MOST_SCRATCH_WORDS // max(traced.scratch_words, 1)))
    block = min(threads, _THREADS_IN_A_BLOCK)
    grid = -(-threads // block)
    text = ptx.translate({ord(c): f"\\{ord(c):02X}" for c in '\\"\n\t'})
    config = (
        f'{{name = "kernel", kernel_type = "ptx", kernel_data = "{text}", shared_mem_bytes = 0, '
        f"grid_x = {grid}, grid_y = 1, grid_z = 1, block_x = {block}, block_y = 1, block_z = 1, "
        f"output_indices = {list(range(1 + len(arguments), traced.buffers + 2))}}}"
    )
    sizes = np.array([count, grid * block, 1, 0, *traced.sizes], np.int32)
    options = {"custom_call_api_version": 2, "legacy_backend_config": config}
    return _call("__gpu$xla.gpu.ptx", sizes, arguments, results, grid * block * traced.scratch_words, **options)


def ptx_for(kernel: Callable[..., None], form: Form, shared: Any, rows: Any, results: Any) -> tuple[str, KernelCode]:
    traced = trace(kernel, form, shared, rows, results)
    return compiler.ptx(_with_entry(traced)), traced


def _call(target: str, sizes: np.ndarray, arguments: list[Any], results: Any, words: int, **options: Any) -> Any:
    """XLA provides the scratch memory, as one more result."""
    shapes, structure = jax.tree.flatten(results)
    scratch = jax.ShapeDtypeStruct((max(words, 1),), np.int32)
    *outputs, _ = jax.ffi.ffi_call(target, [*shapes, scratch], **options)(sizes, *arguments)
    return jax.tree.unflatten(structure, outputs)


@cache
def _registered(code: str) -> str:
    """The name under which XLA knows this code. JAX's own cache sees a changed kernel by that name."""
    name = f"nppls_{compiler.digest(code)}"
    handler, faults = compiler.load(code, "handler", "faults")
    fault_counters.append(ctypes.c_int32.from_address(faults))
    jax.devices("cpu")  # or JAX would put the registration off, and its refusal with it
    try:
        jax.ffi.register_ffi_target(name, jax.ffi.pycapsule(ctypes.CFUNCTYPE(None)(handler)), platform="cpu")
    except jax.errors.JaxRuntimeError as error:
        raise Refused(error) from error
    return name


def _with_handler(traced: KernelCode, arguments: int, form: Form) -> str:
    places = [("false", n) for n in range(arguments)] + [("true", n) for n in range(traced.buffers + 2 - arguments)]
    fetches = (f"%b{n} = call ptr @buffer(ptr %frame, i1 {side}, i32 {at})" for n, (side, at) in enumerate(places))
    buffers = ", ".join(f"ptr %b{n}" for n in range(len(places) - 1))
    task = f"""
    define internal void @task(ptr %frame, i32 %first, i32 %stop, i32 %skipped, i32 %thread, i32 %threads) #0 {{
      {" ".join(fetches)}
      %scratch = getelementptr i32, ptr %b{len(places) - 1}, i32 %skipped
      call void @rows({buffers}, ptr %scratch, i32 %first, i32 %stop, i32 {form.rows}, i32 %thread, i32 %threads)
      ret void
    }}
    """
    return (files(__package__) / "handler.ll").read_text(encoding="utf-8") + task + traced.code


def _with_entry(traced: KernelCode) -> str:
    buffers = ", ".join(f"ptr %b{n}" for n in range(traced.buffers + 2))
    entry = f"""
    define ptx_kernel void @kernel({buffers}) #0 {{
      %block = call i32 @llvm.nvvm.read.ptx.sreg.ctaid.x()
      %width = call i32 @llvm.nvvm.read.ptx.sreg.ntid.x()
      %within = call i32 @llvm.nvvm.read.ptx.sreg.tid.x()
      %before = mul i32 %block, %width
      %thread = add i32 %before, %within
      %rows = load i32, ptr %b0
      %threads.at = getelementptr i32, ptr %b0, i32 1
      %threads = load i32, ptr %threads.at
      call void @rows({buffers}, i32 %thread, i32 %rows, i32 %threads, i32 %thread, i32 %threads)
      ret void
    }}
    """
    return entry + traced.code
