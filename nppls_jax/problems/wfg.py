"""The nine WFG problems (Huband, Hingston, Barone and While 2006), each for one position.

Variable i lies between 0 and 2i. Scaled to between 0 and 1, the variables pass through shifts, biases and reductions,
which leave one value for each of the m objectives: m - 1 choose a place on the front, and the last a distance from it.
"""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array

from nppls_jax.problems.formulas import on_sphere, products

_OPTIMUM = 0.35
"""Where every shift has its minimum."""


def position_variables(m: int) -> int:
    """The paper's k: how many of the variables choose the place on the front."""
    return max(4, 2 * (m - 1))


def scales(count: int) -> np.ndarray:
    """2, 4, 6 and so on: the upper bounds of the variables, and the extent of the front in each objective."""
    return 2 * np.arange(1, count + 1, dtype=np.float32)


def wfg1(z: Array, m: int) -> Array:
    position, distance = _split(_unit(z), m)
    y = jnp.concatenate([position, _flat_bias(_linear_shift(distance))]) ** 0.02
    weights = scales(len(z))
    place, away = _reduced(y * weights, m)
    place_weights, away_weight = _reduced(jnp.asarray(weights), m)
    return away / away_weight + scales(m) * convex(place / place_weights, mixed)


def wfg2(z: Array, m: int) -> Array:
    place, away = _paired(z, m)
    return away + scales(m) * convex(place, disconnected)


def wfg3(z: Array, m: int) -> Array:
    place, away = _paired(z, m)
    place = jnp.where(np.arange(m - 1) == 0, place, away * (place - 0.5) + 0.5)
    return away + scales(m) * products(place, 1 - place)


def wfg4(z: Array, m: int) -> Array:
    return _concave(*_reduced(_multimodal_shift(_unit(z), minima=30, hill=10), m))


def wfg5(z: Array, m: int) -> Array:
    return _concave(*_reduced(_deceptive_shift(_unit(z)), m))


def wfg6(z: Array, m: int) -> Array:
    position, distance = _split(_unit(z), m)
    return _concave(*_reduced(jnp.concatenate([position, _linear_shift(distance)]), m, _non_separable))


def wfg7(z: Array, m: int) -> Array:
    y = _unit(z)
    position, distance = _split(_biased_by_later(y), m)[0], _split(y, m)[1]
    return _concave(*_reduced(jnp.concatenate([position, _linear_shift(distance)]), m))


def wfg8(z: Array, m: int) -> Array:
    y = _unit(z)
    position, distance = _split(y, m)[0], _split(_biased_by_earlier(y), m)[1]
    return _concave(*_reduced(jnp.concatenate([position, _linear_shift(distance)]), m))


def wfg9(z: Array, m: int) -> Array:
    position, distance = _split(_biased_by_later(_unit(z)), m)
    y = jnp.concatenate([_deceptive_shift(position), _multimodal_shift(distance, minima=30, hill=95)])
    return _concave(*_reduced(y, m, _non_separable))


# The shapes of the fronts


def convex(place: Array, last: Callable[[Array], Array]) -> Array:
    """With the last objective of another shape."""
    angles = place * (jnp.pi / 2)
    return products(1 - jnp.cos(angles), (1 - jnp.sin(angles)).at[0].set(last(place[0])))


def mixed(x: Array) -> Array:
    """Five stretches, each convex and then concave."""
    return 1 - x + jnp.sin(10 * jnp.pi * x) / (10 * jnp.pi)


def disconnected(x: Array) -> Array:
    return 1 - x * jnp.cos(5 * jnp.pi * x) ** 2


def _concave(place: Array, away: Array) -> Array:
    return away + scales(len(place) + 1) * on_sphere(1 - place)


# Shifts and biases, each from values between 0 and 1 to such values


def _unit(z: Array) -> Array:
    return jnp.clip(z / scales(len(z)), 0, 1)


def _linear_shift(y: Array) -> Array:
    return jnp.abs(y - _OPTIMUM) / jnp.where(y > _OPTIMUM, 1 - _OPTIMUM, _OPTIMUM)


def _deceptive_shift(y: Array) -> Array:
    """A well 0.002 wide around the optimum. From its rim, slopes lead away to false minima of 0.05 at both bounds."""
    miss, width = jnp.abs(y - _OPTIMUM), 0.001
    slope = 0.95 / (jnp.where(y > _OPTIMUM, 1 - _OPTIMUM, _OPTIMUM) - width)
    return jnp.where(miss < width, miss / width, 1 - slope * (miss - width))


def _multimodal_shift(y: Array, minima: int, hill: int) -> Array:
    """The paper's `1 + cos` is written as a squared sine, which keeps its digits near the optimum."""
    miss = _linear_shift(y)
    return (2 * jnp.sin((minima + 0.5) * jnp.pi * miss) ** 2 + hill * miss**2) / (hill + 2)


def _flat_bias(y: Array) -> Array:
    """0.8 all the way from 0.75 to 0.85, and linear on either side."""
    return jnp.minimum(y, 0.75) * (0.8 / 0.75) + jnp.maximum(y - 0.85, 0) * (0.2 / 0.15)


def _biased_by_earlier(y: Array) -> Array:
    """Each value but the first to a power that rises with the mean of those before it: from 0.02, through 1, to 50."""
    means = jnp.cumsum(y[:-1]) / np.arange(1, len(y), dtype=np.float32)
    powers = 0.02 + 1.96 * jnp.minimum(means, 0.5) + 98 * jnp.maximum(means - 0.5, 0)
    return jnp.concatenate([y[:1], y[1:] ** powers])


def _biased_by_later(y: Array) -> Array:
    return _biased_by_earlier(y[::-1])[::-1]


# Reductions, each over the last axis


def _split(y: Array, m: int) -> tuple[Array, Array]:
    return y[: position_variables(m)], y[position_variables(m) :]


def _reduced(y: Array, m: int, reduce: Callable[[Array], Array] = lambda y: y.mean(axis=-1)) -> tuple[Array, Array]:
    """The place, from m - 1 equal groups of the position variables, and the distance, from the others."""
    position, distance = _split(y, m)
    return reduce(position.reshape(m - 1, -1)), reduce(distance)


def _paired(z: Array, m: int) -> tuple[Array, Array]:
    """The distance variables depend on each other in pairs."""
    position, distance = _split(_unit(z), m)
    return _reduced(jnp.concatenate([position, _non_separable(_linear_shift(distance).reshape(-1, 2))]), m)


def _non_separable(y: Array) -> Array:
    """The values and the differences between all of them, as a share of the most that these can sum to."""
    count = y.shape[-1]
    half = (count + 1) // 2
    differences = jnp.abs(y[..., :, None] - y[..., None, :]).sum(axis=(-2, -1))
    return (y.sum(axis=-1) + differences) / (half * (1 + 2 * count - 2 * half))
