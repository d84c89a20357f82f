"""How the machines of one stage take single jobs, with their state in registers. Each rule is a class with a `run`."""

from functools import reduce
from itertools import zip_longest
from typing import Any

from nppls_jax.kernels.calendar import work
from nppls_jax.lanes import SmallArray, Value, Variable, anywhere, loop, maximum, minimum, when, where


class Stage:
    """`free[machine][line]` is when that machine can next work."""

    def __init__(self, tables: Any, stage: Value) -> None:
        self.tables, self.stage, self.lines = tables, stage, tables.free.shape[1]
        self.free = self.by_machine(tables.free)

    def by_machine(self, table: Any) -> list[SmallArray]:
        arrays = [SmallArray(self.lines) for _ in range(table.shape[2])]
        for line in loop(self.lines):
            for machine, array in enumerate(arrays):
                array[line] = table[self.stage, line, machine]
        return arrays

    def run(self, line: Value, job_type: Value | None, arrival: Value, time: Value) -> Value:
        """Give an operation to a machine of the line, and return its end. A skipped one ends on arrival."""
        raise NotImplementedError


class Interchangeable(Stage):
    """Without changeovers or stops it does not matter which machine is which, so a line's free times stay sorted."""

    def run(self, line: Value, job_type: Value | None, arrival: Value, time: Value) -> Value:
        end = maximum(arrival, self.free[0][line]) + time
        for free, later in zip_longest(self.free, self.free[1:]):  # the soonest time drops out, and `end` slots in
            free.raise_to(line, end, later)
        return end


class Distinct(Stage):
    """Each machine remembers its last type, and is ready once any changeover from that has passed."""

    def __init__(self, changing: Variable, tables: Any, stage: Value) -> None:
        super().__init__(tables, stage)
        self._changing, self._last_types = changing, [] if tables.set_up is None else self.by_machine(tables.set_up)

    def run(self, line: Value, job_type: Value | None, arrival: Value, time: Value) -> Value:
        changeovers = [self.tables.changeovers[self.stage, line, job_type, last[line]] for last in self._last_types]
        readies, end, resume = self.timed(line, changeovers or [0] * len(self.free), arrival, time)
        for machine, taken in enumerate(self.takers(line, readies)):
            self.free[machine][taken] = resume
            if changeovers:
                self._last_types[machine][taken] = job_type
                self._changing.value += where(taken < self.lines, changeovers[machine], 0)
        return end

    def timed(self, line: Value, changeovers: list[Any], arrival: Value, time: Value) -> tuple[list[Any], Value, Value]:
        """When each machine is ready, when the soonest ends the operation, and when that one can go on."""
        readies = [free[line] + changeover for free, changeover in zip(self.free, changeovers, strict=True)]
        end = maximum(arrival, where(line < self.lines, reduce(minimum, readies), 0)) + time
        return readies, end, end

    def takers(self, line: Value, readies: list[Value]) -> list[Value]:
        """For each machine the line, if it is the first of the soonest, or else one beyond the last."""
        soonest, found = reduce(minimum, readies), []
        for ready in readies:
            found.append(where(ready == soonest, line, self.lines))
            line = where(ready == soonest, self.lines, line)
        return found


class Stopping(Distinct):
    """Machines that stop while others work. An operation that ends before its line's next stop is timed as ever."""

    def __init__(self, changing: Variable, tables: Any, stage: Value) -> None:
        super().__init__(changing, tables, stage)
        self._lists, self._next_stops = self.by_machine(tables.stops.lists), self.by_machine(tables.stops.firsts)
        self._calm = SmallArray(self.lines)
        for line in loop(self.lines):
            self._note_next_stop(line)

    def timed(self, line: Value, changeovers: list[Any], arrival: Value, time: Value) -> tuple[list[Any], Value, Value]:
        plain, plain_end, _ = super().timed(line, changeovers, arrival, time)
        readies, end, resume = [Variable(ready) for ready in plain], Variable(plain_end), Variable(plain_end)
        with when(anywhere(late := (line < self.lines) & (plain_end >= self._calm[line]))):
            periods, lists = self.tables.stops.periods, [own[line] for own in self._lists]
            for machine, ready in enumerate(readies if self._last_types else ()):
                meets = late & (ready.value >= self._next_stops[machine][line])
                ready.value = work(
                    periods, meets, lists[machine], self.free[machine][line], changeovers[machine]
                ).resume
            takers = self.takers(where(late, line, self.lines), values := [ready.value for ready in readies])
            chosen = reduce(maximum, (where(t < self.lines, own, 0) for t, own in zip(takers, lists, strict=True)))
            done = work(periods, late, chosen, maximum(arrival, reduce(minimum, values)), time)
            end.value, resume.value = where(late, done.end, plain_end), where(late, done.resume, plain_end)
            for taken, next_stop in zip(takers, self._next_stops, strict=True):
                next_stop[taken] = done.next_stop
            self._note_next_stop(line)
        return [ready.value for ready in readies], end.value, resume.value

    def _note_next_stop(self, line: Value) -> None:
        self._calm[line] = reduce(minimum, (next_stop[line] for next_stop in self._next_stops))
