"""A kernel and its plain twin as one operation, which takes the form that suits the platform."""

import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

import jax
import numpy as np

from nppls_jax.backend.lanes import launch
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
    kernel: Callable[..., None]
    """`kernel(*shared, *row, result)` in `lanes`."""
    result: Callable[..., Any]
    """`result(*shared, *row)` gives the result's shapes from those of the arguments."""
    example: Callable[[], tuple[Any, Any]] | None
    """Shared arguments and some rows, on which a GPU must prove the kernel. Without them it is for CPUs alone."""
    alternatives: int | None = None
    """If given, rows need not keep step: the kernel may branch on its data, and has so many lanes for one row."""
    passes: int = 1
    """About how often the kernel works through its scratch memory, which tells whether more threads would pay."""
    work: int = 0
    """Or about how many values it computes for a row."""
    fixed_shapes: bool = False
    """Whether the kernel is compiled anew for other shapes."""
    proved_by: "Callable[[], RowFunction] | None" = None
    """In place of an `example`, another operation whose check vouches for this one."""

    def __call__(self, shared: tuple[Any, ...], rows: tuple[Any, ...], axes: int = 1, backend: str = "auto") -> Any:
        """The results for the rows along the first `axes` axes of `rows`."""
        return map_rows(_Work(self, backend_in_force(backend)), shared, rows, self.shapes(shared, rows, axes), axes)

    def shapes(self, shared: tuple[Any, ...], rows: tuple[Any, ...], axes: int = 1) -> Any:
        return self.result(*shared, *jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[axes:], x.dtype), rows))

    def on_gpu(self, shared: tuple[Any, ...], rows: tuple[Any, ...]) -> Any:
        form = launch.gpu_form(self.alternatives)._replace(fixed_shapes=self.fixed_shapes)
        return launch.on_gpu(self.kernel, form, shared, rows, self.batch_shapes(shared, rows))

    def on_cpu(self, cores: int, shared: tuple[Any, ...], rows: tuple[Any, ...]) -> Any:
        form = launch.cpu_form(len(jax.tree.leaves(rows)[0]) // cores, self.alternatives)
        form, results = form._replace(fixed_shapes=self.fixed_shapes), self.batch_shapes(shared, rows)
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
        if self.backend == "auto" and target.platform == "cpu" and not _refusals:
            try:
                return self.operation.on_cpu(target.cores, shared, rows)
            except launch.Refused as error:
                _refusals.append(note := f"this jaxlib refuses our kernels ({error})")
                warnings.warn(f"{note}; going on in plain JAX, which is slower", RuntimeWarning, stacklevel=2)
        if self.backend == "auto" and target.platform == "cuda" and _is_fit_for_gpu(self.operation):
            return self.operation.on_gpu(shared, rows)
        with using(self.backend):
            return self.operation.in_plain_jax(target, shared, rows)


def gpus() -> list[Any]:
    """This host's NVIDIA devices."""
    try:
        return jax.local_devices(backend="cuda")
    except RuntimeError:
        return []


def gpu_fault(operation: RowFunction, device: Any) -> str | None:
    """Run the kernel on its example, and say how it fails or differs from the plain form, if it does."""
    assert operation.example
    try:
        with jax.default_device(device):
            arguments = jax.device_put(operation.example(), device)
            expected = jax.jit(partial(operation.in_plain_jax, Target("cuda")))(*arguments)
            found = jax.device_get(jax.jit(operation.on_gpu)(*arguments))
    except Exception as error:  # XLA, the driver and LLVM each have their own kinds
        return f"{type(error).__name__}: {str(error)[:300]}"
    return None if jax.tree.all(jax.tree.map(np.array_equal, found, expected)) else "its results differ"


@cache
def _is_fit_for_gpu(operation: RowFunction) -> bool:
    """Checked once in a process, on each kind of GPU. Compiling ahead on a host without one, it is taken on trust."""
    if operation.example is None:
        return operation.proved_by is not None and _is_fit_for_gpu(operation.proved_by())
    for device in {device.device_kind: device for device in gpus()}.values():
        with ThreadPoolExecutor(1) as apart:  # from the caller's trace, mesh and settings, which belong to its thread
            fault = apart.submit(gpu_fault, operation, device).result()
        if fault:
            note = f"the GPU kernel that {operation.name} failed its check on {device.device_kind} ({fault})"
            warnings.warn(f"{note}; going on in plain JAX, which is slower", RuntimeWarning, stacklevel=2)
            return False
    return True
