"""`fuse`: `jax.vmap` for a function that scores a candidate, compiled into one kernel."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial, reduce, wraps
from typing import Any

import jax
import numpy as np
from jax import Array
from jax.extend.core import ClosedJaxpr, jaxpr_as_fun
from jax.sharding import NamedSharding, PartitionSpec

from nppls_jax.backend.fusion.gains import gains
from nppls_jax.backend.fusion.jaxprs import NoKernelForm, in_jax, read
from nppls_jax.backend.fusion.kernel import divided, operation_for
from nppls_jax.backend.members import map_in_tiles
from nppls_jax.backend.proving import made_up, offered
from nppls_jax.errors import InputError, InputWarning, require_kind


def fuse(function: Callable[..., Any], in_axes: Any = 0, strict: bool = False) -> Callable[..., Any]:
    """`jax.vmap(function, in_axes)`, compiled into one kernel for a CPU or an NVIDIA GPU.

    It pays where `function` has loops, sorts or indexing, as the evaluators of schedules and routes do. Integers and
    booleans are those of `vmap`. Floats agree with it to rounding, and do not depend on the batch or the devices.

    Args:
        function: A JAX function of one candidate. Its arguments and results are pytrees, and it may close over arrays.
        in_axes: 0 to map the first axis of every argument, or a tuple with 0 or `None` for each. An argument with
            `None` is shared by all candidates.
        strict: What has no kernel form runs as `vmap`, with a warning that names it. If true, it is an error.

    Examples:
        >>> def tour_length(distances, keys):
        ...     tour = jnp.argsort(keys)
        ...     return distances[tour, jnp.roll(tour, 1)].sum()
        >>> distances = abs(jnp.arange(4) - jnp.arange(4)[:, None])
        >>> keys = jnp.array([[0.1, 0.2, 0.3, 0.4], [0.1, 0.3, 0.2, 0.4]])
        >>> jax.jit(nj.fuse(tour_length, in_axes=(None, 0)))(distances, keys).tolist()
        [6, 8]
    """
    require_kind("function", function, Callable, "a function of one candidate")
    in_axes = tuple(in_axes) if isinstance(in_axes, list) else in_axes
    if any(type(axis) is not int or axis for axis in jax.tree.leaves(in_axes)):
        raise InputError(f"in_axes: expected 0, or a tuple of 0 and None, not {in_axes!r}")
    warned: set[str] = set()

    @wraps(function)
    def batched(*args: Any, **kwargs: Any) -> Any:
        try:
            return _fused(function, in_axes, args, kwargs)
        except NoKernelForm as error:
            obstacle = f"fuse has no kernel form for {error}"
        if strict:
            raise InputError(obstacle)
        results = jax.vmap(function, in_axes)(*args, **kwargs)
        if obstacle not in warned:
            warned.add(obstacle)
            warnings.warn(f"{obstacle}, so the function runs as jax.vmap", InputWarning, stacklevel=2)
        return results

    return batched


def _fused(function: Callable[..., Any], in_axes: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    leaves, structure = jax.tree.flatten((args, kwargs))
    own = _mapped_leaves(in_axes, args, kwargs)
    shared = [n for n, leaf in enumerate(leaves) if n not in own and isinstance(leaf, Array | np.ndarray | np.generic)]

    def on_leaves(*values: Any) -> Any:  # a new function each time, or JAX would recall the data that it last read
        traced = dict(zip([*shared, *own], values, strict=True))
        args, kwargs = jax.tree.unflatten(structure, [traced.get(n, leaf) for n, leaf in enumerate(leaves)])
        return function(*args, **kwargs)

    types = {n: jax.typeof(leaves[n]) for n in (*shared, *own)}
    shapes = [jax.ShapeDtypeStruct(x.shape[n in own :], x.dtype, weak_type=x.weak_type) for n, x in types.items()]
    try:
        closed, results = _traced(on_leaves, shapes, list(types.values()))
    except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError) as error:
        jax.vmap(function, in_axes)(*args, **kwargs)  # if this fails too, the fault is in the function
        raise NoKernelForm(f"what jax.jit cannot trace ({str(error).splitlines()[0]})") from None
    outputs = _Compiled(closed, len(shared))([leaves[n] for n in shared], [leaves[n] for n in own])
    return jax.tree.unflatten(jax.tree.structure(results), outputs)


def _traced(function: Callable[..., Any], shapes: list[Any], types: list[Any]) -> tuple[Any, Any]:
    """Within `shard_map`, derivatives need to know what differs among devices. The kernel can do without."""
    trace = jax.make_jaxpr(function, return_shape=True)
    if any(x.manual_axis_type.varying for x in types):
        whole = NamedSharding(jax.sharding.get_abstract_mesh(), PartitionSpec())
        pairs = zip(shapes, types, strict=True)
        with suppress(TypeError):  # a loop's first carry was not cast to vary
            return trace(*(shape.update(sharding=whole, manual_axis_type=x.manual_axis_type) for shape, x in pairs))
    return trace(*shapes)


def _mapped_leaves(in_axes: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> list[int]:
    """Which leaves of the arguments have a row for each candidate."""
    try:
        is_mapped = jax.tree.map(lambda axis: axis == 0, in_axes, is_leaf=lambda axis: axis is None)
        flags = jax.tree.leaves(jax.tree.broadcast((is_mapped, True), (args, kwargs)))
    except ValueError:
        raise InputError(f"in_axes: {in_axes!r} does not fit the {len(args)} positional argument(s)") from None
    own, leaves = [n for n, flag in enumerate(flags) if flag], jax.tree.leaves((args, kwargs))
    shapes = [np.shape(leaves[n]) for n in own]
    if len({shape[:1] for shape in shapes}) != 1 or () in shapes:
        raise InputError(f"fuse: expected mapped arrays with one length of their first axis, not the shapes {shapes}")
    return own


def fuse_rows(
    function: Callable[..., Any], shared: tuple[Any, ...], rows: tuple[Any, ...], axes: int, alone: bool = False
) -> Any:
    """`function(*shared, *row)` for each row along the first `axes` axes. It has no derivatives.

    It must end on any row, and a GPU proves it on shared arguments that have been offered. Rows that come
    `alone` get no lanes, which would only turn their loads into gathers.
    """
    whole, own = jax.tree.leaves(shared), jax.tree.leaves(rows)
    shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), shared)
    shapes += jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape[axes:], x.dtype), rows)
    with (
        jax.disable_jit(False),
        jax.enable_x64(False),
        jax.numpy_rank_promotion("allow"),
        jax.numpy_dtype_promotion("standard"),
    ):
        closed, results = jax.make_jaxpr(function, return_shape=True)(*shapes)

    def example(_: Any, row: Any) -> tuple[Any, Any] | None:
        if (real := offered(shapes[: len(shared)])) is None:
            return None
        return compiled.given(closed.consts, jax.tree.leaves(real)), made_up((), row)[1]

    try:
        compiled = _Compiled(closed, len(whole))
        operation = replace(operation_for(compiled.kernel), example=example)
        operation = replace(operation, alternatives=1, block_kernel=None) if alone else operation
        outputs = operation(compiled.given(closed.consts, whole), tuple(own), axes)
    except NoKernelForm:
        outputs = map_in_tiles(partial(jaxpr_as_fun(closed), *whole), tuple(own), axes)
    return jax.tree.unflatten(jax.tree.structure(results), outputs)


def fuse_if_faster(function: Callable[[Array], Array], rows: Array, axes: int) -> Array | None:
    """The function of each row along the first `axes` axes, if it has a kernel form and gains by that."""
    closed = jax.make_jaxpr(function)(jax.ShapeDtypeStruct(rows.shape[axes:], rows.dtype))
    try:
        compiled = _Compiled(closed, shared=0)
    except NoKernelForm:
        return None
    return compiled([], [rows], axes)[0] if gains(compiled.kernel.block) else None


class _Compiled:
    """A jaxpr whose first arguments, so many, are shared. Its derivatives come from `vmap`."""

    def __init__(self, closed: Any, shared: int) -> None:
        self._closed, reading = closed, read(closed, shared)
        (self._once, self.kernel), self._inner_constants = divided(reading), reading.constants[len(closed.consts) :]

    def given(self, constants: list[Any], shared: list[Any]) -> tuple[Any, ...]:
        """The kernel's shared arguments."""
        return tuple(in_jax(self._once, *shared, *constants, *self._inner_constants))

    def __call__(self, shared: list[Any], rows: list[Any], axes: int = 1) -> list[Any]:
        def plainly(constants: list[Any], shared: list[Any], rows: list[Any]) -> list[Any]:
            function = partial(jaxpr_as_fun(ClosedJaxpr(self._closed.jaxpr, constants)), *shared)
            return reduce(lambda mapped, _: jax.vmap(mapped), range(axes), function)(*rows)

        @jax.custom_jvp
        def by_kernel(constants: list[Any], shared: list[Any], rows: list[Any]) -> list[Any]:
            return operation_for(self.kernel)(self.given(constants, shared), tuple(rows), axes)

        by_kernel.defjvp(partial(jax.jvp, plainly))
        return by_kernel(list(self._closed.consts), shared, rows) if self.kernel.block.outputs else []
