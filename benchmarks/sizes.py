"""Memory and memory maps of one process that solves shops of many sizes. It needs Linux."""

import argparse
from dataclasses import replace
from pathlib import Path

import psutil

import nppls_jax as nj
from benchmarks.common import hardware, header, row
from nppls_jax.run.engine import MOST_SHAPES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--algorithm", default="anneal")
    parser.add_argument("--shops", type=int, default=300)
    options = parser.parse_args()

    print(f"{hardware()}. The most within each {2 * MOST_SHAPES} shops.")
    header("Shops", "Memory (MB)", "Memory maps")
    base, memory, maps = nj.paper_instance("1_2_10"), 0, 0
    for number in range(1, options.shops + 1):
        shop = replace(base, orders=(replace(base.orders[0], quantity=number), *base.orders[1:]))
        nj.solve(shop, options.algorithm, population=16, generations=1)
        memory = max(memory, psutil.Process().memory_info().rss // 10**6)
        maps = max(maps, Path("/proc/self/maps").read_text().count("\n"))
        if number % (2 * MOST_SHAPES) == 0 or number == options.shops:
            row(number, f"{memory:,}", f"{maps:,}")
            memory = maps = 0


if __name__ == "__main__":
    main()
