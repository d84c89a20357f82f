"""Planning again: what is kept, what is left, and what cannot be."""

import random
from collections import Counter
from decimal import Decimal

import pytest

import nppls_jax as nj
from nppls_jax.engines.host.edd import first_plan
from nppls_jax.engines.host.repair import carried_on
from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.io.instances.past import with_past
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.checker import check_schedule
from nppls_jax.model.past.changes import changes
from nppls_jax.model.ticks import to_ticks
from tests.decoders import decode_keys
from tests.shops import planned_again, random_instance, with_calendar

pytestmark = pytest.mark.filterwarnings("ignore::nppls_jax.errors.InputWarning")

EARLIER = """job,order,type,stage,line,machine,start,end
1,a,X,Cut,A,1,0,10
1,a,X,Weld,A,1,10,30
2,a,X,Cut,A,1,10,20
2,a,X,Weld,A,1,30,50
3,b,Y,Cut,A,1,27,37
3,b,Y,Weld,A,1,57,62
"""


def shop(**quantities):
    """Orders `a` and `x` are of type X, and the others of Y."""
    lines = [{"name": name, "machines": [1, 1], "times": {"X": [10, 20], "Y": [10, 5]}} for name in "AB"]
    lines[1]["times"] = {"X": [50, 50]}
    orders = [{"name": n, "type": "X" if n in "ax" else "Y", "quantity": q} for n, q in quantities.items()]
    data = {"format": 1, "stages": ["Cut", "Weld"], "lines": lines, "orders": orders, "changeovers": [{"time": 7}]}
    return nj.parse_instance(data | {"jumps": [{"from": "A", "to": "B", "after": "Cut"}]})


@pytest.fixture
def again(tmp_path):
    def again(instance, now, text=EARLIER, frozen_until=None):
        (path := tmp_path / "given.csv").write_text(text)
        is_counts = text.startswith("order")
        return with_past(instance, None if is_counts else path, now, frozen_until, path if is_counts else None)

    return again


def rows(schedule):
    return [
        (r.job, r.order, r.stage, r.start, r.end) for r in sorted(schedule.operations, key=lambda r: (r.job, r.start))
    ]


def by_rule(instance):
    schedule = build_schedule(instance, first_plan(instance, to_ticks(instance)))
    assert check_schedule(instance, schedule.operations) == []
    return schedule


def test_begun_rows_stay_with_their_actual_times_and_hold_their_machines(again):
    today = again(shop(x=1, a=2, b=1), 15, EARLIER.replace("10,30", "11,44"))
    assert rows(carried_on(today, to_ticks(today)))[2:] == [
        *[(2, "a", "Cut", 0, 10), (2, "a", "Weld", 11, 44), (3, "a", "Cut", 10, 20), (3, "a", "Weld", 44, 64)],
        *[(4, "b", "Cut", 27, 37), (4, "b", "Weld", 71, 76)],
    ]
    assert changes(today, carried_on(today, to_ticks(today))) == (3, 1, 2, 0, 2, [None, 14, 14])


@pytest.mark.parametrize(("text", "start"), [(EARLIER, 27), (EARLIER.replace("27,37", "40,50"), 32)])
def test_a_changeover_has_begun_only_if_the_earlier_schedule_needs_that(again, text, start):
    today = again(shop(a=2, b=1), 25, text)
    assert min(row.start for row in by_rule(today).operations if row.order == "b") == start


def test_the_rows_of_an_order_that_is_gone_are_dropped_but_leave_their_setups(again):
    with pytest.warns(nj.InputWarning, match="the rows of 'a' are dropped"):
        today = again(shop(b=2), 50)
    schedule = by_rule(today)
    assert rows(schedule) == [
        (1, "b", "Cut", 27, 37),
        (1, "b", "Weld", 57, 62),
        (2, "b", "Cut", 50, 60),
        (2, "b", "Weld", 62, 67),
    ]
    assert schedule.changeover == 14
    sooner = [r._replace(start=Decimal(52), end=Decimal(57)) if r.start == 57 else r for r in schedule.operations]
    assert "the changeover from X to Y takes 7" in check_schedule(today, sooner)[0]


