"""Facts over plans: breakdowns, counts, scrap, open quantities, call-offs and a new week.

The shop starts on Monday at 06:00, and a piece takes 2 hours at Cut and 1 at Weld.
"""

import warnings
from datetime import datetime, timedelta
from decimal import Decimal

import pytest

import nppls_jax as nj
from nppls_jax.engines.host.edd import first_plan
from nppls_jax.engines.host.repair import carried_on
from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.io.instances.past import with_past
from nppls_jax.io.results.schedules import schedule_text
from nppls_jax.model.backlog import backlog_of
from nppls_jax.model.checker import check_schedule
from nppls_jax.model.ticks import to_ticks

pytestmark = pytest.mark.filterwarnings("ignore::nppls_jax.errors.InputWarning")

SHOP = """format = 1
start = 2027-01-{day:02}T06:00:00
unit = "hours"
stages = ["Cut", "Weld"]
[[lines]]
name = "A"
machines = [1, 1]
times.P = [2, 1]
times.Q = [2, 1]
"""
FOUR, BATCHES = "order,type,quantity\nO1,P,4", "[batch_sizes]\nP = 3\n"


def kept(*jobs):
    """A schedule file, from each job's order and the hour at which it is cut."""
    text = "job,order,type,stage,line,machine,start,end,start_at,end_at\n"
    for job, (order, cut) in enumerate(jobs, 1):
        for stage, times in (("Cut", (cut, cut + 2)), ("Weld", (cut + 2, cut + 3))):
            dates = ((datetime(2027, 1, 4, 6) + timedelta(hours=time)).isoformat() for time in times)
            text += f"{job},{order},P,{stage},A,1,{times[0]},{times[1]},{','.join(dates)}\n"
    return text


MONDAY = kept(("O1", 0), ("O1", 2), ("O1", 4), ("O1", 6))


def down(begin, end, stage="Cut"):
    return f'[[downtime]]\nstage = "{stage}"\nfrom = {begin}\nto = {end}\n'


class Plan:
    """The earlier schedule carried on, or else the EDD rule's, with the notes that it gave."""

    def __init__(self, folder, orders, keep=MONDAY, now=3, frozen=None, counts=None, rules="", day=4, columns=None):
        files = {"shop.toml": SHOP.format(day=day) + rules, "orders.csv": orders, "kept.csv": keep, "done.csv": counts}
        paths = {name: folder / name for name, text in files.items() if isinstance(text, str)}
        for name, path in paths.items():
            path.write_text(files[name])
        with warnings.catch_warnings(record=True, action="always") as notes:
            shop = nj.read_instance(paths["shop.toml"], paths["orders.csv"], columns=columns)
            self.shop = with_past(shop, paths.get("kept.csv", keep), now, frozen, paths.get("done.csv"))
        self.notes, self.backlog = "\n".join(str(note.message) for note in notes), backlog_of(self.shop)
        ticks = to_ticks(self.shop)
        self.schedule = (
            carried_on(self.shop, ticks) if keep else build_schedule(self.shop, first_plan(self.shop, ticks))
        )
        assert check_schedule(self.shop, self.schedule.operations) == []
        self.text = schedule_text(self.shop, self.schedule.operations)
        self.ends = [delivery.completion for delivery in self.schedule.deliveries]

    def times(self, stage):
        return sorted((row.start, row.end) for row in self.schedule.operations if row.stage == stage)

    def pieces_left(self, stage):
        rows = (row for row in self.schedule.operations if row.stage == stage and row.end > self.backlog.now)
        return sum(self.shop.job_pieces[row.job - 1] for row in rows)


@pytest.fixture
def plan(tmp_path):
    return lambda *arguments, **named: Plan(tmp_path, *arguments, **named)


def test_running_work_pauses_in_a_breakdown_and_frozen_work_moves(plan):
    today = plan(FOUR, frozen=5, rules=down(3, 8))
    assert today.times("Cut") == [(0, 2), (2, 9), (9, 11), (11, 13)]
    assert (today.ends, today.backlog.promised, today.backlog.frozen) == ([14], [9], [])
    assert "pauses and ends later: job 2 (O1) at Cut" in today.notes
    assert "moves: job 2 (O1) at Weld, job 3 (O1) at Cut" in today.notes


def test_a_stored_past_keeps_its_rows_though_they_lie_in_a_downtime(plan):
    stored = plan(FOUR, frozen=5)
    shop = nj.Model.of(stored.shop).add_downtime(3, 5, stage="Cut").instance()
    assert check_schedule(shop, stored.schedule.operations) == []


