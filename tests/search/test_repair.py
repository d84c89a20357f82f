"""Planning again calmly: what counts as a change, when one pays, and the search that weighs the two."""

import shutil
from dataclasses import replace
from decimal import Decimal

import jax
import numpy as np
import pytest

import nppls_jax as nj
from benchmarks.replanning import late_orders, recommended
from nppls_jax import stability
from nppls_jax.engines.host.repair import carried_on
from nppls_jax.io.instances.past import with_past
from nppls_jax.model.checker import check_schedule
from nppls_jax.model.operation import Operation
from nppls_jax.model.past.changes import changes, displaced
from nppls_jax.model.schedule import assess
from nppls_jax.problems.shop import scorer_of, ticks_of
from nppls_jax.search.repair.algorithm import repair
from nppls_jax.search.repair.plans import kept_plan, repaired
from tests.shops import ROOT, planned_again, random_instance, with_calendar, with_rules

pytestmark = [
    pytest.mark.filterwarnings("ignore::nppls_jax.errors.InputWarning"),
    pytest.mark.usefixtures("quick_compiles"),
]
DATES = ("makespan", "tardiness")


def cutting(due=1000, **times):
    """Orders of one job each, on one stage of two machines."""
    lines = [{"name": "A", "machines": [2], "times": {name: [time] for name, time in times.items()}}]
    orders = [{"name": name, "type": name, "quantity": 1, "due": due} for name in times]
    return nj.parse_instance({"format": 1, "stages": ["Cut"], "lines": lines, "orders": orders})


def in_queues(shop, *queues):
    """The schedule in which each machine takes these orders, without a pause."""
    names, rows = [order.name for order in shop.orders], []
    for machine, queue in enumerate(queues, 1):
        end = Decimal(0)
        for name in queue:
            start, end = end, end + shop.lines[0].times[name][0]
            rows.append(Operation(names.index(name) + 1, name, name, "Cut", "A", machine, start, end))
    return assess(shop, rows)


def keeping(shop, *queues):
    return with_past(shop, in_queues(shop, *queues), 0, None, None)


@pytest.mark.parametrize(
    ("queues", "count"), [(("abc", "d"), 0), (("ab", "dc"), 1), (("ac", "db"), 2), (("bac", "d"), 3), (("d", "abc"), 4)]
)
def test_a_change_is_another_machine_or_another_order_to_follow(queues, count):
    shop = keeping(cutting(a=1, b=2, c=3, d=4), "abc", "d")
    assert displaced(shop, in_queues(shop, *queues)) == count


def test_the_objective_counts_the_same_for_positions():
    shop = planned_again(random_instance(3, changeovers=True), 3)
    problem = nj.Problem(shop, objectives=("changes", "makespan"))
    positions = problem.sample(jax.random.key(0), 12)
    counts = [displaced(shop, problem.schedule(position)) for position in positions]
    assert problem.evaluate(positions)[:, 0].tolist() == counts
    assert len(set(counts)) > 1


def test_the_objective_needs_a_kept_schedule():
    with pytest.raises(nj.InputError, match="changes are counted against an earlier schedule"):
        nj.Problem(cutting(a=1), objectives=("makespan", "changes"))


@pytest.mark.parametrize(
    ("last", "due", "pays"),
    [(1, 10_000, False), (9, 10_000, False), (100, 10_000, True), (1, 1000, True)],
    ids=["a trifle", "under 1% of the makespan", "9% of it", "a late order"],
)
def test_moving_the_last_job_to_the_free_machine_pays_only_for_a_real_gain(last, due, pays):
    first = "abcdefghij"
    shop = keeping(cutting(due, **dict.fromkeys(first, 100), z=last), first + "z", "")
    kept, moved = in_queues(shop, first + "z", ""), in_queues(shop, first, "z")
    assert (moved in stability.those_that_pay(shop, DATES, kept, [kept, moved])) == pays
    assert stability.those_that_pay(shop, (*DATES, "changes"), kept, [kept, moved]) == [kept, moved]


def test_of_two_ways_to_the_same_gain_only_the_calmer_pays():
    shop = keeping(cutting(a=10, b=10, c=10, d=10), "abc", "d")
    kept, calm, wild = (in_queues(shop, *queues) for queues in (("abc", "d"), ("ab", "dc"), ("cd", "ba")))
    assert stability.those_that_pay(shop, DATES, kept, [wild, calm]) == [calm]


