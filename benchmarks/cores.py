"""The command where the system reports many more cores than there are, as a container on a big server does."""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.common import hardware, header, row

PRETENDING = "import os; os.sched_getaffinity = lambda _: set(range({})); from nppls_jax.cli import main; main()"
RUNS = {
    "The default": [],
    "MOGWO/D, the paper's sizes": ["--algorithm", "mogwod"],
    "NSGA-II, population 4,096": ["--algorithm", "nsga2", "--population", "4096", "--generations", "300"],
    "MOGWO/D, population 400,000": ["--algorithm", "mogwod", "--population", "400000", "--generations", "2"],
}


def measure(cores: int, arguments: list[str], folder: Path) -> tuple[float, float, int]:
    """The command's seconds, its peak gigabytes, and the devices that it used."""
    command = [sys.executable, "-c", PRETENDING.format(cores), "solve", "shop.toml", "--out", "out", "--overwrite"]
    started = time.monotonic()
    with subprocess.Popen([*command, *arguments], cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as run:
        errors, (_, status, usage) = run.stderr.read(), os.wait4(run.pid, 0)
    if status:
        sys.exit(errors.decode())
    devices = json.loads((folder / "out" / "run.json").read_text())["devices"]["count"]
    return time.monotonic() - started, usage.ru_maxrss / 1e6, devices


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cores", type=int, default=64, help="how many are reported")
    parser.add_argument("--rounds", type=int, default=3, help="after one that compiles")
    options = parser.parse_args()
    counts = len(os.sched_getaffinity(0)), options.cores
    print(f"{hardware()}. The whole command on 3_4_10, as the true count of cores / {options.cores} reported.")
    header("Run", "Devices", "Seconds", "Ratio", "Peak (GB)")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["JAX_COMPILATION_CACHE_DIR"] = f"{folder}/cache"
        generate = [sys.executable, "-m", "nppls_jax", "generate", "3_4_10", "--out", "shop.toml"]
        subprocess.run(generate, cwd=folder, check=True, capture_output=True)
        for name, arguments in RUNS.items():
            rounds = [[measure(cores, arguments, Path(folder)) for cores in counts] for _ in range(1 + options.rounds)]
            sides = (map(statistics.median, zip(*side, strict=True)) for side in zip(*rounds[1:], strict=True))
            (few, many), peaks, devices = zip(*sides, strict=True)
            ratio = f"{few:.1f} / {many:.1f}", f"{many / few:.2f}"
            row(name, "{:.0f} / {:.0f}".format(*devices), *ratio, "{:.1f} / {:.1f}".format(*peaks))


if __name__ == "__main__":
    main()
