"""The GPU's path, as far as it can be tested without one."""

import json
import subprocess
import sys

import jax
import numpy as np
import pytest

import nppls_jax as nj
from benchmarks import gpu
from benchmarks.gpu_cases import CASES
from benchmarks.gpu_counts import ptxas
from benchmarks.ptx.emulator import as_gpu
from nppls_jax.backend import dispatch
from nppls_jax.backend.lanes import launch
from nppls_jax.problems.shop import tables_of
from nppls_jax.search.local.chains import example_walks, walking
from nppls_jax.search.local.variant import Variant
from tests.backend.fusion import programs
from tests.shops import ROOT, awkward_positions, random_instance, random_plans, with_calendar, with_rules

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


def emulated(function, *arguments):
    """Its launches, once its results have proved to be the CPU's."""
    expected, launches = jax.device_get(jax.jit(function)(*arguments)), []
    with as_gpu(lambda *launch: launches.append(launch)):
        jax.tree.map(np.testing.assert_array_equal, jax.jit(function)(*arguments), expected)
    return launches


@pytest.mark.parametrize("name", CASES)
def test_the_ptx_of_each_kernel_gives_the_cpus_bits(name):
    function, arguments = CASES[name]()
    assert len(emulated(function, *arguments)) == 1 + (name == "fills an archive")


def test_scoring_reads_a_position_once_and_has_eight_threads_for_it():
    problem = nj.Problem(nj.paper_instance("3_8_30"))
    positions = problem.sample(jax.random.key(0), 32)
    ((planned, counts),) = emulated(nj.Problem.evaluate, problem, positions)
    assert (planned.grid * planned.block, counts.traffic < 1.2 * positions.nbytes) == (8 * 32, True)


def test_a_shop_too_large_for_the_chip_gets_a_thread_for_each_position():
    problem = nj.Problem(nj.random_instance(0, orders=20, quantity=60, stages=2))
    ((planned, _),) = emulated(nj.Problem.evaluate, problem, problem.sample(jax.random.key(0), 3))
    assert ".shared" not in planned.ptx


def test_a_chain_has_a_thread_for_each_move_and_its_plan_may_outgrow_the_chip():
    """One chain has a lot for each job, and the other starts just within the lots that the chip holds."""
    problem = nj.Problem(nj.paper_instance("3_8_30"))
    variant = Variant.of(tables := tables_of(problem), problem.objectives, idle=False, overtaking=False)
    shared, rows = example_walks(tables, (2, 6), len(variant.measures), budget=300)
    chains, plans, energies = jax.tree.map(lambda x: np.array(x[1:3]), rows)
    plans.rows[:], orders = 0, np.arange(240) % 8
    plans.rows[0, :, 0], plans.rows[0, :, 2] = orders, 1
    plans.rows[1, :128, 0], plans.rows[1, :128, 2] = orders[:128], [2] * 112 + [1] * 16
    energies.temperature[:] = 1e6
    ((planned, counts),) = emulated(walking(variant), shared, (chains, plans._replace(overtaking=0 * chains), energies))
    assert (planned.grid, counts.active_lanes > 16) == (1, True)


@pytest.mark.usually
@pytest.mark.parametrize("name", ["anneal", "mogwod", "nsga2"])
def test_the_check_on_first_use_launches_the_very_code_that_a_generation_then_does(name, monkeypatch):
    problem = (
        nj.Problem(with_calendar(random_instance(3), 1)) if name == "mogwod" else nj.Problem(PROBLEM.instance, "rov")
    )
    algorithm, key = nj.make_algorithm(name, 2 if name == "anneal" else 40), jax.random.key(0)
    state, launches = jax.jit(algorithm.init)(key, problem), []
    expected = jax.device_get(jax.jit(algorithm.step)(key, state, problem, 0.5))

    monkeypatch.setattr(dispatch, "gpus", lambda: jax.devices()[:1])
    with as_gpu(lambda planned, _: launches.append(planned.ptx)):
        step = jax.jit(algorithm.step).lower(key, state, problem, 0.5).compile()
        checked, launches[:] = set(launches), []
        jax.tree.map(np.testing.assert_array_equal, step(key, state, problem, 0.5), expected)
    assert set(launches) == checked
    assert len(checked) == {"anneal": 2, "mogwod": 5, "nsga2": 3}[name]


