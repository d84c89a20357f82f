"""The evaluator's operations: each plain function paired with its kernel."""

from functools import cache, partial
from typing import Any

import jax
import numpy as np

from nppls_jax.evaluator import scores as plain
from nppls_jax.evaluator.objectives import OBJECTIVES
from nppls_jax.kernels import scores as fast
from nppls_jax.kernels.dispatch import Operation
from nppls_jax.kernels.examples import example_plans, example_positions, example_tables


@cache
def plan_scorer(changeovers: bool) -> Operation:
    """Changeovers make another kernel, which a GPU must prove on its own."""

    def example() -> tuple[Any, Any]:
        return (example_tables(changeovers),), example_plans(changeovers)

    return Operation("scores plans", plain.score_plan, fast.score_plan, _objectives, example)


@cache
def position_scorer(decoder: str, changeovers: bool) -> Operation:
    def example() -> tuple[Any, Any]:
        return (example_tables(changeovers),), example_positions(changeovers)

    forms = partial(plain.score_position, decoder), partial(fast.score_position, decoder)
    return Operation(f"scores positions by {decoder}", *forms, _objectives, example)


def _objectives(*_: Any) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct((len(OBJECTIVES),), np.float32)
