"""A program as an operation on a batch: its kernel, and its twin in plain JAX."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, partial
from typing import Any

import jax
import numpy as np

from nppls_jax.backend import lanes
from nppls_jax.backend.dispatch import RowFunction
from nppls_jax.backend.fusion.elementary import FUNCTIONS
from nppls_jax.backend.fusion.frames import Surroundings
from nppls_jax.backend.fusion.interpreter import OPERATIONS, applied, code_length, run
from nppls_jax.backend.fusion.jaxprs import NoKernelForm, Reading, in_jax, read
from nppls_jax.backend.fusion.on_gpu import in_a_block
from nppls_jax.backend.fusion.program import Block, Equation, Var, needed
from nppls_jax.backend.fusion.tensors import Buffer, Tensor, flat, held, indices, stored
from nppls_jax.backend.lanes import Array, Value
from nppls_jax.backend.lanes.listing import listing
from nppls_jax.backend.lanes.values import LLVM_TYPES, as_value
from nppls_jax.backend.proving import made_up

_MOST_ELEMENTS = 2**22
"""Of one of a row's arrays, since the memory of all lanes is indexed by int32."""
_MOST_CODE = 100_000
_REPEATED_SHARE = 16
"""A shared array is worked out within the kernel only if a row's own work is so many times as much."""


@dataclass(frozen=True)
class Kernel:
    """What a kernel does: a block whose first inputs, so many, are `shared`. Equal programs share their compilation."""

    block: Block = field(compare=False)
    shared: int
    text: str = field(repr=False)


def divided(reading: Reading) -> tuple[Block, Kernel]:
    """What XLA works out once for the whole batch, and the kernel that gets its outputs and a row."""
    shared, row, _ = reading
    wanted, repeated = dict.fromkeys(row.free), list[Equation]()
    for equation in reversed(shared.equations):
        is_slight = equation.work * _REPEATED_SHARE <= row.work + _REPEATED_SHARE**2 and not _obstacle(equation)
        if is_slight and any(var in wanted for var in equation.results):
            repeated.insert(0, equation)
            wanted.update(dict.fromkeys(equation.reads))
    made = {var for equation in repeated for var in equation.results}
    given = [var for var in wanted if var not in made and var.constant is None]
    block = Block([*given, *row.inputs], [*repeated, *row.equations], row.outputs)
    require_kernel_form(block)
    return Block(shared.inputs, needed(shared.equations, given), given), Kernel(block, len(given), block.text({}))


def require_kernel_form(block: Block) -> None:
    for equation in block.equations:
        if obstacle := _obstacle(equation):
            raise obstacle
    for var in (*block.inputs, *block.outputs):
        if fault := _fault_in(var):
            raise NoKernelForm(f"an argument or result {fault}")
    if code_length(block) > _MOST_CODE:
        raise NoKernelForm("a function so long (a Python loop may become a `lax.scan`)")


def _obstacle(outer: Equation) -> NoKernelForm | None:
    """The first thing in an equation, or in its blocks, that has no kernel form."""
    for equation in Block([], [outer]).nested():
        name, arrays = equation.name, [*equation.operands, *equation.results]
        if name not in OPERATIONS:
            return NoKernelForm(name, equation.source)
        faults = [fault for var in arrays if (fault := _fault_in(var))]
        if (name in FUNCTIONS or name == "rem") and equation.results[0].dtype == np.float64:
            faults.append("of float64")
        changes_width = name == "bitcast_convert_type" and arrays[0].shape != arrays[1].shape
        if changes_width or (name == "mul" and arrays[0].dtype != arrays[2].dtype):
            faults.append("to another width")
        if faults:
            return NoKernelForm(f"{name} {faults[0]}", equation.source)
        if (block := applied(equation)) and (found := next(filter(None, map(_obstacle, block.equations)), None)):
            return found
    return None


def _fault_in(var: Var) -> str | None:
    if not isinstance(var.dtype, np.dtype) or var.dtype.type not in LLVM_TYPES:
        return f"of {var.dtype}"
    return f"of {var.size:,} elements" if var.size > _MOST_ELEMENTS * (500 if var.depth == 0 else 1) else None


