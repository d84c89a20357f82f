"""The cost of a candidate and the peak memory of a run, from a population of a thousand to one of a million.

Every run has a fresh process. Its cost is the median of its chunks, without the first population and generation.
"""

import argparse
import json
import multiprocessing
import resource
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.common import hardware, header, row

ALGORITHMS = {"mogwod": "MOGWO/D", "nsga2": "NSGA-II", "mogwo": "MOGWO", "mopso": "MOPSO"}
SHOP, SMALL_SHOP = "3_8_30", "3_4_10"
CANDIDATES = 600_000
"""A run times at least so many, in whole generations."""


class Measurement(NamedTuple):
    shop: str
    algorithm: str
    population: int
    microseconds: float
    peak_gb: float
    estimate_gb: float
    compile_seconds: float


def measure(shop: str, name: str, population: int) -> Measurement:
    # A child's peak memory starts at its parent's, so only the children import JAX.
    import jax
    import numpy as np

    import nppls_jax as nj
    from nppls_jax.model.bounds.makespan import makespan_bound
    from nppls_jax.run import chunks, memory
    from nppls_jax.run.settings import Settings
    from nppls_jax.run.solve import Run

    nj.use_cpu_cores()
    instance = nj.paper_instance(shop)
    makespan_bound(instance)  # or a run would be importing SciPy for it during the timed generations
    generations = 2 + CANDIDATES // nj.make_algorithm(name, population).evaluations
    run = Run(instance, Settings(algorithm=name, population=population, generations=generations), None)
    marks: list[tuple[float, int]] = []
    result = run.search(
        time.monotonic(),
        watch=lambda _, progress: marks.append((progress.search_seconds, progress.history[-1].evaluations)),
    )
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    seconds, candidates = np.diff(marks, axis=0).T
    state = jax.eval_shape(partial(chunks.begin, run.setup.algorithm), run.setup.problem, np.uint32(0))
    figures = np.median(seconds / candidates) * 1e6, peak / 1e9, memory.bytes_needed(run.setup, state) / 1e9
    return Measurement(shop, name, population, *map(float, figures), result.run["compile_seconds"])


def tabulate(shop: str, algorithms: Sequence[str], populations: Sequence[int]) -> list[Measurement]:
    print(f"\n{shop}, `keys`. The estimate is of a run's arrays; the peak also has JAX and its compiler.")
    ratio = [f"Cost / that at {populations[0]:,}"] if len(populations) > 1 else []
    header("Algorithm", "Population", "µs a candidate", "Peak (GB)", "Estimate (GB)", "Compile (s)", *ratio)
    runs = []
    for name in algorithms:
        for earlier, population in enumerate(populations):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
                runs.append(run := fresh.submit(measure, shop, name, population).result())
            figures = (run.microseconds, run.peak_gb, run.estimate_gb, run.compile_seconds)
            growth = [f"{run.microseconds / runs[-1 - earlier].microseconds:.2f}x"] if ratio else []
            row(ALGORITHMS[name], f"{population:,}", *(f"{figure:.2f}" for figure in figures), *growth)
    return runs


def draw(saved: dict[str, Any], path: Path) -> None:
    from matplotlib.figure import Figure

    runs = [Measurement(**run) for run in saved["runs"] if run["shop"] == SHOP]
    populations = sorted({run.population for run in runs})
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    panels = {"microseconds": "Microseconds for a candidate", "peak_gb": "Peak memory (GB)"}
    for ax, (field, label) in zip(figure.subplots(1, 2), panels.items(), strict=True):
        for (name, title), marker in zip(ALGORITHMS.items(), "os^D", strict=True):
            if points := [(run.population, getattr(run, field)) for run in runs if run.algorithm == name]:
                ax.plot(*zip(*points, strict=True), marker=marker, label=title)
        ax.set(xscale="log", xlabel="Population", ylabel=label)
        ax.set_ylim(0, 1.1 * max(getattr(run, field) for run in runs))
        ax.set_xticks(populations, [f"{population:,}" for population in populations])
        ax.minorticks_off()
        ax.grid(alpha=0.3)
        ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False)
    figure.suptitle(f"{SHOP}: {saved['hardware']}", fontsize="medium")
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=150)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algorithms", nargs="+", choices=ALGORITHMS, default=list(ALGORITHMS))
    parser.add_argument("--populations", nargs="*", type=int, default=[1000, 4096, 30_000, 100_000], help=f"on {SHOP}")
    parser.add_argument("--huge", nargs="*", type=int, default=[1_000_000], help=f"populations on {SMALL_SHOP}")
    parser.add_argument("--json", type=Path, default=Path("results/scaling.json"), help="where the figures are kept")
    parser.add_argument("--figure", type=Path, help="the PNG to draw, such as docs/images/scaling.png")
    parser.add_argument("--redraw", action="store_true", help="measure nothing, and draw what --json holds")
    options = parser.parse_args()
    if options.redraw and not (options.figure and options.json.exists()):
        parser.error(f"--redraw needs --figure, and the figures in {options.json}")
    if options.figure and not options.populations:
        parser.error("--figure needs some --populations")

    if not options.redraw:
        print(hardware())
        parts = {SHOP: options.populations, SMALL_SHOP: options.huge}
        runs = [run for shop, sizes in parts.items() if sizes for run in tabulate(shop, options.algorithms, sizes)]
        saved = {"hardware": hardware(), "runs": [run._asdict() for run in runs]}
        options.json.parent.mkdir(parents=True, exist_ok=True)
        options.json.write_text(json.dumps(saved, indent=1) + "\n")
    if options.figure:
        draw(json.loads(options.json.read_text()), options.figure)


if __name__ == "__main__":
    main()
