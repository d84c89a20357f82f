"""EvoX on DTLZ2, as a process that `benchmarks.runs` talks to. It needs only `pip install evox evomo`.

Its arguments are the algorithm, the population, the variables and the objectives. It takes the fastest of EvoX's own
form and that of EvoMO, its makers' package for several objectives, each eager and compiled, and prints which. Then for
each number of seconds that it reads, it goes on for so long and prints the seconds that a candidate took.
"""

import sys
import time
from collections.abc import Callable, Iterator
from importlib import import_module
from importlib.metadata import version

import torch
from evox.core import compile as compile_step
from evox.problems.numerical import DTLZ2
from evox.workflows import StdWorkflow

CLASSES = {
    "nsga2": {"evox": "NSGA2", "evomo": "NSGA2"},
    "nsga3": {"evox": "NSGA3", "evomo": "NSGA3"},
    "rvea": {"evox": "RVEA", "evomo": "RVEA"},
    "moead": {"evomo": "TensorMOEAD"},  # EvoX's own loops over the subproblems in Python
}
Step = Callable[[], None]


def seconds_each(step: Step, spell: float) -> float:
    steps, start = 0, time.perf_counter()
    while steps == 0 or time.perf_counter() - start < spell:
        step()
        steps += 1
    return (time.perf_counter() - start) / steps


def forms(name: str, population: int, variables: int, objectives: int) -> Iterator[tuple[str, Step]]:
    for package, class_name in CLASSES[name].items():
        make = getattr(import_module(f"{package}.algorithms"), class_name)
        algorithm = make(population, objectives, torch.zeros(variables), torch.ones(variables))
        workflow = StdWorkflow(algorithm, DTLZ2(variables, objectives))
        workflow.init_step()
        source, start = f"{package} {version(package)}", time.perf_counter()
        compiled = compile_step(workflow.step)  # torch.compile, with EvoX's own mends for indexing
        try:
            compiled()
            compiled()  # the second generation compiles again
        except RuntimeError as error:
            print(f"{source} did not compile: {str(error)[:300]}", file=sys.stderr)
        else:
            yield f"{source}, compiled in {time.perf_counter() - start:.0f} s", compiled
        yield f"{source}, eager", workflow.step


def main() -> None:
    name, (population, variables, objectives) = sys.argv[1], map(int, sys.argv[2:])
    torch.manual_seed(0)
    how, step = min(forms(name, population, variables, objectives), key=lambda form: seconds_each(form[1], 1))
    print(how, flush=True)
    for spell in sys.stdin:
        print(seconds_each(step, float(spell)) / population, flush=True)


if __name__ == "__main__":
    main()