def test_frozen_work_that_a_breakdown_spares_stays(plan):
    today = plan(FOUR, frozen=9, rules=down(4, 5, "Weld"))
    assert [(row.job, row.stage) for row in today.backlog.planned] == [(2, "Weld")]
    assert len(today.backlog.frozen) == 4


def test_a_downtime_that_the_kept_schedule_knew_changes_nothing(plan):
    monday = plan(FOUR, keep=None, now=0, rules=down(3, 8))
    today = plan(FOUR, monday.text, now=4, frozen=12, rules=down(3, 8))
    assert (set(today.schedule.operations), today.notes) == (set(monday.schedule.operations), "")


def test_no_work_was_done_in_a_breakdown_that_still_lasts(plan):
    assert plan(FOUR, now=5, rules=down(3, 8)).times("Weld") == [(2, 3), (9, 10), (11, 12), (13, 14)]
    over = plan(FOUR, now=7, rules=down(3, 4))
    assert (over.ends, "down under job 2 (O1) at Cut, which count as done" in over.notes) == ([9], True)


def test_a_breakdown_takes_the_time_for_a_frozen_changeover(plan):
    both = "order,type,quantity\nO1,P,1\nO2,Q,1"
    rules = "[[changeovers]]\ntime = 1\n"
    monday = plan(both, keep=None, now=0, rules=rules)
    assert plan(both, monday.text, now=1, frozen=9, rules=rules + down(2, 3)).times("Cut") == [(0, 2), (4, 6)]


@pytest.mark.parametrize(
    ("orders", "columns", "quantity"),
    [
        ("order,type,Open Qty\nO1,P,3", None, 4),
        ("order,type,Remaining\nO1,P,3", None, 4),
        ("order,type,Remaining\nO1,P,3", "quantity=Remaining", 4),
        ("order,type,Qty (open)\nO1,P,3", None, 4),
        ("order,type,Left\nO1,P,3", "open=Left", 4),
        ("order,type,quantity,open\nO1,P,9,3", None, 4),
        ("order,type,quantity,open\nO1,P,9,\nO2,P,1,1", None, 9),
        ("order,type,quantity,open\nO1,P,9,3", "open=", 9),
        ("order,type,Open Qty\nO1,P,3", "open=", 3),
        ("order,type,quantity,Open\nO1,P,3,yes", None, 3),
    ],
)
def test_finished_pieces_come_on_top_of_open_ones(plan, orders, columns, quantity):
    for today in (
        plan(orders, columns=columns),
        plan(orders, None, counts="order,stage,done\nO1,Weld,1", columns=columns),
    ):
        assert today.shop.orders[0].quantity == quantity
        assert today.pieces_left("Weld") == quantity - 1 + len(today.shop.orders[1:])


@pytest.mark.parametrize("now", [0, 3, 7, 10, 13, 16, 18, 30])
@pytest.mark.parametrize("still_open", [1, 2, 3, 4, 6, 7, 11])
def test_the_open_quantity_is_made_however_far_the_shop_is_ahead_or_behind(plan, now, still_open):
    monday = plan("order,type,quantity\nO1,P,7", keep=None, now=0, rules=BATCHES)
    today = plan(f"order,type,open\nO1,P,{still_open}", monday.text, now, now + 2, rules=BATCHES)
    assert today.pieces_left("Weld") == still_open


def test_an_open_quantity_stays_open_in_an_instance_file(plan, tmp_path):
    nj.write_instance(plan("order,type,open\nO1,P,3", None, None).shop, tmp_path / "saved.toml")
    (tmp_path / "kept.csv").write_text(MONDAY)
    assert with_past(nj.read_instance(tmp_path / "saved.toml"), tmp_path / "kept.csv", 3, None, None).n_jobs == 4


def test_an_order_that_is_gone_holds_its_machine_until_its_running_work_ends(plan):
    today = plan("order,type,quantity\nO2,P,1", frozen=5)
    assert (today.times("Cut"), today.ends, today.backlog.gone_orders) == ([(4, 6)], [7], ["O1"])
    assert "what is running holds its machine until it ends, at Cut" in today.notes
    assert plan("order,type,quantity\nO2,P,1", now=0).backlog.gone_orders == ["O1"]


def call_offs(*days, positions=()):
    rows = (f"C1,P,1,2027-01-{day:02},{positions[n] if positions else ''}" for n, day in enumerate(days))
    return "\n".join(["order,type,quantity,due,position", *rows])


WITHOUT_MARKS = kept(("C1/P", 0), ("C1/P/2", 52), ("C1/P/3", 96))


