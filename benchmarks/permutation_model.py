"""CP-SAT on a flow shop with changeovers, with one tour through the jobs for all stages.

That is the rule of the published optima, and CP-SAT does better with it than with a tour for each stage.
"""

import time
from itertools import permutations

from ortools.sat.python import cp_model

from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.exact.search import new_solver
from nppls_jax.model.bounds.makespan import makespan_bound
from nppls_jax.model.instance import Instance
from nppls_jax.model.plan import Plan
from nppls_jax.model.schedule import Schedule
from nppls_jax.model.ticks import to_ticks


def solve_permutation(instance: Instance, seconds: float) -> Schedule:
    """For one line of single machines, with one job of each type and whole times."""
    began, ticks = time.monotonic(), to_ticks(instance)
    times = ticks.times[:, 0].tolist()
    jobs, stages = range(len(times)), range(len(instance.stages))
    model = cp_model.CpModel()
    makespan = model.new_int_var(int(makespan_bound(instance)), ticks.horizon, "makespan")
    starts = [[model.new_int_var(0, ticks.horizon, "") for _ in stages] for _ in jobs]
    for stage in stages:
        model.add_no_overlap(model.new_fixed_size_interval_var(starts[j][stage], times[j][stage], "") for j in jobs)
        for job in jobs:
            model.add(starts[job][stage] + times[job][stage] <= [*starts[job], makespan][stage + 1])

    depot = len(jobs)
    arcs = [(first, second, model.new_bool_var("")) for first, second in permutations(range(depot + 1), 2)]
    model.add_circuit(arcs)
    for first, second, literal in arcs:
        if depot in (first, second):
            continue
        for stage in stages:
            gap = times[first][stage] + int(ticks.changeovers[0, stage, first, second])
            model.add(starts[first][stage] + gap <= starts[second][stage]).only_enforce_if(literal)
    model.minimize(makespan)

    solver = new_solver()
    solver.parameters.max_time_in_seconds = max(seconds - (time.monotonic() - began), 0)
    found = solver.solve(model) in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    sequence = sorted(jobs, key=lambda job: solver.value(starts[job][0])) if found else jobs
    return build_schedule(instance, Plan(tuple(sequence), (0,) * len(jobs)))
