import dataclasses
import os
import signal
from decimal import Decimal
from itertools import combinations

import pytest

from nppls_jax.errors import InputError, InputWarning
from nppls_jax.exact.solve import solve_exact
from nppls_jax.io.instances.files import parse_instance, read_instance
from nppls_jax.model.checker import check_schedule
from nppls_jax.model.instance import Changeover
from tests.exact.brute_force import NAMES, front_of, tiny_instance, tiny_outcomes
from tests.shops import CASES, random_instance

cp_model = pytest.importorskip("ortools.sat.python.cp_model")

SEEDS = (1, 19, 51)
"""Of tiny shops in which the objectives, the changeover time among them, are at odds."""


def one_line(times, orders, machines=1, **more):
    """An order of one job for each type, with the given extra keys."""
    stages = [f"S{stage}" for stage in range(len(times[0]))]
    line = {
        "name": "A",
        "machines": [machines] * len(stages),
        "times": {f"T{i}": t for i, t in enumerate(times)},
    }
    orders = [{"name": f"O{i}", "type": f"T{i}", "quantity": 1} | order for i, order in enumerate(orders)]
    return parse_instance({"format": 1, "stages": stages, "lines": [line], "orders": orders} | more)


def assert_sound(result):
    assert result.front.tolist() == front_of(map(vars, result.schedules), result.objectives)
    for schedule in result.schedules:
        assert check_schedule(result.instance, schedule.operations) == []
        assert result.run["lower_bound"] <= schedule.makespan


def assert_as_brute_force(seed, objectives):
    result, outcomes = solve_exact(tiny_instance(seed), objectives=objectives), tiny_outcomes(seed)
    assert result.run["proven"]
    assert result.objectives == objectives
    assert result.front.tolist() == front_of(outcomes, objectives)
    assert_sound(result)
    in_turn = (*objectives, "tardiness", "changeover", "makespan")
    ranked = [tuple(outcome[name] for name in in_turn) for outcome in outcomes]
    for schedule in result.schedules:
        equals = (values for values in ranked if values[: len(objectives)] == schedule.values(objectives))
        assert schedule.values(in_turn) == min(equals)


@pytest.mark.parametrize(("objective", "least"), [("tardiness", 102012), ("penalty", 102012 / 5000)])
def test_orders_that_are_long_overdue_are_still_told_apart(objective, least):
    """The EDD rule takes the light order first, since it is due sooner. The best is 1 x 1012 + 100 x 1010."""
    orders = [{"due": [d, d, d, d + 5000], "tardiness": weight} for d, weight in ((-1001, 1), (-1000, 100))]
    result = solve_exact(one_line([[1], [10]], orders), Decimal(60), objectives=[objective])
    assert result.run["proven"]
    assert result.front.tolist() == [[pytest.approx(least)]]


@pytest.mark.parametrize("seed", range(40))
def test_the_front_is_that_of_brute_force(seed):
    assert_as_brute_force(seed, ("makespan", "penalty"))


@pytest.mark.parametrize("objectives", [c for count in (1, 2, 3) for c in combinations(NAMES, count)], ids=",".join)
def test_any_objectives_give_the_front_of_brute_force(objectives):
    for seed in SEEDS:
        assert_as_brute_force(seed, objectives if seed == SEEDS[0] else objectives[::-1])


def test_objectives_that_are_always_zero_keep_their_columns():
    instance = one_line([[3], [1]], [{}, {}])
    assert solve_exact(instance, objectives="changeover,flowtime,tardiness").front.tolist() == [[0, 5, 0]]
    assert solve_exact(instance, objectives="penalty,changeover").front.tolist() == [[0, 0]]


def test_ties_are_left_alone_in_a_large_model():
    instance = one_line([[1, 5, 1], [1, 4, 1]], [{"quantity": 600, "due": [0, 0, due, 9000]} for due in (100, 200)])
    result = solve_exact(instance, time_limit=30, objectives="makespan")
    assert (result.front.tolist(), result.run["proven"]) == ([[5402]], True)
    assert result.run["search_seconds"] < 15


def test_nothing_waits_unless_the_penalty_counts():
    orders = [{"due": [10**11] * 4}, {"release": 9}, {}]  # with room to wait so long, times would be rounded
    result = solve_exact(one_line([[1, 1]] * 3, orders, changeovers=[{"time": 2}]), objectives=["changeover"])
    assert (result.front.tolist(), result.run["proven"]) == ([[8]], True)
    assert [operation.start for operation in sorted(result.schedules[0].operations, key=lambda o: o.start)][:2] == [
        0,
        1,
    ]


@pytest.mark.parametrize("seed", range(8))
def test_schedules_of_larger_shops_keep_the_rules(seed):
    instance = random_instance(seed, changeovers=seed % 2, most_quantity=3)
    assert_sound(solve_exact(instance, time_limit=0.4, objectives=NAMES[:2] if seed < 5 else NAMES[seed - 5 :][:3]))


