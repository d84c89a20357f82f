"""LLVM code to machine code for this CPU, or to PTX for NVIDIA's GPUs. llvmlite brings the compiler."""

import hashlib
import threading
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import jax
import llvmlite
from llvmlite import binding as llvm

from nppls_jax.io.atomic import replacing

_LOCK = threading.Lock()  # LLVM's context is not for two threads at once
_loaded: list[Any] = []  # machine code must outlive every program that XLA has compiled with it


def digest(code: str) -> str:
    """A name for the machine code that this code gives here."""
    return hashlib.sha256(repr((code, llvmlite.__version__, _host())).encode()).hexdigest()[:24]


def has_avx512() -> bool:
    return "+avx512f" in _host()[2].split(",")


def load(code: str, *symbols: str) -> list[int]:
    """The addresses of these symbols, once the code is compiled for this CPU and loaded into the process."""
    with _LOCK:
        library = llvm.JITLibraryBuilder().add_object_img(_object_code(code)).add_current_process()
        for symbol in symbols:
            library.export_symbol(symbol)
        _loaded.append(linked := library.link(_linker(), f"kernel{len(_loaded)}"))
        return [linked[symbol] for symbol in symbols]


@cache
def ptx(code: str) -> str:
    """For compute capability 7.5, the least that CUDA 13 supports. The driver compiles it on for its GPU."""
    with _LOCK:
        llvm.initialize_all_targets()
        llvm.initialize_all_asmprinters()
        machine = llvm.Target.from_triple("nvptx64-nvidia-cuda").create_target_machine("sm_75", "+ptx70")
        return machine.emit_assembly(_optimised(code, machine))


def _object_code(code: str) -> bytes:
    """From the cache, if JAX has been given one. An entry begins with a checksum, and a damaged one is replaced."""
    path = folder / f"kernel-{digest(code)}" if (folder := _cache_folder()) else None
    with suppress(OSError):
        if path and (entry := path.read_bytes())[:32] == hashlib.sha256(entry[32:]).digest():
            return entry[32:]
    compiled = _machine().emit_object(_optimised(code, _machine()))
    if path:
        with suppress(OSError), replacing(path) as file:  # without a cache, a run only starts more slowly
            file.write(hashlib.sha256(compiled).digest() + compiled)
    return compiled


def _cache_folder() -> Path | None:
    folder = jax.config.values["jax_compilation_cache_dir"]
    return (
        Path(folder) if folder and "://" not in folder and jax.config.values["jax_enable_compilation_cache"] else None
    )


def _optimised(code: str, machine: Any) -> Any:
    """Kernels say what is unrolled, and most what is a vector, so LLVM need spend little time on either."""
    aligned = "" if "nvptx" in machine.triple else "alignstack=64"  # or a spilled vector straddles two cache lines
    attributes = f'attributes #0 = {{ nounwind {aligned} "min-legal-vector-width"="512" }}'
    module = llvm.parse_assembly(f'target triple = "{machine.triple}"\n{code}\n{attributes}')
    module.data_layout = str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_vectorization, options.slp_vectorization, options.loop_unrolling = True, False, False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    return module


@cache
def _host() -> tuple[str, str, str]:
    features = ""
    with suppress(RuntimeError):  # some systems do not tell
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


@cache
def _machine() -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, cpu, features = _host()
    return llvm.Target.from_triple(triple).create_target_machine(cpu, features, jit=True)


@cache
def _linker() -> Any:
    return llvm.create_lljit_compiler(_machine())
