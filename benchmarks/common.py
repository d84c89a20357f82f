"""What the benchmarks share: tables, and a line on the hardware."""

import os
import platform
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
