"""Timing lots where single machines stop.

A lot's first and last job tell all about it only until it meets a stop, since the jobs on either side of that may then
hold up later stages. So each lot leaves a trail, from which it is timed again job by job when that happens.
"""

from collections.abc import Callable
from typing import Any

from nppls_jax.backend.lanes import Value, Variable, anywhere, clip, loop, lowest, maximum, scratch, size, when, where
from nppls_jax.engines.general.calendar import NEVER
from nppls_jax.engines.general.plans import Lots
from nppls_jax.engines.tuned.calendar import work


class Trail:
    """For so many lots, when the machine of each stage was ready, and its list of stops if they can matter."""

    def __init__(self, tables: Any, lots: int) -> None:
        self._tables, self._clocks = tables, scratch(tables.n_jobs)
        self._readies, self._lists = (scratch(lots, tables.n_stages) for _ in range(2))
        self._row: Value | int = 0
        self._stages_done, self.interrupted = Variable(0, varies=False), Variable(False)

    def follow(self, row: Value | int, lot: Callable[[], Lots], interrupted: Value | bool) -> None:
        """Turn to a lot, which may be another in each lane. It is `interrupted` if it has met a stop."""
        self._row, self._lot, self._stages_done.value, self.interrupted.value = row, lot, 0, interrupted

    def note(self, stage: Value, present: Value, ready: Value, stop_list: Value) -> None:
        self._readies[self._row_for(present), stage], self._lists[self._row_for(present), stage] = ready, stop_list

    def _row_for(self, present: Value) -> Value | int:
        """Lanes without the lot use the last row, which is spare."""
        return where(present, self._row, size(len(self._readies) - 1)) if len(self._readies) > 1 else 0

    def ends(self, stage: Value, wanted: Value, finish: Value | int) -> tuple[Value, Value, Value]:
        """When the first and the last job leave this stage, and when its machine next stops."""
        tables, clocks, lot = self._tables, self._clocks, self._lot()
        jobs = clip(-lowest(-where(wanted, lot.size, 0)), 1, size(len(clocks))).trusted()
        last, next_stop, earliest = Variable(0), Variable(NEVER), maximum(tables.releases[lot.order], lot.hold)
        for job in loop(where(self._stages_done.value > 0, 0, jobs).trusted()):
            clocks[job] = earliest
        for past in loop(self._stages_done.value, stage + 1):
            time = tables.time_and_line(tables.operations[lot.order, lot.option, past])[0]
            is_noted = (time > 0) & (wanted if len(self._readies) > 1 else True)
            noted = self._row_for(wanted), where(is_noted, past, stage)
            stop_list, free = self._lists[noted], Variable(where(time > 0, self._readies[noted], 0))
            next_stop.value = where(wanted & (time > 0) & (stop_list > 0), 0, NEVER)
            wait = where(past == stage, finish - time, 0)
            for job in loop(jobs):
                is_last = job == lot.size - 1
                start = maximum(maximum(clocks[job], where(is_last, wait, 0)), free.value)
                free.value = start + time
                with when(anywhere(meets := (job < lot.size) & (free.value >= next_stop.value))):
                    done = work(tables.stops.periods, meets, stop_list, start, time)
                    upcoming = where(done.resume > done.end, done.end, done.next_stop)  # it may end just as one begins
                    free.value, next_stop.value = done.end, where(meets, upcoming, next_stop.value)
                clocks[job], last.value = free.value, where(is_last, free.value, last.value)
        self._stages_done.value = stage + 1
        return clocks[0], last.value, next_stop.value
