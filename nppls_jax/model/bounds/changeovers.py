"""The changeover time that no sequence can avoid, as a setup time for entering each family of types.

To change to a type takes at least the shortest changeover into it. What is left of the times may show families, which
are free within and dear to enter, then groups of families, and so on. No changeover is shorter than the setups of the
groups that it enters, so they hold for any sequence, even where a detour is quicker than the direct way.
"""

from typing import NamedTuple

import numpy as np

from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.instance import Instance
from nppls_jax.model.ticks import changeover_table

_LEVELS = 4
"""Of groups within groups."""


class FamilySetups(NamedTuple):
    """A division of the types. A machine pays for each group that it works on, except the one that it starts in."""

    groups: np.ndarray
    """(types,)"""
    times: np.ndarray
    """(groups,)"""

    @property
    def saved(self) -> float:
        """The most that a machine saves by its start. A hair more, or rounding could leave a rest of equal sums."""
        return float(self.times.max()) * (1 + 1e-10)

    def accumulated(self, types: np.ndarray, machines: int) -> np.ndarray:
        """What the machines pay in all for the first of these types, for the first two, and so on."""
        groups, firsts = np.unique(self.groups[types], return_index=True)
        paid = np.bincount(firsts, self.times[groups], len(types)).cumsum()
        return (paid - machines * self.saved).clip(min=0)

    def per_job(self, quantities: np.ndarray) -> np.ndarray:
        """(types,): each group's setup shared among its jobs. Machines that do only some of them still pay it all."""
        return (self.times / np.bincount(self.groups, quantities))[self.groups]


class Changeovers:
    """An instance's setups, given which kinds of job may come to each stage of each line: (kinds, lines, stages).

    Each kind counts as a type of its own.
    """

    def __init__(self, instance: Instance, visitors: np.ndarray) -> None:
        self._lines, self._visitors = instance.lines, visitors
        self._rules = changeover_table(instance, list(range(1, len(instance.changeovers) + 1)))
        self._types = np.array([backlog_of(instance).types[kind.type] for kind in backlog_of(instance).kinds])
        self._times = np.array([0, *(float(rule.time) for rule in instance.changeovers)])

    def setups(self, stage: int, line: int | None = None) -> list[FamilySetups]:
        """For the machines of one line at a stage, or of all lines. Those of different levels add up."""
        lines = range(len(self._lines)) if line is None else [line]
        machines = sum(self._lines[index].machines[stage] for index in lines)
        comes = np.logical_or.reduce(self._visitors[:, lines, stage], axis=1)
        if self._rules is None or comes.sum() <= machines:
            return []
        times = np.full((len(comes), len(comes)), np.inf)
        for index in lines:
            here = self._visitors[:, index, stage]
            rules = self._rules[index, stage][np.ix_(self._types, self._types)]
            np.minimum(times, self._times[rules], out=times, where=here[:, None] & here)
        times = times[comes][:, comes]
        # Read backwards, a sequence leaves the groups that it entered. That suits times which go by the type before.
        levels = max(
            (_levels(way, machines) for way in (times, times.T)),
            key=lambda levels: sum(level.times.sum() - machines * level.saved for level in levels),
        )
        return [_for_all_types(level, comes) for level in levels if level.times.any()]


def _levels(times: np.ndarray, machines: int) -> list[FamilySetups]:
    """Take the setups off the times (before, after), join the groups that are nearest each other, and repeat."""
    levels: list[FamilySetups] = []
    groups = np.arange(len(times))
    while len(times) > machines and len(levels) < _LEVELS:
        itself = np.eye(len(times), dtype=bool)
        least = times.min(axis=0, where=~itself, initial=np.inf)
        setups = least.clip(max=np.sort(least)[-machines - 1])  # the machines could start in the dearest groups
        levels.append(FamilySetups(groups, setups))

        nearest = (times == least) | itself
        _, joined = np.unique((nearest & nearest.T).argmax(axis=1), return_inverse=True)
        members = np.argsort(joined)
        firsts = np.searchsorted(joined[members], range(joined.max() + 1))
        times = np.minimum.reduceat(times[members], firsts) - setups
        times, groups = np.minimum.reduceat(times[:, members], firsts, axis=1), joined[groups]
    return levels


def _for_all_types(setups: FamilySetups, comes: np.ndarray) -> FamilySetups:
    """With a free group for the types that do not come."""
    if comes.all():
        return setups
    groups = np.full(len(comes), len(setups.times))
    groups[comes] = setups.groups
    return FamilySetups(groups, np.append(setups.times, 0))