@pytest.mark.parametrize(
    ("days", "left", "gone"), [((6, 8), 2, ["C1/P (earlier)"]), ((4, 6), 1, ["C1/P/3"]), ((4, 6, 8), 2, [])]
)
def test_call_offs_take_the_completions_nearest_to_their_dates(plan, days, left, gone):
    today = plan(call_offs(*days), WITHOUT_MARKS, now=48)
    assert (today.pieces_left("Weld"), today.backlog.gone_orders) == (left, gone)


@pytest.mark.parametrize(
    ("days", "promised"),
    [((6, 8), [5, 7]), ((6, 8, 11), [5, 7, None]), ((4, 8), [3, 7]), ((8,), [7]), ((4, 7, 8), [3, 5, 7])],
)
@pytest.mark.parametrize("as_file", [True, False])
def test_a_schedule_remembers_the_dates_of_its_call_offs(plan, days, promised, as_file):
    monday = plan(call_offs(4, 6, 8), keep=None, now=0)
    assert plan(call_offs(*days), monday.text if as_file else monday.schedule).backlog.promised == promised


def test_positions_tell_call_offs_apart_whatever_their_dates(plan):
    monday = plan(call_offs(4, 6, positions=(10, 20)), keep=None, now=0)
    today = plan(call_offs(4, positions=(20,)), monday.text)
    assert (today.shop.orders[0].name, today.backlog.promised) == ("C1", [5])
    assert plan(call_offs(4, positions=(30,)), today.text, now=9).pieces_left("Cut") == 1


def test_a_column_that_only_counts_the_rows_gives_no_positions(plan):
    monday = plan("line,order,type,quantity\n1,O0,P,1\n2,O1,P,1\n3,O2,P,1", keep=None, now=0)
    assert plan("line,order,type,quantity\n1,O1,P,1\n2,O2,P,1", monday.text).backlog.promised == [5, 7]


def test_call_offs_that_cannot_be_told_apart_are_refused_unless_their_quantities_are_open(plan):
    with pytest.raises(nj.InputError, match=r"kept.csv: row \d: the call-offs 'C1/P', .* cannot be matched"):
        plan("order,type,quantity\nC1,P,1\nC1,P,1", WITHOUT_MARKS, now=48)
    assert plan("order,type,open\nC1,P,1\nC1,P,1", WITHOUT_MARKS, now=48).pieces_left("Weld") == 2
    with pytest.raises(nj.InputError, match="whether a date has moved or a line is new"):
        plan(call_offs(5, 6), plan(call_offs(4, 6), keep=None, now=0).text)


TWO = "order,type,quantity,due\nO1,P,4,2027-01-05\nO2,P,1,2027-01-08"


@pytest.mark.parametrize("form", ["file", "without seconds", "schedule"])
def test_in_a_new_week_the_dates_place_the_kept_rows(plan, form):
    keep = {"file": MONDAY, "without seconds": MONDAY.replace(":00:00", ":00"), "schedule": plan(FOUR).schedule}[form]
    today = plan(TWO, keep, "2027-01-11 09:00", day=11)
    assert (today.ends, today.schedule.deliveries[0].late, len(today.backlog.jobs)) == ([9 - 168, 6], 0, 1)
    assert "which is what counts" not in today.notes


def test_a_result_opens_although_all_its_work_was_done_before_the_start(plan, tmp_path):
    with pytest.warns(nj.InputWarning, match="nothing left to plan"):
        result = nj.solve(plan(FOUR, None, None, day=11).shop, keep=plan(FOUR).schedule, now=3)
    nj.write_result(result, tmp_path / "result")
    assert nj.read_result(tmp_path / "result").front.tolist() == [[0, 0]]


@pytest.mark.parametrize(("day", "end"), [(4, Decimal("9.5")), (11, Decimal("-158.5"))])
def test_times_that_were_edited_by_hand_count_in_either_week(plan, day, end):
    today = plan(TWO, MONDAY.replace(",8,9,", ",8,9.5,"), "2027-01-11 09:00", day=day)
    assert (today.ends[0], "row 9, column end_at" in today.notes) == (end, True)


def test_counts_say_what_is_done_and_the_kept_schedule_what_was_promised(plan):
    today = plan(TWO, now=48, counts="order,stage,done\nO1,Weld,4")
    assert (today.backlog.done_undated, today.backlog.promised, today.times("Cut")) == ({0}, [9, None], [(48, 50)])


