"""What the commands print."""

import re
import shlex
import sys
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Column, Table

from nppls_jax.errors import listed
from nppls_jax.io.results.folder import REPORT, schedule_name
from nppls_jax.io.tables.dates import shown_time
from nppls_jax.io.text import number
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.calendar import SECONDS
from nppls_jax.model.past.changes import changes, has_earlier_schedule
from nppls_jax.model.schedule import exact_value
from nppls_jax.report.words import changes_sentence, gone_sentence, shown_delay, shown_earliness, shown_gap
from nppls_jax.rules.objectives import DEFAULT, OBJECTIVES, objective_named

if TYPE_CHECKING:
    from nppls_jax.model.instance import Instance
    from nppls_jax.model.schedule import Schedule
    from nppls_jax.result import Result

# No markup, emoji codes or highlighting, so that a name such as `[bold]` or `:x:` is printed as it is.
out = Console(markup=False, emoji=False, highlight=False)
err = Console(markup=False, emoji=False, highlight=False, stderr=True)

_MOST_POINTS, _MOST_LATE_ORDERS, _MOST_PROMISES = 15, 10, 4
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
    rules = {"jump": instance.jumps, "changeover rule": instance.changeovers}
    for noun, given in (rules | {"shift": instance.shifts, "downtime": instance.downtime}).items():
        parts += [counted(len(given), noun)] if given else []
    if instance.past:
        parts.append(
            f"{counted(len(backlog_of(instance).jobs), 'job')} left at {shown_time(instance, instance.past.now)}"
        )
    return ", ".join(parts)


def print_deliveries(instance: "Instance", schedule: "Schedule") -> None:
    """Each order's completion, its time early or late, and what that costs."""
    table = _table("order", "completion", "early", "late", "penalty")
    table.columns[0].justify = "left"
    for index, delivery in enumerate(schedule.deliveries):
        if index in backlog_of(instance).done_undated:
            table.add_row(_printable(delivery.order), "done")
            continue
        misses = shown_earliness(instance, delivery), shown_delay(instance, delivery)
        completion = shown_time(instance, delivery.completion)
        table.add_row(_printable(delivery.order), completion, *misses, rounded(delivery.penalty))
    out.print(table)


def print_result(result: "Result", folder: str | Path) -> None:
    """The front as a table, what a planner should know of it, and where its files are."""
    assert result.instance is not None
    chosen, objectives = result.compromise, result.objectives
    best = result.schedules[chosen]
    _print_front(result, result.instance)
    if len(objectives) == 1:
        say(f"The best schedule found has {stated(best, objectives)}.")
    else:
        points = counted(len(result.schedules), "point")
        say(f"The front has {points}. The compromise is point {chosen + 1}: {stated(best, objectives)}.")
    if "makespan" in objectives and (bound := result.run.get("lower_bound")):
        say(_gap(min(schedule.makespan for schedule in result.schedules), bound))
    if result.run.get("stopped") == "settled":
        say("The search settled: it had little left to gain. Add --time-limit to search for longer.")
    for remark in (*_moot_remarks(result.instance, objectives), *_earliness_remarks(result, result.instance)):
        say(remark)
    for remark in (*_changes(result.instance, best, chosen + 1), *_why_late(result.instance, best, chosen + 1)):
        say(remark)
    if "penalty" in objectives and (warning := lateness_warning(result.instance, best)):
        say(f"warning: on point {chosen + 1}, {warning}", err)
    folder = Path(folder)
    say(f"Results:  {folder}")
    say(f"Schedule: {folder / schedule_name(chosen + 1)}")
    if (folder / REPORT).exists():
        say(f"Report:   {folder / REPORT}")
    if result.instance.start:
        choice = " --point N, for the point N that you choose" * (len(result.schedules) > 1)
        say(f"For work lists to hand out: nppls handout {shlex.quote(str(folder))}{choice}")


def applicable(instance: "Instance") -> list[str]:
    """The objectives that are not 0 for every schedule of this shop."""
    return [name for name, objective in OBJECTIVES.items() if objective.applies_to(instance)]


def stated(schedule: "Schedule", objectives: Iterable[str]) -> str:
    """Such as `makespan 557, penalty 12.5`."""
    return ", ".join(f"{name} {_figure(schedule, name)}" for name in objectives)


def lateness_warning(instance: "Instance", schedule: "Schedule") -> str | None:
    """Beyond `d4` the penalty is flat, so a good score can hide a very late order."""
    pairs = zip(instance.orders, schedule.deliveries, strict=True)
    beyond = [delivery for order, delivery in pairs if order.due and delivery.completion > order.due[3]]
    if not beyond:
        return None
    beyond.sort(key=lambda delivery: delivery.late, reverse=True)
    worst = ", ".join(f"{delivery.order} is {shown_delay(instance, delivery)} late" for delivery in beyond[:3])
    return (
        f"{counted(len(beyond), 'order')} will end after d4, where the penalty stops growing: "
        f"{worst}{', ...' if len(beyond) > 3 else ''}"
    )


def rounded(penalty: Decimal | float) -> str:
    """A penalty to six decimals, or to six digits if it is small. front.csv has it in full."""
    return number(Decimal(f"{penalty:.6f}" if abs(float(penalty)) >= 1 else f"{penalty:.6g}"))


def _figure(schedule: "Schedule", objective: str) -> str:
    return (number if objective_named(objective).is_time else rounded)(exact_value(schedule, objective))


