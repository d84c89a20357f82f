"""Making a CPU's kernels known to XLA. Each gets a copy of handler.ll, which calls its `@task` through a pointer.

So XLA can compile a program while LLVM is still at its kernels.
"""

import ctypes
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache
from importlib.resources import files
from typing import Any

import jax

from nppls_jax.backend import cache
from nppls_jax.backend.lanes import compiler

HANDLER = (files(__package__) / "handler.ll").read_text(encoding="utf-8")
fault_counters: list[ctypes.c_int32] = []
"""For each kernel, the accesses out of bounds that a `checked` form has counted."""

_LOCK = threading.Lock()
_kernels: dict[str, Future[None]] = {}
_aside: ContextVar[Callable[[Callable[[], None]], Any] | None] = ContextVar("what starts a compilation", default=None)


class Refused(Exception):
    """XLA no longer takes the version of its interface that handler.ll is written for."""


def registered(code: str) -> str:
    """The name under which XLA knows this kernel. JAX's own cache sees a changed one by that name."""
    level = compiler.level()
    name = f"nppls_{compiler.digest(HANDLER + code, level)}"
    _register(name, lambda: _object_code(name, code, level))
    if not _aside.get():
        wait_for([name])
    return name


def recalled(name: str) -> bool:
    """Whether the kernel is ready, if need be from the cache."""
    if name not in _kernels and (compiled := cache.read(f"kernel-{name}")):
        _register(name, lambda: compiled)
    return name in _kernels and not _kernels[name].exception()


@contextmanager
def compiling_aside(start: Callable[[Callable[[], None]], Any]) -> Iterator[None]:
    """Within it, `start` runs each compilation in a thread. No program may run until `wait_for` its kernels returns."""
    token = _aside.set(start)
    try:
        yield
    finally:
        _aside.reset(token)


def wait_for(names: Iterable[str]) -> None:
    for name in names:
        _kernels[name].result()


def _register(name: str, object_code: Callable[[], bytes]) -> None:
    with _LOCK:
        if name in _kernels:
            return
        handler, pointer = compiler.load(_handler_code(HANDLER), "handler", "task")
        jax.devices("cpu")  # or JAX would put the registration off, and its refusal with it
        try:
            jax.ffi.register_ffi_target(name, jax.ffi.pycapsule(ctypes.CFUNCTYPE(None)(handler)), platform="cpu")
        except jax.errors.JaxRuntimeError as error:
            raise Refused(error) from error
        ready = _kernels[name] = Future()

    def finish() -> None:
        try:
            task, faults = compiler.load(object_code(), "task", "faults")
        except Exception as error:
            ready.set_exception(error)
        else:
            ctypes.c_void_p.from_address(pointer).value = task
            fault_counters.append(ctypes.c_int32.from_address(faults))
            ready.set_result(None)

    (_aside.get() or _in_a_thread)(finish)


def _in_a_thread(work: Callable[[], None]) -> None:
    """Where Ctrl-C cannot leave it half done."""
    threading.Thread(target=work).start()


@lru_cache(maxsize=1)
def _handler_code(code: str) -> bytes:
    return _object_code(f"handler_{compiler.digest(code, compiler.FULL)}", code, compiler.FULL)


def _object_code(name: str, code: str, level: int) -> bytes:
    if (compiled := cache.read(f"kernel-{name}")) is None:
        cache.write(f"kernel-{name}", compiled := compiler.object_code(code, level))
    return compiled
