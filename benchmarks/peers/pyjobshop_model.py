"""PyJobShop on CP-SAT, for the least makespan of a shop without changeovers or a calendar.

It starts from our first plan, jobs may overtake, and stating the model does not count towards its time. Each of its
two forms gets the whole time, and the shorter schedule counts.
"""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import pyjobshop

from nppls_jax.exact.timetable import Timetable, plain_timetables, to_schedule
from nppls_jax.limits import cores
from nppls_jax.model.instance import Instance
from nppls_jax.model.schedule import Schedule
from nppls_jax.model.ticks import Ticks, to_ticks

Whereabouts = tuple[int, bool]
"""A job's line at a stage, and whether it has jumped. Each is a mode of that task."""

LIGHT = {"linearization_level": 0, "cp_model_probing_level": 0}
FORMS = ({"num_workers": max(cores(), 8), **LIGHT}, {"num_workers": max(cores(), 2), "use_lns_only": True, **LIGHT})
"""The best two of eight settings tried, of which neither always wins. With its defaults it seldom beats the start."""


def solve_makespan(shop: Instance, seconds: float, seed: int) -> Schedule:
    ticks = to_ticks(shop)
    model, modes = _state(shop, ticks)
    data, first = model.data(), next(plain_timetables(shop, ticks, idle=False))
    numbers, tasks = {mode: number for number, mode in enumerate(modes)}, []
    for job, stage in np.ndindex(first.starts.shape):
        mode = numbers[job, stage, _path(shop, first.routes[job])[stage]]
        times = int(first.starts[job, stage]), int(first.ends[job, stage])
        tasks.append(pyjobshop.ScheduledTask(mode, data.modes[mode].resources, *times))
    hint = pyjobshop.Solution(data, tasks)

    def run(form: dict[str, int]) -> Schedule:
        form = form | {"catch_sigint_signal": False}  # or CP-SAT leaves the process without Python's handler
        best = pyjobshop.solve(data, time_limit=seconds, initial_solution=hint, random_seed=seed, **form).best
        return to_schedule(shop, ticks, _timetable(shop, best.tasks, modes) if best.tasks else first, idle=False)

    return min(map(run, FORMS), key=lambda schedule: schedule.makespan)


def _path(shop: Instance, route: int) -> list[Whereabouts]:
    lines = shop.routes[route]
    return [(line, line != lines[0]) for line in lines]


def _state(shop: Instance, ticks: Ticks) -> tuple[pyjobshop.Model, list[tuple[int, int, Whereabouts]]]:
    """The model, and each mode's job, stage and whereabouts. Identical machines are one resource, which is stronger."""
    model, modes = pyjobshop.Model(), {}
    pools = [[model.add_renewable(n) if n > 1 else model.add_machine() for n in line.machines] for line in shop.lines]
    for job, order in enumerate(shop.orders[index] for index in shop.job_orders):
        paths = [_path(shop, route) for route in shop.options[order.type]]
        owner = model.add_job(release_date=int(ticks.count(order.release)))
        tasks = [model.add_task(owner) for _ in shop.stages]
        for stage, task in enumerate(tasks):
            for line, jumped in sorted({path[stage] for path in paths}):
                time = int(ticks.times[shop.types.index(order.type), line, stage])
                demand = int(shop.lines[line].machines[stage] > 1)
                modes[job, stage, (line, jumped)] = model.add_mode(task, pools[line][stage], time, demand)
        for stage, (task, following) in enumerate(pairwise(tasks)):
            model.add_end_before_start(task, following)
            onwards = defaultdict(set)
            for path in paths:
                onwards[path[stage]].add(path[stage + 1])
            for here, there in onwards.items() if len(paths) > 1 else ():
                model.add_mode_dependency(modes[job, stage, here], [modes[job, stage + 1, t] for t in sorted(there)])
    model.set_objective(weight_makespan=1)
    return model, list(modes)


def _timetable(shop: Instance, tasks: list[pyjobshop.ScheduledTask], modes: list[tuple]) -> Timetable:
    rows = np.reshape([(task.start, task.end, modes[task.mode][2][0]) for task in tasks], (shop.n_jobs, -1, 3))
    starts, ends, lines = rows.transpose(2, 0, 1)
    machines = np.zeros_like(starts)
    free = [[np.zeros(count) for count in line.machines] for line in shop.lines]
    for job, stage in sorted(np.ndindex(starts.shape), key=starts.__getitem__):
        pool = free[lines[job, stage]][stage]
        machines[job, stage] = machine = pool.argmin()
        pool[machine] = ends[job, stage]
    routes = np.array([shop.routes.index(tuple(path)) for path in lines.tolist()])
    return Timetable(routes, starts, ends, machines, leaves=ends)
