"""Sparing a GPU launches. XLA takes one for nearly every sum, scan, sort and scatter, however short its arrays."""

from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache, partial
from itertools import compress
from typing import Any

import jax
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun
from jax.interpreters.partial_eval import dce_jaxpr

from nppls_jax.backend.dispatch import RowFunction, backend_in_force, is_fit_for_gpu
from nppls_jax.backend.fusion import cooperative
from nppls_jax.backend.fusion.jaxprs import NoKernelForm, in_jax, read
from nppls_jax.backend.fusion.kernel import Kernel, operation_for, require_kernel_form
from nppls_jax.backend.fusion.program import Block, needed
from nppls_jax.backend.fusion.tensors import SMALL
from nppls_jax.backend.lanes.listing import ROWS, NoRoom
from nppls_jax.backend.proving import made_up
from nppls_jax.backend.rows import Target, map_rows


def in_one_launch(function: Callable[..., Any], *arguments: Any) -> Any:
    """`function(*arguments)`, which one GPU does in one kernel if the arrays are of a size for that.

    The function must end on any input. Under `vmap`, it must not close over what is mapped.
    """
    leaves = jax.tree.leaves(arguments)
    is_traced = any(isinstance(x, jax.core.Tracer) for x in leaves)
    if not is_traced or backend_in_force("auto") == "jax" or jax.sharding.get_abstract_mesh().size > 1:
        return function(*arguments)
    traced, result = jax.make_jaxpr(lambda *arguments: function(*arguments), return_shape=True)(*arguments)
    jaxpr, used = dce_jaxpr(traced.jaxpr, [True] * len(traced.jaxpr.outvars))

    def work(target: Target, closed_over: list[Any], rows: list[Any]) -> list[Any]:
        def plain(closed_over: list[Any], *row: Any) -> list[Any]:
            return jaxpr_as_fun(ClosedJaxpr(jaxpr, closed_over))(*row)

        if target.platform == "cuda":
            with suppress(NoKernelForm, NoRoom):
                return _on_gpu(plain, closed_over, rows)
        if len(rows[0]) == 1:
            return [x[None] for x in plain(closed_over, *(x[0] for x in rows))]
        return jax.vmap(partial(plain, closed_over))(*rows)

    return map_rows(work, list(traced.consts), list(compress(leaves, used)), result, axes=0)


def _on_gpu(plain: Callable[..., Any], closed_over: list[Any], rows: list[Any]) -> list[Any]:
    """Many rows of short arrays each get a thread, and otherwise each gets a block."""
    shapes = (jax.ShapeDtypeStruct(x.shape[1:], x.dtype) for x in rows)
    once, row, constants = read(jax.make_jaxpr(plain)(closed_over, *shapes), len(closed_over))
    block = Block([*once.inputs, *row.inputs], needed([*once.equations, *row.equations], row.outputs), row.outputs)
    require_kernel_form(block)
    shared, kernel = (*closed_over, *constants), Kernel(block, len(once.inputs), block.text({}))
    is_short = len(rows[0]) >= ROWS and all(var.size <= SMALL for var in (*row.inputs, *row.outputs))
    operation = operation_for(kernel) if is_short else _cooperative(kernel)
    if not ((is_short or cooperative.suits(block)) and is_fit_for_gpu(operation, shared, tuple(rows))):
        raise NoRoom
    return operation.on_gpu(shared, tuple(rows))


@lru_cache(maxsize=64)
def _cooperative(kernel: Kernel) -> RowFunction:
    block = kernel.block
    results = [jax.ShapeDtypeStruct(var.shape, var.dtype) for var in block.outputs]
    return RowFunction(
        "selects",
        partial(in_jax, block),
        None,
        lambda *_: results,
        made_up,
        alternatives=cooperative.THREADS,
        block_kernel=partial(cooperative.by_a_block, block),
    )
