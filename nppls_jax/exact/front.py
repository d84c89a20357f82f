"""The epsilon-constraint method, in a sequence that leaves a useful front whenever it is stopped."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from itertools import pairwise
from typing import Literal, NamedTuple

from nppls_jax.exact.timetable import Timetable


class Point(NamedTuple):
    """A makespan in ticks and a penalty in whole units."""

    makespan: int
    cost: int
    timetable: Timetable


class Question(NamedTuple):
    """What is the least `objective` while the other one is at most `limit`? `start` is one answer."""

    objective: Literal["makespan", "cost"]
    limit: float
    start: Point
    gain: float
    """The area that the answer could add to the front. Infinite at the front's two ends."""


class KnownFront:
    """The best points found, and what has been proved not to exist."""

    def __init__(self, bound: int) -> None:
        self.points: list[Point] = []
        # No schedule with a makespan up to `_caps[i]` costs less than `_floors[i]`. Caps rise, floors fall.
        self._caps: list[float] = [bound - 1, math.inf]
        self._floors: list[float] = [math.inf, 0]

    def add(self, new: Point) -> None:
        if not any(point.makespan <= new.makespan and point.cost <= new.cost for point in self.points):
            kept = [point for point in self.points if point.makespan < new.makespan or point.cost < new.cost]
            self.points = sorted([*kept, new], key=lambda point: point.makespan)

    def learn(self, question: Question, least: float) -> None:
        """Record that the answer to a question is no less than `least`."""
        on_cost = question.objective == "cost"
        cap, floor = (question.limit, least) if on_cost else (least - 1, question.limit + 1)
        if self._floor(cap) < floor:
            end = bisect_right(self._caps, cap)
            start = sum(known > floor for known in self._floors[:end])
            self._caps[start:end], self._floors[start:end] = [cap], [floor]

    @property
    def bound(self) -> float:
        """No makespan is less."""
        return self._caps[0] + 1

    def questions(self) -> Iterator[Question]:
        """What is still open, the ends first. The front is proven when nothing is."""
        first, last = self.points[0], self.points[-1]
        if self.bound < first.makespan:
            yield Question("makespan", math.inf, first, math.inf)
        if self._floor(math.inf) < last.cost:
            yield Question("cost", math.inf, last, math.inf)
        if self._floor(first.makespan) < first.cost:
            yield Question("cost", first.makespan, first, math.inf)
        if first is not last and self._floor(last.makespan - 1) <= last.cost:
            yield Question("makespan", last.cost, last, math.inf)
        for left, right in pairwise(self.points):
            if self._floor(right.makespan - 1) >= left.cost:
                continue
            area = (right.makespan - left.makespan) * (left.cost - right.cost)
            middle = (left.makespan + right.makespan) // 2
            if self._floor(middle) < left.cost:
                yield Question("cost", middle, left, area)
            else:  # the first half is empty, so this may be a step: find its edge at once
                yield Question("makespan", left.cost - 1, right, area)

    def _floor(self, makespan: float) -> float:
        """No schedule that ends by then costs less."""
        return self._floors[bisect_left(self._caps, makespan)]
