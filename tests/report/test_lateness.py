"""Why an order is late."""

import random
import re
from collections import Counter, defaultdict
from dataclasses import replace
from decimal import Decimal

import pytest

from nppls_jax.cli import terminal
from nppls_jax.engines.host.edd import edd_plans
from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.io.instances.files import parse_instance
from nppls_jax.model.bounds.alone import why_never_on_time
from nppls_jax.model.plan import Plan
from nppls_jax.model.ticks import to_ticks
from nppls_jax.report.lateness import why_late
from tests.report.results import monday_and_wednesday, random_schedule
from tests.shops import planned_again, random_instance, with_calendar, with_rules

NEVER = "Even alone it could not be on time: "


def shop(orders, machines=(1, 1), times=([2, 3], [1, 1]), **keys):
    line = {"name": "A", "machines": list(machines), "times": dict(zip("PQ", times, strict=True))}
    orders = [{"name": f"O{n}", "type": "P", "quantity": 1} | order for n, order in enumerate(orders, 1)]
    return parse_instance({"format": 1, "stages": ["Cut", "Weld"], "lines": [line], "orders": orders} | keys)


def in_turn(instance, holds=()):
    return build_schedule(instance, Plan(tuple(range(instance.n_jobs)), (0,) * instance.n_jobs, holds))


def with_due(instance, index, due):
    orders = list(instance.orders)
    orders[index] = replace(orders[index], due=(Decimal(0), Decimal(0), due, due))
    return replace(instance, orders=tuple(orders))


@pytest.mark.parametrize(
    ("instance", "holds", "line"),
    [
        (shop([{"due": 4}]), (), f"{NEVER}a single job takes too long."),
        (shop([{"due": 13, "quantity": 4}]), (), f"{NEVER}it has too much work at Weld."),
        (shop([{"due": 4, "release": 6}]), (), "It is due before its release."),
        (shop([{"due": 6}]), (Decimal(3),), "It waits longest for Cut (3), held back by the plan."),
        (
            shop([{}, {"quantity": 2}, {"due": 5, "type": "Q"}]),
            (),
            "It waits longest for Cut (6), behind O2, O1.",
        ),
        (
            shop([{"due": 6}], downtime=[{"stage": "Weld", "from": 3, "to": 7}]),
            (),
            f"{NEVER}a single job takes too long. It waits longest for Weld (4), through 4 of downtime.",
        ),
        (
            shop([{}, {"due": 8, "type": "Q", "release": 5}], changeovers=[{"stage": "Cut", "time": 9}]),
            (),
            "It waits longest for Cut (6), through a changeover.",
        ),
        (  # O1 has the saw from 13:00 to 14:00, and again for an hour the next morning
            shop(
                [{}, {"due": 2, "type": "Q"}],
                times=([2, 0], [0.5, 0]),
                start="2027-01-04T13:00",
                unit="hours",
                shifts=[{"from": "06:00", "to": "14:00"}],
            ),
            (),
            "It waits longest for Cut (2 h), behind O1.",
        ),
        (  # the Saturday that is worked is a later one, so this one is no downtime
            shop(
                [{}, {"due": 2, "type": "Q"}],
                times=([2, 0], [0.5, 0]),
                start="2027-01-08T13:00",
                unit="hours",
                shifts=[
                    {"from": "06:00", "to": "14:00"} | day for day in ({"days": ["Mon-Fri"]}, {"date": "2027-01-16"})
                ],
            ),
            (),
            "It waits longest for Cut (2 h), behind O1.",
        ),
    ],
)
def test_lines_worked_out_on_paper(instance, holds, line):
    assert list(why_late(instance, in_turn(instance, holds)).values()) == [line]


