"""The grey wolf's move (Mirjalili et al. 2014), which MOGWO and MOGWO/D share."""

from collections.abc import Sequence

import jax.numpy as jnp
import optax
from jax import Array

from nppls_jax.arrays.draws import Streams
from nppls_jax.arrays.tiles import stored
from nppls_jax.evaluator.space import Searchable

FALLING_A = optax.linear_schedule(2.0, 0.0, transition_steps=1)
PURPOSES = 3
"""`hunt` draws for the purposes below this."""


def hunt(
    problem: Searchable, draws: Streams, wolves: Array, leaders: Sequence[Array], a: Array, vectors: int = 3
) -> Array:
    """Eqs. 20-23: the mean of `L - A * |C * L - X|` over the leaders, with `A = a * (2 r1 - 1)` and `C = 2 r2`.

    For the first `vectors` leaders `A` is drawn for each coordinate, and for any others once for each wolf.
    """
    total = jnp.zeros_like(wolves)
    for purpose, leader in enumerate(leaders):
        r1, r2 = draws.uniform_pairs(purpose, wolves.shape[-1])
        r1 = r1 if purpose < vectors else draws.uniform_pairs(purpose, 1)[0]
        total += leader - a * (2 * r1 - 1) * abs(2 * r2 * leader - wolves)
    return stored(jnp.clip(total / len(leaders), problem.lower, problem.upper))