@pytest.mark.usually("rules1")
@pytest.mark.parametrize(
    ("seed", "rules", "idle", "objectives"),
    [
        (3, (), False, ("makespan", "changes", "tardiness")),
        (5, ("calendar", "speeds", "transfers"), True, ("penalty", "changeover")),
        (4, ("buffers",), False, ("flowtime",)),
    ],
)
def test_the_search_measures_its_plans_as_their_exact_schedules_do(seed, rules, idle, objectives):
    shop = random_instance(seed, changeovers=True)
    shop = planned_again(with_rules(with_calendar(shop, seed) if "calendar" in rules else shop, seed, rules), seed)
    problem, algorithm = nj.Problem(shop, idle=idle, objectives=objectives), repair(1, sweeps=8, temperature=100)
    kept = scorer_of(problem)(carried_on(shop, ticks_of(problem)))
    state, seen = kept_plan(problem, kept, in_sequence=bool(shop.buffers)), set()
    state, step = jax.jit(algorithm.init)(jax.random.key(0), problem, state), jax.jit(algorithm.step)
    for key in jax.random.split(jax.random.key(1), 15):
        state = step(key, state._replace(measures=np.full_like(state.measures, 1e20)), problem, 0.5)  # any is better
        (schedule,) = repaired(problem, kept, jax.device_get(state.best))
        assert check_schedule(shop, schedule.operations) == []
        *exact, delay = stability.measures(shop, objectives, schedule)
        *counts, ticks = state.measures[0, len(objectives) : len(exact) + 1].tolist()
        assert [*state.objectives[0], *counts] == pytest.approx(exact, rel=1e-5)
        assert float(ticks_of(problem).time(int(ticks))) == pytest.approx(delay)
        seen.add(schedule.operations)
    assert len(seen) > 7


def test_a_plan_that_cannot_gain_stays_and_reshuffle_or_changes_lift_that(tmp_path):
    shop = cutting(10_000, **dict.fromkeys("abcdef", 100), z=1, y=1)
    settings = {"keep": in_queues(shop, "abczy", "def"), "now": 0, "generations": 3, "devices": 1}
    calm = nj.solve(shop, objectives=DATES, **settings)
    assert [set(schedule.operations) for schedule in calm.schedules] == [set(settings["keep"].operations)]
    assert nj.solve(shop, objectives=DATES, reshuffle=True, **settings).front.tolist() == [[301, 0]]

    trade = nj.solve(shop, objectives=("makespan", "changes"), **settings)
    assert trade.front.tolist() == [[301, 1], [302, 0]]
    nj.write_result(trade, tmp_path)
    assert nj.read_result(tmp_path).schedules == trade.schedules


def with_rush_order(**settings):
    names = "abcdefghijklmnop"
    shop = cutting(10_000, **dict.fromkeys(names, 100), z=5)
    earlier = in_queues(replace(shop, orders=shop.orders[:-1]), names[:8], names[8:])
    today = nj.Model.of(replace(shop, orders=shop.orders[:-1]))
    today.add_order("Rush", "z", 1, due=210)
    return nj.solve(today.instance(), objectives=DATES, keep=earlier, now=150, generations=5, devices=1, **settings)


def test_a_rush_order_goes_first_and_disturbs_only_the_job_behind_it():
    chosen = recommended(result := with_rush_order())
    assert (late_orders(chosen), displaced(result.instance, chosen)) == (0, 1)
    assert changes(result.instance, chosen).reassigned == 0


@pytest.mark.parametrize("name", ["repair", "reshuffle"])
def test_a_stored_checkpoint_goes_on_in_its_own_form(name, tmp_path):
    """The samples stopped after one generation. The second is from version 0.2.0, which had no repair."""
    path = shutil.copy(ROOT / "tests" / "samples" / "checkpoints" / "format3" / "kept" / f"{name}.npz", tmp_path)
    with np.load(path) as stored:
        best = stored["history.best"].tolist()
    result = with_rush_order(checkpoint=path)
    assert [snapshot.generation for snapshot in result.history] == list(range(6))
    assert [list(snapshot.best) for snapshot in result.history[:2]] == best
    assert result.run["settings"]["reshuffle"] == (name == "reshuffle")
    assert late_orders(recommended(result)) == 0
