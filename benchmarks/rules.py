"""What unequal machines, transfers and buffers cost, and what the tuned search kernel gains."""

import argparse
from unittest.mock import patch

from benchmarks.calendars import evaluating
from benchmarks.common import hardware, header, row
from benchmarks.shops import RULES, SHOPS, batch_shop, with_rules
from benchmarks.timers import Solver
from benchmarks.turns import Timer, own_process, take_turns

SEARCHED = {name: SHOPS[name] for name in ("3_8_30", "500 one-job orders, 20 stages")}
SEARCHED["A week of 40 orders"] = lambda: batch_shop(40, 12, 150)


def scoring(shop: str, *rules: str) -> Timer:
    return evaluating(with_rules(SHOPS[shop](), *rules), 4096)


def searching(shop: str, *rules: str) -> Timer:
    return Solver(with_rules(SEARCHED[shop](), *rules), "anneal")


def searching_untuned(shop: str) -> Timer:
    """It turns the tuned kernel off for the rest of its process."""
    for module in ("search.local.variant", "search.local.effort", "problems.shop"):
        patch(f"nppls_jax.{module}.supports", return_value=False).start()
    return searching(shop)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("evaluator", "search"))
    only = parser.parse_args().only
    print(f"{hardware()}. One core. The cost of a candidate, over its cost in the plain shop.")
    with own_process(True) as one, own_process(True) as other:
        if only != "search":
            header("`evaluate`", "Plain (µs)", *RULES, "All three")
            for shop in ("3_8_30", "3_8_30 with changeovers", "500 one-job orders, 20 stages"):
                cases = [(), *zip(RULES), RULES]
                plain, *others = take_turns({rules: one(scoring, shop, *rules) for rules in cases}).values()
                row(shop, f"{plain:.2f}", *(f"{cost / plain:.1f}" for cost in others))
        if only != "evaluator":
            header("`anneal`", "Plain (µs)", "Plain, by the general engine", "All three rules")
            for shop in SEARCHED:
                timers = one(searching, shop), other(searching_untuned, shop), one(searching, shop, *RULES)
                plain, *others = take_turns(dict(enumerate(timers)), rounds=3, spell=0.4).values()
                row(shop, f"{plain:.2f}", *(f"{cost / plain:.1f}" for cost in others))


if __name__ == "__main__":
    main()