def test_the_command_for_a_gpu_writes_its_file(tmp_path, monkeypatch):
    """With the CPU in the GPU's place, and the emulator for the kernel that is checked."""
    monkeypatch.setattr(gpu, "gpus", lambda: jax.devices()[:1])
    monkeypatch.setattr(gpu, "CASES", {"crosses": CASES["crosses permutations"]})
    monkeypatch.setattr(gpu, "scoring", lambda device, _: [1 / 0])
    monkeypatch.setattr(gpu, "runs", lambda *_: [])
    monkeypatch.setenv("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
    monkeypatch.setattr(sys, "argv", ["gpu", "--out", str(tmp_path / "sent.json")])
    with as_gpu(), pytest.raises(SystemExit, match="True"):
        gpu.main()
    record = json.loads((tmp_path / "sent.json").read_text())
    assert (record["checks"], record["scoring"]) == (
        [{"kernel": "crosses", "fault": None}],
        [{"fault": "ZeroDivisionError: division by zero"}],
    )


def test_the_ptx_of_scoring_gives_the_cpus_bits():
    shop = with_rules(with_calendar(random_instance(3, changeovers=True), 1), 1, ["speeds", "transfers"])
    problem = nj.Problem(shop, "rov", idle=True)
    positions, plans = awkward_positions(problem, 0), random_plans(problem, 0, 9)

    assert len(emulated(lambda x, plans: (problem.evaluate(x), problem.timetable(plans)), positions, plans)) == 2


def test_the_ptx_of_fused_random_programs_gives_what_vmap_does():
    with as_gpu():
        for function, shared, rows in map(programs.program, range(8)):
            found, expected = (jax.jit(batch(function, (None, 0)))(shared, rows) for batch in (nj.fuse, jax.vmap))
            jax.tree.map(np.testing.assert_array_equal, found, expected)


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
    assert 10 < launches <= {{"mogwod": 25, "nsga2": 35}}.get({name!r}, 90) and waits <= 2, (launches, waits)
"""
ASSEMBLED = """
import jax
from benchmarks.gpu_cases import CASES
from benchmarks.gpu_counts import registers
from benchmarks.ptx.emulator import as_gpu
for case in CASES.values():
    (function, arguments), kernels = case(), []
    with as_gpu(lambda planned, _: kernels.append(planned.ptx)):
        jax.block_until_ready(jax.jit(function)(*arguments))
    assert max(int(registers(ptx).split(",")[0]) for ptx in kernels) <= 128
"""
needs_cuda = pytest.mark.skipif(not ptxas(), reason="needs the cuda extra: make test-cuda")


@needs_cuda
@pytest.mark.parametrize(
    ("name", "decoder"), [("anneal", "keys"), ("mogwod", "keys"), ("nsga2", "rov"), ("mogwo", "rov"), ("mopso", "keys")]
)
def test_compiled_for_an_h100_there_are_few_launches_and_waits(name, decoder, monkeypatch):
    monkeypatch.delenv("JAX_DISABLE_MOST_OPTIMIZATIONS")
    monkeypatch.setenv("JAX_PLATFORMS", "cpu")
    subprocess.run([sys.executable, "-c", ON_AN_H100.format(name=name, decoder=decoder)], cwd=ROOT, check=True)


@needs_cuda
def test_nvidias_assembler_accepts_every_kernel(monkeypatch):
    monkeypatch.setenv("JAX_PLATFORMS", "cpu")
    subprocess.run([sys.executable, "-c", ASSEMBLED], cwd=ROOT, check=True)
