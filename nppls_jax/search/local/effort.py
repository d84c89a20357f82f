"""How much search a shop gets by default. Work is counted, never timed, so that a run repeats on any machine.

Its unit is about a second of one core with AVX-512.
"""

import math
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np

from nppls_jax.engines.general.tables import Tables
from nppls_jax.engines.general.timetable import reads_operations
from nppls_jax.engines.tuned.lots import supports
from nppls_jax.problems.shop import Problem, in_round_sizes, tables_of
from nppls_jax.rules.objectives import objective_named
from nppls_jax.search.local.variant import LANES

CHAINS = 8
_CHAINS_FOR_ONE_OBJECTIVE = 2
_WORK_OF_A_RUN, _LEAST_WORK, _MOST_WORK = 16.0, 1.6, 80.0
_SMALL, _LARGE = 1000, 2000
"""Below so many operations, a run's work shrinks with them. Above so many of whole orders, it grows with their root."""
_WORK_OF_A_GENERATION = 0.016
"""Enough to outweigh what all chains do together between their walks."""
_FEWEST_GENERATIONS = 100
_NANOSECONDS_TO_NOTE = 60
"""An operation in every lane, for a user's objective."""
PROPOSALS, LEAST_SWEEPS, MOST_MOVES = 8, 32, 2**20
"""With more moves in a walk, its sums of logarithms would not fit an int32."""
CAPACITY, _LEAST_CAPACITY, _OPERATIONS_ON_A_FRONT = 100, 4, 170_000


def population(problem: Problem) -> int:
    """With nothing to trade, a few long chains do better than many short ones."""
    varying = sum(objective_named(name).applies_to(problem.instance) for name in problem.objectives)
    return CHAINS if varying > 1 else _CHAINS_FOR_ONE_OBJECTIVE


def options(problem: Problem, chains: int, given: Mapping[str, Any], evaluations: int | None) -> dict[str, Any]:
    """Generations long enough to keep the cores busy, and no more points than can be written in a few seconds.

    They are compiled in, so they follow the round sizes.
    """
    tables = jax.device_get(tables_of(in_round_sizes(problem)))
    tables = tables._replace(sizes=np.array([tables.n_jobs, tables.n_groups], float))
    capacity = min(max(_OPERATIONS_ON_A_FRONT // (tables.n_jobs * tables.n_stages), _LEAST_CAPACITY), CAPACITY)
    if given.keys() & {"sweeps", "proposals"}:
        return {"capacity": capacity}
    work = max(_WORK_OF_A_GENERATION, 6 * min(chains, CHAINS) * _work_between_walks(tables)) / chains
    moves = work / float(work_of_a_move(tables, min(tables.n_jobs, tables.n_groups + 40)))
    moves = min(moves, MOST_MOVES, (evaluations or math.inf) / chains / _FEWEST_GENERATIONS)
    return {"sweeps": max(2 ** round(math.log2(moves / PROPOSALS)), LEAST_SWEEPS), "capacity": capacity}


def work_of_a_move(tables: Tables, lots: Any) -> Any:
    """In a plan of so many lots."""
    stages, _, machines = tables.free.shape
    nanoseconds = 1.5 * machines
    if tables.changeovers is not None:  # a long row of changeovers must be gathered from
        nanoseconds *= 2.5 if tables.changeovers.shape[-1] <= 2 * LANES else 6
    step = 800 + (lots + 20) * (stages * nanoseconds + 12)
    if tables.stops is not None:  # the share of lots that meet a stop is timed job by job
        step += 2.6 * tables.sizes[0] * stages * tables.stops.spanned / (tables.stops.spanned + lots / 8)
    if in_detail := reads_operations(tables):
        step += _NANOSECONDS_TO_NOTE * tables.sizes[0] * stages
    if not supports(tables.features, in_detail):  # the general engine times the whole plan, and may time every job
        by_job = tables.buffers is not None or tables.stops is not None
        step = 2 * step + tables.sizes[0] * (stages * (4 * machines + 20 * (tables.stops is not None)) if by_job else 2)
    return 1e-9 * step / LANES


def share_of_a_run(tables: Tables, chains: int, moves: int, mean_lots: Any) -> Any:
    """That a generation is, in which each chain weighs so many moves. Very many chains get more work in all."""
    walk = moves * work_of_a_move(tables, mean_lots) + _work_between_walks(tables)
    return min(chains, math.sqrt(CHAINS * chains)) * walk / work_of_a_run(tables)


def work_of_a_run(tables: Tables) -> Any:
    jobs, groups = tables.sizes * tables.n_stages
    size = (jobs / _SMALL).clip(max=(groups / _LARGE).clip(1) ** 0.5)
    return (_WORK_OF_A_RUN * size).clip(_LEAST_WORK, _MOST_WORK)


def _work_between_walks(tables: Tables) -> Any:
    """For each chain, whose plans are copied."""
    return 1e-4 + 1e-7 * tables.sizes[0]
