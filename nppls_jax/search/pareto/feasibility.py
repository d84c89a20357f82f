"""Constraints, as part of the objectives.

Inside a search, each objective of an infeasible position is one number that exceeds all real ones and rises with the
violation. So feasible beats infeasible, and less violation beats more (Deb 2000), wherever objectives are compared.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

INFEASIBLE = np.float32(2.0**120)
"""About 1e36. Violations take the floats from here on, which leaves them five digits."""
_LOST_BITS = 5


def comparable(objectives: Array, violations: Array | None = None) -> Array:
    """(..., objectives) as a search compares them. `violations` is (..., constraints), and each should be at most 0.

    A feasible point with NaN or minus infinity among its objectives is worse than any other.
    """
    objectives = jnp.where((objectives > -jnp.inf).all(axis=-1, keepdims=True), objectives, jnp.inf)
    if violations is None or not violations.shape[-1]:
        return objectives
    total = jnp.where(jnp.isnan(violations), jnp.inf, jnp.maximum(violations, 0)).sum(axis=-1, keepdims=True)
    stand_in = INFEASIBLE.view(np.int32) + (total.astype(np.float32).view(np.int32) >> _LOST_BITS)
    return jnp.where(total > 0, stand_in.view(np.float32), objectives)


def is_feasible(objectives: Any) -> Any:
    """Along the last axis: whether these are a position's real objectives, and finite."""
    return (objectives < INFEASIBLE).any(axis=-1) & (abs(objectives) < np.inf).all(axis=-1)


def feasible_or(objectives: Array, otherwise: Any) -> Array:
    return jnp.where(is_feasible(objectives)[..., None], objectives, otherwise)


def infeasibility(objectives: Array) -> Array:
    """0 for a feasible point, and for others a number that rises with the violation, beyond any objective."""
    return jnp.where(is_feasible(objectives), 0, objectives.max(axis=-1))


def least_violation(objectives: np.ndarray) -> float | None:
    """Among the infeasible points, if there are any."""
    stand_ins = objectives[(objectives >= INFEASIBLE).all(axis=1) & np.isfinite(objectives).all(axis=1), 0]
    if not len(stand_ins):
        return None
    return float(
        ((np.float32(stand_ins.min()).view(np.int32) - INFEASIBLE.view(np.int32)) << _LOST_BITS).view(np.float32)
    )
