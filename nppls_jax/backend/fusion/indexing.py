"""Reading and updating at indices that come from data, with JAX's meaning out of bounds."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from jax import lax

from nppls_jax.backend import lanes
from nppls_jax.backend.fusion import arithmetic
from nppls_jax.backend.fusion.program import Equation
from nppls_jax.backend.fusion.shapes import Rule
from nppls_jax.backend.fusion.tensors import Buffer, Index, Tensor, computed, indices, plain, reusable
from nppls_jax.backend.lanes import Value
from nppls_jax.backend.lanes.ranges import whole_range
from nppls_jax.backend.lanes.values import as_value

_UPDATE = 16
"""About the operations that one takes."""
_COMBINE: dict[str, Callable[[Value, Value], Value]] = {
    "scatter-add": arithmetic.add,
    "scatter-sub": operator.sub,
    "scatter-mul": operator.mul,
    "scatter-min": arithmetic.minimum,
    "scatter-max": arithmetic.maximum,
}


def _clamped(start: Value, last: int) -> tuple[Any, Value]:
    """The nearest start from 0 to `last`, and whether it is the one given."""
    nearest = lanes.clip(start, 0, min(last, whole_range(start.dtype)[1]))
    return plain(nearest.astype(np.int32)), nearest == start


def _dynamic_slice(equation: Equation, x: Tensor, *starts: Tensor) -> Tensor:
    (result,) = equation.results
    firsts = [_clamped(start.at(()), n - m)[0] for start, n, m in zip(starts, x.shape, result.shape, strict=True)]
    return computed(result, lambda index: x.at(tuple(map(operator.add, firsts, index))), [x, *starts], 1)


def _window(
    shape: Sequence[int], sizes: Sequence[int], starts: dict[int, Value], offsets: dict[int, Any]
) -> tuple[Index, Value]:
    """An element's index in a window of these `sizes`, which is moved into the array, and whether it lay inside."""
    index, inside = [], as_value(True)
    for axis, (length, size) in enumerate(zip(shape, sizes, strict=True)):
        first, fits = _clamped(starts.get(axis, as_value(0)), length - size)
        index.append(first + offsets.get(axis, 0))
        inside &= fits
    return tuple(index), inside


def _parts(index: Index, window_axes: Sequence[int]) -> tuple[list[Any], list[Any]]:
    """Of an index among a gather's results or a scatter's updates: which window, and where within it."""
    return [part for axis, part in enumerate(index) if axis not in window_axes], [index[axis] for axis in window_axes]


def _gather(equation: Equation, x: Tensor, starts: Tensor) -> Tensor:
    (result,), params, numbers = equation.results, equation.params, equation.params["dimension_numbers"]
    x = reusable(x) if 2 * result.size >= x.size else x
    starts = reusable(starts) if result.size > starts.size else starts
    kept = [
        axis
        for axis in range(len(x.shape))
        if axis not in (*numbers.collapsed_slice_dims, *numbers.operand_batching_dims)
    ]

    def element(index: Index) -> Value:
        which, within = _parts(index, numbers.offset_dims)
        firsts = {axis: starts.at((*which, n)) for n, axis in enumerate(numbers.start_index_map)}
        batches = zip(numbers.operand_batching_dims, numbers.start_indices_batching_dims, strict=True)
        offsets = dict(zip(kept, within, strict=True)) | {axis: which[other] for axis, other in batches}
        source, inside = _window(x.shape, params["slice_sizes"], firsts, offsets)
        if params["mode"] != lax.GatherScatterMode.FILL_OR_DROP:
            return x.at(source)
        return lanes.where(inside, x.at(source), as_value(np.array(params["fill_value"]).astype(x.dtype)[()]))

    return computed(result, element, [x, starts], 4)


def scatter(
    equation: Equation, x: Buffer, starts: Tensor, updates: Tensor, where: Any, apply: Callable[..., Value] | None
) -> None:
    """Make the updates in place, in order. `apply` is the user's own function of the old element, if there is one."""
    for index in indices(updates.shape, updates.cost + starts.cost + _UPDATE):
        target, is_made = scatter_target(equation, x, starts, updates, index)
        x.write(target, updates.at(index), is_made & where, apply or _COMBINE.get(equation.name))


def scatter_target(equation: Equation, x: Tensor, starts: Tensor, updates: Tensor, index: Index) -> tuple[Index, Value]:
    """Where one update goes, and whether it is made."""
    numbers = equation.params["dimension_numbers"]
    absent = (*numbers.inserted_window_dims, *numbers.operand_batching_dims)
    kept = [axis for axis in range(len(x.shape)) if axis not in absent]
    lengths = dict(zip(kept, (updates.shape[axis] for axis in numbers.update_window_dims), strict=True))
    which, within = _parts(index, numbers.update_window_dims)
    firsts = {axis: starts.at((*which, n)) for n, axis in enumerate(numbers.scatter_dims_to_operand_dims)}
    batches = zip(numbers.operand_batching_dims, numbers.scatter_indices_batching_dims, strict=True)
    offsets = dict(zip(kept, within, strict=True)) | {axis: which[other] for axis, other in batches}
    target, inside = _window(x.shape, [lengths.get(axis, 1) for axis in range(len(x.shape))], firsts, offsets)
    return target, as_value(True) if equation.params["mode"] == lax.GatherScatterMode.CLIP else inside


def update_slice(x: Buffer, update: Tensor, starts: Sequence[Tensor], where: Any) -> None:
    firsts = {axis: start.at(()) for axis, start in enumerate(starts)}
    for index in indices(update.shape, update.cost + _UPDATE):
        x.write(_window(x.shape, update.shape, firsts, dict(enumerate(index)))[0], update.at(index), where)


RULES: dict[str, Rule] = {"dynamic_slice": _dynamic_slice, "gather": _gather}
