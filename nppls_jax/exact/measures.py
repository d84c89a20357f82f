"""A timetable's objectives in the solver's whole numbers."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from nppls_jax.exact.costs import flowtime_costs, penalty_costs, tardiness_costs
from nppls_jax.exact.timetable import Timetable
from nppls_jax.model.instance import Instance
from nppls_jax.model.ticks import Ticks
from nppls_jax.rules.objectives import OBJECTIVES


class Measures:
    """The makespan and the changeover time are in ticks. The other objectives are `costs` of the completions."""

    def __init__(self, instance: Instance, ticks: Ticks) -> None:
        self.instance, self.ticks = instance, ticks
        self.costs = {
            "penalty": penalty_costs(instance, ticks),
            "tardiness": tardiness_costs(instance, ticks),
            "flowtime": flowtime_costs(ticks),
        }
        types = {job_type: index for index, job_type in enumerate(instance.types)}
        self.job_types = [types[instance.orders[order].type] for order in instance.job_orders]
        self._first_jobs = np.searchsorted(instance.job_orders, range(len(instance.orders)))

    def values(self, timetable: Timetable, objectives: Sequence[str]) -> tuple[int, ...]:
        completions = np.maximum.reduceat(timetable.ends[:, -1], self._first_jobs).tolist()

        def value(name: str) -> int:
            if name in self.costs:
                return self.costs[name].total(completions)
            return max(completions) if name == "makespan" else self._changeover_time(timetable)

        return tuple(map(value, objectives))

    def changeover(self, line: int, stage: int, before: int, after: int) -> int:
        """Between two jobs."""
        table = self.ticks.changeovers
        return 0 if table is None else int(table[line, stage, self.job_types[before], self.job_types[after]])

    def at_stake(self, objectives: Sequence[str]) -> tuple[str, ...]:
        """Those to search on: not the ones that are always 0, and in one sequence whichever way they were given."""
        always_zero = {name: not costs.slopes for name, costs in self.costs.items()}
        always_zero["changeover"] = self.ticks.changeovers is None
        return tuple(name for name in OBJECTIVES if name in objectives and not always_zero.get(name)) or (
            objectives[0],
        )

    def are_exact(self, objectives: Sequence[str]) -> bool:
        """Whether no date or weight of theirs had to be rounded."""
        return all(self.costs[name].exact for name in objectives if name in self.costs)

    def _changeover_time(self, timetable: Timetable) -> int:
        queues = timetable.queues(self.instance).items()
        return sum(self.changeover(line, stage, *pair) for (stage, line, _), jobs in queues for pair in pairwise(jobs))
