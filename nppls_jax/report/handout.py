"""What is handed out for one schedule: the orders with their promised dates, and a work list for each machine."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import groupby, pairwise
from typing import NamedTuple

from nppls_jax.io.tables.dates import shown_duration, shown_time
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.calendar import date_of
from nppls_jax.model.instance import Instance, line_indices, machine_counts, stage_indices
from nppls_jax.model.operation import Operation, Place, queues
from nppls_jax.model.schedule import Schedule
from nppls_jax.report.layout import line_title

Value = str | int | Decimal | datetime | None


class Sheet(NamedTuple):
    """One list. A column without any value is left out."""

    name: str
    title: str
    header: tuple[str, ...]
    rows: list[tuple[Value, ...]]
    alerts: frozenset[int] = frozenset()
    """The rows that must catch the eye."""

    @staticmethod
    def of(name: str, title: str, records: Sequence[dict[str, Value]]) -> "Sheet":
        header = tuple(heading for heading in records[0] if any(record[heading] is not None for record in records))
        return Sheet(name, title, header, [tuple(record[heading] for heading in header) for record in records])


class Handout(NamedTuple):
    caption: str
    """Which schedule this is, for the top of each list."""
    orders: Sheet
    machines: list[Sheet]


def handout_of(instance: Instance, schedule: Schedule, point: int) -> Handout:
    """Work that is over by the shop's `now` is on no machine's list."""
    now, lists = backlog_of(instance).now, _Lists(instance, schedule)
    begins = f", from {shown_time(instance, now)}" if instance.start or now else ""
    return Handout(f"{instance.name}, point {point}{begins}", lists.orders(), list(lists.machines()))


class _Lists:
    def __init__(self, instance: Instance, schedule: Schedule) -> None:
        self._instance, self._schedule, self._now = instance, schedule, backlog_of(instance).now
        self._machines = machine_counts(instance)
        self._lines, self._stages = line_indices(instance), stage_indices(instance)
        self._orders = {order.name: order for order in instance.orders}
        self._next = {
            (row.job, row.stage): (after.line, after.stage, after.machine)
            for row, after in pairwise(sorted(schedule.operations, key=lambda row: (row.job, row.start)))
            if row.job == after.job
        }

    def orders(self) -> Sheet:
        """By their promised dates."""
        instance, begins = self._instance, defaultdict(list)
        records: list[dict[str, Value]] = []
        for row in self._schedule.operations:
            begins[row.order].append(row.start)
        rows = zip(self._schedule.deliveries, instance.orders, backlog_of(instance).promised, strict=True)
        for (name, completion, early, late, _), order, before in sorted(rows, key=lambda row: row[0].completion):
            misses = [f"{shown_duration(instance, by)} {word}" for by, word in ((late, "late"), (early, "early")) if by]
            status = ["done"] * (completion <= self._now) + misses or ["on time"] * bool(order.due)
            records.append(
                {
                    "Order": name,
                    "Type": order.type,
                    "Pieces": order.quantity,
                    "Starts": self._moment(min(begins[name], default=None)),
                    "Promised": self._moment(completion) if name in begins else None,
                    "Due": self._moment(order.due[2] if order.due else None),
                    "Status": ", ".join(status) or None,
                    "Change": self._change(completion, before),
                }
            )
        late_rows = frozenset(row for row, record in enumerate(records) if str(record["Status"]).endswith("late"))
        return Sheet.of("Orders", "Orders and promised dates", records)._replace(alerts=late_rows)

    def machines(self) -> Iterator[Sheet]:
        instance = self._instance
        by_machine = queues([*self._schedule.operations, *backlog_of(instance).gone])
        for line_index, line in enumerate(instance.lines):
            for stage_index, (stage, count) in enumerate(zip(instance.stages, line.machines, strict=True)):
                for place in ((line.name, stage, number) for number in range(1, count + 1)):
                    if records := list(self._lots(by_machine.get(place, []), line_index, stage_index)):
                        title = f"{line_title(line.name)}, {stage}" + f", machine {place[2]}" * (count > 1)
                        yield Sheet.of(self._name(place), title, records)

    def _lots(self, queue: list[Operation], line: int, stage: int) -> Iterator[dict[str, Value]]:
        instance = self._instance
        before = next((row.type for row in reversed(queue) if row.leaves <= self._now), None)
        for name, lot in groupby((row for row in queue if row.leaves > self._now), key=lambda row: row.order):
            rows = list(lot)
            changeover = instance.changeover(line, stage, before, rows[0].type) * (rows[0].start >= self._now)
            onward: dict[Place | None, int] = defaultdict(int)
            for row in rows:
                onward[self._next.get((row.job, row.stage))] += instance.job_pieces[row.job - 1]
            ways = [self._name(place) + f" ({count:,})" * (len(onward) > 1) for place, count in onward.items() if place]
            blocked = sum((row.leaves - row.end for row in rows), Decimal(0))
            targets = ((self._lines[place[0]], self._stages[place[1]]) for place in onward if place)
            transfers = [instance.transfer(rows[0].type, (line, stage), target) for target in targets]
            yield {
                "Order": name,
                "Type": rows[0].type,
                "Pieces": sum(onward.values()),
                "Of": self._orders[name].quantity,
                "Changeover first": f"{shown_duration(instance, changeover)} from {before}" if changeover else None,
                "Start": self._moment(rows[0].start),
                "End": self._moment(rows[-1].end),
                "Leaves": self._moment(rows[-1].leaves) if rows[-1].leaves > rows[-1].end else None,
                "Blocked": shown_duration(instance, blocked) if blocked else None,
                "Then to": ", ".join(ways) or None,
                "Transfer": ", ".join(dict.fromkeys(shown_duration(instance, time) for time in transfers if time))
                or None,
                "Note": "running" if rows[0].start < self._now else None,
            }
            before = rows[0].type

    def _change(self, completion: Decimal, before: Decimal | None) -> str | None:
        if not (self._instance.past and self._instance.past.rows) or completion == before:
            return None
        if before is None:
            return "new"
        return (
            f"{shown_duration(self._instance, abs(completion - before))} {'later' if completion > before else 'sooner'}"
        )

    def _name(self, place: Place) -> str:
        line, stage, number = place
        count = self._machines[line, stage]
        return f"{line} " * (len(self._instance.lines) > 1) + stage + f" {number}" * (count > 1)

    def _moment(self, time: Decimal | None) -> Value:
        return date_of(self._instance, time) if self._instance.start and time is not None else time
