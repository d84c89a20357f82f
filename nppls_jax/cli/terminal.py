"""What the commands print."""

import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Column, Table

from nppls_jax.files.folder import REPORT, schedule_name
from nppls_jax.files.text import number

if TYPE_CHECKING:
    from nppls_jax.result import Result
    from nppls_jax.shop.instance import Instance
    from nppls_jax.shop.schedule import Schedule

# No markup, emoji codes or highlighting, so that a name such as `[bold]` or `:x:` is printed as it is.
out = Console(markup=False, emoji=False, highlight=False)
err = Console(markup=False, emoji=False, highlight=False, stderr=True)

_MOST_POINTS = 15
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f]")


def say(line: str, console: Console = out) -> None:
    """Print one line unbroken, so that a path in it can be copied and a script can search it."""
    console.print(_printable(line), soft_wrap=True)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe(instance: "Instance") -> str:
    """An instance's size, in a few words."""
    parts = [
        f"{counted(instance.n_jobs, 'job')} in {counted(len(instance.orders), 'order')}",
        f"{counted(len(instance.lines), 'line')} of {counted(len(instance.stages), 'stage')}",
    ]
    for rules, noun in ((instance.jumps, "jump"), (instance.changeovers, "changeover rule")):
        parts += [counted(len(rules), noun)] if rules else []
    return ", ".join(parts)


def print_deliveries(schedule: "Schedule") -> None:
    """Each order's completion, its time early or late, and what that costs."""
    table = _table("order", "completion", "early", "late", "penalty")
    table.columns[0].justify = "left"
    for order, completion, early, late, penalty in schedule.deliveries:
        table.add_row(_printable(order), number(completion), number(early), number(late), rounded(penalty))
    out.print(table)


def print_result(result: "Result", folder: str | Path) -> None:
    """The front as a table, what a planner should know of it, and where its files are."""
    chosen, points = result.compromise, len(result.schedules)
    table = _table("point", "makespan", "penalty", "late orders", "worst lateness", "")
    previous = -1
    for index in _abridge(points, keep=chosen):
        if index > previous + 1:
            table.add_row("...")
        schedule, previous = result.schedules[index], index
        late = [delivery.late for delivery in schedule.deliveries if delivery.late]
        figures = (
            number(schedule.makespan),
            rounded(schedule.penalty),
            str(len(late)),
            number(max(late, default=0)),
        )
        table.add_row(str(index + 1), *figures, "compromise" if index == chosen else "")
    out.print(table)

    best = result.schedules[chosen]
    say(
        f"The front has {counted(points, 'point')}. The compromise is point {chosen + 1}: "
        f"makespan {number(best.makespan)}, penalty {rounded(best.penalty)}."
    )
    if bound := result.run.get("lower_bound"):
        say(_gap(result.schedules[0].makespan, bound))
    for remark in _earliness_remarks(result):
        say(remark)
    if result.instance and (warning := lateness_warning(result.instance, best)):
        say(f"warning: on point {chosen + 1}, {warning}", err)
    folder = Path(folder)
    say(f"Results:  {folder}")
    say(f"Schedule: {folder / schedule_name(chosen + 1)}")
    if (folder / REPORT).exists():
        say(f"Report:   {folder / REPORT}")


def lateness_warning(instance: "Instance", schedule: "Schedule") -> str | None:
    """Beyond `d4` the penalty is flat, so a good score can hide a very late order."""
    pairs = zip(instance.orders, schedule.deliveries, strict=True)
    beyond = [delivery for order, delivery in pairs if order.due and delivery.completion > order.due[3]]
    if not beyond:
        return None
    beyond.sort(key=lambda delivery: delivery.late, reverse=True)
    worst = ", ".join(f"{delivery.order} is {number(delivery.late)} late" for delivery in beyond[:3])
    return (
        f"{counted(len(beyond), 'order')} will end after d4, where the penalty stops growing: "
        f"{worst}{', ...' if len(beyond) > 3 else ''}"
    )


def rounded(penalty: float) -> str:
    """A penalty to six decimals, or to six digits if it is small. front.csv has it in full."""
    return number(Decimal(f"{penalty:.6f}" if penalty >= 1 else f"{penalty:.6g}"))


def _gap(makespan: float, bound: float) -> str:
    if makespan <= bound:
        return f"The best makespan, {number(makespan)}, equals the lower bound: no schedule is shorter."
    gap = makespan / bound - 1
    size = f"{gap:.1%}" if gap >= 0.001 else "less than 0.1%"
    return f"The best makespan, {number(makespan)}, has a gap of {size} to the lower bound of {number(bound)}."


def _earliness_remarks(result: "Result") -> Iterator[str]:
    orders = result.instance.orders if result.instance else ()
    dated = [index for index, order in enumerate(orders) if order.due]
    if not dated:
        yield "No order has a due date, so only the makespan counts."
    elif all(schedule.deliveries[index].early for schedule in result.schedules for index in dated):
        single = len(result.schedules) == 1
        yield (
            "The front is a single point because every order is early."
            if single
            else "Every order is early on every point of the front."
        )
        settings = result.run.get("settings", {})
        if not settings.get("idle") and settings.get("algorithm") != "exact":
            yield "Add --idle to let the search start orders later, so that they end in their due windows."


def _abridge(points: int, keep: int) -> Sequence[int]:
    """Evenly spaced indices, with both ends and `keep` among them."""
    if points <= _MOST_POINTS:
        return range(points)
    spaced = _MOST_POINTS // 2
    return sorted({keep, *(round(step * (points - 1) / spaced) for step in range(spaced + 1))})


def _table(*headings: str) -> Table:
    columns = (Column(heading, justify="right", overflow="fold") for heading in headings)
    return Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)


def _printable(text: str) -> str:
    """With escapes for control characters, and for whatever the terminal's encoding lacks."""
    text = _CONTROL.sub(lambda found: repr(found[0])[1:-1], text)
    return text.encode(out.encoding, "backslashreplace").decode(out.encoding)
