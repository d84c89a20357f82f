"""The random numbers of one move. `xp` is `jax.numpy` or `lanes`, and both draw the same."""

from typing import Any

import numpy as np

from nppls_jax.driver.streams import word_at

_DRAWS_FOR_A_MOVE = 32
_BITS_OF_ONE = 0x3F800000


class Draws:
    """Each call takes the next word of the part of a chain's stream that belongs to move number `move`."""

    def __init__(self, xp: Any, stream: Any, move: Any) -> None:
        self._xp, self._stream, self._first, self._used = xp, stream, move * _DRAWS_FOR_A_MOVE, 0

    def uniform(self) -> Any:
        """In [0, 1)."""
        self._used += 1
        assert self._used < _DRAWS_FOR_A_MOVE
        return self._share(self._used)

    def chance(self, probability: float) -> Any:
        return self.uniform() < probability

    def below(self, limit: Any) -> Any:
        """In `range(limit)`, or 0."""
        drawn = (self.uniform() * (limit if isinstance(limit, int) else limit.astype(np.float32))).astype(np.int32)
        return self._xp.maximum(self._xp.minimum(drawn, limit - 1), 0)

    def any_scale(self, limit: Any) -> Any:
        """From 1 to `limit`, each power of two as likely as any other: a float's bits are nearly its logarithm."""
        bits = (limit + 1).astype(np.float32).view(np.int32)
        return (_BITS_OF_ONE + self.below(bits - _BITS_OF_ONE)).view(np.float32).astype(np.int32)

    def sign(self) -> Any:
        return 1 - 2 * self.chance(0.5).astype(np.int32)

    def among(self, values: Any) -> Any:
        """One of a power of two of values. A move has only one such draw, whatever else it has drawn."""
        return values[(self._share(0) * len(values)).astype(np.int32)]

    def _share(self, number: int) -> Any:
        return (word_at(self._stream, self._first + number) >> 8).astype(np.int32).astype(np.float32) * 2.0**-24
