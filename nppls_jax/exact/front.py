"""The epsilon-constraint method, in a sequence that leaves a useful front whenever it is stopped.

A *box* holds all values up to its corner in every objective. Whatever the known points do not beat lies in a
few largest boxes, the *zones*: with two objectives, one between each two neighbours and one beyond each end.
A new point splits the zones that it lies in, and the front is proven when every zone is known to be empty.
"""

import math
from collections.abc import Iterator
from itertools import permutations
from operator import le
from typing import NamedTuple

from nppls_jax.exact.timetable import Timetable

Values = tuple[float, ...]
"""A whole number for each objective, or infinity for no limit."""


class Point(NamedTuple):
    values: Values
    timetable: Timetable


class Question(NamedTuple):
    """What is the least of objective number `axis` while the others keep to `limits`? `start` is one answer."""

    axis: int
    limits: Values
    start: Point
    gain: float
    """The volume that the answer could add to the front. Infinite at the front's ends."""

    @property
    def key(self) -> tuple[int, Values]:
        """What stays the same when it is asked again."""
        return self.axis, self.limits

    def up_to(self, answer: float) -> Values:
        """The box of the answers that are no larger."""
        return _with(self.limits, self.axis, answer)

    @property
    def box(self) -> Values:
        """Where a better answer than the start would lie."""
        return self.up_to(self.start.values[self.axis] - 1)


class KnownFront:
    """The best points found, and what has been proved not to exist."""

    def __init__(self, objectives: tuple[str, ...], least_makespan: int) -> None:
        self.objectives = objectives
        self.points: list[Point] = []
        self._no_limits = (math.inf,) * len(objectives)
        floors = (least_makespan if name == "makespan" else 0 for name in objectives)
        self._empty = [_with(self._no_limits, axis, floor - 1) for axis, floor in enumerate(floors)]
        self._zones: dict[Values, list[Question]] = {self._no_limits: []}
        """Those that may not be empty, each with the questions that would settle it, to be asked in turn."""

    def add(self, new: Point) -> None:
        if any(_within(point.values, new.values) for point in self.points):
            return
        kept = [point for point in self.points if not _within(new.values, point.values)]
        self.points = sorted([*kept, new], key=lambda point: point.values)
        for zone in [zone for zone in self._zones if _within(new.values, zone)]:
            del self._zones[zone]
            for axis, value in enumerate(new.values):
                part = _with(zone, axis, value - 1)
                if questions := list(filter(self._is_open, self._questions_on(part))):
                    self._zones[part] = questions

    def learn(self, question: Question, least: float) -> None:
        """Record that the answer to a question is no less than `least`."""
        empty = question.up_to(least - 1)
        self._empty = [*(box for box in self._empty if not _within(box, empty)), empty]
        for zone, questions in list(self._zones.items()):
            self._zones[zone] = [other for other in questions if not _within(other.box, empty)]
            if not self._zones[zone]:
                del self._zones[zone]

    def least(self, objective: str) -> float:
        """No schedule has less."""
        axis = self.objectives.index(objective)
        return max(box[axis] for box in self._empty if _with(box, axis, math.inf) == self._no_limits) + 1

    def questions(self) -> Iterator[Question]:
        """What is still open, the ends first. The front is proven when nothing is."""
        of_zones = sorted((questions[0] for questions in self._zones.values()), key=lambda question: question[:2])
        yield from (question for question in of_zones if question.gain == math.inf)
        for held, axis in permutations(range(len(self.objectives)), 2):  # an end's other objectives
            end = min(self.points, key=lambda point: (point.values[held], point.values[axis]))
            question = Question(axis, _with(self._no_limits, held, end.values[held]), end, math.inf)
            if self._is_open(question):
                yield question
        yield from (question for question in of_zones if question.gain < math.inf)

    def _is_open(self, question: Question) -> bool:
        box = question.box
        return not any(_within(box, empty) for empty in self._empty)

    def _questions_on(self, zone: Values) -> list[Question]:
        """Half of a zone first, which spreads the points. If that is empty it may be a step: find its edge at once."""
        walls = {}  # the points that keep the zone from growing along each axis
        for axis in (axis for axis, limit in enumerate(zone) if limit < math.inf):
            wider = _with(zone, axis, zone[axis] + 1)
            if not (wall := next((point for point in self.points if _within(point.values, wider)), None)):
                return []  # it is part of a larger zone
            walls[axis] = wall

        def question(axis: int, box: Values, gain: float) -> Question:
            return Question(axis, _with(box, axis, math.inf), walls[axis], gain)

        first, last = min(walls), max(walls)
        if first == last:
            return [question(first, zone, math.inf)]
        volume = 1.0
        for axis, limit in enumerate(zone):
            highest = limit if axis in walls else max(point.values[axis] for point in self.points)
            volume *= highest + 1 - min(wall.values[axis] for wall in walls.values())
        middle = (walls[last].values[first] + walls[first].values[first]) // 2
        return [question(last, _with(zone, first, middle), volume), question(first, zone, volume)]


def _with(values: Values, axis: int, value: float) -> Values:
    return (*values[:axis], value, *values[axis + 1 :])


def _within(values: Values, box: Values) -> bool:
    return all(map(le, values, box))
