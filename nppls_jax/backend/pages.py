"""Room for a large array, in huge pages where Linux has them.

XLA takes a program's working memory anew from the system for every call. In pages of 4 KB, first touching it costs a
huge population as much as all its work. NumPy asks for huge pages for the same reason.
"""

import math
import mmap
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import DTypeLike

from nppls_jax.backend import lanes
from nppls_jax.backend.dispatch import RowFunction
from nppls_jax.backend.lanes.listing import listing
from nppls_jax.backend.rows import Target

LARGE = 2**23
"""Words. The C library reuses memory for fewer."""


def empty(target: Target, backend: str, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """With any contents."""
    is_large = math.prod(shape) >= LARGE and dtype in (np.float32, np.int32)
    if not (is_large and target.platform == "cpu" and hasattr(mmap, "MADV_HUGEPAGE")):
        return jnp.empty(shape, dtype)
    like = jax.ShapeDtypeStruct(shape, dtype)
    forms = (lambda _: jnp.empty(shape, dtype)), _ask_for_huge_pages
    operation = RowFunction("makes room", *forms, lambda _: like, example=None, alternatives=1, fixed_shapes=True)
    return operation((), (np.int32(0),), axes=0, backend=backend)


def _ask_for_huge_pages(_: Any, array: lanes.Array) -> None:
    """For the whole pages within it. A system that has none says so, and nothing is lost."""
    code, length = listing(), 4 * math.prod(array.shape) - 2 * mmap.PAGESIZE
    inside = code.emit(f"getelementptr i8, ptr {array.address((0,) * len(array.shape))}, i64 {mmap.PAGESIZE}")
    page = code.emit(f"call ptr @llvm.ptrmask(ptr {inside}, i64 {-mmap.PAGESIZE})")
    code.emit(f"call i32 @madvise(ptr {page}, i64 {length}, i32 {mmap.MADV_HUGEPAGE})")
