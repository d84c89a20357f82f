"""A kernel and its plain twin as one operation, which takes the form that suits the platform."""

import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

import jax
import numpy as np

from nppls_jax.backend.lanes import launch
from nppls_jax.backend.lanes.handlers import Refused
from nppls_jax.backend.lanes.listing import NoRoom
from nppls_jax.backend.proving import signature
from nppls_jax.backend.rows import Target, map_rows
from nppls_jax.backend.tiles import in_tiles, tile_rows
from nppls_jax.errors import InputError, unknown

BACKENDS = ("auto", "jax")
_plain_only = jax.make_user_context(False)  # unlike a variable of our own, `jit` knows that it matters
_refusals: list[str] = []


def require_backend(backend: Any) -> str:
    if backend not in BACKENDS:
        raise InputError(unknown("backend", backend, BACKENDS))
    return backend


def using(backend: str) -> AbstractContextManager[None]:
    """Nothing that is traced within `using("jax")` calls a kernel."""
    return _plain_only(backend_in_force(backend) == "jax")


def backend_in_force(wanted: str) -> str:
    return "jax" if _plain_only.value else wanted


@dataclass(frozen=True)
class RowFunction:
    """Two statements of one function of a row. They must give the same bits."""

    name: str
    plain: Callable[..., Any]
    """`plain(*shared, *row)` in JAX."""
    kernel: Callable[..., None] | None
    """`kernel(*shared, *row, result)` in `lanes`."""
    result: Callable[..., Any]
    """`result(*shared, *row)` gives the result's shapes from those of the arguments."""
    example: Callable[[Any, Any], tuple[Any, Any] | None] | None = field(compare=False)
    """From the shapes of the shared arguments and of a row, such arguments and some rows, on which a GPU must prove the
    kernel. Without this it is for CPUs alone."""
    alternatives: int | None = None
    """If given, rows need not keep step: the kernel may branch on its data, and has so many lanes for one row."""
    passes: int = 1
    """About how often the kernel works through its scratch memory, which tells whether more threads would pay."""
    work: int = 0
    """Or about how many values it computes for a row."""
    fixed_shapes: bool = False
    """Whether the kernel is compiled anew for other shapes."""
    proved_by: "Callable[[], RowFunction] | None" = None
    """Where `example` gives none, another operation whose check vouches for this one."""
    block_kernel: Callable[..., None] | None = None
    """The kernel for a GPU's block of threads, which is preferred wherever it finds room on the chip."""

    def __call__(self, shared: tuple[Any, ...], rows: tuple[Any, ...], axes: int = 1, backend: str = "auto") -> Any:
        """The results for the rows along the first `axes` axes of `rows`."""
        return map_rows(_Work(self, backend_in_force(backend)), shared, rows, self.shapes(shared, rows, axes), axes)

    def shapes(self, shared: tuple[Any, ...], rows: tuple[Any, ...], axes: int = 1) -> Any:
        return self.result(*shared, *jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[axes:], x.dtype), rows))

    def on_gpu(self, shared: tuple[Any, ...], rows: tuple[Any, ...]) -> Any:
        form = launch.gpu_form(self.alternatives)._replace(fixed_shapes=self.fixed_shapes)
        arrays = shared, rows, self.batch_shapes(shared, rows)
        if self.block_kernel:
            with suppress(NoRoom):
                in_blocks = form._replace(lanes=1, fixed_shapes=True, blocks=True, team=self.alternatives or 0)
                return launch.on_gpu(self.block_kernel, in_blocks, *arrays)
        if self.kernel is None:
            raise NoRoom
        return launch.on_gpu(self.kernel, form, *arrays)

    def on_cpu(self, cores: int, shared: tuple[Any, ...], rows: tuple[Any, ...]) -> Any:
        form = launch.cpu_form(len(jax.tree.leaves(rows)[0]) // cores, self.alternatives)
        form, results = form._replace(fixed_shapes=self.fixed_shapes), self.batch_shapes(shared, rows)
        assert self.kernel
        return launch.on_cpu(self.kernel, form, cores, self.passes, shared, rows, results, self.work)

    def in_plain_jax(self, target: Target, shared: tuple[Any, ...], rows: tuple[Any, ...]) -> Any:
        width = max(x.size // len(x) for x in jax.tree.leaves(rows))
        if len(jax.tree.leaves(rows)[0]) == 1:  # without `vmap`, a branch that is not taken costs nothing
            return jax.tree.map(lambda x: x[None], self.plain(*shared, *jax.tree.map(lambda x: x[0], rows)))
        return in_tiles(jax.vmap(partial(self.plain, *shared)), rows, tile_rows(target, width))

    def batch_shapes(self, shared: tuple[Any, ...], rows: tuple[Any, ...]) -> Any:
        count = len(jax.tree.leaves(rows)[0])
        return jax.tree.map(lambda x: jax.ShapeDtypeStruct((count, *x.shape), x.dtype), self.shapes(shared, rows))


@dataclass(frozen=True)
class _Work:
    operation: RowFunction
    backend: str

    def __call__(self, target: Target, shared: tuple[Any, ...], rows: tuple[Any, ...]) -> Any:
        if self.backend == "auto" and target.platform == "cpu" and self.operation.kernel and not _refusals:
            try:
                return self.operation.on_cpu(target.cores, shared, rows)
            except Refused as error:
                _refusals.append(note := f"this jaxlib refuses our kernels ({error})")
                warnings.warn(f"{note}; going on in plain JAX, which is slower", RuntimeWarning, stacklevel=2)
        if self.backend == "auto" and target.platform == "cuda" and is_fit_for_gpu(self.operation, shared, rows):
            return self.operation.on_gpu(shared, rows)
        with using(self.backend):
            return self.operation.in_plain_jax(target, shared, rows)


def gpus() -> list[Any]:
    """This host's NVIDIA devices."""
    try:
        return jax.local_devices(backend="cuda")
    except RuntimeError:
        return []


def gpu_fault(operation: RowFunction, device: Any, shared: Any, rows: Any) -> str | None:
    """Run the kernel there, and say how it fails or differs from what a CPU gives, if it does.

    A CPU is the better judge, since a GPU's plain JAX divides approximately and makes repeated updates in any order.
    """
    judge = device
    with suppress(RuntimeError):
        judge = jax.local_devices(backend="cpu")[0]
    try:
        work = _Work(operation, "auto" if judge.platform == "cpu" else "jax")
        expected = jax.jit(partial(work, Target(judge.platform)))(*jax.device_put((shared, rows), judge))
        found = jax.jit(operation.on_gpu)(*jax.device_put((shared, rows), device))
        agrees = jax.tree.map(_agree, *jax.device_get((found, expected)))
    except Exception as error:  # XLA, the driver and LLVM each have their own kinds
        return f"{type(error).__name__}: {str(error)[-300:]}"
    return None if jax.tree.all(agrees) else "its results differ"


def _agree(found: np.ndarray, expected: np.ndarray) -> bool:
    return np.allclose(found, expected, 1e-6 * (found.dtype.kind == "f"), 0, equal_nan=True)


def is_fit_for_gpu(operation: RowFunction, shared: Any, rows: Any) -> bool:
    """The kernel for these shapes is checked once in a process, on each kind of GPU. The number of rows does not change
    its code. Compiling ahead on a host without a GPU, it is taken on trust."""
    return operation.example is not None and (not gpus() or _passes(operation, signature(shared), signature(rows, 1)))


@cache
def _passes(operation: RowFunction, *signatures: Any) -> bool:
    def first_fault() -> str | None:
        checked, shapes = operation, [jax.tree.unflatten(*each) for each in signatures]
        while checked.example and not (example := checked.example(*shapes)) and checked.proved_by:
            checked = checked.proved_by()
        assert example
        for kind, device in {device.device_kind: device for device in gpus()}.items():
            if fault := gpu_fault(checked, device, *example):
                return f"the GPU kernel that {operation.name} failed its check on {kind} ({fault})"
        return None

    with ThreadPoolExecutor(1) as apart:  # from the caller's trace, mesh and settings, which belong to its thread
        if note := apart.submit(first_fault).result():
            warnings.warn(f"{note}; going on in plain JAX, which is slower", RuntimeWarning, stacklevel=2)
    return not note
