"""Planning again a third of the way through a week: how much changes, and how that compares with `reshuffle`.

It takes some generated shops, and any that are given as NAME.toml with their orders in NAME.csv. Every run has the
default budget, so the figures repeat.
"""

import argparse
import warnings
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

import nppls_jax as nj
from benchmarks.common import header, row
from benchmarks.shops import batch_shop
from benchmarks.weeks import GENERATED
from nppls_jax.model.checker import check_schedule
from nppls_jax.model.past.changes import changes, displaced

OBJECTIVES = ("makespan", "tardiness")
EVENTS = ("nothing", "rush order", "breakdown")


def after(event: str, shop: nj.Instance, monday: nj.Schedule, now: int) -> nj.Instance:
    """A rush order has 1.9% of the pieces, of the commonest type, and is due after a tenth of the week.

    The machine that breaks down for four hours is the one with the most work left.
    """
    model = nj.Model.of(shop)
    if event == "rush order":
        commonest = Counter(row.type for row in monday.operations).most_common(1)[0][0]
        pieces, due = int(0.019 * sum(order.quantity for order in shop.orders)), now + round(monday.makespan / 10)
        model.add_order("Rush", commonest, pieces, due=due, tardiness=max(order.tardiness for order in shop.orders))
    if event == "breakdown":
        work: Counter[tuple[str, str, int]] = Counter()
        for operation in (operation for operation in monday.operations if operation.start >= now):
            work[operation.line, operation.stage, operation.machine] += int(10 * (operation.end - operation.start))
        line, stage, machine = work.most_common(1)[0][0]
        model.add_downtime(now, now + 240, line=line, stage=stage, machine=machine)
    return model.instance()


def late_orders(schedule: nj.Schedule) -> int:
    return sum(bool(delivery.late) for delivery in schedule.deliveries)


def recommended(result: nj.Result) -> nj.Schedule:
    assert result.instance
    for schedule in result.schedules:
        assert not check_schedule(result.instance, schedule.operations)
    return result.schedules[result.compromise]


def cells(shop: nj.Instance, monday: nj.Schedule, event: str, seed: int) -> Iterator[str]:
    now = round(monday.makespan / 3)
    today = after(event, shop, monday, now)

    def solved(reshuffle: bool) -> nj.Result:
        return nj.solve(today, objectives=OBJECTIVES, seed=seed, keep=monday, now=Decimal(now), reshuffle=reshuffle)

    calm = solved(reshuffle=False)
    assert calm.instance
    ours, other = recommended(calm), monday if event == "nothing" else recommended(solved(reshuffle=True))
    for schedule in (ours, other):
        found = changes(calm.instance, schedule)
        still_open = found.unchanged + found.retimed + found.reassigned
        yield from (f"{count / still_open:.1%}" for count in (found.reassigned, displaced(calm.instance, schedule)))
        yield f"{sum(bool(delay and delay > 0) for delay in found.delays)} / {late_orders(schedule)}"
    yield f"{ours.makespan / other.makespan - 1:+.2%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shops", nargs="*", type=Path, metavar="NAME.toml")
    parser.add_argument("--generated", nargs="*", choices=GENERATED, default=list(GENERATED))
    parser.add_argument("--events", nargs="*", choices=EVENTS, default=EVENTS)
    parser.add_argument("--seed", type=int, default=0, help="Monday's. Planning again takes the next")
    args = parser.parse_args()

    print("The other plan is that of reshuffle, or where nothing has happened Monday's.")
    counts = "Other machine", "Changes", "Later promises / late orders"
    header("Shop", "Event", *counts, *(f"The other: {name.lower()}" for name in counts), "Makespan over the other's")
    warnings.simplefilter("ignore", nj.InputWarning)
    given = {path.stem: nj.read_instance(path, path.with_suffix(".csv")) for path in args.shops}
    for name, shop in (given | {name: batch_shop(**GENERATED[name]) for name in args.generated}).items():
        monday = recommended(nj.solve(shop, objectives=OBJECTIVES, seed=args.seed))
        for event in args.events:
            row(name, event, *cells(shop, monday, event, args.seed + 1))


if __name__ == "__main__":
    main()
