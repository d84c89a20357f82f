"""The calendar's rules, worked by hand, and what the checker and the bound make of them."""

import random
from datetime import datetime, timedelta
from decimal import Decimal

import pytest

import nppls_jax as nj
from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.io.instances.files import instance_data
from nppls_jax.model.bounds.makespan import makespan_bound
from nppls_jax.model.calendar import calendar_of
from nppls_jax.model.checker import check_schedule
from nppls_jax.model.plan import Lot, Plan
from tests.shops import random_instance, with_calendar

WEEKDAYS = {"days": ["Mon-Fri"], "from": "06:00", "to": "14:00"}


def shop(*orders, machines=1, **keys):
    """One stage, in hours from Monday at 06:00. An order is its type and quantity."""
    line = {"name": "A", "machines": [machines], "times": {"X": [5], "Y": [3], "Long": [20]}}
    listed = [{"name": f"O{n}", "type": kind, "quantity": quantity} for n, (kind, quantity) in enumerate(orders)]
    data = {"format": 1, "stages": ["S"], "lines": [line], "orders": listed, "shifts": [WEEKDAYS]}
    return nj.parse_instance(data | {"start": datetime(2027, 1, 4, 6), "unit": "hours"} | keys)


def in_turn(instance, **parts):
    jobs = tuple(range(instance.n_jobs))
    return build_schedule(instance, Plan(jobs, (0,) * len(jobs), **parts)).operations


NIGHTS = [{"days": ["Sun", "Mon"], "from": "22:00", "to": "08:00"}]
BY_HAND = {
    "a pause overnight": (shop(("X", 2)), [(0, 5), (5, 26)]),
    "an end as the shift ends": (shop(("X", 1), ("Y", 2)), [(0, 5), (5, 8), (24, 27)]),
    "longer than a shift, and over a weekend": (shop(("Long", 3)), [(0, 52), (52, 104), (168, 220)]),
    "a night shift that began before the start": (shop(("X", 3), shifts=NIGHTS), [(0, 19), (19, 24), (24, 163)]),
    "a downtime within an operation": (shop(("X", 1), downtime=[{"from": 1, "to": 2.5}]), [(0, 6.5)]),
    "a holiday by its date": (
        shop(("X", 2), downtime=[{"from": "2027-01-05", "to": "2027-01-05"}]),
        [(0, 5), (5, 50)],
    ),
    "a changeover that pauses": (shop(("X", 1), ("Y", 1), changeovers=[{"time": 4}]), [(0, 5), (25, 28)]),
    "batches": (shop(("Y", 5), batch_sizes={"Y": 2}, shifts=[]), [(0, 6), (6, 12), (12, 15)]),
}


@pytest.mark.parametrize("case", BY_HAND)
def test_the_rule_worked_by_hand(case):
    instance, spans = BY_HAND[case]
    assert [(row.start, row.end) for row in in_turn(instance)] == spans
    assert check_schedule(instance, in_turn(instance)) == []
    assert makespan_bound(instance) == spans[-1][1]


@pytest.mark.parametrize(("down_from", "looks_ahead", "machine"), [(0, False, 2), (1, False, 1), (1, True, 2)])
def test_a_job_takes_the_machine_that_is_ready_and_at_work_and_a_lot_may_look_ahead(down_from, looks_ahead, machine):
    instance = shop(("X", 1), machines=2, downtime=[{"machine": 1, "from": down_from, "to": 100}])
    assert in_turn(instance, lots=[Lot(looks_ahead=looks_ahead)])[0].machine == machine


@pytest.mark.parametrize("seed", range(6))
def test_clocks_count_the_half_hours_that_the_dates_say(seed):
    instance, rng = with_calendar(random_instance(seed), seed), random.Random(seed)
    line, stage = rng.randrange(len(instance.lines)), rng.randrange(len(instance.stages))

    def own(rules):
        return [
            r
            for r in rules
            if r.line in (None, instance.lines[line].name) and r.stage in (None, instance.stages[stage])
        ]

    def in_shift(shift, at):
        began = at - timedelta(seconds=shift.begin)
        since = began.hour * 3600 + began.minute * 60
        return began.weekday() in shift.days and since < ((shift.end - shift.begin) % 86400 or 86400)

    clock, worked, half = calendar_of(instance).machines[line][stage][0], Decimal(0), Decimal("0.5")
    for time in (step * half for step in range(900)):
        assert clock.worked(time) == worked
        shifts, at = own(instance.shifts), instance.start + timedelta(hours=float(time))
        if any([in_shift(s, at) for s in shifts] or [True]) and not any(
            d.begin <= time < d.end for d in own(instance.downtime)
        ):
            assert (clock.start(worked), clock.end(worked := worked + half)) == (time, time + half)
    assert worked > 0


