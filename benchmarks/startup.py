"""What `nppls solve` takes besides searching, as a multiple of importing JAX, with a cold or warm cache."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path

from benchmarks.common import ROOT, hardware, header, row

NPPLS = Path(sysconfig.get_path("scripts")) / "nppls"


def wall_seconds(*command: str | Path, **environment: str) -> float:
    start = time.perf_counter()
    done = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stderr)
    return time.perf_counter() - start


def solve(instance: Path, flags: list[str], cache: str) -> tuple[float, float, float]:
    """The command's seconds in all, those of the search, and those spent compiling or loading programs."""
    with tempfile.TemporaryDirectory() as out:
        wall = wall_seconds(NPPLS, "solve", instance, "--out", out, *flags, JAX_COMPILATION_CACHE_DIR=cache)
        run = json.loads((Path(out) / "run.json").read_text(encoding="utf-8"))
    return wall, run["search_seconds"], run["compile_seconds"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other flags go to `nppls solve`.")
    parser.add_argument("--instance", type=Path, default=ROOT / "configs" / "axle_housing.toml")
    parser.add_argument("--rounds", type=int, default=5, help="turns with a warm cache")
    options, flags = parser.parse_known_args()

    imports, warm = [], []
    with tempfile.TemporaryDirectory() as cache:
        cold = [solve(options.instance, flags, cache)]
        for _ in range(options.rounds):
            imports.append(wall_seconds(sys.executable, "-c", "import jax"))
            warm.append(solve(options.instance, flags, cache))

    unit = statistics.median(imports)
    print(f"{hardware()}. Median seconds for {options.instance.name}; `import jax` takes {unit:.2f}.")
    header("Cache", "Whole command", "Search", "The rest", "Of that, compiling or loading", "The rest / import")
    for name, runs in {"warm": warm, "cold (one run)": cold}.items():
        wall, search, compiling = map(statistics.median, zip(*runs, strict=True))
        rest = statistics.median(whole - searching for whole, searching, _ in runs)
        row(name, *(f"{seconds:.2f}" for seconds in (wall, search, rest, compiling)), f"{rest / unit:.1f}x")


if __name__ == "__main__":
    main()
