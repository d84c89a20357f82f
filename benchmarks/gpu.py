"""For whoever has an NVIDIA GPU: checks that every kernel agrees with plain JAX there, and prints the speed."""

import sys
from functools import partial
from itertools import product

import jax
import numpy as np

import nppls_jax as nj
from benchmarks.common import header, row
from benchmarks.turns import take_turns, timer_of
from nppls_jax.backend.dispatch import RowFunction, gpu_fault, gpus
from nppls_jax.backend.fusion.kernel import sample_operation
from nppls_jax.engines.general.tables import Features
from nppls_jax.rules.objectives import DEFAULT
from nppls_jax.search.algorithms.names import ALGORITHMS
from nppls_jax.search.local.chains import walking
from nppls_jax.search.local.variant import Variant
from nppls_jax.search.operators.permutations import PMX
from nppls_jax.search.pareto.directions import NEAREST
from nppls_jax.search.pareto.ranking import RANKS


def gpu_operations(every_variant: bool = True) -> list[RowFunction]:
    """Those that have a kernel for GPUs."""
    every = Features(changeovers=True, breaks=True, stops=True, groups=True)
    general = every._replace(speeds=True, transfers=True, buffers=True)
    either = (Features(), every, general) if every_variant else (every,)
    return [
        *(
            walking(Variant(DEFAULT, any(f), any(f), f, single_jobs=not any(f), best_insertion=not any(f)))
            for f in either
        ),
        RANKS,
        NEAREST,
        PMX,
        sample_operation(),
    ]


def agreement(device: jax.Device) -> bool:
    header("The kernel that", "Beside plain JAX")
    faults = []
    for operation in gpu_operations():
        faults.append(gpu_fault(operation, device))
        row(operation.name, faults[-1] or "agrees")
    return not any(faults)


def speed(counts: tuple[int, ...] = (300, 4096, 65_536), generations: int = 200) -> bool:
    shop, agreed = nj.paper_instance("3_8_30"), True
    header("3_8_30", "Positions", "Kernel (µs each)", "Plain JAX (µs each)", "Results")
    for decoder, count in product(("keys", "rov"), counts):
        problems = {backend: nj.Problem(shop, decoder, backend=backend) for backend in ("auto", "jax")}
        positions = problems["auto"].sample(jax.random.key(0), count)
        calls = {name: partial(lambda p, x: np.asarray(p.evaluate(x)), p, positions) for name, p in problems.items()}
        same = np.array_equal(calls["auto"](), calls["jax"]())
        agreed &= same
        cost = take_turns({name: timer_of(call, count) for name, call in calls.items()})
        row(decoder, count, *(f"{micros:.3f}" for micros in cost.values()), "equal" if same else "DIFFER")

    header("Algorithm", "Default population", "µs a candidate")
    for name in ALGORITHMS:
        run = nj.solve(shop, name, generations=generations).run
        row(name, run["settings"]["population"], f"{run['search_seconds'] / run['evaluations'] * 1e6:.3f}")
    return agreed


def main() -> None:
    if not gpus():
        sys.exit("JAX finds no NVIDIA GPU here. Install the cuda extra, and see docs/large-runs.md.")
    print(f"{gpus()[0].device_kind}, JAX {jax.__version__}")
    sys.exit(0 if agreement(gpus()[0]) & speed() else 1)


if __name__ == "__main__":
    main()
