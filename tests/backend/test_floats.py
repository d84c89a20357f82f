import jax
import numpy as np
import pytest

from nppls_jax.backend.floats import corrected


@pytest.mark.parametrize("divisor", [1, 10, 1000, 10**8, 240, 100 * 2**13, 524_287])
def test_a_quotient_that_a_gpu_gets_slightly_wrong_is_put_right(divisor):
    rng, divisor = np.random.default_rng(0), np.float32(divisor)
    dividends = np.append(2 ** rng.uniform(-20, 60, 200_000), [0, np.inf]).astype(np.float32)
    expected = dividends / divisor
    errors = rng.integers(-2, 3, len(expected), np.int32) * np.isfinite(expected) * (expected > 0)
    np.testing.assert_array_equal(
        jax.jit(corrected)((expected.view(np.int32) + errors).view(np.float32), dividends, divisor), expected
    )