def test_an_order_that_has_shrunk_keeps_its_begun_jobs(again):
    swapped = EARLIER.replace("1,a", "9,a").replace("2,a", "1,a").replace("9,a", "2,a")
    assert rows(by_rule(again(shop(a=1, b=1), 5, swapped)))[0] == (1, "a", "Cut", 0, 10)


def test_jobs_go_by_rank_unless_some_have_no_rows_and_the_numbers_still_fit(again):
    assert {row.job for row in again(shop(x=1, b=3), 50).past.rows} == {0, 2}
    second_only = "\n".join(line for line in EARLIER.splitlines() if not line.startswith("1"))
    assert {row.job for row in again(shop(a=2, b=1), 50, second_only).past.rows} == {2, 3}


def test_frozen_rows_stay_and_the_checker_catches_a_moved_past(again):
    today = again(shop(a=2, b=1), 5, frozen_until=28)
    assert [row.start for row in backlog_of(today).kept] == [0, 10, 10, 27]
    operations = list(carried_on(today, to_ticks(today)).operations)
    moved = [r._replace(start=r.start + 1, end=r.end + 1) if r.start == 27 else r for r in operations]
    assert check_schedule(today, moved) == [
        "job 3 at Cut: its kept row, from 27 to 37 on line A, machine 1, has been moved or left out"
    ]
    late = with_past(today, None, 1, None, None)
    assert check_schedule(late, operations) == ["job 1 at Cut: starts at 0, before now (1), and is no kept row"]


@pytest.mark.parametrize(
    ("quantities", "now", "text", "message"),
    [
        ({"a": 2, "b": 1}, 15, EARLIER.replace("10,20", "9,20"), "row 4: kept rows overlap on line A, Cut, machine 1"),
        ({"a": 2, "b": 1}, 15, EARLIER.replace("10,30", "9,30"), "row 3: the job starts Weld before it ends Cut"),
        ({"a": 1, "b": 1}, 15, EARLIER, "row 4: more is done than ordered: 2 jobs of 'a' have begun"),
        ({"a": 2, "b": 1}, 15, EARLIER.replace("Cut,A,1,0", "Cut,A,2,0"), "row 2: there is no machine 2"),
        ({"a": 2, "b": 1}, 15, EARLIER.replace("Cut,A,1,0", "Cut,A,0,0"), "row 2: there is no machine 0"),
        ({"a": 2, "b": 1}, 15, EARLIER.replace("10,30", "10,1e30"), "row 3: it ends at .*beyond the latest time"),
        ({"a": 2, "b": 1}, 15, EARLIER.replace("1,a,X,Cut,A,1,0,10\n", ""), "row 2: the job has no row for Cut"),
        ({"a": 2}, 70, EARLIER.replace("b,Y", "b" * 201 + ",Y"), "row 6.*order.*200"),
        ({"a": 2, "b": 1}, 30, EARLIER.replace("b,Y", "b,X"), "row 6: it has begun as type 'X'"),
        ({"a": 2}, 9, "order,stage,line,done\na,Cut,A,2\na,Cut,B,1", "row 3: more pieces are done than ordered: 3"),
        ({"a": 5}, 9, "order,stage,line,done\na,Cut,A,2\na,Weld,A,3", "row 2: fewer pieces have passed this stage"),
        ({"a": 5}, 9, "order,stage,done\na,Cut,2", "row 2: say in a column `line`"),
        ({"b": 5}, 9, "order,stage,line,done\nb,Cut,B,2", "row 2: no route for type 'Y' passes Cut on that line"),
        ({"a": 5}, 9, "order,stage,line,done\na,Cut,A,2\na,Cut,A,1", "row 3: this order, stage and line have a count"),
    ],
)
def test_an_impossible_past_is_refused_with_the_row_and_the_cause(again, quantities, now, text, message):
    with pytest.raises(nj.InputError, match=f"given.csv: {message}"):
        again(shop(**quantities), now, text)


