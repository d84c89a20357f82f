"""Putting the front's open questions to CP-SAT, within the time that there is."""

import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from threading import Event

from ortools.sat.python import cp_model

from nppls_jax.exact.front import KnownFront, Point, Question, Values
from nppls_jax.exact.model import ShopModel
from nppls_jax.exact.timetable import Timetable
from nppls_jax.limits import cores

TIE_BREAKERS = ("tardiness", "changeover", "makespan")
_POLISH_WORK = 1.0
"""For each tie-breaker over the whole front, in CP-SAT's deterministic seconds."""
_LARGEST_POLISHED = 2000
"""Constraints. On larger models the solver does much work that it does not count."""


def search(shop: ShopModel, front: KnownFront, deadline: float) -> None:
    """Ask until the front is proven or the deadline passes.

    A question gets a slice of time, which doubles whenever it is asked again. The front's ends come first, with a
    try each within 12 slices, and count three slices a try. From then on they share the time equally with the gaps
    between points, of which the largest goes first.
    """
    timed = deadline < math.inf
    unit = max((deadline - time.monotonic()) / 20, 0.5) if timed else 2
    tries: Counter[tuple[int, Values]] = Counter()
    spent = {"ends": 0.0, "gaps": 0.0}
    while time.monotonic() < deadline and (questions := list(front.questions())):
        ends = [question for question in questions if question.gain == math.inf]
        gaps = [question for question in questions if question.gain < math.inf]
        opening = bool(ends) and spent["ends"] < 12 * unit and not all(tries[end.key] for end in ends)
        part = "ends" if opening or not gaps or (ends and spent["ends"] < spent["gaps"]) else "gaps"
        question = min(ends if part == "ends" else gaps, key=lambda q: (tries[q.key], -q.gain))
        seconds = unit * 2 ** tries[question.key] * (3 if part == "ends" else 1)
        if len(front.objectives) == 1:  # there is no other question
            seconds = math.inf
        tries[question.key] += 1

        solver = new_solver()
        if timed:
            solver.parameters.max_time_in_seconds = max(min(seconds, deadline - time.monotonic()), 0)
        else:  # with no clock to keep, count work instead, so that every run gives the same schedules
            solver.parameters.max_deterministic_time = seconds
            solver.parameters.interleave_search = True
        _ask(shop, solver, question, front)
        spent[part] += solver.wall_time if timed else solver.deterministic_time


def polish(shop: ShopModel, front: KnownFront, deadline: float) -> None:
    """Look briefly for schedules that are as good as the front's, and better in each tie-breaker in turn."""
    if len(shop.model.proto.constraints) > _LARGEST_POLISHED:
        return
    held = front.objectives
    for name in (name for name in TIE_BREAKERS if name not in front.objectives):
        held = (*held, name)
        for index, point in enumerate(front.points):
            if time.monotonic() >= deadline:
                return
            limits = shop.measures.values(point.timetable, held)
            if limits[-1] == 0:
                continue
            solver = new_solver()
            solver.parameters.num_workers = 1  # which is repeatable, and quick to start
            solver.parameters.max_deterministic_time = _POLISH_WORK / max(len(front.points), 4)
            solver.parameters.max_time_in_seconds = max(deadline - time.monotonic(), 0)
            found: list[Timetable] = []
            _solve(shop, solver, _least(shop, name, held, limits, point.timetable), found.append)
            if found and shop.measures.values(found[0], held) < limits:
                front.points[index] = point._replace(timetable=found[0])


def new_solver() -> cp_model.CpSolver:
    """CP-SAT on every core, set up for scheduling."""
    solver = cp_model.CpSolver()
    solver.parameters.num_workers = max(cores(), 2)  # one worker alone does no neighbourhood search
    # Linear relaxations of these models are weak and slow, so the first workers go without them.
    solver.parameters.linearization_level = 0
    solver.parameters.subsolvers.extend(["no_lp", "default_lp", "quick_restart_no_lp", "max_lp"][: cores() // 2 or 1])
    solver.parameters.cp_model_probing_level = 0  # on large models it takes seconds, for each question anew
    return solver


def _ask(shop: ShopModel, solver: cp_model.CpSolver, question: Question, front: KnownFront) -> None:
    def keep(timetable: Timetable) -> None:
        front.add(Point(shop.measures.values(timetable, front.objectives), timetable))

    goal, best = front.objectives[question.axis], question.start.values[question.axis]
    model = _least(shop, goal, front.objectives, question.up_to(best), question.start.timetable)
    if "makespan" in front.objectives:
        model.add(shop.makespan >= int(front.least("makespan")))
    status = _solve(shop, solver, model, keep)
    if status == cp_model.OPTIMAL:
        front.learn(question, solver.value(shop.total(goal)))
    elif status == cp_model.FEASIBLE:
        front.learn(question, math.floor(solver.best_objective_bound))
    elif status == cp_model.INFEASIBLE:  # the start was timed exactly, and does not fit the rounded ticks
        front.learn(question, best)


def _least(shop: ShopModel, goal: str, names: Sequence[str], limits: Values, start: Timetable) -> cp_model.CpModel:
    """The model that minimises one of the named objectives while all keep to their limits."""
    totals = [shop.total(name) for name in names]
    model = shop.hinted(start)
    model.minimize(shop.total(goal))
    for total, limit in zip(totals, limits, strict=True):
        if limit < math.inf:
            model.add(total <= int(limit))
    return model


def _solve(
    shop: ShopModel, solver: cp_model.CpSolver, model: cp_model.CpModel, keep: Callable[[Timetable], None]
) -> cp_model.CpSolverStatus:
    """Hand any solution to `keep`, even on Ctrl-C."""
    # In a thread, because Python sees Ctrl-C only between its own instructions.
    solver.parameters.catch_sigint_signal = False
    watched = Event()  # a solve that began before the `try` could not be stopped
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(lambda: solver.solve(model) if watched.wait(1) else cp_model.UNKNOWN)
        try:
            watched.set()
            while not running.done():  # one long wait would miss a signal that came just before it
                wait([running], timeout=0.1)
        finally:
            while not running.done():
                solver.stop_search()
                wait([running], timeout=0.05)
            if running.result() in (cp_model.OPTIMAL, cp_model.FEASIBLE):
                keep(shop.timetable(solver))

    if running.result() == cp_model.MODEL_INVALID:
        raise RuntimeError(f"CP-SAT refused the model: {model.validate()}")
    return running.result()
