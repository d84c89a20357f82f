"""Machines of unequal speed, transfers, limited buffers and missing stages: by hand, and in every engine."""

import pickle
from dataclasses import replace
from decimal import Decimal
from itertools import permutations

import numpy as np
import pytest

import nppls_jax as nj
from nppls_jax.engines.host.repair import carried_on
from nppls_jax.io.instances.files import instance_data
from nppls_jax.io.instances.past import with_past
from nppls_jax.model.bounds.makespan import makespan_bound
from nppls_jax.model.checker import check_schedule
from nppls_jax.model.ticks import to_ticks
from nppls_jax.problems.shop import schedules
from nppls_jax.report.handout import handout_of
from tests.shops import (
    awkward_positions,
    flow_shop,
    planned_again,
    random_instance,
    random_plans,
    with_calendar,
    with_rules,
)

pytestmark = pytest.mark.usefixtures("quick_compiles")


def line_of(times, quantity=3, machines=1, **options):
    stages = ["Cut", "Weld", "Paint"][: len(times)]
    return nj.Model(stages, **options).add_line("A", {"P": times}, machines).add_order("1", "P", quantity)


def in_turn(model, option=0):
    """The shop, and its schedule with the jobs in the order of their numbers."""
    problem = nj.Problem(shop := model.instance())
    schedule = problem.schedule(nj.Plans(problem.job_orders, np.full(problem.n_jobs, option)))
    assert check_schedule(shop, schedule.operations) == []
    return shop, schedule


def at(schedule, stage, *fields):
    return [tuple(float(getattr(row, name)) for name in fields) for row in schedule.operations if row.stage == stage]


def test_an_operation_takes_the_machine_on_which_it_ends_soonest():
    model = line_of([4], 4, machines=2).change_line("A", time_factors={"Cut": [1.5, 0.5]})
    assert at(in_turn(model)[1], "Cut", "machine", "end") == [(2, 2), (2, 4), (1, 6), (2, 6)]


def test_a_jump_takes_its_time_on_top_of_the_last_transfer_that_matches():
    model = line_of([1, 0, "-"], 1).add_line("B", {"P": ["-", "-", 2]}, [0, 0, 1]).add_jump("A", "B", "Weld", time=4)
    model.add_transfer(50).add_transfer(10, after="Cut").add_transfer(70, line="B")
    assert at(in_turn(model)[1], "Paint", "start", "end") == [(15, 17)]


def test_a_transfer_goes_on_through_the_night():
    model = line_of([7, 1], 1, start="2027-01-04T08:00:00", unit="hours").add_shift("08:00", "16:00").add_transfer(5)
    assert at(in_turn(model)[1], "Weld", "start") == [(24,)]


@pytest.mark.parametrize(
    ("places", "transfer", "cuts"),
    [
        (0, 0, [(0, 1), (1, 6), (6, 11)]),
        (1, 0, [(0, 1), (1, 2), (2, 6)]),
        (2, 0, [(0, 1), (1, 2), (2, 3)]),
        (0, 2, [(0, 1), (1, 6), (6, 11)]),
    ],
)
def test_a_job_without_a_place_stays_on_its_machine(places, transfer, cuts):
    schedule = in_turn(line_of([1, 5]).add_buffer(places).add_transfer(transfer))[1]
    assert (at(schedule, "Cut", "start", "leaves"), schedule.makespan) == (cuts, 16 + transfer)


def test_without_places_it_is_the_blocking_flow_shop():
    """By the recurrence of departure times (Pinedo, Scheduling, 6.2)."""
    times = np.random.default_rng(0).integers(1, 30, (5, 4))
    shop = nj.Model.of(flow_shop(times.tolist())).add_buffer(0).instance()
    sequences, expected = np.array(list(permutations(range(5)))), []
    for sequence in sequences:
        left = [0] * 6
        for job in sequence:
            left[0] = left[1]
            for machine in range(1, 5):
                left[machine] = max(left[machine - 1] + times[job, machine - 1], left[machine + 1])
        expected.append(left[4])
    assert nj.Problem(shop).evaluate_plans(nj.Plans(sequences, 0 * sequences))[:, 0].tolist() == expected
    assert nj.solve_exact(shop, objectives=["makespan"]).front.tolist() == [[min(expected)]]


RULES = [
    ("speeds", "transfers", "buffers"),
    ("speeds", "transfers"),
    ("buffers",),
    ("transfers",),
    ("speeds", "buffers"),
]