def _print_front(result: "Result", instance: "Instance") -> None:
    """The objectives, and then what a planner needs to see whatever they are."""
    always = [name for name in ("makespan", "changeover") if name in applicable(instance)]
    names = list(dict.fromkeys([*result.objectives, *always]))
    table = _table("point", *names, *["ends"] * bool(instance.start), "late orders", "worst lateness", "")
    chosen, previous = result.compromise, -1
    for index in _abridge(len(result.schedules), keep=chosen):
        if index > previous + 1:
            table.add_row("...")
        schedule, previous = result.schedules[index], index
        worst = max(schedule.deliveries, key=lambda delivery: delivery.late)
        figures = [_figure(schedule, name) for name in names]
        figures += [_briefly(instance, schedule.makespan, result.schedules)] if instance.start else []
        figures += [str(sum(bool(delivery.late) for delivery in schedule.deliveries)), shown_delay(instance, worst)]
        table.add_row(str(index + 1), *figures, "compromise" if index == chosen and len(result.objectives) > 1 else "")
    _print_unbroken(table)


def _print_unbroken(table: Table) -> None:
    """In a narrow terminal, headings take two lines. A cell is never broken, even if the table then overflows."""
    unlimited = out.options.update_width(sys.maxsize)
    if out.measure(table, options=unlimited).maximum > out.width:
        for column in table.columns:
            column.width = max(map(len, [*str(column.header).split(), *map(str, column.cells)]), default=0)
        table.collapse_padding = True
        table.width = out.measure(table, options=unlimited).maximum
    out.print(table, crop=False)


def _briefly(instance: "Instance", time: float, schedules: Sequence["Schedule"]) -> str:
    """By weekday and time of day if all schedules end within a week, or else by date."""
    weekday, date, clock = shown_time(instance, time).split()
    longest = max(schedule.makespan for schedule in schedules) * SECONDS[instance.unit]
    return f"{weekday} {clock}" if longest < 6 * 86400 else date


def _gap(makespan: float, bound: float) -> str:
    if makespan <= bound:
        return f"The best makespan, {number(makespan)}, equals the lower bound: no schedule is shorter."
    gap = makespan / bound - 1
    size = f"{gap:.1%}" if gap >= 0.001 else "less than 0.1%"
    return f"The best makespan, {number(makespan)}, has a gap of {size} to the lower bound of {number(bound)}."


def _moot_remarks(instance: "Instance", objectives: Sequence[str]) -> Iterator[str]:
    """Why some objectives make no difference, and which are left."""
    left = [name for name in objectives if objective_named(name).applies_to(instance)]
    moot = set(objectives) - set(left)
    causes = ["no order has a due date"] if moot - {"changeover"} else []
    causes += ["the shop has no changeovers"] if "changeover" in moot else []
    if causes:
        titles = " and the ".join(objective_named(name).title.lower() for name in left)
        effect = f"only the {titles} count{'s' if len(left) == 1 else ''}" if left else "all schedules score alike"
        yield f"{' and '.join(causes).capitalize()}, so {effect}."


def _earliness_remarks(result: "Result", instance: "Instance") -> Iterator[str]:
    dated = [index for index, order in enumerate(instance.orders) if order.due]
    early = dated and all(schedule.deliveries[index].early for schedule in result.schedules for index in dated)
    if not early or "penalty" not in result.objectives:  # no other objective minds
        return
    if len(result.schedules) > 1:
        yield "Every order is early on every point of the front."
    elif set(result.objectives) == set(DEFAULT):
        yield "The front is a single point because every order is early."
    else:
        yield "Every order is early."
    settings = result.run.get("settings", {})
    if not settings.get("idle") and settings.get("algorithm") != "exact":
        yield "Add --idle to let the search start orders later, so that they end in their due windows."


def _changes(instance: "Instance", schedule: "Schedule", point: int) -> Iterator[str]:
    if not has_earlier_schedule(instance):
        return
    found = changes(instance, schedule)
    yield f"On point {point}, {changes_sentence(instance, found)}"
    lists: dict[str, list[str]] = {"New": [], "Later": [], "Sooner": []}
    rows = zip(schedule.deliveries, backlog_of(instance).promised, found.delays, strict=True)
    for (order, completion, *_), promised, delay in sorted(
        rows, key=lambda row: abs(row[2] or Decimal(0)), reverse=True
    ):
        if delay is None:
            lists["New"].append(f"{order} ({shown_time(instance, completion)})")
        elif delay and promised is not None:
            lists["Later" if delay > 0 else "Sooner"].append(f"{order} by {shown_gap(instance, promised, completion)}")
    yield from (f"  {word}: {listed(names, str, _MOST_PROMISES)}" for word, names in lists.items() if names)
    if gone := gone_sentence(instance):
        yield f"  {gone}"


def _why_late(instance: "Instance", schedule: "Schedule", point: int) -> Iterator[str]:
    if not any(delivery.late for delivery in schedule.deliveries):
        return
    from nppls_jax.report.lateness import why_late

    yield f"Late on point {point}:"
    reasons = why_late(instance, schedule)
    for order, why in islice(reasons.items(), _MOST_LATE_ORDERS):
        delivery = schedule.deliveries[order]
        yield f"  {delivery.order}, by {shown_delay(instance, delivery)}. {why}"
    if len(reasons) > _MOST_LATE_ORDERS:
        yield f"  The report explains the other {len(reasons) - _MOST_LATE_ORDERS:,}."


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
