"""`fuse` beside `vmap` and Numba, on evaluators as researchers write them.

Each contender is checked for the same results before it is timed. It needs Linux. With the `cuda` extra installed,
`--launches` compiles for an H100 instead.
"""

import argparse
import statistics
import time
from collections.abc import Callable
from functools import cache, partial
from typing import Any

import jax
import numpy as np

import nppls_jax as nj
from benchmarks.common import hardware, header, row
from benchmarks.evaluators import Case, cases
from benchmarks.launches import compiled_for_h100, cost
from benchmarks.turns import Timer, own_process, take_turns, timer_of
from nppls_jax.engines.general.scores import score_position
from nppls_jax.problems.shop import tables_of

COUNT, TILES = 4096, (64, 256, 1024, 4096)
MANY = 65_536
"""Candidates for the gain from a second core, which takes some microseconds to wake."""
OURS = "Our plain evaluator, 3_8_30"


@cache
def every_case(count: int) -> dict[str, Case]:
    problem = nj.Problem(nj.paper_instance("3_8_30"))
    function = partial(score_position, problem.objectives, "keys", holds=None)
    return cases(count) | {
        OURS: Case(function, tables_of(problem), np.asarray(problem.sample(jax.random.key(0), count)))
    }


def fused(name: str) -> Callable[..., Any]:
    return nj.fuse(every_case(COUNT)[name].function, (None, 0), strict=True)


def by_fuse(name: str, count: int = COUNT) -> Timer:
    call = partial(jax.jit(fused(name)), *jax.device_put(every_case(count)[name][1:]))
    return timer_of(lambda: call().block_until_ready(), count)


def by_vmap(name: str, tile: int) -> Timer:
    function, *arguments = every_case(COUNT)[name]
    tiled = jax.jit(lambda data, rows: jax.lax.map(partial(function, data), rows, batch_size=tile))
    call = partial(jax.jit(jax.vmap(function, (None, 0))) if tile == COUNT else tiled, *jax.device_put(arguments))
    np.testing.assert_allclose(call(), fused(name)(*arguments), rtol=1e-6)
    return timer_of(lambda: call().block_until_ready(), COUNT)


def by_numba(name: str, form: str) -> Timer:
    from benchmarks.peers import numba_loops

    function, *arguments = every_case(COUNT)[name]
    call = partial(getattr(numba_loops, function.__name__ + form), *arguments)
    np.testing.assert_allclose(call(), fused(name)(*arguments), rtol=1e-6)
    return timer_of(call, COUNT)


def compiling(name: str) -> Timer:
    """The seconds of the first call, tracing included."""
    arguments, started = jax.device_put(every_case(COUNT)[name][1:]), time.perf_counter()
    jax.jit(fused(name))(*arguments).block_until_ready()
    seconds = time.perf_counter() - started
    return lambda _: seconds


def scratch_bytes(name: str, count: int) -> int:
    """What XLA allocates beyond the input and the output."""
    _, data, rows = every_case(COUNT)[name]
    program = jax.jit(fused(name)).lower(data, jax.ShapeDtypeStruct((count, *rows.shape[1:]), rows.dtype)).compile()
    return program.memory_analysis().temp_size_in_bytes


def speed() -> None:
    from benchmarks.peers import numba_loops

    print(f"{hardware()}. Microseconds for a candidate on one core, and how many times as fast as each of the others.")
    others = "Best `vmap`", "Numba", "Numba in lanes"
    header("Evaluator", "`fuse`", *others, "Two cores over one", "Compiling (s)", "Scratch, 4,096 / a million (KB)")
    gains = []
    with own_process(True) as one, own_process() as every:
        for name, case in every_case(COUNT).items():
            seconds = one(compiling, name)(0)
            contenders = {"`fuse`": one(by_fuse, name), **{tile: one(by_vmap, name, tile) for tile in TILES}}
            for title, form in (("Numba", ""), ("Numba in lanes", "_in_lanes")):
                if name != OURS and hasattr(numba_loops, case.function.__name__ + form):
                    contenders[title] = one(by_numba, name, form)
            micros = take_turns(contenders, rounds=11, spell=0.08)
            micros["Best `vmap`"], ours = min(micros[tile] for tile in TILES), micros["`fuse`"]
            alone, together = take_turns({0: one(by_fuse, name, MANY), 1: every(by_fuse, name, MANY)}, 15).values()
            ratios = (f"{micros[other] / ours:.2f}x" if other in micros else "" for other in others)
            scratch = " / ".join(f"{scratch_bytes(name, count) / 1000:.0f}" for count in (COUNT, 10**6))
            row(name, f"{ours:.2f}", *ratios, f"{alone / together:.2f}x", f"{seconds:.2f}", scratch)
            gains += [micros["Best `vmap`"] / ours] * (name != OURS)
    print(f"\nWithout our own, the geometric mean of the gains over `vmap` is {statistics.geometric_mean(gains):.1f}x.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--launches", action="store_true")
    if not parser.parse_args().launches:
        return speed()
    jax.config.update("jax_platforms", "cpu")
    header("Evaluator", "Launches on an H100")
    for name, (_, *arguments) in every_case(COUNT).items():
        row(name, cost(compiled_for_h100(fused(name), *arguments)).launches)


if __name__ == "__main__":
    main()