def generated(seed):
    shop = random_instance(seed + 40, changeovers=seed % 2 == 1)
    shop = with_rules(with_calendar(shop, seed) if seed % 4 > 1 else shop, seed, RULES[seed % len(RULES)])
    return planned_again(shop, seed) if seed % 3 == 0 else shop


def plans_for(problem, seed, count):
    plans = random_plans(problem, seed, count)
    return plans._replace(overtaking=None) if problem.instance.buffers else plans


@pytest.mark.parametrize("seed", range(12))
def test_the_engines_and_the_checker_agree(seed):
    names = [("makespan", "penalty", "changeover"), ("tardiness", "flowtime")][seed % 7 % 2]
    problem = nj.Problem(shop := generated(seed), "rov" if seed % 6 == 5 else "keys", seed % 3 < 2, objectives=names)
    positions, plans, bound = awkward_positions(problem, seed), plans_for(problem, seed, 24), makespan_bound(shop)
    for scores, solutions in ((problem.evaluate(positions), positions), (problem.evaluate_plans(plans), plans)):
        for scored, schedule in zip(scores, schedules(problem, solutions), strict=True):
            assert check_schedule(shop, schedule.operations) == []
            np.testing.assert_allclose(scored, schedule.values(names), rtol=2e-6, atol=1e-5)
            assert schedule.makespan >= bound