def test_counts_put_each_piece_where_it_is(again):
    counts = "order,stage,line,done\na,Cut,A,4\na,Cut,B,2\na,Weld,A,1\na,Weld,B,1\nb,Weld,A,3\ngone,Cut,A,1"
    today = again(shop(a=7, b=3), 100, counts)
    groups = [(group.jobs, group.kind.stage, group.kind.options) for group in backlog_of(today).groups]
    assert groups == [([2, 3, 4], 1, (0, 2)), ([5], 1, (1,)), ([6], 0, (0, 1, 2))]
    schedule = by_rule(today)
    assert (len(schedule.operations), min(row.start for row in schedule.operations)) == (6, 100)
    assert schedule.deliveries[1].completion == 100
    extra = schedule.operations[0]._replace(job=1, start=Decimal(900), end=Decimal(920))
    assert "which it has passed already" in check_schedule(today, [*schedule.operations, extra])[-1]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"keep": "a.csv"}, "keep: say with now"),
        ({"now": 1, "frozen_until": 2}, "no schedule to freeze"),
        ({"now": "2027-01-06"}, "now: 2027-01-06 is a calendar date, but the shop has no `start`"),
        ({"now": "noon"}, "now: must be a number or a date, not 'noon'"),
    ],
)
def test_arguments_that_do_not_go_together(given, message):
    with pytest.raises(nj.InputError, match=message):
        nj.solve(shop(a=1), **given)


@pytest.mark.parametrize("seed", range(30))
def test_with_nothing_changed_a_schedule_carries_on_as_it_is_and_with_changes_it_is_valid(seed):
    instance = with_calendar(random_instance(seed, changeovers=seed % 2), seed)
    earlier = by_rule(instance)
    now = max(row.start for row in earlier.operations) * (seed % 4) / 4
    today = with_past(instance, earlier, now, now * Decimal("1.2"), None)
    assert set(carried_on(today, to_ticks(today)).operations) == set(earlier.operations)
    changed = planned_again(instance, seed)
    assert check_schedule(changed, carried_on(changed, to_ticks(changed)).operations) == []


@pytest.mark.usefixtures("quick_compiles")
@pytest.mark.parametrize(("algorithm", "decoder"), [("anneal", "keys"), ("random", "rov")])
def test_planning_again_is_never_worse_and_its_folder_remembers_the_past(tmp_path, algorithm, decoder):
    instance = with_calendar(random_instance(21, changeovers=True), 1)
    earlier = by_rule(instance)
    settings = {"decoder": decoder, "population": 2, "generations": 1, "devices": 1}
    result = nj.solve(instance, algorithm, keep=earlier, now=earlier.makespan // 2, **settings)
    assert (result.front <= earlier.values(result.objectives)).all(axis=1).any()
    nj.write_result(result, tmp_path)
    back = nj.read_result(tmp_path)
    assert (back.instance, back.schedules) == (result.instance, result.schedules)
    assert all(set(backlog_of(back.instance).kept) < set(schedule.operations) for schedule in back.schedules)


def test_with_nothing_left_the_result_is_what_is_kept(tmp_path):
    earlier = by_rule(shop(a=2))
    with pytest.warns(nj.InputWarning, match="nothing left to plan"):
        result = nj.solve(shop(a=2), keep=earlier, now=1000)
    nj.write_result(result, tmp_path)
    assert nj.read_result(tmp_path).schedules[0].operations == earlier.operations


@pytest.mark.parametrize("seed", range(40))
def test_the_counts_of_any_real_schedule_are_accepted_and_add_up(again, seed):
    instance, rng = random_instance(seed, changeovers=seed % 2), random.Random(seed)
    earlier = build_schedule(instance, decode_keys(instance, [rng.uniform(-6, 6) for _ in range(2 * instance.n_jobs)]))
    now = max(row.start for row in earlier.operations) / 2
    counts = Counter()
    for row in earlier.operations:
        counts[f"{row.order},{row.stage},{row.line}"] += row.end <= now
    today = again(instance, now, "\n".join(["order,stage,line,done", *(f"{key},{n}" for key, n in counts.items())]))
    assert sum(jobs * len(passed) for _, jobs, passed in today.past.progress) == counts.total()
    assert min(row.start for row in by_rule(today).operations) >= now
