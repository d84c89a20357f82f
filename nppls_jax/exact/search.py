"""Putting the front's open questions to CP-SAT, within the time that there is."""

import math
import os
import time
from collections import Counter
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from threading import Event

from ortools.sat.python import cp_model

from nppls_jax.exact.front import KnownFront, Question
from nppls_jax.exact.model import ShopModel
from nppls_jax.exact.timetable import Timetable


def search(shop: ShopModel, front: KnownFront, keep: Callable[[Timetable], None], deadline: float) -> None:
    """Ask until the front is proven or the deadline passes, and hand each solution to `keep`.

    A question gets a slice of time, which doubles whenever it is asked again. The two ends come first, and
    from then on share the time equally with the gaps between points, of which the largest goes first.
    """
    timed = deadline < math.inf
    unit = max((deadline - time.monotonic()) / 20, 0.5) if timed else 2
    tries: Counter[tuple[str, float]] = Counter()
    spent = {"ends": 0.0, "gaps": 0.0}
    while time.monotonic() < deadline and (questions := list(front.questions())):
        ends = [question for question in questions if question.gain == math.inf]
        gaps = [question for question in questions if question.gain < math.inf]
        opening = bool(ends) and spent["ends"] < 12 * unit and not all(tries[end[:2]] for end in ends)
        part = "ends" if opening or not gaps or (ends and spent["ends"] < spent["gaps"]) else "gaps"
        question = min(ends if part == "ends" else gaps, key=lambda q: (tries[q[:2]], -q.gain))
        seconds = unit * 2 ** tries[question[:2]] * (3 if part == "ends" else 1)
        if not shop.costs.slopes:  # the makespan is the only question
            seconds = math.inf
        tries[question[:2]] += 1

        solver = new_solver()
        if timed:
            solver.parameters.max_time_in_seconds = max(min(seconds, deadline - time.monotonic()), 0)
        else:  # with no clock to keep, count work instead, so that every run gives the same schedules
            solver.parameters.max_deterministic_time = seconds
            solver.parameters.interleave_search = True
        _ask(shop, solver, question, front, keep)
        spent[part] += solver.wall_time if timed else solver.deterministic_time


def new_solver() -> cp_model.CpSolver:
    """CP-SAT on every core, set up for scheduling."""
    solver = cp_model.CpSolver()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    solver.parameters.num_workers = max(cores, 2)  # one worker alone does no neighbourhood search
    # Linear relaxations of these models are weak and slow, so the first workers go without them.
    solver.parameters.linearization_level = 0
    solver.parameters.subsolvers.extend(["no_lp", "default_lp", "quick_restart_no_lp", "max_lp"][: cores // 2 or 1])
    solver.parameters.cp_model_probing_level = 0  # on large models it takes seconds, for each question anew
    return solver


def _ask(
    shop: ShopModel,
    solver: cp_model.CpSolver,
    question: Question,
    front: KnownFront,
    keep: Callable[[Timetable], None],
) -> None:
    model = shop.hinted(question.start.timetable)
    goal, other = (shop.cost, shop.makespan) if question.objective == "cost" else (shop.makespan, shop.cost)
    best = getattr(question.start, question.objective)
    model.minimize(goal)
    model.add(goal <= best)
    model.add(shop.makespan >= int(front.bound))
    if question.limit < math.inf:
        model.add(other <= int(question.limit))

    # In a thread, because Python sees Ctrl-C only between its own instructions.
    solver.parameters.catch_sigint_signal = False
    watched = Event()  # a solve that began before the `try` could not be stopped
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(lambda: solver.solve(model) if watched.wait(1) else cp_model.UNKNOWN)
        try:
            watched.set()
            wait([running])
        finally:
            while not running.done():
                solver.stop_search()
                wait([running], timeout=0.05)
            if running.result() in (cp_model.OPTIMAL, cp_model.FEASIBLE):
                keep(shop.timetable(solver))

    status = running.result()
    if status == cp_model.OPTIMAL:
        front.learn(question, solver.value(goal))
    elif status == cp_model.FEASIBLE:
        front.learn(question, math.floor(solver.best_objective_bound))
    elif status == cp_model.INFEASIBLE:  # the start was timed exactly, and does not fit the rounded ticks
        front.learn(question, best)
    elif status == cp_model.MODEL_INVALID:
        raise RuntimeError(f"CP-SAT refused the model: {model.validate()}")
