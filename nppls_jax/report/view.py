"""All that the report and the handout tell of one schedule, so that they agree."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from nppls_jax.model.schedule import Schedule
from nppls_jax.report.lateness import Lateness
from nppls_jax.report.layout import Bars, Layout
from nppls_jax.report.moves import Move, Moves


class View(NamedTuple):
    layout: Layout
    schedule: Schedule
    bars: Bars
    moves: list[Move]
    why_late: dict[int, str]


def views_of(layout: Layout, schedules: Sequence[Schedule]) -> Iterator[View]:
    lateness, moves = Lateness(layout), Moves(layout)
    for schedule in schedules:
        bars = layout.bars(schedule)
        yield View(layout, schedule, bars, moves.of(bars), lateness.reasons(schedule, bars))
