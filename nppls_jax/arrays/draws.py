"""Random numbers that depend on a key and a candidate's index alone, never on tiles or devices.

Drawing with `jax.random` costs several times as much as scheduling the candidate. Here each candidate has
a SplitMix stream (Steele, Lea and Flood 2014) of 32-bit words: a start and an odd stride, both hashed from
the key and the index, and a mixing function. A word takes ten integer operations, which vectorise and fuse
into whatever uses them.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from nppls_jax.arrays.tiles import stored

_PURPOSE_BITS = 24


class Streams(NamedTuple):
    """One stream for each candidate. Draws with different `purpose` numbers, up to 255, are independent."""

    start: Array
    stride: Array

    def skip(self, count: Array) -> "Streams":
        """The streams from their word number `count` on, for every purpose."""
        return Streams(self.start + self.stride * count.astype(jnp.uint32), self.stride)

    def words(self, purpose: int, count: int) -> Array:
        """(..., count) uint32"""
        places = jnp.arange(count, dtype=jnp.uint32) + jnp.uint32(purpose << _PURPOSE_BITS)
        return _mix(self.start[..., None] + self.stride[..., None] * places)

    def uniforms(self, purpose: int, count: int) -> Array:
        """(..., count) in [0, 1)"""
        return _as_float(self.words(purpose, count) >> 8) * 2.0**-24

    def uniform_pairs(self, purpose: int, count: int) -> tuple[Array, Array]:
        """Two arrays (..., count) in (0, 1) for the price of one: the 16-bit halves of each word."""
        words = self.words(purpose, count)
        return (_as_float(words >> 16) + 0.5) * 2.0**-16, (_as_float(words & 0xFFFF) + 0.5) * 2.0**-16

    def uniform(self, purpose: int) -> Array:
        """(...) in [0, 1)"""
        return self.uniforms(purpose, 1)[..., 0]

    def below(self, purpose: int, limit: Array | int) -> Array:
        """(...) int32 in `range(limit)`"""
        return (self.words(purpose, 1)[..., 0] % jnp.asarray(limit, jnp.uint32)).astype(jnp.int32)


def streams(key: Array, indices: Array) -> Streams:
    """The streams of the candidates with these indices, for any kind of JAX key."""
    start = indices.astype(jnp.uint32)
    stride = ~start
    for word in jax.random.key_data(key):
        start, stride = _mix(start + word + jnp.uint32(0x9E3779B9)), _mix(stride ^ word) + start
    both = stored(jnp.stack([_mix(start), _mix(stride) | 1]))
    return Streams(both[0], both[1])


def _mix(x: Array) -> Array:
    """A bijection in which each bit flips every other with even odds: Wellons's `lowbias32` constants."""
    x = (x ^ (x >> 16)) * jnp.uint32(0x7FEB352D)
    x = (x ^ (x >> 15)) * jnp.uint32(0x846CA68B)
    return x ^ (x >> 16)


def _as_float(small: Array) -> Array:
    return small.astype(jnp.int32).astype(jnp.float32)  # AVX2 converts signed integers only
