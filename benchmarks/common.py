"""What the benchmarks share: tables, timing and a line on the hardware."""

import os
import platform
import statistics
import time
from collections.abc import Callable, Mapping
from importlib.metadata import version
from pathlib import Path

ROOT = Path(__file__).parent.parent


def hardware() -> str:
    """The processor, the cores in use and the versions, to print above a table."""
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    model = next((line.split(":")[1].strip() for line in lines if "model name" in line), platform.machine())
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return f"{model}, {cores} core(s), Python {platform.python_version()}, JAX {version('jax')}"


def header(*columns: str) -> None:
    """Start a Markdown table."""
    print()
    row(*columns)
    row(*["---"] * len(columns))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def race(contenders: Mapping[str, Callable[[], object]], rounds: int = 7, spell: float = 0.15) -> dict[str, float]:
    """Median seconds for a call of each contender. They take turns, so that noise falls on all alike."""
    samples: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds):
        for name, call in contenders.items():
            time.sleep(0.05)  # let the last contender's threads stop spinning
            calls, start = 0, time.perf_counter()
            while (elapsed := time.perf_counter() - start) < spell:
                call()
                calls += 1
            samples[name].append(elapsed / calls)
    return {name: statistics.median(seconds) for name, seconds in samples.items()}
