"""The evaluator beside its limit in C++, two Numba loops, plain JAX and an earlier commit, on one core and on all.

Each contender is checked for the same results before it is timed. It needs Linux, and for the limit a C++ compiler.
"""

import argparse
from collections.abc import Callable
from itertools import product

from benchmarks import timers
from benchmarks.common import hardware, header, row
from benchmarks.peers import limit, numba_lanes
from benchmarks.shops import SHOPS
from benchmarks.turns import LATEST_RELEASE, Timer, own_process, take_turns

There = Callable[..., Timer]

CASES = [("3_8_30", 300), *((shop, 1024 if SHOPS[shop]().n_jobs > 240 else 4096) for shop in SHOPS)]


def beside_the_limit(one: There, earlier: There) -> None:
    print(f"\n{limit.SHOP}, 4,096 at once, on one core. Microseconds for a candidate.")
    header("Input", "Ours", "The limit", "Ours / limit", "Earlier", "Earlier / ours")
    contenders = {
        "`keys`": ((timers.evaluate, limit.SHOP, "keys", 4096), (limit.score_keys, 4096)),
        "Plans": ((timers.evaluate_plans, limit.SHOP, 4096), (limit.score_plans, 4096)),
    }
    for name, (work, least) in contenders.items():
        ours, floor, before = take_turns({0: one(*work), 1: one(*least), 2: earlier(*work)}, rounds=15).values()
        row(name, f"{ours:.2f}", f"{floor:.2f}", f"{ours / floor:.2f}x", f"{before:.2f}", f"{before / ours:.1f}x")
    rivals = {0: one(*contenders["`keys`"][0]), 1: one(numba_lanes.score_keys, 4096)}
    ours, in_lanes = take_turns(rivals, rounds=15).values()
    print(f"\nOn `keys`, Numba in lanes takes {in_lanes:.2f}, which is {in_lanes / ours:.2f} times our {ours:.2f}.")


def on_every_shape(one: There, earlier: There, every: There, only: str) -> None:
    print(
        "\nMicroseconds for a position, and then how many times as fast as each of the others. One core, unless said."
    )
    others = ("Earlier", "Plain JAX", "Numba", "Numba, both on all cores", "All cores over one")
    header("Shop", "Positions", "Decoder", "Ours", *others)
    for (shop, count), decoder in product(CASES, ("keys", "rov")):
        if only not in shop:
            continue
        case = shop, decoder, count
        cost = take_turns(
            {
                "ours": one(timers.evaluate, *case),
                "ours on all": every(timers.evaluate, *case),
                "earlier": earlier(timers.evaluate, *case),
                "plain": one(timers.evaluate, *case, "jax"),
                "numba": one(timers.numba_loop, *case),
                "numba on all": every(timers.numba_loop, *case),
            }
        )
        ratios = [cost[name] / cost["ours"] for name in ("earlier", "plain", "numba")]
        ratios += [cost[name] / cost["ours on all"] for name in ("numba on all", "ours")]
        row(shop, f"{count:,}", decoder, f"{cost['ours']:.2f}", *(f"{ratio:.2f}x" for ratio in ratios))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="only the limit, or only the shops whose name contains this")
    parser.add_argument("--earlier", default=LATEST_RELEASE, help="the commit to compare with; the latest release's")
    options = parser.parse_args()
    print(f"{hardware()}. Earlier is {options.earlier}.")
    with own_process(True) as one, own_process(True, options.earlier) as earlier, own_process() as every:
        if options.only in ("", "limit"):
            beside_the_limit(one, earlier)
        if options.only != "limit":
            on_every_shape(one, earlier, every, options.only)


if __name__ == "__main__":
    main()
