"""For whoever has an NVIDIA GPU: checks every kernel, times it beside plain JAX and the CPU, and writes one file."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Sequence
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import jax
import numpy as np

import nppls_jax as nj
from benchmarks.common import hardware, header, row
from benchmarks.gpu_cases import CASES
from benchmarks.turns import take_turns, timer_of
from nppls_jax.backend.dispatch import gpus
from nppls_jax.result import versions


def checks(device: jax.Device) -> list[dict[str, Any]]:
    """A kernel that fails the check of its first use says so in a warning."""
    header("The kernel that", "Beside the CPU")
    found = []
    for name, case in CASES.items():
        (function, arguments), places = case(), (device, jax.devices("cpu")[0])
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("always", RuntimeWarning)
            results = [jax.device_get(jax.jit(function)(*jax.device_put(arguments, place))) for place in places]
        faults = [str(note.message) for note in notes if note.category is RuntimeWarning]
        faults += [] if jax.tree.all(jax.tree.map(np.array_equal, *results)) else ["its results differ"]
        found.append({"kernel": name, "fault": "; ".join(faults) or None})
        row(name, "; ".join(faults) or "agrees")
    return found


def scoring(device: jax.Device, counts: Sequence[int]) -> list[dict[str, Any]]:
    """The CPU's kernel is the one to agree with."""
    contenders = {"kernel": (device, "auto"), "plain vmap": (device, "jax"), "CPU": (jax.devices("cpu")[0], "auto")}
    header("`evaluate` on 3_8_30", "Positions", *(f"{name} (µs each)" for name in contenders), "Results")
    found = []
    for decoder, count in product(("keys", "rov"), counts):
        calls = {}
        for name, (place, backend) in contenders.items():
            problem = nj.Problem(nj.paper_instance("3_8_30"), decoder, backend=backend)
            positions = np.random.default_rng(0).uniform(-6, 6, (count, len(problem.lower))).astype(np.float32)
            calls[name] = partial(
                lambda p, x: p.evaluate(x).block_until_ready(), *jax.device_put((problem, positions), place)
            )
        differing = [name for name, call in calls.items() if not np.array_equal(call(), calls["CPU"]())]
        cost = take_turns({name: timer_of(call, count) for name, call in calls.items()})
        found.append(
            {"decoder": decoder, "positions": count, "microseconds": cost, "fault": " and ".join(differing) or None}
        )
        row(decoder, count, *(f"{micros:.3f}" for micros in cost.values()), "DIFFER" if differing else "equal")
    return found


def runs(names: Sequence[str], seconds: float) -> list[dict[str, Any]]:
    """The command, with default settings. The CPU's runs hide the GPU from JAX."""
    contenders = {"kernel": ("auto", {}), "plain vmap": ("jax", {}), "CPU": ("auto", {"JAX_PLATFORMS": "cpu"})}
    header("Algorithm", "On", "Population", "µs a candidate", "Least makespan")
    found = []
    with tempfile.TemporaryDirectory() as folder:
        nj.write_instance(nj.paper_instance("3_8_30"), shop := Path(folder, "shop.toml"))
        for name, (place, (backend, variables)) in product(names, contenders.items()):
            flags = ["--algorithm", name, "--backend", backend, "--time-limit", str(seconds), "--overwrite"]
            command = [sys.executable, "-m", "nppls_jax", "solve", shop, "--out", Path(folder, "out"), *flags]
            done = subprocess.run(command, env=os.environ | variables, capture_output=True, text=True)
            found.append({"algorithm": name, "on": place, "fault": done.stderr[-2000:] if done.returncode else None})
            if not done.returncode:
                run = (result := nj.read_result(Path(folder, "out"))).run
                found[-1] |= {"run": run, "makespan": result.front[0, 0], "notes": done.stderr[-2000:]}
                micros = (
                    f"{run['search_seconds'] / run['evaluations'] * 1e6:.3f}" if run["evaluations"] else "no search"
                )
                row(name, place, run["settings"]["population"], micros, result.front[0, 0])
    return found


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=Path("nppls-gpu.json"))
    parser.add_argument("--seconds", type=float, default=40, help="for each whole run, compilation included")
    options = parser.parse_args()
    os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")  # the runs need room too
    if not gpus():
        sys.exit("JAX finds no NVIDIA GPU here. Install the cuda extra, and see docs/how-to/gpu.md.")
    device = gpus()[0]
    record: dict[str, Any] = {
        "gpu": device.device_kind,
        "host": hardware(),
        "versions": versions("nppls-jax", "jaxlib"),
    }
    parts = {
        "checks": partial(checks, device),
        "scoring": partial(scoring, device, (300, 4096, 65_536)),
        "runs": partial(runs, ("anneal", "mogwod", "nsga2"), options.seconds),
    }
    for name, part in parts.items():
        try:
            record[name] = part()
        except Exception as error:  # that is worth sending too
            record[name] = [{"fault": f"{type(error).__name__}: {error}"}]
        options.out.write_text(json.dumps(record, indent=1))
    faults = [each["fault"] for name in parts for each in record[name] if each["fault"]]
    print(f"\n{len(faults)} fault(s). Please send us {options.out}: it has all these figures, and nothing of your own.")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
