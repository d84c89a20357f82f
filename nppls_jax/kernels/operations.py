"""The evaluator's operations: each plain function paired with its kernel."""

from functools import cache, partial
from typing import Any

import jax
import numpy as np

from nppls_jax.evaluator import scores as plain
from nppls_jax.evaluator.tables import Features
from nppls_jax.kernels import scores as fast
from nppls_jax.kernels.dispatch import Operation
from nppls_jax.kernels.examples import example_plans, example_positions, example_tables


@cache
def plan_scorer(objectives: tuple[str, ...], features: Features) -> Operation:
    """Other features make another kernel, which a GPU must prove on its own."""

    def example() -> tuple[Any, Any]:
        return (example_tables(features),), example_plans(features)

    forms = partial(plain.score_plan, objectives), partial(fast.score_plan, objectives)
    return Operation("scores plans", *forms, partial(_scores, objectives), example)


@cache
def position_scorer(objectives: tuple[str, ...], decoder: str, features: Features) -> Operation:
    def example() -> tuple[Any, Any]:
        return (example_tables(features),), example_positions(features)

    forms = partial(plain.score_position, objectives, decoder), partial(fast.score_position, objectives, decoder)
    return Operation(f"scores positions by {decoder}", *forms, partial(_scores, objectives), example)


def _scores(objectives: tuple[str, ...], *_: Any) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct((len(objectives),), np.float32)
