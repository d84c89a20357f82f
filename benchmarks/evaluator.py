"""The evaluator beside a scalar Numba loop and the obvious JAX, on one core and on all.

Every row first checks that the three agree. On a machine with a GPU, both JAX evaluators run there.
"""

import argparse
import os
import random
import subprocess
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

import jax
import numpy as np

import nppls_jax as nj
from benchmarks.common import hardware, header, race, row
from benchmarks.peers.numba_evaluator import numba_evaluator
from benchmarks.peers.obvious_jax import obvious_evaluator
from nppls_jax.shop.instance import Changeover


def random_shop(lines: int, machines: int, stages: int, orders: int, quantity: int) -> nj.Instance:
    rng = random.Random(0)
    horizon = 50 * orders * quantity // (lines * machines)

    def line(index: int) -> dict[str, object]:
        times = {f"T{t}": [rng.randint(1, 99) for _ in range(stages)] for t in range(orders)}
        return {"name": f"L{index}", "machines": [machines] * stages, "times": times}

    def order(index: int) -> dict[str, object]:
        due = sorted(rng.randint(0, 2 * horizon) for _ in range(4))
        return {"name": f"O{index}", "type": f"T{index}", "quantity": quantity, "due": due}

    return nj.parse_instance(
        {
            "format": 1,
            "stages": [f"S{s}" for s in range(stages)],
            "lines": [line(index) for index in range(lines)],
            "jumps": [{"from": f"L{index}", "to": "L0", "after": "S2"} for index in range(1, lines)],
            "orders": [order(index) for index in range(orders)],
        }
    )


def cases() -> Iterator[tuple[str, nj.Instance, int]]:
    paper = nj.paper_instance("3_8_30")
    yield "3_8_30", paper, 4096
    yield "3_8_30", paper, 300
    rules = [
        Changeover(Decimal(3 + (5 * i + 3 * j) % 11), source=before, target=after)
        for i, before in enumerate(paper.types)
        for j, after in enumerate(paper.types)
    ]
    yield "3_8_30 with changeovers", replace(paper, changeovers=tuple(rules)), 4096
    yield "20 jobs", nj.paper_instance("3_2_10"), 4096
    yield "2,400 jobs", replace(paper, orders=tuple(replace(o, quantity=300) for o in paper.orders)), 1024
    yield "500 one-job orders, 20 stages", random_shop(1, 1, 20, 500, 1), 1024
    yield "6 lines of 4 machines", random_shop(6, 4, 5, 8, 30), 4096


def measure(instance: nj.Instance, decoder: str, count: int, obvious: bool) -> list[str]:
    problem = nj.Problem(instance, decoder)
    positions = problem.sample(jax.random.key(0), count)
    on_host = np.asarray(positions)
    start = time.perf_counter()
    ours = np.asarray(problem.evaluate(positions))
    compilation = time.perf_counter() - start

    scalar, plain = numba_evaluator(instance, decoder), obvious_evaluator(instance, decoder)
    calls = {
        "ours": lambda: problem.evaluate(positions).block_until_ready(),
        "numba": lambda: scalar(on_host),
    }
    seconds = {}
    np.testing.assert_allclose(ours, scalar(on_host), rtol=1e-5, atol=1e-5)
    if obvious:
        np.testing.assert_allclose(ours, plain(positions), rtol=1e-5, atol=1e-5)
        seconds = race({"obvious": lambda: plain(positions).block_until_ready()}, rounds=1)
    seconds |= race(calls)
    micros = [f"{seconds[n] / count * 1e6:.2f}" if n in seconds else "" for n in ("ours", "numba", "obvious")]
    return [*micros, f"{seconds['numba'] / seconds['ours']:.1f}x", f"{compilation:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="only the shops whose name contains this")
    parser.add_argument("--no-obvious", action="store_true", help="leave out the obvious JAX, which is slow")
    parser.add_argument("--here", action="store_true", help="only on the cores that this process has")
    options = parser.parse_args()
    if not options.here and hasattr(os, "sched_getaffinity") and len(cores := os.sched_getaffinity(0)) > 1:
        os.sched_setaffinity(0, {min(cores)})  # the child inherits it before it starts any thread
        subprocess.run([sys.executable, "-m", __spec__.name, *sys.argv[1:]], check=True)
        os.sched_setaffinity(0, cores)

    nj.use_cpu_cores()
    print(f"\n{hardware()}, on {jax.default_backend()}. Microseconds for one position.")
    header("Shop", "Positions", "Decoder", "Ours", "Numba", "Obvious JAX", "Numba / ours", "Compile (s)")
    for name, instance, count in cases():
        for decoder in ("keys", "rov") if options.only in name else ():
            row(name, count, decoder, *measure(instance, decoder, count, not options.no_obvious))


if __name__ == "__main__":
    main()
