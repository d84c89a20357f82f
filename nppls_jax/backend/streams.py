"""Keys for `jax.random` that are cheap to draw from, and depend on nothing but a key and a member's index.

Drawing a position with JAX's default generator costs several times as much as scheduling it. These keys name
SplitMix streams (Steele, Lea and Flood 2014) of 32-bit words: a start and an odd stride, and a mixing function.
A word takes ten integer operations, which vectorise and fuse into whatever uses them.
"""

import math
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import jax
import jax.extend.random
import jax.numpy as jnp
import numpy as np
from jax import Array

from nppls_jax.errors import InputError
from nppls_jax.rules.arithmetic import T

Stream = tuple[T, T]

_GOLDEN = np.uint32(0x9E3779B9)
"""2 ** 32 over the golden ratio, which keeps a key of zeros from mixing to zeros."""


def mix(x: T) -> T:
    """A bijection of uint32 in which each bit flips every other with even odds: Wellons's `lowbias32`."""
    x = (x ^ (x >> 16)) * np.uint32(0x7FEB352D)
    x = (x ^ (x >> 15)) * np.uint32(0x846CA68B)
    return x ^ (x >> 16)


def substream(words: Iterable[T], index: Any) -> Stream[T]:
    """The start and the stride of stream number `index` under a key's words. Kernels use this too."""
    start, stride = index, ~index
    for word in words:
        start, stride = mix(word + start + _GOLDEN), mix(word ^ stride) + start
    return mix(start), mix(stride) | 1


def as_key(key: Any, name: str = "key") -> Array:
    """One JAX key, also from the older form as raw words."""
    with suppress(TypeError, ValueError):
        if (words := jax.random.key_data(key)).ndim == 1:
            return key if jax.dtypes.issubdtype(key.dtype, jax.dtypes.prng_key) else jax.random.wrap_key_data(words)
    raise InputError(f"{name}: expected one JAX key, such as jax.random.key(0), not {str(key)[:60]}")


def member_key(key: Array, index: Array | int) -> Array:
    """The key of the member with this index, under any kind of JAX key."""
    return jax.random.wrap_key_data(_fold_in(jax.random.key_data(key), index), impl=_SPLITMIX)


def draw_indices(key: Array, count: int | Array, shape: tuple[int, ...]) -> Array:
    """Whole numbers from 0 to below `count`."""
    return (jax.random.bits(key, shape, jnp.uint32) % jnp.asarray(count, jnp.uint32)).astype(jnp.int32)


def word_at(stream: Iterable[T], place: T) -> T:
    start, stride = stream
    return mix(start + stride * place.astype(np.uint32))


def halves(word: Any) -> tuple[Any, Any]:
    """Two uniform numbers in (0, 1) for the price of one. They go by way of int32, which is all that AVX2 converts."""
    high, low = ((half.astype(np.int32).astype(np.float32) + 0.5) * 2.0**-16 for half in (word >> 16, word & 0xFFFF))
    return high, low


@jax.jit
def _fold_in(words: Array, index: Array | int) -> Array:
    return jnp.stack(substream(list(words), jnp.asarray(index).astype(jnp.uint32)), axis=-1)


def _split(words: Array, shape: tuple[int, ...]) -> Array:
    """Counts down from the last index, apart from the keys of `fold_in`."""
    return _fold_in(words, ~jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape))


def _bits(words: Array, width: int, shape: tuple[int, ...]) -> Array:
    if width == 64:
        high, low = _bits(words, 32, (2, *shape)).astype(jnp.uint64)
        return high << 32 | low
    places = jnp.arange(math.prod(shape), dtype=jnp.uint32).reshape(shape)
    return word_at(words, places).astype(f"uint{width}")


_SPLITMIX = jax.extend.random.define_prng_impl(
    key_shape=(2,),
    seed=lambda seed: _fold_in(jnp.zeros(2, jnp.uint32), seed),
    split=_split,
    random_bits=_bits,
    fold_in=_fold_in,
    name="splitmix32",
    tag="splitmix",
)
