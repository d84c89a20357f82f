"""Comparing `fuse` with `vmap`, in each form of the kernel and under bounds checking."""

from unittest.mock import patch

import jax
import numpy as np

import nppls_jax as nj
from nppls_jax.backend.lanes import launch
from tests.backend.running import EVERY_FORM, faults


def fused(function, shared, rows, form):
    with patch.object(launch, "cpu_form", lambda *_: form._replace(checked=True)):
        return jax.device_get(jax.jit(nj.fuse(function, (None, 0), strict=True))(shared, rows))


def assert_as_vmap(function, shared, rows, forms=EVERY_FORM, rtol=0.0):
    assert_gives(jax.jit(jax.vmap(function, (None, 0)))(shared, rows), function, shared, rows, forms, rtol)


def assert_gives(expected, function, shared, rows, forms=EVERY_FORM, rtol=0.0):
    before = faults()
    for form in forms:
        found = fused(function, shared, rows, form)
        assert jax.tree.structure(found) == jax.tree.structure(expected)
        for ours, theirs in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
            np.testing.assert_allclose(ours, theirs, rtol=rtol * (ours.dtype.kind == "f"), strict=True)
    assert faults() == before
