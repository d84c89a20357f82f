"""Beam search beside trying every sequence, and its place in the default search."""

import itertools
from dataclasses import replace
from decimal import Decimal
from types import SimpleNamespace

import jax
import numpy as np
import pytest

import nppls_jax as nj
from nppls_jax.model.checker import check_schedule
from nppls_jax.model.instance import Changeover
from nppls_jax.problems.shop import tables_of
from nppls_jax.result import Snapshot
from nppls_jax.run.beam import BeamTurns
from nppls_jax.run.settings import Settings
from nppls_jax.search.beam.levels import Sequenced, search
from nppls_jax.search.beam.nodes import OBJECTIVES
from nppls_jax.search.beam.portfolio import Portfolio, objective_for
from tests.shops import flow_shop

pytestmark = pytest.mark.usefixtures("quick_compiles")

TIMES = np.random.default_rng(0).integers(1, 100, (25, 4))
SHOP = flow_shop(TIMES.tolist())


def value_of(objective, times, jobs):
    ends, total = np.zeros(times.shape[1] + 1), 0
    for job in jobs:
        for stage, time in enumerate(times[job], 1):
            ends[stage] = max(ends[stage], ends[stage - 1]) + time
        total += ends[-1]
    return ends[-1] if objective == "makespan" else total


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("seed", range(3))
def test_a_beam_with_room_for_all_finds_the_best_and_nothing_below_it(objective, seed):
    times, form = np.random.default_rng(seed).integers(1, 100, (6, 4)).astype(np.float32), OBJECTIVES[objective]
    best = min(value_of(objective, times, jobs) for jobs in itertools.permutations(range(6)))
    *_, found = search(form, times, form.guides[seed], best + 1, lambda _: 720)
    assert (found.value, value_of(objective, times, found.jobs), sorted(found.jobs)) == (best, best, [*range(6)])
    assert not any(isinstance(x, Sequenced) for x in search(form, times, form.guides[seed], best, lambda _: 720))


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_narrow_beam_beats_the_best_of_many_random_sequences(objective):
    rng, portfolio = np.random.default_rng(0), Portfolio(objective, TIMES.astype(np.float32))
    list(portfolio.run(0.03))
    assert portfolio.best.value == value_of(objective, TIMES, portfolio.best.jobs)
    assert portfolio.best.value < min(value_of(objective, TIMES, rng.permutation(25)) for _ in range(500))


def test_a_guide_that_gains_a_tick_at_a_time_does_not_keep_a_better_one_from_a_wide_beam(monkeypatch):
    first, *_, last = OBJECTIVES["makespan"].guides

    def searched(objective, times, guide, limit, width):
        widths = []
        for placed in range(1, len(times) + 1):
            yield widths[-1] if widths else 1
            widths.append(width(placed))
        if guide == first or (guide == last and min(widths) >= 1024):
            yield Sequenced(min(limit - 1, 20_000 if guide == first else 19_000), np.arange(len(times)))

    monkeypatch.setattr("nppls_jax.search.beam.portfolio.search", searched)
    monkeypatch.setattr("nppls_jax.search.beam.portfolio.prepare", lambda *_: None)
    portfolio = Portfolio("makespan", np.ones((500, 50), np.float32))
    list(portfolio.run(15))
    assert portfolio.best.value <= 19_000


def test_it_is_for_plain_flow_shops_only():
    def objective(shop, names=("penalty", "flowtime", "makespan")):
        return objective_for(jax.device_get(tables_of(nj.Problem(shop))), names)

    first, *others = SHOP.orders
    unfit = [
        flow_shop(TIMES[:24].tolist()),
        flow_shop([[0, 1, 1, 1], *TIMES.tolist()]),
        replace(SHOP, orders=(replace(first, quantity=2), *others)),
        replace(SHOP, orders=(replace(first, release=Decimal(1)), *others)),
        replace(SHOP, lines=(replace(SHOP.lines[0], machines=(1, 2, 1, 1)),)),
        replace(SHOP, changeovers=(Changeover(Decimal(1)),)),
        nj.Model.of(SHOP).add_buffer(0).instance(),
    ]
    assert (objective(SHOP), objective(SHOP, ("tardiness",))) == ("flowtime", None)
    assert list(map(objective, unfit)) == [None] * len(unfit)


def test_the_default_search_starts_from_it_and_repeats_exactly():
    def solved():
        return nj.solve(SHOP, objectives=["flowtime"], options={"sweeps": 1}, callback=lambda at: at.generation)

    first, second = solved(), solved()
    portfolio = Portfolio("flowtime", TIMES.astype(np.float32))
    list(portfolio.run(0.03))
    assert first.front[0, 0] <= portfolio.best.value < first.history[0].best[0]
    assert first.schedules == second.schedules
    assert check_schedule(SHOP, first.schedules[0].operations) == []


@pytest.mark.parametrize(("annealed", "points", "again"), [(1, 1, True), (0.98, 1, False), (1, 2, False)])
def test_it_gets_a_second_turn_only_if_annealing_gains_little_and_nothing_is_traded(annealed, points, again):
    admitted = []
    engine, problem = SimpleNamespace(admit=admitted.append), nj.Problem(SHOP)
    turns = BeamTurns(Settings(time_limit=9), problem, engine, "makespan")
    assert turns.take(SimpleNamespace(generation=0), 5, 60)
    history = [Snapshot(9, 9, (annealed * value_of("makespan", TIMES, admitted[0].orders[0]), 0), points)]
    assert not turns.take(SimpleNamespace(generation=9, time_share=0.01, history=history), 1, 60)
    assert turns.take(SimpleNamespace(generation=9, time_share=0.1, history=history), 0.1, 60) == again