def test_beside_counts_the_kept_schedule_gives_the_setups_and_the_sequence(plan):
    orders, rules = "order,type,quantity,due\nO1,P,2,50\nO2,Q,1,40\nO3,P,1,30", "[[changeovers]]\ntime = 5\n"
    keep = kept(("O1", 0), ("O1", 2), ("O2", 9), ("O3", 16)).replace("O2,P", "O2,Q")
    today = plan(orders, keep, now=30, counts="order,stage,done\nO1,Weld,2", rules=rules)
    cuts = sorted((row.start, row.order) for row in today.schedule.operations if row.stage == "Cut")
    assert cuts == [(35, "O2"), (42, "O3")]


def test_beside_counts_only_frozen_work_that_agrees_with_them_stays(plan):
    on_time, behind = "order,stage,done\nO1,Cut,1\nO1,Weld,1", "order,stage,done\nO1,Cut,0"
    assert plan(FOUR, counts=on_time).times("Cut") == [(3, 5), (5, 7), (7, 9)]
    assert plan(FOUR, frozen=5, counts=on_time).times("Cut") == [(2, 4), (4, 6), (6, 8)]
    assert plan(FOUR, frozen=5, counts=behind).times("Cut") == [(3, 5), (5, 7), (7, 9), (9, 11)]


@pytest.mark.parametrize(
    ("counts", "left"),
    [
        ("order,stage,done,scrap\nO1,Weld,4,1", (1, 1)),
        ("order,stage,done,scrap\nO1,Cut,4,\nO1,Weld,2,1", (1, 3)),
        ("order,stage,done,scrap\nO1,Cut,6,1\nO1,Weld,2,1", (0, 3)),
        ("order,stage,Yield,Scrap\nO1,Cut,4,\nO1,Weld,2,1", (1, 2)),
        ("order,stage,done,scrap\nO1,Cut,4,\n,Weld,2,", (0, 2)),
    ],
)
@pytest.mark.parametrize("keep", [None, MONDAY], ids=["alone", "with a schedule"])
def test_scrap_is_made_again_from_the_first_stage(plan, counts, left, keep):
    today = plan(FOUR, keep, counts=counts)
    assert (today.pieces_left("Cut"), today.pieces_left("Weld")) == left


def test_a_small_batch_that_has_gone_first_is_not_made_again(plan):
    today = plan(FOUR, None, counts="order,stage,done\nO1,Weld,1", rules=BATCHES)
    assert (today.pieces_left("Cut"), today.notes) == (3, "")


def test_a_schedule_that_was_made_from_counts_gets_a_note_without_them(plan):
    tuesday = plan(FOUR, None, counts="order,stage,done\nO1,Weld,2")
    assert "if it was made with --progress, give that again" in plan(FOUR, tuesday.text).notes


def test_a_kept_schedule_may_have_a_row_of_units_or_nothing_but_its_header(plan):
    header, rows = MONDAY.split("\n", 1)
    with_units = plan(FOUR, f"{header}\nno.,,,,,no.,h,h,,\n{rows}")
    assert (with_units.shop, "row 2: ignored, as a row of units" in with_units.notes) == (plan(FOUR).shop, True)
    assert "kept.csv: there are no rows below the header" in plan(FOUR, header).notes


WEEKDAYS = '[[shifts]]\ndays = "Mon-Fri"\nfrom = "06:00"\nto = "08:00"\n'


def test_a_shift_with_a_date_is_worked_on_that_day_alone(plan):
    saturday = '[[shifts]]\ndate = 2027-01-09\nfrom = "22:00"\nto = "02:00"\nstage = "Cut"\n'
    today = plan("order,type,quantity\nO1,P,13", None, 0, rules=WEEKDAYS + saturday)
    assert [start for start, _ in today.times("Cut")] == [0, 24, 48, 72, 96, 136, 138, 168, 192, 216, 240, 264, 336]
    row = next(row for row in today.schedule.operations if row.start == 136)
    a_week_on = [row._replace(start=row.start + 168, end=row.end + 168)]
    assert "closed time" in check_schedule(today.shop, a_week_on, complete=False)[0]
    assert nj.Model.of(today.shop).instance() == today.shop


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("from = 2027-01-09T06:00:00\nto = 2027-01-09T12:00:00", 'such as "06:00"; .* add date = 2027-01-09'),
        ('days = "2027-01-09"\nfrom = "06:00"\nto = "12:00"', "write date = 2027-01-09 in place of `days`"),
        ('days = "Sat"\ndate = 2027-01-09\nfrom = "06:00"\nto = "12:00"', "give either `days`"),
    ],
)
def test_a_shift_on_one_day_that_is_written_otherwise_is_explained(plan, keys, message):
    with pytest.raises(nj.InputError, match=f"shifts #2.*{message}"):
        plan(FOUR, rules=f"{WEEKDAYS}[[shifts]]\n{keys}")
