"""Inputs on which a GPU proves a kernel before its first use.

JAX knows only shapes when it compiles, and a kernel's code depends on them. So the inputs must have those very shapes.
"""

import weakref
from typing import Any

import jax
import numpy as np

ROWS = 33
"""More than a block has."""
_offered: dict[int, Any] = {}


def offer(owner: Any, data: Any) -> None:
    """Keep a pytree of real data while its owner lives, for kernels that could not run on made-up numbers."""
    _offered[id(owner)] = data
    weakref.finalize(owner, _offered.pop, id(owner), None)


def offered(like: Any) -> Any:
    """Such a pytree, if some data have all its leaves in these shapes."""
    wanted, structure = jax.tree.flatten_with_path(like)
    for data in list(_offered.values()):
        leaves = dict(jax.tree.leaves_with_path(data))
        if all(path in leaves and signature(leaves[path]) == signature(x) for path, x in wanted):
            return jax.tree.unflatten(structure, [leaves[path] for path, _ in wanted])
    return None


def made_up(shared: Any, row: Any) -> tuple[Any, Any]:
    """Small random numbers for the shared arguments, and for some rows."""
    rng = np.random.default_rng(0)

    def numbers(like: Any, *rows: int) -> np.ndarray:
        least, most = (0, 30) if np.dtype(like.dtype).kind in "iu" else (-6, 6)
        values = rng.uniform(least, most, (*rows, *like.shape))
        return values > 0 if like.dtype == np.bool_ else values.astype(like.dtype)

    return jax.tree.map(numbers, shared), jax.tree.map(lambda like: numbers(like, ROWS), row)


def signature(tree: Any, skipped: int = 0) -> tuple[Any, tuple[jax.ShapeDtypeStruct, ...]]:
    """Its structure and its leaves' shapes, without their first axes, so many."""
    leaves, structure = jax.tree.flatten(tree)
    return structure, tuple(jax.ShapeDtypeStruct(x.shape[skipped:], x.dtype) for x in leaves)
