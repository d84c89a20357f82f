"""EvoX's NSGA-II on DTLZ2, as a process that `benchmarks.runs` talks to. It needs only `pip install evox`.

Its arguments are the population, the variables and the objectives. It first prints how it will run. Then for
each number of seconds that it reads, it goes on for so long and prints the seconds that a candidate took.
"""

import sys
import time
from collections.abc import Callable
from importlib.metadata import version

import torch
from evox.algorithms import NSGA2
from evox.core import compile as compile_step
from evox.problems.numerical import DTLZ2
from evox.workflows import StdWorkflow

SLOW_GENERATION = 1.0
"""Seconds. Beyond this a generation is all dominance matrix, and the eager form is not worth waiting for."""


def seconds_each(step: Callable[[], None], spell: float) -> float:
    steps, start = 0, time.perf_counter()
    while steps == 0 or time.perf_counter() - start < spell:
        step()
        steps += 1
    return (time.perf_counter() - start) / steps


def fastest_form(eager: Callable[[], None]) -> tuple[str, Callable[[], None]]:
    compiled = compile_step(eager)  # torch.compile, with EvoX's own mends for indexing
    start = time.perf_counter()
    try:
        compiled()
        compiled()  # the second generation compiles again
    except RuntimeError as error:
        print(f"EvoX did not compile: {error}", file=sys.stderr)
        return "eager, as it did not compile", eager
    how = f"compiled, in {time.perf_counter() - start:.0f} s with two generations"
    seconds = seconds_each(compiled, 0.5)
    if seconds < SLOW_GENERATION and seconds_each(eager, 0.5) < seconds:
        return "eager, which beat compiled", eager
    return how, compiled


def main() -> None:
    population, variables, objectives = map(int, sys.argv[1:])
    torch.manual_seed(0)
    algorithm = NSGA2(population, objectives, torch.zeros(variables), torch.ones(variables))
    workflow = StdWorkflow(algorithm, DTLZ2(variables, objectives))
    workflow.init_step()
    how, step = fastest_form(workflow.step)
    print(f"{version('evox')}, {torch.get_num_threads()} thread(s), {how}", flush=True)
    for spell in sys.stdin:
        print(seconds_each(step, float(spell)) / population, flush=True)


if __name__ == "__main__":
    main()