def waits_by_counting(instance, schedule, name):
    """For each machine, who has it in each unit of time in which a job of the order is ready and none is on it."""
    ready, arrivals = {}, defaultdict(list)
    for row in sorted(schedule.operations, key=lambda row: row.start):
        if row.order == name:
            arrivals[row.stage, row.machine].append((ready.get(row.job, 0), row.start))
        ready[row.job] = row.end
    waits = defaultdict(Counter)
    for place, periods in arrivals.items():
        queue = [row for row in schedule.operations if (row.stage, row.machine) == place]
        for time in range(int(schedule.makespan)):
            holder = next((row.order for row in queue if row.start <= time < row.end), None)
            if holder != name and any(since <= time < start for since, start in periods):
                waits[place][holder] += 1
    return waits


@pytest.mark.parametrize("seed", range(30))
def test_the_longest_wait_is_the_one_that_counting_finds(seed):
    rng = random.Random(seed)
    orders = [{"type": rng.choice("PQ"), "quantity": rng.randint(1, 4), "due": 1} for _ in range(4)]
    times = [[rng.randint(1, 9), rng.randint(1, 9)] for _ in "PQ"]
    instance = shop(orders, (2, 2), times, changeovers=[{"time": rng.randint(0, 3)}])
    jobs = rng.sample(range(instance.n_jobs), instance.n_jobs)
    schedule = build_schedule(instance, Plan(tuple(jobs), (0,) * len(jobs)))
    reasons = why_late(instance, schedule)
    assert len(reasons) == 4
    for index, line in reasons.items():
        waits = waits_by_counting(instance, schedule, instance.orders[index].name)
        found = re.search(r"for (\w+) (\d) \((\d+)\)", line)
        assert bool(found) == bool(waits)
        if found:
            holders, ahead = waits[found[1], int(found[2])], re.findall(r"O\d", line)
            assert int(found[3]) == holders.total() == max(wait.total() for wait in waits.values())
            assert set(ahead) == set(holders) - {None}
            assert [holders[name] for name in ahead] == sorted((holders[name] for name in ahead), reverse=True)


@pytest.mark.parametrize("seed", range(20))
def test_on_single_machines_an_order_is_called_hopeless_exactly_if_it_is_late_alone(seed):
    rng = random.Random(seed)
    instance = shop([{"quantity": rng.randint(1, 9)}], times=([rng.randint(1, 9), rng.randint(1, 9)], [1, 1]))
    end = in_turn(instance).deliveries[0].completion
    assert why_never_on_time(with_due(instance, 0, end), 0) is None
    assert why_never_on_time(with_due(instance, 0, end - Decimal("0.1")), 0).startswith(NEVER)


@pytest.mark.parametrize("seed", range(40))
def test_no_order_is_called_hopeless_for_a_date_that_some_schedule_keeps(seed):
    instance = with_calendar(random_instance(seed, most_orders=1 + seed % 2), seed)
    instance = with_rules(instance, seed, ("speeds", "transfers")) if seed % 3 else instance
    instance = planned_again(instance, seed) if seed % 4 == 1 else instance
    schedules = [build_schedule(instance, edd.plan(instance)) for edd in edd_plans(instance, to_ticks(instance))]
    schedules += [] if instance.past else [random_schedule(instance, random.Random(n)) for n in range(5)]
    for index in range(len(instance.orders)):
        end = min(schedule.deliveries[index].completion for schedule in schedules)
        assert not (why_never_on_time(with_due(instance, index, end), index) or "").startswith(NEVER)
    for schedule in schedules:
        late = {index for index, delivery in enumerate(schedule.deliveries) if delivery.late}
        assert set(why_late(instance, schedule)) == late


def test_the_terminal_tells_what_has_changed_and_why_an_order_is_late(capsys):
    terminal.print_result(monday_and_wednesday()[1], "out")
    assert {
        "  New: rush (Mon 2027-01-04 14:00)",
        "  Sooner: bent by 2 h",
        "  No longer among the orders: old.",
        "  rush, by 3 h. It waits longest for saw 1 (6 h), behind bent, old.",
    } < set(capsys.readouterr().out.splitlines())
