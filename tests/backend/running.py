"""Running a kernel in a chosen form, under bounds checking."""

import jax
import pytest

from nppls_jax.backend.lanes import handlers, launch
from nppls_jax.backend.lanes.listing import Form

EVERY_FORM = list(dict.fromkeys([launch.gpu_form(), Form(8), launch.cpu_form(rows=100)]))
FORMS = [pytest.param(form, id=f"{form.lanes} lanes") for form in EVERY_FORM]


def faults():
    return sum(counter.value for counter in handlers.fault_counters)


def run(kernel, form, shared, rows, like, expected_faults=0):
    """On three threads, however little there is to do. `like` has the shapes of the result."""
    shapes, before = jax.tree.map(lambda x: jax.ShapeDtypeStruct(x.shape, x.dtype), like), faults()
    call = jax.jit(lambda *arguments: launch.on_cpu(kernel, form._replace(checked=True), 3, 10**9, *arguments, shapes))
    result = jax.device_get(call(shared, rows))
    assert faults() - before == expected_faults
    return result
