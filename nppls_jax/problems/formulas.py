"""The objectives and constraints of the standard test problems, each for one position."""

import jax.numpy as jnp
import numpy as np
from jax import Array

# ZDT (Zitzler, Deb and Thiele 2000)


def zdt1(x: Array) -> Array:
    g = 1 + 9 * x[1:].mean()
    return jnp.stack([x[0], g * (1 - jnp.sqrt(x[0] / g))])


def zdt2(x: Array) -> Array:
    g = 1 + 9 * x[1:].mean()
    return jnp.stack([x[0], g * (1 - (x[0] / g) ** 2)])


def zdt3(x: Array) -> Array:
    return zdt1(x).at[1].add(-x[0] * jnp.sin(10 * jnp.pi * x[0]))


def zdt4(x: Array) -> Array:
    """`10 - 10 cos(4 pi x)` is written as a squared sine, which keeps its digits near the optimum."""
    g = 1 + (x[1:] ** 2 + 20 * jnp.sin(2 * jnp.pi * x[1:]) ** 2).sum()
    return jnp.stack([x[0], g * (1 - jnp.sqrt(x[0] / g))])


def zdt6(x: Array) -> Array:
    first, g = 1 - jnp.exp(-4 * x[0]) * jnp.sin(6 * jnp.pi * x[0]) ** 6, 1 + 9 * x[1:].mean() ** 0.25
    return jnp.stack([first, g * (1 - (first / g) ** 2)])


# UF (Zhang et al. 2008, for CEC 2009)


def uf1(x: Array) -> Array:
    return _uf(x[0], 1 - jnp.sqrt(x[0]), (x[1:] - jnp.sin(_phases(x))) ** 2)


def uf2(x: Array) -> Array:
    phases = _phases(x)
    wave = jnp.where(np.arange(2, len(x) + 1) % 2 == 1, jnp.cos(phases), jnp.sin(phases))
    amplitude = 0.3 * x[0] ** 2 * jnp.cos(4 * phases) + 0.6 * x[0]
    return _uf(x[0], 1 - jnp.sqrt(x[0]), (x[1:] - amplitude * wave) ** 2)


def uf4(x: Array) -> Array:
    miss = jnp.abs(x[1:] - jnp.sin(_phases(x)))
    return _uf(x[0], 1 - x[0] ** 2, miss / (1 + jnp.exp(2 * miss)))


def _phases(x: Array) -> Array:
    """`6 pi x_1 + j pi / n` for the variables j = 2 to n."""
    return 6 * jnp.pi * x[0] + (np.arange(2, len(x) + 1) * np.pi / len(x)).astype(np.float32)


def _uf(first: Array, second: Array, costs: Array) -> Array:
    """Of the variables j = 2 to n, the odd ones burden the first objective and the even ones the second."""
    return jnp.stack([first + 2 * costs[1::2].mean(), second + 2 * costs[::2].mean()])


# DTLZ (Deb, Thiele, Laumanns and Zitzler 2002). With m objectives, the first m - 1 variables choose a place on the
# front, and the others a distance from it.


def dtlz1(x: Array, m: int) -> Array:
    return 0.5 * (1 + _rugged(x[m - 1 :])) * products(x[: m - 1], 1 - x[: m - 1])


def dtlz2(x: Array, m: int) -> Array:
    return (1 + _smooth(x[m - 1 :])) * on_sphere(x[: m - 1])


def dtlz3(x: Array, m: int) -> Array:
    return (1 + _rugged(x[m - 1 :])) * on_sphere(x[: m - 1])


def dtlz4(x: Array, m: int) -> Array:
    return (1 + _smooth(x[m - 1 :])) * on_sphere(x[: m - 1] ** 100)


def dtlz5(x: Array, m: int) -> Array:
    return _near_a_curve(x[: m - 1], _smooth(x[m - 1 :]))


def dtlz6(x: Array, m: int) -> Array:
    return _near_a_curve(x[: m - 1], (x[m - 1 :] ** 0.1).sum())


def dtlz7(x: Array, m: int) -> Array:
    firsts, g = x[: m - 1], 1 + 9 * x[m - 1 :].mean()
    return jnp.append(firsts, m * (1 + g) - (firsts * (1 + jnp.sin(3 * jnp.pi * firsts))).sum())


def on_sphere(turns: Array) -> Array:
    """From shares of a right angle. The cosine is taken as a sine, which is exactly 0 at the bound."""
    return products(jnp.sin((1 - turns) * (jnp.pi / 2)), jnp.sin(turns * (jnp.pi / 2)))


def products(leading: Array, closing: Array) -> Array:
    """The last objective is `closing[0]`, the one before `leading[0] * closing[1]`, and the first all of `leading`."""
    closed_at, index = np.arange(len(leading), -1, -1)[:, None], np.arange(len(leading))
    return jnp.where(index < closed_at, leading, jnp.where(index == closed_at, closing, 1)).prod(axis=1)


def _smooth(x: Array) -> Array:
    return ((x - 0.5) ** 2).sum()


def _rugged(x: Array) -> Array:
    """`1 - cos(20 pi d)` is written as a squared sine, which keeps its digits near the optimum."""
    return 100 * ((x - 0.5) ** 2 + 2 * jnp.sin(10 * jnp.pi * (x - 0.5)) ** 2).sum()


def _near_a_curve(turns: Array, g: Array) -> Array:
    return (1 + g) * on_sphere(((1 + 2 * g * turns) / (2 * (1 + g))).at[0].set(turns[0]))


# With constraints, scaled as in pymoo: C2-DTLZ2 (Jain and Deb 2014), BNH (Binh and Korn 1997), TNK (Tanaka et al.
# 1995) and OSY (Osyczka and Kundu 1995).


def outside_the_balls(objectives: Array) -> Array:
    """C2-DTLZ2 allows only the points near a corner of the front, or near its middle."""
    m = len(objectives)
    centres = np.vstack([np.eye(m), np.full(m, m**-0.5)]).astype(np.float32)
    return ((objectives - centres) ** 2).sum(axis=1).min() - {2: 0.2, 3: 0.4}.get(m, 0.5) ** 2


def c2dtlz2_constraints(x: Array, m: int) -> Array:
    return outside_the_balls(dtlz2(x, m))


def bnh(x: Array) -> Array:
    return jnp.stack([4 * (x**2).sum(), ((x - 5) ** 2).sum()])


def bnh_constraints(x: Array) -> Array:
    return jnp.stack([((x[0] - 5) ** 2 + x[1] ** 2) / 25 - 1, 1 - ((x[0] - 8) ** 2 + (x[1] + 3) ** 2) / 7.7])


def tnk(x: Array) -> Array:
    return x


def tnk_constraints(x: Array) -> Array:
    return jnp.stack([1 + 0.1 * jnp.cos(16 * jnp.arctan2(x[0], x[1])) - (x**2).sum(), 2 * ((x - 0.5) ** 2).sum() - 1])


def osy(x: Array) -> Array:
    misses = (x[:5] - np.array([2, 2, 1, 4, 1], np.float32)) ** 2
    return jnp.stack([-(25 * misses[0] + misses[1:].sum()), (x**2).sum()])


def osy_constraints(x: Array) -> Array:
    a, b, c, d, e, f = x
    linear = [1 - (a + b) / 2, (a + b) / 6 - 1, (b - a) / 2 - 1, (a - 3 * b) / 2 - 1]
    return jnp.stack([*linear, ((c - 3) ** 2 + d) / 4 - 1, 1 - ((e - 3) ** 2 + f) / 4])
