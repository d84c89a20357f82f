"""Runs without kernels: because the user says so, or because XLA will not have them."""

import ctypes

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import nppls_jax as nj
from nppls_jax.backend import dispatch
from nppls_jax.backend.lanes import handlers, launch
from nppls_jax.search.algorithms.names import ALGORITHMS

pytestmark = pytest.mark.usefixtures("quick_compiles")

SHOP, SMALL = nj.paper_instance("1_2_10"), {"population": 12, "generations": 2}


@pytest.fixture
def no_kernels(monkeypatch):
    jax.clear_caches()
    monkeypatch.setattr(launch, "trace", lambda kernel, *_: pytest.fail(f"it calls {kernel}"))


@pytest.mark.usually("mogwod", "rov", "smsemoa")
@pytest.mark.parametrize(
    "settings", [*({"algorithm": name} for name in ALGORITHMS), {"algorithm": "nsga2", "decoder": "rov"}], ids=str
)
def test_a_run_with_the_plain_backend_calls_no_kernel(settings, no_kernels):
    three = ("makespan", "penalty", "flowtime") if settings["algorithm"] in ("nsga3", "rvea") else None
    options = {"sweeps": 2} if settings["algorithm"] == "anneal" else {}
    assert len(nj.solve(SHOP, backend="jax", objectives=three, options=options, **settings, **SMALL).front)


@pytest.mark.parametrize(("own", "given"), [("jax", None), ("auto", "jax")])
def test_nor_does_one_on_a_function_or_a_loop_of_ones_own(own, given, no_kernels):
    problem = nj.FunctionProblem(lambda x: jnp.sort(x)[:2], [0] * 5, [1] * 5, lambda x: jnp.sort(x) - 1, backend=own)
    assert len(nj.solve(problem, backend=given, **SMALL).front)
    if own == "jax":
        algorithm, key = nj.make_algorithm("nsga2", 12), jax.random.key(0)
        jax.jit(lambda: algorithm.step(key, algorithm.init(key, problem), problem, 0.0)).lower()


def with_handler(monkeypatch, old, new):
    monkeypatch.setattr(handlers, "HANDLER", handlers.HANDLER.replace(old, new))
    return jax.jit(nj.fuse(jnp.sort))


def test_a_jaxlib_that_refuses_the_handler_gets_plain_jax(monkeypatch):
    monkeypatch.setattr(dispatch, "_refusals", [])
    batched = with_handler(monkeypatch, "ptr null, i32 0, i32 3 }", "ptr null, i32 99, i32 0 }")
    with pytest.warns(RuntimeWarning, match="this jaxlib refuses our kernels .*99.*going on in plain JAX") as caught:
        found = [batched(np.array([row])).tolist() for row in ([2, 1], [3, 1, 2])]
    assert (found, len(caught)) == ([[[1, 2]], [[1, 2, 3]]], 1)


def test_a_failed_allocation_is_an_error(monkeypatch):
    failing = ctypes.CFUNCTYPE(ctypes.c_void_p, ctypes.c_size_t, ctypes.c_size_t)(lambda *_: None)
    address = ctypes.cast(failing, ctypes.c_void_p).value
    batched = with_handler(monkeypatch, "call ptr @calloc(", f"call ptr inttoptr (i64 {address} to ptr)(")
    with pytest.raises(jax.errors.JaxRuntimeError, match=r"RESOURCE_EXHAUSTED.*no memory left to call a kernel"):
        batched(np.array([[2, 1]])).block_until_ready()
