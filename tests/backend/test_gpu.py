"""The GPU's path, as far as it can be tested without one."""

import subprocess
import sys
from importlib.metadata import distributions

import jax
import numpy as np
import pytest

import nppls_jax as nj
from benchmarks.gpu import gpu_operations
from nppls_jax.backend import dispatch
from nppls_jax.backend.lanes import launch
from tests.shops import ROOT

pytestmark = pytest.mark.usefixtures("quick_compiles")

PROBLEM = nj.Problem(nj.paper_instance("1_2_10"))


def lowered_for(platform, problem):
    leaves, structure = jax.tree.flatten(problem)
    evaluate = jax.jit(lambda leaves, positions: structure.unflatten(leaves).evaluate(positions))
    return evaluate.trace(leaves, np.zeros((5, 40), np.float32)).lower(lowering_platforms=(platform,)).as_text()


def test_the_form_follows_the_platform_that_is_compiled_for():
    assert "custom_call @nppls_" in lowered_for("cpu", PROBLEM)
    on_cuda = lowered_for("cuda", PROBLEM)
    assert ("xla.gpu.ptx" in on_cuda, ".entry kernel" in on_cuda, "stablehlo.while" in on_cuda) == (True, True, False)
    assert ".f64" not in on_cuda
    for platform, problem in (("tpu", PROBLEM), ("cpu", nj.Problem(PROBLEM.instance, backend="jax"))):
        assert "custom_call" not in lowered_for(platform, problem)


def test_each_kernel_passes_the_check_of_its_first_use(gpu_forms):
    operations = gpu_operations(every_variant=False)
    assert [dispatch.gpu_fault(operation, jax.devices()[0]) for operation in operations] == [None] * len(operations)


@pytest.mark.parametrize(("fault", "message"), [("fails", "RuntimeError: no launch"), ("differs", "results differ")])
def test_a_gpu_that_fails_the_check_goes_on_in_plain_jax_and_says_so(fault, message, request, monkeypatch):
    positions = PROBLEM.sample(jax.random.key(0), 9)
    expected = np.asarray(PROBLEM.evaluate(positions))
    request.getfixturevalue("gpu_forms")
    on_gpu = launch.on_gpu

    def faulty(*arguments):
        if fault == "fails":
            raise RuntimeError("no launch")
        return jax.tree.map(lambda x: x + 1, on_gpu(*arguments))

    monkeypatch.setattr(launch, "on_gpu", faulty)
    monkeypatch.setattr(dispatch, "gpus", lambda: jax.devices()[:1])
    with pytest.warns(RuntimeWarning, match=f"fuse makes failed .*{message}.* plain JAX"):
        np.testing.assert_array_equal(PROBLEM.evaluate(positions), expected)


ON_AN_H100 = """
import nppls_jax as nj
from benchmarks.launches import of_a_generation, of_evaluate
problem = nj.Problem(nj.paper_instance("3_8_30"), {decoder!r})
for population in (300, 4096):
    assert 0 < of_evaluate(problem, population).launches <= 30
    launches, waits = of_a_generation(problem, {name!r}, population)
    assert 10 < launches <= 150 and waits <= 2, (launches, waits)
"""
ASSEMBLED = """
import subprocess, sys
from benchmarks.gpu import gpu_operations
from nppls_jax.backend.lanes import launch
for operation in gpu_operations():
    shared, rows = operation.example()
    form = launch.gpu_form(operation.alternatives)._replace(fixed_shapes=operation.fixed_shapes)
    ptx, _ = launch.ptx_for(operation.kernel, form, shared, rows, operation.batch_shapes(shared, rows))
    open(sys.argv[2] + ".ptx", "w").write(ptx)
    subprocess.run([sys.argv[1], "-arch=sm_90", sys.argv[2] + ".ptx", "-o", sys.argv[2]], check=True)
"""
PTXAS = [file.locate() for package in distributions() for file in package.files or () if file.name == "ptxas"]
needs_cuda = pytest.mark.skipif(not PTXAS, reason="needs the cuda extra: make test-cuda")


@needs_cuda
@pytest.mark.parametrize(
    ("name", "decoder"), [("anneal", "keys"), ("mogwod", "keys"), ("nsga2", "rov"), ("mogwo", "rov"), ("mopso", "keys")]
)
def test_compiled_for_an_h100_there_are_few_launches_and_waits(name, decoder, monkeypatch):
    monkeypatch.delenv("JAX_DISABLE_MOST_OPTIMIZATIONS")
    monkeypatch.setenv("JAX_PLATFORMS", "cpu")
    subprocess.run([sys.executable, "-c", ON_AN_H100.format(name=name, decoder=decoder)], cwd=ROOT, check=True)


@needs_cuda
def test_nvidias_assembler_accepts_every_kernel(tmp_path, monkeypatch):
    monkeypatch.setenv("JAX_PLATFORMS", "cpu")
    subprocess.run([sys.executable, "-c", ASSEMBLED, PTXAS[0], tmp_path / "kernel"], cwd=ROOT, check=True)
    assert (tmp_path / "kernel").read_bytes().startswith(b"\x7fELF")
