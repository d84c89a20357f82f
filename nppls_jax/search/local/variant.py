"""What a search on lots is compiled for."""

from typing import NamedTuple

from nppls_jax.engines.general.objectives import GUIDES
from nppls_jax.engines.general.tables import Features, Tables
from nppls_jax.engines.general.timetable import reads_operations
from nppls_jax.engines.tuned.lots import supports

LANES = 16
"""The moves that a chain weighs at once."""
_MOST_PRICED = 2**20
"""Pricing all places takes 64 bytes for each operation."""


class Variant(NamedTuple):
    objectives: tuple[str, ...]
    idle: bool
    overtaking: bool
    """Whether plans may have it."""
    features: Features
    single_jobs: bool
    """Whether each order is one job."""
    best_insertion: bool
    """Whether `general.insertion` applies."""
    in_detail: bool = False
    """Whether a user's objective reads the times of single operations."""

    @staticmethod
    def of(tables: Tables, objectives: tuple[str, ...], idle: bool, overtaking: bool) -> "Variant":
        jobs, (stages, _, machines), features = tables.n_jobs, tables.free.shape, tables.features
        single_jobs, in_detail = tables.has_single_jobs, reads_operations(tables)
        flow_lines = single_jobs and machines == 1 and not features.changeovers and jobs * stages <= _MOST_PRICED
        best_insertion = flow_lines and supports(features) and "makespan" in objectives
        return Variant(objectives, idle, overtaking, features, single_jobs, best_insertion, in_detail)

    @property
    def is_tuned(self) -> bool:
        """Whether the tuned kernel times its moves, rather than the general engine."""
        return supports(self.features, self.in_detail)

    @property
    def measures(self) -> tuple[str, ...]:
        return (*self.objectives, *GUIDES)

    @property
    def overtaking_cost(self) -> int:
        """The evaluations that a plan with overtaking counts as: about how much longer it takes to time."""
        return 24 if self.best_insertion else 8

    def has(self, field: str) -> bool:
        """Whether this field of a lot can be other than 0."""
        uses = {"keeps_setup": self.features.changeovers, "looks_ahead": self.features.stops}
        uses |= {"stage": self.overtaking, "lag": self.overtaking, "hold": self.idle, "finish": self.idle}
        return uses.get(field, True)
