from fractions import Fraction

import jax
import jax.numpy as jnp
import numpy as np

from nppls_jax.engines.general.decoders import _option_for


def test_the_floats_on_either_side_of_each_edge_take_the_option_of_the_exact_formula():
    cases = [
        (value, count)
        for count in (*range(1, 20), 97, 254, 255)
        for edge in np.linspace(-6, 6, count + 1, dtype=np.float32)
        for value in edge + np.arange(-2, 3, dtype=np.float32) * max(abs(np.spacing(edge)), np.float32(2**-29))
    ]
    expected = [np.clip((Fraction(float(value)) + 6) * count // 12, 0, count - 1) for value, count in cases]
    values, counts = map(jnp.array, zip(*cases, strict=True))
    assert jax.jit(_option_for)(values, counts).tolist() == expected
