"""The random numbers of one move. `xp` is `jax.numpy` or `lanes`, and both draw the same."""

import math

import numpy as np

from nppls_jax.backend.streams import Stream, word_at
from nppls_jax.rules.arithmetic import ArrayArithmetic, Operand, Traced, rounded

_DRAWS_FOR_A_MOVE = 64
BITS_OF_ONE = 0x3F800000
"""A float's bits are nearly its logarithm: they grow by `BITS_OF_A_DOUBLING`. Real logarithms round differently in
each form."""
BITS_OF_A_DOUBLING = 2**23


class Draws:
    """Each call takes the next word of the part of a chain's stream that belongs to move number `move`."""

    def __init__(self, xp: ArrayArithmetic, stream: Stream, move: Traced) -> None:
        self._xp, self._stream, self._first, self._used = xp, stream, move * _DRAWS_FOR_A_MOVE, 0

    def uniform(self) -> Traced:
        """In [0, 1)."""
        self._used += 1
        assert self._used <= _DRAWS_FOR_A_MOVE
        return (word_at(self._stream, self._first + self._used) >> 8).astype(np.int32).astype(np.float32) * 2.0**-24

    def chance(self, probability: Traced | float) -> Traced:
        return self.uniform() < probability

    def below(self, limit: Operand) -> Traced:
        """In `range(limit)`, or 0."""
        drawn = (self.uniform() * (limit if isinstance(limit, int) else limit.astype(np.float32))).astype(np.int32)
        return self._xp.maximum(self._xp.minimum(drawn, limit - 1), 0)

    def any_scale(self, limit: Traced) -> Traced:
        """From 1 to `limit`, each power of two as likely as any other."""
        bits = (limit + 1).astype(np.float32).view(np.int32)
        return (BITS_OF_ONE + self.below(bits - BITS_OF_ONE)).view(np.float32).astype(np.int32)

    def about(self, typical: Traced) -> Traced:
        """A whole number from an eighth of a float to four times it, likewise, and at least 1."""
        factor = (BITS_OF_ONE - 3 * BITS_OF_A_DOUBLING + self.below(5 * BITS_OF_A_DOUBLING)).view(np.float32)
        return self._xp.clip(typical * factor, 1, 2**28).astype(np.int32)

    def sign(self) -> Traced:
        return 1 - 2 * self.chance(0.5).astype(np.int32)

    def exponential(self) -> Traced:
        """Above 0, with a mean of about 1."""
        doublings = (BITS_OF_ONE - self.uniform().view(np.int32)).astype(np.float32)
        return rounded(self._xp, doublings * (math.log(2) / BITS_OF_A_DOUBLING))
