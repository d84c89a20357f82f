"""What an H100 would be asked to do: kernel launches, and waits for the host. This needs the `cuda` extra, but no GPU.

XLA compiles ahead for the device that h100.txtpb describes. That gives the optimised program, and no time.
"""

import os
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.experimental import topologies

import nppls_jax as nj
from benchmarks.common import header, row
from nppls_jax.run import chunks
from nppls_jax.search.algorithms.names import ALGORITHMS

_FREE = {"parameter", "get-tuple-element", "tuple", "bitcast", "constant", "after-all", "add-dependency", "opt-barrier"}


class Cost(NamedTuple):
    launches: int
    waits: int


def compiled_for_h100(function: Callable[..., Any], *arguments: Any) -> str:
    """The optimised program, as text."""
    target = (Path(__file__).parent / "h100.txtpb").read_text()
    gpu = topologies.get_topology_desc(platform="cuda", topology="1x1x1", target_config=target).devices[0]
    place = jax.sharding.SingleDeviceSharding(gpu)
    shapes = jax.tree.map(lambda x: jax.ShapeDtypeStruct(np.shape(x), x.dtype, sharding=place), arguments)
    return jax.jit(function).lower(*shapes).compile().as_text()


def cost(program: str, one_turn: bool = False) -> Cost:
    """Of the whole program, or with `one_turn` of its outermost loop of unknown length, the test of its end included.

    A branch counts as its dearer side, and one wait. Any other loop of unknown length is an error.
    """
    computations: dict[str, list[tuple[str, str]]] = {}
    for line in program.splitlines():
        if head := re.match(r"(ENTRY )?%([\w.\-]+) \(.*\{$", line):
            current = computations.setdefault("ENTRY" if head[1] else head[2], [])
        elif computations and (found := re.match(r"\s+(?:ROOT )?%[\w.\-]+ = .*? ([a-z][\w\-]*)\(", line)):
            current.append((found[1], line))

    def called(line: str, role: str) -> np.ndarray:
        return total(re.search(rf"{role}=%([\w.\-]+)", line)[1])

    def of_instruction(operation: str, line: str) -> np.ndarray:
        if operation == "while":
            if not (trips := re.search(r'known_trip_count":\{"n":"(\d+)"', line)):
                raise ValueError(f"a loop of unknown length: {line[:200]}")
            return int(trips[1]) * called(line, "body")
        if operation == "conditional":
            branches = re.search(r"branch_computations=\{[^}]*\}|true_computation=\S+ false_computation=\S+", line)[0]
            return np.max([total(name) for name in re.findall(r"%([\w.\-]+)", branches)], axis=0) + np.array([0, 1])
        if operation == "call":
            return called(line, "to_apply")
        return np.array([operation not in _FREE and not operation.endswith("-done"), 0])

    def total(name: str) -> np.ndarray:
        return np.sum([of_instruction(*instruction) for instruction in computations[name]], axis=0)

    if not one_turn:
        return Cost(*total("ENTRY").tolist())
    (loop,) = (line for operation, line in computations["ENTRY"] if operation == "while")
    return Cost(*(called(loop, "body") + called(loop, "condition") + np.array([0, 1])).tolist())


def of_evaluate(problem: nj.Problem, population: int) -> Cost:
    positions = jax.ShapeDtypeStruct((population, len(problem.lower)), np.float32)
    return cost(compiled_for_h100(nj.Problem.evaluate, problem, positions))


def of_a_generation(problem: nj.Problem, name: str, population: int) -> Cost:
    """As a run has it, with the record of its front."""
    algorithm, seed = nj.make_algorithm(name, population), np.uint32(0)
    state = jax.eval_shape(partial(chunks.begin, algorithm), problem, seed)
    arguments = state, problem, seed, chunks.Chunk(0, 1, 1).arrays()
    return cost(compiled_for_h100(partial(chunks.advance, algorithm), *arguments), one_turn=True)


def main() -> None:
    if "JAX_PLATFORMS" not in os.environ:
        jax.config.update("jax_platforms", "cpu")
    shop, populations = nj.paper_instance("3_8_30"), (300, 4096)
    print(f"3_8_30, JAX {jax.__version__}. Launches / waits for the host.")
    header("Work", "Decoder", *(f"Population {population:,}" for population in populations))
    for decoder in ("keys", "rov"):
        problem = nj.Problem(shop, decoder)
        works = {"`evaluate`": partial(of_evaluate, problem)}
        works |= {name: partial(of_a_generation, problem, name) for name in ALGORITHMS}
        for name, work in works.items():
            row(name, decoder, *("{} / {}".format(*work(population)) for population in populations))


if __name__ == "__main__":
    main()
