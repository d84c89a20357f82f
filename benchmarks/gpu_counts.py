"""What the kernels ask of a GPU, counted in the emulator. Their results must be the CPU's. This says nothing of time.

Registers need NVIDIA's assembler, which the `cuda` extra brings.
"""

import re
import subprocess
import sys
import tempfile
from collections.abc import Callable
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

import jax
import numpy as np

import nppls_jax as nj
from benchmarks.common import header, row
from benchmarks.ptx.emulator import as_gpu
from benchmarks.ptx.warps import LANES
from benchmarks.shops import batch_shop
from nppls_jax.search.local import effort

GENERATIONS = 400
"""About as many as a run has with a GPU's default of 4,096 chains."""


def ptxas() -> Path | None:
    files = (file for package in distributions() for file in package.files or () if file.name == "ptxas")
    return next((Path(file.locate()) for file in files), None)


def registers(ptx: str) -> str:
    """Of a thread, when assembled for an H100."""
    if not (assembler := ptxas()):
        return "no ptxas"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernel.ptx").write_text(ptx)
        command = [assembler, "-arch=sm_90", "-v", "kernel.ptx"]
        report = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True).stderr
    spills = any(map(int, re.findall(r"(\d+) bytes spill", report)))
    return re.search(r"Used (\d+) registers", report)[1] + ", and spills" * spills


def count(name: str, units: int, function: Callable[..., Any], *arguments: Any) -> None:
    """Of the launch with the most instructions, for each of so many candidates or moves."""
    expected, launches = jax.device_get(jax.jit(function)(*arguments)), []
    with as_gpu(lambda *launch: launches.append(launch)):
        found = jax.device_get(jax.jit(function)(*arguments))
    if not jax.tree.all(jax.tree.map(np.array_equal, found, expected)):
        sys.exit(f"{name}: the emulator's results differ from the CPU's")
    planned, (instructions, active, traffic) = max(launches, key=lambda launch: launch[1].instructions)
    chip = sum(map(int, re.findall(r"\.shared .*\[(\d+)\];", planned.ptx)))
    cells = f"{instructions / units:,.0f}", f"{active:.0f}", f"{traffic / units:,.0f}", registers(planned.ptx)
    row(name, *cells, planned.block, f"{chip / 1024:.0f}")


def annealing(name: str, shop: nj.Instance, overtaking: bool = False) -> None:
    """One generation of 32 chains, halfway through a run. With `overtaking`, all their plans are given that."""
    problem, key = nj.Problem(shop), jax.random.key(0)
    algorithm = nj.make_algorithm("anneal", LANES, **effort.options(problem, 4096, {}, None))
    state, step = jax.jit(algorithm.init)(key, problem), jax.jit(algorithm.step)
    for generation in range(GENERATIONS // 2):
        state = step(jax.random.fold_in(key, generation), state, problem, generation / GENERATIONS)
    state = state._replace(chains=state.chains._replace(overtaking=state.chains.overtaking | overtaking))
    count(name, algorithm.evaluations, lambda *x: algorithm.step(*x).chains, key, state, problem, 0.5)


def main() -> None:
    jax.config.update("jax_platforms", "cpu")
    counts = "Warp instructions", "Active lanes", "Global traffic (bytes)", "Registers"
    header("For each", *counts, "Threads of a block", "Its shared memory (KB)")
    for decoder in ("keys", "rov"):
        problem = nj.Problem(nj.paper_instance("3_8_30"), decoder)
        count(
            f"Candidate of `evaluate`, on `{decoder}`",
            64,
            nj.Problem.evaluate,
            problem,
            problem.sample(jax.random.key(0), 64),
        )
    annealing("Move of `anneal`", nj.paper_instance("3_8_30"))
    annealing("The same with overtaking", nj.paper_instance("3_8_30"), overtaking=True)
    annealing("Move of `anneal` on a week of 40 orders", batch_shop(40, 12, 150))


if __name__ == "__main__":
    main()
