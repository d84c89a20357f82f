"""Contenders that take turns, so that the machine's noise falls on all alike. Some need a process of their own."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Hashable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from pkgutil import resolve_name
from typing import TypeVar

from benchmarks.common import ROOT

LATEST_RELEASE = "5624a1d"

Name = TypeVar("Name", bound=Hashable)
Timer = Callable[[float], float]
"""Works for about so many seconds, and gives the seconds that a candidate took."""


def timer_of(call: Callable[[], object], candidates: int) -> Timer:
    """Of a function that is called again and again. The first call, which may compile, is made here."""
    call()

    def timer(spell: float) -> float:
        calls, start = 0, time.perf_counter()
        while (elapsed := time.perf_counter() - start) < spell or not calls:
            call()
            calls += 1
        return elapsed / calls / candidates

    return timer


def take_turns(timers: Mapping[Name, Timer], rounds: int = 7, spell: float = 0.15) -> dict[Name, float]:
    """The median microseconds for a candidate."""
    samples: dict[Name, list[float]] = {name: [] for name in timers}
    for _ in range(rounds):
        for name, timer in timers.items():
            time.sleep(0.05)  # let the last contender's threads stop spinning
            samples[name].append(timer(spell))
    return {name: 1e6 * statistics.median(seconds) for name, seconds in samples.items()}


@contextmanager
def own_process(one_core: bool = False, commit: str | None = None) -> Iterator[Callable[..., Timer]]:
    """A process on one core or on all, with this checkout's package or that of a `commit`.

    It gives `there(make, *arguments)`, which is the timer `make(*arguments)` in that process. Arguments and answers
    go as JSON.
    """
    with tempfile.TemporaryDirectory() as package:
        if commit:
            archive = subprocess.check_output(["git", "archive", commit, "nppls_jax"], cwd=ROOT)
            subprocess.run(["tar", "-x", "-C", package], input=archive, check=True)
        script = f"import sys; sys.path.insert(0, {package!r}); import benchmarks.turns as t; t.serve({one_core})"
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen([sys.executable, "-c", script], cwd=ROOT, text=True, **pipes) as process:

            def there(make: Callable[..., Timer], *arguments: object) -> Timer:
                def timer(spell: float) -> float:
                    request = [f"{sys.modules[make.__module__].__spec__.name}:{make.__name__}", arguments, spell]
                    print(json.dumps(request), file=process.stdin, flush=True)
                    return json.loads(process.stdout.readline() or sys.exit("A contender stopped without an answer."))

                return timer

            yield there


def serve(one_core: bool) -> None:
    """The other end of `own_process`."""
    if one_core:
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})  # no thread has started yet, so all inherit it
    resolve_name("nppls_jax:use_cpu_cores")()
    made = cache(lambda name, *arguments: resolve_name(name)(*arguments))
    for line in sys.stdin:
        name, arguments, spell = json.loads(line)
        print(json.dumps(made(name, *arguments)(spell)), flush=True)
