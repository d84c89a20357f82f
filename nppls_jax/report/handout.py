"""What is handed out for one schedule: the orders with their promised dates, and a work list for each machine."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from itertools import compress, groupby
from typing import NamedTuple

import numpy as np

from nppls_jax.io.tables.dates import shown_duration, shown_time
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.calendar import date_of
from nppls_jax.model.instance import Instance
from nppls_jax.model.past.changes import has_earlier_schedule
from nppls_jax.model.schedule import Schedule
from nppls_jax.report.layout import Layout, line_title
from nppls_jax.report.moves import Move
from nppls_jax.report.view import View, views_of
from nppls_jax.report.words import gone_sentence, shown_delay, shown_earliness, shown_shift, shown_work

Value = str | int | Decimal | datetime | None
_Record = dict[str, Value]


class Sheet(NamedTuple):
    """One list. A column without any value is left out."""

    name: str
    title: str
    header: tuple[str, ...]
    rows: list[tuple[Value, ...]]
    alerts: frozenset[int] = frozenset()
    """The rows that must catch the eye."""
    note: str = ""

    @staticmethod
    def of(name: str, title: str, records: Sequence[_Record]) -> "Sheet":
        header = tuple(heading for heading in records[0] if any(record[heading] is not None for record in records))
        return Sheet(name, title, header, [tuple(record[heading] for heading in header) for record in records])


class Handout(NamedTuple):
    caption: str
    """Which schedule this is, for the top of each list."""
    overviews: list[Sheet]
    """The orders, and then any that are late and any lots that have moved."""
    machines: list[Sheet]


def handout_of(instance: Instance, schedule: Schedule, point: int) -> Handout:
    (view,) = views_of(Layout(instance, schedule.makespan), [schedule])
    return handout_from(view, point)


def handout_from(view: View, point: int) -> Handout:
    """Work that is over by the shop's `now` is on no machine's list."""
    instance, lists = view.layout.instance, _Lists(view)
    now = backlog_of(instance).now
    begins = f", from {shown_time(instance, now)}" if instance.start or now else ""
    overviews = [lists.orders(), lists.late_orders(), lists.moved_lots()]
    return Handout(f"{instance.name}, point {point}{begins}", list(filter(None, overviews)), list(lists.machines()))


class _Lists:
    def __init__(self, view: View) -> None:
        self._view, self._layout, self._bars = view, view.layout, view.bars
        self._instance = view.layout.instance
        self._backlog = backlog_of(self._instance)
        self._next_rows = np.where(view.bars.following < 0, -1, view.bars.row[view.bars.following]).tolist()
        self._pieces = np.take([0, *self._instance.job_pieces], view.bars.job).tolist()

    def orders(self) -> Sheet:
        """By their promised dates. Those that are new or have changed come first, and those that are done last."""
        instance, deliveries, promised = self._instance, self._view.schedule.deliveries, self._backlog.promised
        by_start = np.argsort(self._bars.start)
        orders, firsts = np.unique(self._bars.order[by_start], return_index=True)
        starts = {order: self._bars.operations[bar].start for order, bar in zip(orders, by_start[firsts], strict=True)}
        changes = [self._change(index) for index in range(len(deliveries))]

        def rank(index: int) -> tuple[bool, bool, bool, Decimal]:
            completion = deliveries[index].completion
            return changes[index] != "new", not changes[index], completion <= self._backlog.now, completion

        ranked = sorted(range(len(deliveries)), key=rank)
        records: list[_Record] = []
        for index in ranked:
            order, is_undated = instance.orders[index], index in self._backlog.done_undated
            records.append(
                {
                    "Order": order.name,
                    "Type": order.type,
                    "Pieces": order.quantity,
                    "Starts": self._moment(starts.get(index)),
                    "Promised": None if is_undated else self._moment(deliveries[index].completion),
                    "Promised before": self._moment(promised[index]) if changes[index] else None,
                    "Change": changes[index],
                    "Due": self._moment(order.due[2] if order.due else None),
                    "Status": "done" if is_undated else self._status(index),
                }
            )
        late = frozenset(row for row, index in enumerate(ranked) if index in self._view.why_late)
        sheet = Sheet.of("Orders", "Orders and promised dates", records)
        return sheet._replace(alerts=late, note=gone_sentence(instance))

    def late_orders(self) -> Sheet | None:
        deliveries = self._view.schedule.deliveries
        records: list[_Record] = [
            {"Order": deliveries[index].order, "Late by": shown_delay(self._instance, deliveries[index]), "Why": why}
            for index, why in self._view.why_late.items()
        ]
        return Sheet.of("Late orders", "Late orders, and why", records) if records else None

    def moved_lots(self) -> Sheet | None:
        """Those that go to another machine. The machines' own lists show which only move in time."""
        records: list[_Record] = [
            {
                "Order": self._bars.operations[move.bar].order,
                "Pieces": move.pieces,
                "From": self._layout.machines[move.source],
                "To": self._layout.machines[self._bars.row[move.bar]],
                "Was to start": self._moment(move.planned.start),
                "Starts": self._moment(self._bars.operations[move.bar].start),
                "Change": self._shift(move),
            }
            for move in self._view.moves
            if move.source != self._bars.row[move.bar]
        ]
        return Sheet.of("Moved lots", "Lots that go to another machine", records) if records else None

    def machines(self) -> Iterator[Sheet]:
        """A lot is one line here, even if its first pieces are kept and the others are not."""
        instance, bars, moves = self._instance, self._bars, defaultdict(list)
        left = np.flatnonzero(bars.leaves > self._layout.now)
        begins = np.diff([bars.row[left], bars.order[left]], prepend=-1).any(axis=0)
        firsts, lasts = left[begins], left[np.roll(begins, -1)]
        for move in self._view.moves:
            moves[firsts[np.searchsorted(firsts, move.bar, side="right") - 1]].append(move)
        for row, lots in groupby(zip(firsts.tolist(), lasts.tolist(), strict=True), lambda lot: bars.row[lot[0]]):
            line, stage, number = self._layout.rows[row]
            title = f"{line_title(instance.lines[line].name)}, {instance.stages[stage]}"
            title += f", machine {number}" * (instance.lines[line].machines[stage] > 1)
            records = [self._lot(first, last, moves[first]) for first, last in lots]
            yield Sheet.of(self._layout.machines[row], title, records)

    def _lot(self, first: int, last: int, moves: list[Move]) -> _Record:
        instance, bars, lot = self._instance, self._bars, slice(first, last + 1)
        rows, targets, sizes = bars.operations[lot], self._next_rows[lot], self._pieces[lot]
        order = instance.orders[bars.order[first]] if rows[0].job else None
        onward = {to: sum(compress(sizes, map(to.__eq__, targets))) for to in dict.fromkeys(targets)}
        ways = [self._layout.machines[to] + f" ({n:,})" * (len(onward) > 1) for to, n in onward.items() if to >= 0]
        transfers = (shown_duration(instance, time) for time in dict.fromkeys(bars.transfer[lot].tolist()) if time)
        blocked = sum(row.leaves - row.end for row in rows) if instance.buffers else 0
        is_running, changeover = rows[0].start < self._backlog.now, None
        if bars.changeover[first - 1] and not is_running:  # none follows the last bar of the row before
            changeover = f"{shown_work(instance, bars.changeover[first - 1])} from {bars.operations[first - 1].type}"
        notes = {
            "running": is_running,
            "frozen": bars.kept[first] and not is_running,
            "order is gone": not order and rows[0].order in self._backlog.gone_orders,
        }
        pieces = sum(sizes)
        return {
            "Order": rows[0].order,
            "Type": rows[0].type,
            "Pieces": pieces or None,
            "Of": order.quantity if order else None,
            "Changeover first": changeover,
            "Start": self._moment(rows[0].start),
            "End": self._moment(rows[-1].end),
            "Leaves": self._moment(rows[-1].leaves) if rows[-1].leaves > rows[-1].end else None,
            "Blocked": shown_duration(instance, blocked) if blocked else None,
            "Then to": ", ".join(ways) or None,
            "Transfer": ", ".join(transfers) or None,
            "Change": "new" if order and self._is_new(bars.order[first]) else self._moved(moves, pieces),
            "Note": ", ".join(note for note, holds in notes.items() if holds) or None,
        }

    def _moved(self, moves: list[Move], pieces: int) -> str | None:
        """From which other machines a lot's pieces come, or else how far it has moved in time."""
        sources = Counter[str]()
        for move in moves:
            if move.source != self._bars.row[move.bar]:
                sources[self._layout.machines[move.source]] += move.pieces
        if sources:
            return "from " + ", ".join(name + f" ({count:,})" * (count < pieces) for name, count in sources.items())
        return self._shift(moves[0]) if moves else None

    def _shift(self, move: Move) -> str | None:
        before, now = move.planned.start, self._bars.operations[move.bar].start
        return shown_shift(self._instance, before, now) if before != now else None

    def _status(self, index: int) -> str | None:
        instance, delivery = self._instance, self._view.schedule.deliveries[index]
        words = ["done"] * (delivery.completion <= self._backlog.now)
        if delivery.late:
            words.append(f"{shown_delay(instance, delivery)} late")
        if delivery.early:
            words.append(f"{shown_earliness(instance, delivery)} early")
        return ", ".join(words) or ("on time" if instance.orders[index].due else None)

    def _change(self, index: int) -> str | None:
        before, now = self._backlog.promised[index], self._view.schedule.deliveries[index].completion
        if index in self._backlog.done_undated or before == now:
            return None
        if before is None:
            return "new" if self._is_new(index) else None
        return shown_shift(self._instance, before, now)

    def _is_new(self, index: int) -> bool:
        return self._backlog.promised[index] is None and has_earlier_schedule(self._instance)

    def _moment(self, time: Decimal | None) -> Value:
        return date_of(self._instance, time) if self._instance.start and time is not None else time
