"""Kill runs and studies at random moments, and check that each goes on to the bytes of an unbroken one."""

import argparse
import os
import random
import re
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.common import ROOT, hardware, header, row

SIGNALS = (signal.SIGKILL, signal.SIGKILL, signal.SIGTERM, signal.SIGINT)
SOLVE = ["solve", str(ROOT / "configs" / "axle_housing.toml"), "--resume", "--checkpoint-every", "0.1"]
COMMANDS = {
    "anneal": [*SOLVE, "--generations", "400"],
    "mogwod": [*SOLVE, "--algorithm", "mogwod", "--population", "256", "--generations", "2000"],
    "nsga3": [*SOLVE, "--algorithm", "nsga3", "--generations", "6000"],
    "study": ["study", "study.toml"],
}
STUDY = 'instances = ["1_4_10", "zdt1"]\nalgorithms = ["nsga2", "random"]\nseeds = 3\ngenerations = 1000\n'
_TIMINGS = re.compile(rb'(?<=_seconds":) ?[\d.e-]+|(?<= seconds",")[\d.]+|,[\d.]+,[\d.]+(?=\r?$)', re.M)


def contents(folder: Path) -> dict[str, bytes]:
    """All files but for recorded timings, hidden ones too."""
    files = {str(path.relative_to(folder)): path.read_bytes() for path in folder.rglob("*") if path.is_file()}
    files |= {name: b"" for name in files if "-seconds." in name}  # figures against time
    timed = ("run.json", "runs.csv", "report.html", "cells")
    return {name: _TIMINGS.sub(b"", data) if name.startswith(timed) else data for name, data in files.items()}


def nppls(arguments: list[str], folder: Path, out: str, kill: tuple[float, int] | None = None) -> bool:
    """Whether it was still running when it was to be killed. Otherwise it must have ended well."""
    command = [sys.executable, "-m", "nppls_jax", *arguments, "--out", out]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        try:
            errors = process.communicate(timeout=kill[0] if kill else None)[1]
        except subprocess.TimeoutExpired:
            process.send_signal(kill[1])
            errors = process.communicate()[1]
            assert process.returncode in (0, 130, -kill[1]), (process.returncode, errors)
            return True
    assert process.returncode == 0, errors
    assert "note:" not in errors, errors
    return False


def trials(arguments: list[str], folder: Path, kills: int, seed: int) -> Iterator[tuple[int, list[str]]]:
    """For each broken run, how often it was killed, and the files in which it differs from an unbroken one."""
    rng = random.Random(seed)
    began = time.monotonic()
    nppls(arguments, folder, "unbroken")
    seconds, expected = time.monotonic() - began, contents(folder / "unbroken")
    while kills:
        out, count = f"broken{kills}", 0
        while count < min(kills, 3) and nppls(arguments, folder, out, (rng.random() * seconds, rng.choice(SIGNALS))):
            count += 1
        nppls(arguments, folder, out)
        seconds *= 1 if count else 0.7  # it is quicker with the cache
        found, kills = contents(folder / out), kills - count
        yield count, sorted(name for name in found | expected if found.get(name) != expected.get(name))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=52)
    parser.add_argument("--only", nargs="+", choices=COMMANDS, default=list(COMMANDS))
    parser.add_argument("--seed", type=int, default=0)
    options, failed = parser.parse_args(), False
    signal.signal(signal.SIGINT, signal.default_int_handler)  # in the background, children would ignore it
    print(hardware())
    header("Command", "Kills", "Runs", "Files that differ")
    for name in options.only:
        arguments = COMMANDS[name]
        with tempfile.TemporaryDirectory() as folder:
            os.environ["JAX_COMPILATION_CACHE_DIR"] = f"{folder}/cache"
            Path(folder, "study.toml").write_text(STUDY)
            outcomes = list(trials(arguments, Path(folder), -(-options.kills // len(COMMANDS)), options.seed))
        differing = sorted({file for _, files in outcomes for file in files})
        row(name, sum(count for count, _ in outcomes), len(outcomes), ", ".join(differing) or "none")
        failed |= bool(differing)
    sys.exit(failed)


if __name__ == "__main__":
    main()