@pytest.mark.parametrize("seed", range(20))
def test_kept_work_keeps_every_rule_and_is_carried_on(seed):
    """Judged as a schedule from the start, in which no row is excused as kept."""
    shop = with_rules(random_instance(seed + 60, changeovers=seed % 2 == 1), seed, RULES[seed % len(RULES)])
    problem = nj.Problem(shop)
    earlier = schedules(problem, plans_for(problem, seed, 1))[0]
    now = sorted(row.start for row in earlier.operations)[len(earlier.operations) // 4]
    today = nj.parse_instance(instance_data(with_past(shop, earlier, now, None, None)))
    if today.past.begun != today.past.rows:
        problem = nj.Problem(today)
        for schedule in [carried_on(today, to_ticks(today)), *schedules(problem, plans_for(problem, seed, 5))]:
            assert check_schedule(shop, schedule.operations) == check_schedule(today, schedule.operations) == []
    assert {row for row in earlier.operations if row.start < now} <= set(today.past.begun)


def test_half_made_jobs_are_timed_again_when_one_runs_late():
    shop, earlier = in_turn(line_of([1, 5, 1]).add_buffer(0))
    rows = [row._replace(end=Decimal(9)) if (row.job, row.stage) == (1, "Weld") else row for row in earlier.operations]
    today = with_past(shop, replace(earlier, operations=rows), 3, None, None)
    schedule = carried_on(today, to_ticks(today))
    assert sorted(at(schedule, "Cut", "job", "start", "leaves")) == [(1, 0, 1), (2, 1, 9), (3, 9, 14)]
    assert schedule.makespan == 20


@pytest.mark.parametrize("seed", range(8))
def test_no_schedule_beats_the_exact_one(seed):
    shop = with_rules(
        random_instance(seed + 80, seed % 2 == 1, most_orders=3, most_quantity=2), seed, RULES[seed % len(RULES)]
    )
    exact, problem = nj.solve_exact(shop, objectives=["makespan"]), nj.Problem(shop)
    assert exact.run["proven"]
    assert check_schedule(shop, exact.schedules[0].operations) == []
    found = schedules(problem, np.random.default_rng(0).uniform(-6, 6, (300, len(problem.lower))).astype(np.float32))
    assert makespan_bound(shop) <= exact.front[0, 0] <= min(schedule.makespan for schedule in found)


@pytest.mark.parametrize("algorithm", ["anneal", "mogwod"])
def test_a_search_writes_a_result_that_opens_again(algorithm, tmp_path):
    shop = with_rules(nj.paper_instance("2_2_10"), 0)
    result = nj.solve(shop, algorithm, objectives=["makespan", "flowtime"], population=8, generations=20, devices=1)
    assert result.history[-1].best < result.history[0].best
    np.testing.assert_allclose(result.history[-1].best, result.front.min(axis=0), rtol=1e-6)
    nj.write_result(result, tmp_path)
    assert (tmp_path / "schedules" / "1.csv").read_text().splitlines()[0].endswith(",start,end,leaves")
    again = nj.read_result(tmp_path)
    assert (
        (again.instance, again.schedules)
        == (shop, result.schedules)
        == pickle.loads(pickle.dumps((shop, result.schedules)))
    )


@pytest.mark.parametrize(
    ("job", "stage", "change", "message"),
    [
        (2, "Cut", {"leaves": 1}, "leaves its machine at 1, before it ends at 2"),
        (1, "Cut", {"leaves": 1.5}, "job 2 starts at 1 and job 1 leaves at 1.5, so they overlap"),
        (
            1,
            "Weld",
            {"start": 2, "end": 7},
            "starts Weld at 2, before it arrives: it leaves Cut at 1, and its transfer takes 2",
        ),
        (3, "Cut", {"leaves": 3}, "line A, before Weld: job 3 waits from 5 with 1 other(s), but there are 1 place(s)"),
        (3, "Weld", {"end": 23, "leaves": 23}, "its duration is 10 (13 to 23), but type P takes 5 on line A"),
    ],
)
def test_the_checker_names_each_broken_rule(job, stage, change, message):
    model = line_of([1, 10]).change_line("A", time_factors={"Weld": [0.5]}).add_buffer(1).add_transfer(2)
    (shop, schedule), change = in_turn(model), {name: Decimal(value) for name, value in change.items()}
    rows = [row._replace(**change) if (row.job, row.stage) == (job, stage) else row for row in schedule.operations]
    assert message in "\n".join(check_schedule(shop, rows))


def test_the_work_list_says_when_a_machine_is_blocked_and_how_long_the_way_takes():
    cut = handout_of(*in_turn(line_of([1, 5]).add_buffer(0).add_transfer(2)), point=1).machines[0]
    record = dict(zip(cut.header, cut.rows[0], strict=True))
    assert (record["End"], record["Leaves"], record["Blocked"], record["Transfer"]) == (7, 11, "8", "2")


@pytest.mark.parametrize(
    ("keys", "line", "message"),
    [
        ({"buffers": [{"places": -1}]}, {}, "buffers #1, places: must not be negative"),
        ({"buffers": [{"places": 1.5}]}, {}, "buffers #1, places: must be a whole number of at least 0"),
        (
            {"buffers": [{"places": 1, "before": "Wld"}]},
            {},
            "buffers #1, before: unknown stage 'Wld'; did you mean 'Weld'",
        ),
        ({"transfers": [{"time": 1, "type": "Q"}]}, {}, "transfers #1, type: unknown type 'Q'"),
        ({"transfers": [{"after": "Cut"}]}, {}, "transfers #1: the key 'time' is missing"),
        (
            {},
            {"time_factors": {"Cut": [1, 2]}},
            "lines #1 'A', time_factors.Cut: needs one for each of 1 machines, not 2",
        ),
        ({}, {"time_factors": {"Cut": [0]}}, "lines #1 'A', time_factors.Cut #1: must be above 0"),
        ({}, {"time_factors": {"Saw": [1]}}, "lines #1 'A', time_factors: unknown stage 'Saw'"),
        ({}, {"machines": [1, 0]}, "lines #1 'A', times.P: the line has no machine at 'Weld'"),
        ({}, {"machines": [0, 0]}, "lines #1 'A', machines: the line has none"),
    ],
)
def test_a_bad_value_is_named_with_its_place(keys, line, message):
    data = instance_data(line_of([1, 5]).instance())
    with pytest.raises(nj.InputError, match=message):
        nj.parse_instance(data | keys | {"lines": [data["lines"][0] | line]})


def test_overtaking_is_refused_with_buffers():
    problem = nj.Problem(line_of([1, 5]).add_buffer(1).instance())
    with pytest.raises(nj.InputError, match="with limited buffers there is no overtaking"):
        problem.evaluate_plans(nj.Plans(problem.job_orders, [0, 0, 0], overtaking=1))


def test_of_unequal_machines_that_end_together_the_lowest_number_is_taken():
    """Each job finds both quick welders free. That the second has been free for longer does not count."""
    model = nj.Model(["Cut", "Weld"]).add_line("A", {"P": [10, 2]}, [1, 3], {"Weld": [1, 1, 2]}).add_order("1", "P", 3)
    assert at(in_turn(model)[1], "Weld", "machine") == [(1,), (1,), (1,)]


def test_with_buffers_a_lot_that_looks_ahead_avoids_a_machine_that_stops_after_its_first_job():
    problem = nj.Problem(
        line_of([2, 1], machines=2).add_buffer(1).add_downtime(3, 50, stage="Cut", machine=1).instance()
    )
    plans = nj.Plans([0] * 3, [0] * 3, lots=[[1, 0, 0, 0, 0, 0, 1]] * 3)
    assert problem.evaluate_plans(plans)[0] == problem.schedule(plans).makespan == 7
