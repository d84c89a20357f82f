"""Which lots a schedule has on another machine, or at another time, than the earlier schedule had them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.operation import Operation
from nppls_jax.report.layout import Bars, Layout, floats


class Move(NamedTuple):
    """The pieces of a lot that were planned for one machine."""

    bar: int
    """The first of their bars."""
    pieces: int
    source: int
    """That machine's row."""
    planned: Operation
    """The first of their operations there."""


class Moves:
    def __init__(self, layout: Layout) -> None:
        self._layout, self._planned = layout, backlog_of(layout.instance).planned
        self._row, job = layout.place(self._planned)
        self._start = floats(row.start for row in self._planned)
        self._index = np.full((layout.instance.n_jobs + 1) * len(layout.instance.stages), -1)
        self._index[layout.keys(self._row, job)] = np.arange(len(job))

    def of(self, bars: Bars) -> list[Move]:
        """Those that change machine come first, and then those that move furthest in time."""

        def rank(move: Move) -> tuple[bool, float]:
            return move.source == bars.row[move.bar], -abs(bars.start[move.bar] - float(move.planned.start))

        return sorted(self._moves(bars), key=rank)

    def _moves(self, bars: Bars) -> Iterator[Move]:
        earlier = self._index[self._layout.keys(bars.row, bars.job)]
        known = np.flatnonzero((earlier >= 0) & ~bars.kept)
        earlier = earlier[known]
        lots = bars.lot.cumsum()[known] * len(self._layout.rows) + self._row[earlier]
        _, firsts, part = np.unique(lots, return_index=True, return_inverse=True)
        pieces = np.bincount(part, np.take(self._layout.instance.job_pieces, bars.job[known] - 1))
        by_start = np.lexsort((self._start[earlier], part))
        olds = earlier[by_start[np.diff(part[by_start], prepend=-1) > 0]]
        for bar, count, old in zip(known[firsts].tolist(), pieces.tolist(), olds.tolist(), strict=True):
            if self._row[old] != bars.row[bar] or self._start[old] != bars.start[bar]:
                yield Move(bar, int(count), int(self._row[old]), self._planned[old])
