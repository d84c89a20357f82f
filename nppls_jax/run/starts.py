"""What a run starts from, if not from random positions, in the form that its algorithm takes."""

import inspect
import warnings
from typing import Any

import jax
import numpy as np

from nppls_jax.engines.host.edd import edd_plans
from nppls_jax.engines.host.repair import carried_on
from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.errors import InputError, InputWarning
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.instance import Instance
from nppls_jax.model.schedule import Schedule
from nppls_jax.problems.plans import Plans
from nppls_jax.problems.shop import Problem, checked_plans, schedules, scorer_of, ticks_of
from nppls_jax.problems.space import Searchable, as_float32, overshoot
from nppls_jax.result import Result
from nppls_jax.run.earlier import earlier_plans
from nppls_jax.run.setup import Setup
from nppls_jax.search.algorithms.catalogue import traits_of
from nppls_jax.search.repair.plans import kept_plan


def starting_points(setup: Setup, given: Any = None) -> tuple[Any, list[Schedule]]:
    """The `start` of the algorithm's `init`, and the schedules that compete for the front whatever it finds.

    `given` is an earlier `Result`, positions or `Plans`. A shop's kept schedule and constructed plans join it.
    """
    problem, name = setup.problem, str(setup.settings.algorithm)
    if isinstance(problem, Problem):
        start, competing = _for_a_shop(setup, problem, given)
    elif setup.settings.constructed_start:
        raise InputError("constructed_start: only a shop has constructed plans")
    else:
        if isinstance(given, Result) and given.positions is None:
            raise InputError("start_from: this is a shop's result, and the problem is no shop")
        positions = given.positions if isinstance(given, Result) else given
        start, competing = None if given is None else _positions(problem, positions), []
    if start is None:
        return None, competing
    try:
        inspect.signature(setup.algorithm.init).bind("key", "problem", "start")
    except TypeError:
        if not competing:
            raise InputError(f"the init of {name} takes no start, so it cannot begin from given solutions") from None
        _note(f"the init of {name} takes no start, so the earlier plans only compete for the front")
        return None, competing
    if not isinstance(start, Plans) and len(start) > (room := setup.algorithm.population) and not competing:
        _note(f"start_from: only the first {room:,} of {len(start):,} positions fit into the population")
    return start, competing


def _for_a_shop(setup: Setup, problem: Problem, given: Any) -> tuple[Any, list[Schedule]]:
    """What the search starts from, and the given and kept schedules, which compete for the front as they are.

    The first of them is the kept one, carried on.
    """
    shop, traits = problem.instance, traits_of(str(setup.settings.algorithm))
    kept = [carried_on(shop, ticks_of(problem))] if backlog_of(shop).planned else []
    positions = None if given is None or isinstance(given, Result | Plans) else _positions(problem, given)
    sources = [] if positions is not None and not traits.searches_plans else _sources(problem, given)
    if sources and not traits.searches_plans and problem.decoder != "keys":
        raise InputError("start_from: most plans have no position under the rov decoder; use keys")
    competing = list(map(scorer_of(problem), kept))
    if sources:
        competing += schedules(problem, earlier_plans(problem, sources, setup.settings.same_sequence))
    if setup.repairs:
        in_sequence = setup.settings.same_sequence or bool(shop.buffers)
        return kept_plan(problem, competing[0], in_sequence), competing
    own = kept if traits.searches_plans or problem.decoder == "keys" else []
    if setup.settings.constructed_start and not traits.searches_lots:
        constructed = dict.fromkeys(edd.plan(shop) for edd in edd_plans(shop, ticks_of(problem)))
        own = [*own, *(build_schedule(shop, plan) for plan in constructed)]
    if not sources and not own:
        return positions, competing
    plans = earlier_plans(problem, [*sources, *((shop, schedule) for schedule in own)], setup.settings.same_sequence)
    if traits.searches_plans:
        return plans if traits.searches_lots else Plans(*plans), competing  # which drops lots and overtaking
    nearest = np.asarray(problem.encode(plans))
    return nearest if positions is None else np.vstack([positions, nearest]), competing


def _sources(problem: Problem, given: Any) -> list[tuple[Instance, Schedule]]:
    """Schedules, each with its shop."""
    if given is None:
        return []
    if isinstance(given, Plans):
        plans = jax.device_get(checked_plans(problem, given))
        rows = jax.tree.map(lambda x: x.reshape(-1, *x.shape[plans.orders.ndim - 1 :]), plans)
        return [(problem.instance, schedule) for schedule in schedules(problem, rows)]
    if not isinstance(given, Result):
        return [(problem.instance, schedule) for schedule in schedules(problem, _positions(problem, given))]
    if given.instance is None or not given.schedules:
        raise InputError("start_from: the result has no schedules")
    if not {order.name for order in given.instance.orders} & {order.name for order in problem.instance.orders}:
        raise InputError("start_from: the result has no order in common with this instance")
    return [(given.instance, schedule) for schedule in given.schedules]


def _positions(problem: Searchable, values: Any) -> np.ndarray:
    positions, variables = np.atleast_2d(as_float32("start_from", values)), len(problem.lower)
    if positions.shape[1:] != (variables,) or not len(positions):
        raise InputError(f"start_from: expected positions in the shape (rows, {variables}), not {positions.shape}")
    bounds = np.array([problem.lower, problem.upper], np.float32)
    for row, column in np.argwhere(overshoot(np, positions, *bounds) != 0)[:1]:
        raise InputError(f"start_from: row {row} has {positions[row, column]} for variable {column}, beyond its bounds")
    return positions.clip(*bounds)


def _note(text: str) -> None:
    warnings.warn(text, InputWarning, stacklevel=5)