@lru_cache(maxsize=256)
def operation_for(kernel: Kernel) -> RowFunction:
    block = kernel.block
    results = [jax.ShapeDtypeStruct(var.shape, var.dtype) for var in block.outputs]
    forms = partial(in_jax, block), partial(_in_lanes, kernel)
    example = (lambda *_: None) if any(equation.name == "while" for equation in block.nested()) else made_up
    operation = RowFunction("fuse makes", *forms, lambda *_: results, example, work=block.work, fixed_shapes=True)
    return replace(operation, proved_by=sample_operation, block_kernel=partial(in_a_block, block, kernel.shared))


@cache
def sample_operation() -> RowFunction:
    """What a GPU is checked on for a function with a `while` loop, which might never end on input that we made up."""

    def function(times: jax.Array, keys: jax.Array) -> jax.Array:
        def place(free: jax.Array, job: jax.Array) -> tuple[jax.Array, None]:
            return free.at[free.argmin()].add(times[job]), None

        loads = jax.lax.scan(place, keys[:7] // 9, keys.argsort())[0]
        return jax.lax.while_loop(lambda x: x.max() > 99, lambda x: x.cumsum() // 8, loads)

    rng = np.random.default_rng(0)
    times, keys = rng.integers(0, 99, 70, np.int32), rng.integers(0, 99, (150, 70), np.int32)
    kernel = divided(read(jax.make_jaxpr(function)(times, keys[0]), shared=1))[1]
    return replace(operation_for(kernel), example=lambda *_: ((times,), (keys,)))


def inline(function: Callable[..., Any], *arguments: Any) -> list[Value]:
    """From a kernel of `fixed_shapes`, call a plain JAX function of its arrays and values that gives some numbers."""
    shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct(getattr(x, "shape", ()), x.dtype), arguments)
    with jax.enable_x64(False):
        shared, row, constants = read(jax.make_jaxpr(function)(*shapes), shared=0)
    inputs = [
        held(var, {(): x}) if isinstance(x, Value) else Buffer(var, x.varies, x if x.varies else x.flattened())
        for var, x in zip(row.inputs, jax.tree.leaves(arguments), strict=True)
    ]
    block = Block(row.inputs, needed([*shared.equations, *row.equations], row.outputs), row.outputs)
    outer = {
        var: held(var, {index: as_value(value) for index, value in np.ndenumerate(constant)})
        for var, constant in zip(shared.inputs, constants, strict=True)
    }
    return [result.at(()) for result in run(block, inputs, outer, Surroundings())]


def _in_lanes(kernel: Kernel, *arrays: Any) -> None:
    *arguments, results = arrays
    pairs = list(zip(kernel.block.inputs, arguments, strict=True))
    inputs: list[Tensor] = [_table(var, array.flattened(), kernel.block.work) for var, array in pairs[: kernel.shared]]
    inputs += [_loaded(var, array.flattened()) for var, array in pairs[kernel.shared :]]
    for tensor, array in zip(run(kernel.block, inputs, {}, Surroundings()), results, strict=True):
        array = array.flattened()
        for index in indices(tensor.shape, tensor.cost + 32):
            array[flat(index, tensor.shape)] = tensor.at(index).astype(array.dtype)


def _table(var: Var, array: Array, work: int) -> Tensor:
    """A shared array where it lies. Vectors look up whole words best, so a small one of a narrower type is widened."""
    table, is_small = Buffer(var, False, array), var.size * _REPEATED_SHARE <= work
    return stored(table) if is_small and var.dtype.itemsize < 4 and listing().form.lanes > 1 else table


def _loaded(var: Var, row: Array) -> Tensor:
    """Each lane's row, copied so that the lanes of an element are neighbours."""
    buffer = Buffer(var, varies=True)
    for place, value in lanes.in_fours(row) if var.size else ():
        buffer.memory[place] = value.astype(buffer.memory.dtype)
    return buffer