def test_jobs_may_overtake():
    # The classic four-stage shop in which one sequence at every stage takes 14.
    assert solve_exact(one_line([[4, 1, 1, 4], [1, 4, 4, 1]], [{}, {}])).front.tolist() == [[12, 0]]


@pytest.mark.parametrize(("machines", "jobs"), [(1, 1), (2, 2)])
def test_only_consecutive_jobs_need_a_changeover(machines, jobs):
    rules = [{"time": 50}, {"from": "T0", "to": "T1", "time": 0}, {"from": "T1", "to": "T2", "time": 0}]
    instance = one_line([[1], [2], [4]], [{"quantity": jobs}] * 3, machines, changeovers=rules)
    assert solve_exact(instance).front.tolist() == [[7, 0]]


def test_a_slope_is_traced_tick_by_tick():
    result = solve_exact(one_line([[0.1, 0.2]], [{"due": [0.3, 0.5, 0.5, 0.5]}]))
    assert result.front.tolist() == [[0.3, 5], [0.4, 2.5], [0.5, 0]]
    assert result.run["proven"]


def test_the_same_input_gives_the_same_schedules():
    instance = one_line([[3, 5], [4, 1], [2, 2]], [{"quantity": 2, "due": [d, d + 4, d + 5, 40]} for d in (9, 14, 20)])
    assert solve_exact(instance).schedules == solve_exact(instance).schedules


def test_rounded_penalties_prove_nothing():
    primes = [10007, 10009, 10037, 10039, 10061]
    result = solve_exact(one_line([[2]] * 5, [{"due": [0, 0, 1, 1 + width]} for width in primes]))
    assert (result.run["stopped"], result.run["proven"]) == ("done", False)
    assert result.front[0, 1] == pytest.approx(sum(15 * (2 * i + 1) / p for i, p in enumerate(primes)))


def test_only_the_chosen_objectives_must_be_free_of_rounding():
    weight = Decimal("1.00000000000000000001")
    instance = one_line([[2], [3]], [{"due": [1] * 4, "tardiness": weight}, {"due": [1] * 4, "tardiness": 9}])
    rounded = solve_exact(instance, objectives="tardiness")
    assert (rounded.front.tolist(), rounded.run["stopped"], rounded.run["proven"]) == ([[22]], "done", False)
    assert solve_exact(instance, objectives="flowtime").run["proven"]


def test_rounded_times_prove_nothing_but_the_schedule_is_exact():
    instance = one_line([[1000.0000004, 3000.0000004], [2000.0000004, 1000.0000004]], [{}, {}])
    with pytest.warns(InputWarning, match="resolution"):
        result = solve_exact(instance)
    assert not result.run["proven"]
    assert result.front.tolist() == [[5000.0000012, 0]]
    assert_sound(result)


def test_a_time_limit_too_short_for_the_model_still_gives_a_front():
    result = solve_exact(read_instance(CASES / "fronts" / "3_8_30.toml"), time_limit=1e-3)
    assert (result.run["stopped"], result.run["proven"]) == ("time limit", False)
    assert len(result.front) > 0
    assert_sound(result)


def test_ctrl_c_keeps_the_front(monkeypatch):
    solve = cp_model.CpSolver.solve

    def interrupted(solver, model):
        os.kill(os.getpid(), signal.SIGINT)
        return solve(solver, model)

    monkeypatch.setattr(cp_model.CpSolver, "solve", interrupted)
    result = solve_exact(read_instance(CASES / "fronts" / "2_8_10.toml"))
    assert (result.run["stopped"], result.run["proven"]) == ("interrupt", False)
    assert_sound(result)


def test_ctrl_c_while_ties_are_broken_keeps_the_proof(monkeypatch):
    monkeypatch.setattr("nppls_jax.exact.search.polish", lambda *_: signal.raise_signal(signal.SIGINT))
    result = solve_exact(tiny_instance(1))
    assert result.run["proven"]
    assert result.front.tolist() == front_of(tiny_outcomes(1))


def test_large_models_are_refused():
    with pytest.raises(InputError, match=r"60,000 possible operations.*limit is 50,000"):
        solve_exact(one_line([[1] * 20], [{"quantity": 3000}]))
    instance = one_line([[1], [2]], [{"quantity": 300}] * 2)
    with pytest.raises(InputError, match=r"359,400 pairs.*limit is 250,000"):
        solve_exact(dataclasses.replace(instance, changeovers=(Changeover(Decimal(1)),)))


@pytest.mark.parametrize("seconds", [0, -1, float("nan"), float("inf")])
def test_a_bad_time_limit_is_refused(seconds):
    with pytest.raises(InputError, match="time limit"):
        solve_exact(tiny_instance(0), seconds)


def test_unknown_objectives_are_refused():
    with pytest.raises(InputError, match=r"objectives: .*'lateness'"):
        solve_exact(tiny_instance(0), objectives=["lateness"])
