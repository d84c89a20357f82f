"""A plan as the engines and the default search hold it: lot by lot."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Int32

MOST_LAG = 2**28


class Lots(NamedTuple):
    """One lot or many. After the order and its option come the fields of `model.plan.Lot`, with times in ticks."""

    order: Any
    option: Any
    size: Any
    keeps_setup: Any = 0
    stage: Any = 0
    lag: Any = 0
    hold: Any = 0
    finish: Any = 0
    looks_ahead: Any = 0

    def at(self, slot: Any) -> "Lots":
        """A field that is a plain number is that of every lot."""
        return Lots(*(field if isinstance(field, int) else field[slot] for field in self))

    def complexity(self) -> Any:
        times = (time for time in (self.lag, self.hold, self.finish) if not isinstance(time, int))
        return 1 + sum((time != 0).astype(np.int32) for time in times)


class LotPlan(NamedTuple):
    rows: Int32[Array, "... jobs fields"]
    """The fields of `Lots`, for the lots in sequence, and then zeros."""
    overtaking: Any
    """int32, with the leading axes of `rows`."""

    @property
    def lots(self) -> Lots:
        return Lots(*jnp.unstack(self.rows, axis=-1))