@pytest.mark.parametrize(
    ("spans", "fault"),
    [
        ([(0, 5), (33, 36)], "it runs into closed time, and its working time is 0"),
        ([(4, 9), (28, 31)], "its working time is 4 (4 to 9), but type X takes 5"),
        ([(0, 5), (48, 51)], None),
        ([(0, 5), (47, 51)], "starts at 47, in its machine's closed time"),
        ([(3, 9), (28, 31)], "ends at 9, in its machine's closed time"),
        ([(0, 5), (24, 27)], "the changeover from X to Y takes 4 of working time"),
    ],
)
def test_the_checker_knows_the_calendar(spans, fault):
    instance = shop(("X", 1), ("Y", 1), changeovers=[{"time": 4}])
    rows = [
        row._replace(start=Decimal(a), end=Decimal(b)) for row, (a, b) in zip(in_turn(instance), spans, strict=True)
    ]
    broken = check_schedule(instance, rows)
    assert len(broken) == bool(fault)
    assert all(fault in text for text in broken)


def test_odd_times_of_day_are_rounded_inwards_with_a_note_and_open_no_gap_between_shifts():
    shifts = [{"from": "06:20", "to": "09:20"}, {"from": "09:20", "to": "13:10"}]
    with pytest.warns(nj.InputWarning, match="rounded so that no working time is added"):
        instance = shop(("X", 2), shifts=shifts)
    rows = in_turn(instance)
    assert [(str(row.start), str(row.end)) for row in rows] == [("0.3334", "5.3334"), ("5.3334", "27.5002")]
    assert check_schedule(instance, rows) == []


def test_the_bound_counts_a_machine_that_is_down():
    instance = shop(("X", 10), machines=2, shifts=[], downtime=[{"machine": 2, "from": 5, "to": 35}])
    assert makespan_bound(instance) == 40


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"shifts": [WEEKDAYS | {"days": []}]}, "shifts: line A, S, machine 1 never works: it has no days"),
        ({"downtime": [{"from": 0, "to": 10**9}]}, "downtime: line A, S, machine 1 never works: it is always down"),
        ({"shifts": [WEEKDAYS | {"line": "a"}]}, "shifts #1, line: unknown line 'a'; did you mean 'A'?"),
        ({"shifts": [WEEKDAYS | {"machine": 2}]}, "shifts #1, machine: there is no machine 2"),
        ({"shifts": [WEEKDAYS | {"days": ["Fry"]}]}, "shifts #1, days: unknown day 'Fry'; did you mean 'Fri'?"),
        ({"shifts": [WEEKDAYS | {"to": "25:00"}]}, "shifts #1, to: must be a time of day"),
        ({"start": None}, "shifts: they need `start`"),
        ({"start": "2027-01-04T06:00:00+01:00"}, "start: .* has a time zone"),
        ({"downtime": [{"from": "2027-01-05 08:00Z", "to": 99}]}, "downtime #1, from: .* has a time zone"),
        (
            {"start": None, "shifts": [], "downtime": [{"from": "2027-01-05", "to": 9}]},
            "downtime #1, from: 2027-01-05 is a calendar date, but the shop has no `start`",
        ),
        ({"downtime": [{"from": 9, "to": 8}]}, "downtime #1: `to` must be after `from`"),
        ({"downtime": [{"from": 9, "to": "2040-01-01"}]}, "downtime #1, to: this is beyond .* 3,660 days"),
        ({"shifts": [WEEKDAYS] * 10_001}, "shifts: 10,001 of them are above the limit of 10,000"),
        ({"unit": "days"}, "unit: must be 'seconds', 'minutes' or 'hours'"),
        ({"batch_sizes": {"x": 5}}, "batch_sizes: unknown type 'x'"),
    ],
)
def test_a_bad_calendar_is_refused_with_the_place_and_the_cause(keys, message):
    with pytest.raises(nj.InputError, match=f"^instance: {message}"):
        shop(("X", 1), **keys)


def test_work_that_outlasts_the_calendar_is_refused():
    with pytest.raises(nj.InputError, match="longer than a calendar's limit of 3,660 days; are the times in hours"):
        nj.Problem(shop(("Long", 2000)))


@pytest.mark.parametrize("name", ["shifts", "downtime", "batch sizes"])
def test_the_exact_model_refuses_by_name(name):
    keys = {"shifts": {}, "downtime": {"downtime": [{"from": 1, "to": 2}]}, "batch sizes": {"batch_sizes": {"X": 2}}}
    with pytest.raises(nj.InputError, match=f"the exact model has no {name}, which"):
        nj.solve_exact(shop(("X", 2), **{"shifts": [WEEKDAYS] * (name == "shifts")} | keys[name]))


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_a_calendar_is_written_and_read_back(tmp_path, suffix):
    instance = with_calendar(random_instance(1), 1)
    nj.write_instance(instance, tmp_path / f"shop.{suffix}")
    assert nj.read_instance(tmp_path / f"shop.{suffix}") == instance
    assert not instance_data(random_instance(1)).keys() & {"start", "unit", "shifts", "batch_sizes", "past"}
