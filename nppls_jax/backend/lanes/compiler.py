"""LLVM code to machine code for this CPU, or to PTX for NVIDIA's GPUs. llvmlite brings the compiler."""

import hashlib
import threading
from contextlib import suppress
from functools import cache
from typing import Any

import jax
import llvmlite
from llvmlite import binding as llvm

FULL = 2
_LOCK = threading.Lock()  # LLVM's context is not for two threads at once
_LOADING = threading.Lock()
_loaded: list[Any] = []  # machine code must outlive every program that XLA has compiled with it


def level() -> int:
    """Of optimisation. Kernels heed JAX's own switch: they then compile far sooner, and run far more slowly."""
    return 0 if jax.config.values["jax_disable_most_optimizations"] else FULL


def digest(code: str, level: int) -> str:
    """A name for the machine code that this code gives here."""
    return hashlib.sha256(repr((code, level, llvmlite.__version__, _host())).encode()).hexdigest()[:24]


def has(feature: str) -> bool:
    """Whether this CPU has it, by LLVM's name."""
    return f"+{feature}" in _host()[2].split(",")


def object_code(code: str, level: int) -> bytes:
    """For this CPU."""
    with _LOCK:
        module = _optimised(code, _machine(level), level)
        return _machine(level).emit_object(module if has("avx512f") else _without_masked_stores(module))


def _without_masked_stores(module: llvm.ModuleRef) -> llvm.ModuleRef:
    """LLVM makes a masked store of a load, a selection and a store. With AVX2 that can take ten times as long as those
    three, and LLVM leaves a volatile store alone."""
    return llvm.parse_assembly(str(module).replace("  store <", "  store volatile <"))


def load(compiled: bytes, *symbols: str) -> list[int]:
    """The addresses of these symbols, once the object code is loaded into the process."""
    with _LOADING:
        library = llvm.JITLibraryBuilder().add_object_img(compiled).add_current_process()
        for symbol in symbols:
            library.export_symbol(symbol)
        _loaded.append(linked := library.link(_linker(), f"kernel{len(_loaded)}"))
        return [linked[symbol] for symbol in symbols]


@cache
def ptx(code: str) -> str:
    """For compute capability 5.2, the least that JAX supports. The driver compiles it on for its own GPU."""
    with _LOCK:
        llvm.initialize_all_targets()
        llvm.initialize_all_asmprinters()
        machine = llvm.Target.from_triple("nvptx64-nvidia-cuda").create_target_machine("sm_52", "+ptx70")
        return machine.emit_assembly(_optimised(code, machine, FULL))


def _optimised(code: str, machine: Any, level: int) -> Any:
    """Kernels say what is unrolled, and most what is a vector, so LLVM need spend little time on either."""
    aligned = "" if "nvptx" in machine.triple else "alignstack=64"  # or a spilled vector straddles two cache lines
    attributes = f'attributes #0 = {{ nounwind {aligned} "min-legal-vector-width"="512" }}'
    module = llvm.parse_assembly(f'target triple = "{machine.triple}"\n{code}\n{attributes}')
    module.data_layout = str(machine.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=level)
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
def _machine(level: int) -> Any:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if not level and has("avx512f"):  # the quick instruction selector of LLVM 22 can abort on vectors of masks
        llvm.set_option("nppls", "-fast-isel=false")
    triple, cpu, features = _host()
    return llvm.Target.from_triple(triple).create_target_machine(cpu, features, opt=level, jit=True)


@cache
def _linker() -> Any:
    return llvm.create_lljit_compiler(_machine.__wrapped__(FULL))  # its own, since it may load while another compiles
