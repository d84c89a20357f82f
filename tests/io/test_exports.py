"""Order exports as they come, and a shop's own tables."""

import datetime
import re
import warnings
from dataclasses import replace
from decimal import Decimal

import pytest

import nppls_jax as nj
from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.io.results.schedules import read_schedule, schedule_text
from nppls_jax.model.plan import Plan
from tests.io.damage import assert_survives, damaged
from tests.io.test_orders import workbook

pytestmark = pytest.mark.filterwarnings("ignore::nppls_jax.errors.InputWarning")

START = 'start = 2027-01-04T06:00:00\nunit = "hours"\n'
STAGES, LINE = 'format = 1\nstages = ["Cut", "Weld"]\n', '[[lines]]\nname = "A"\nmachines = [1, 1]\n'
TIMES = "times.P = [3, 1]\ntimes.Q = [1, 3]\n"


@pytest.fixture
def read(tmp_path):
    def read(orders, keys=START, rest=LINE + TIMES, columns=None, **tables):
        for name, content in {"shop.toml": STAGES + keys + rest, "orders": orders, **tables}.items():
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return nj.read_instance(tmp_path / "shop.toml", tmp_path / "orders", columns=columns)

    return read


def brief(instance):
    return [(o.name, o.type, o.quantity, o.due and o.due[2]) for o in instance.orders]


@pytest.mark.parametrize(
    "table",
    [
        "Order No,Part Number,Order Qty,Due Date\nA,P,5,48",
        "Order,Item,Quantity,Delivery_Date\nA,P,5,48",
        "Order,Name,Type,Qty,Due\nA,Customer 1,P,5,48",
        "Sales Document,Item,Material,Order Quantity,Requested delivery date\nA,10,P,5 PC,48",
        "Work Order #,Type,Product Code,Qty.,Need by\nA,Standard,P,5,48",
        "Auftrag;Artikelnummer;Menge;Liefertermin\nA;P;5;48",
        "order,type,qty,due\n,,pcs,h\nA,P,5,48\nB,Q,0,9\nTotal,,5,",
        "order,Item To Manufacture,Qty To Manufacture,Expected Delivery Date\nA,P,5,48",
        "order,type,qty,due\nEnter the number,Enter the part,A number such as 3,\nText,Text,Number,Date\nA,P,5,48",
        "order,type,qty,due\nMarch 2027 (1),,5,\nA,P,5,48\nA Total,,5,\n,,5,",
        "order,type,qty,due\nCustomer Meier,,,\nA,,,48\n,P,5,",
        "order,type,qty,due,Status\nA,P,5,48,Partially delivered\nB,Old,1,,Cancelled\nC,P,1,,REL TECO\nD,P,1,,9 - done",
        "order,type,qty,open,due\nA,P,9,5 pcs,48\nB,P,2,0,\nC,P,2,-1,",
        "order,type,qty,due\n[-],[-],[pcs],[h]\nA,P,5,48",
        "order,type,qty,d1,d2,d3,d4,Delivery date\nA,P,5,0,0,48,96,2027-03-01",
        workbook(
            [["Machine", "Type"], ["M1", "Saw"]], [["Works order", "Article", "Order qty", "Due"], ["A", "P", 5, 48]]
        ),
        workbook([["Job", "Item", "Units"], ["Z", "Q", 1]], [["order", "type", "qty", "due"], ["A", "P", 5, 48]]),
    ],
    ids=lambda table: table[:30] if isinstance(table, str) else "workbook",
)
def test_usual_exports_are_read(read, table):
    assert brief(read(table)) == [("A", "P", 5, 48)]


def test_other_headings_are_mapped_by_the_instance_or_the_flag_and_a_miss_lists_those_seen(read):
    table = 'Nr,What,Type,Qty (open),Qty (all),"When, firm"\nA,P,Q,2,5,48'
    mapped = read(table, START + 'columns.order = "Nr"\n', columns='type=What,qty=Qty (all),due="When, firm"')
    assert brief(mapped) == [("A", "P", 5, 48)]
    with pytest.raises(nj.InputError, match=r"no column 'Wat'; it has 'Nr', 'What', 'Type'.*--columns"):
        read(table, columns={"name": "Nr", "type": "Wat", "quantity": "Qty (all)"})
    with pytest.raises(nj.InputError, match="columns: unknown column 'typ'; did you mean 'type'"):
        read(table, columns="typ=What")
    with pytest.raises(
        nj.InputError, match=r"no sheet has.*\n  sheet 'Sheet' has 'Type'\n  sheet 'Sheet1' has 'Nr', 'Qty'"
    ):
        read(workbook([["Type"]], [["Nr", "Qty"]]))


END_OF_THE_13TH, AT_HALF_PAST_TWO = 234, Decimal("224.5")
DAYS = "2027-01-13|2027/1/13|13.01.2027|13.1.27|13/01/2027|1/13/27|13-Jan-27|13 January 2027|Jan 13th, 2027"
DAYS += "|13. Januar 2027"
DAYS += "|Wed 13 Jan|Wednesday, January 13, 2027|13 janv. 2027|2027年1月13日|13.01.|13JAN2027|13 de enero de 2027"
MOMENTS = "2027-01-13T14:30:00|2027-01-13 14:30:00.000|13.01.2027 14:30 Uhr|1/13/2027 2:30 PM|13 Jan 2027, 2:30pm"


@pytest.mark.parametrize(
    ("written", "due"),
    [
        *((text, END_OF_THE_13TH) for text in [*DAYS.split("|"), datetime.date(2027, 1, 13)]),
        *((text, AT_HALF_PAST_TWO) for text in [*MOMENTS.split("|"), datetime.datetime(2027, 1, 13, 14, 30)]),
        ("30 Dec", -102),
        ("-60", -60),
    ],
    ids=str,
)
def test_dates_as_people_write_them(read, written, due):
    [order] = read(workbook([["order", "type", "qty", "due"], ["A", "P", 1, written]])).orders
    assert order.due == ((due,) * 4 if due < 0 else (0, 0, due, 2 * due))


def test_a_date_alone_begins_its_day_for_a_release_which_is_never_before_the_start(read):
    orders = read("order,type,qty,release\nA,P,1,2027-01-05\nB,P,1,2026-12-01").orders
    assert [order.release for order in orders] == [18, 0]


@pytest.mark.parametrize(
    ("other", "keys", "outcome"),
    [
        ("13/04/2027", "", datetime.date(2027, 4, 3)),
        ("04/13/2027", "", datetime.date(2027, 3, 4)),
        ("05/04/2027", 'dates = "month first"\n', datetime.date(2027, 3, 4)),
        ("04/04/2027", "", "row 2, column due: '03/04/2027' is ambiguous"),
        ("13/04/2027\nC,P,1,04/13/2027", "", "'13/04/2027' has the day first, but '04/13/2027' the month"),
        ("31/04/2027", "", "row 3, column due: '31/04/2027' is no date"),
        ("13/04/2027 10:00 CET", "", "row 3, column due: '13/04/2027 10:00 CET' has a time zone"),
    ],
)
def test_the_rest_of_its_column_settles_a_date(read, other, keys, outcome):
    table = f"order,type,qty,due\nA,P,1,03/04/2027\nB,P,1,{other}"
    if isinstance(outcome, str):
        with pytest.raises(nj.InputError, match=re.escape(outcome)):
            read(table, START + keys)
    else:
        assert brief(read(table, START + keys))[0][3] == (outcome - datetime.date(2027, 1, 3)).days * 24 - 6


@pytest.mark.parametrize("number", ["46400", "20270113", "13.01"])
def test_a_number_that_looks_like_a_date_stays_a_time_until_the_instance_says_otherwise(read, number):
    table = f"order;type;qty;due\nA;P;1;{number}"
    with pytest.warns(nj.InputWarning, match='looks like a calendar date.*add dates = "day first"'):
        assert brief(read(table))[0][3] == Decimal(number)
    assert brief(read(table, START + 'dates = "day first"\n'))[0][3] == END_OF_THE_13TH


def test_the_lines_of_one_order_become_orders(read):
    table = "order,line,type,qty\nS,10,P,1\nS,20,Q,2\nS,30,Q,3\nT,10,P,4\nS/P,10,P,5"
    assert [order.name for order in read(table).orders] == ["S/P/2", "S/Q/20", "S/Q/30", "T", "S/P"]


@pytest.mark.parametrize(
    ("priorities", "weights"),
    [
        ("High,,low", [45, 15, 5]),
        (",1,", [15, 30, 15]),
        ("10,99,1", [30, 15, 45]),
        ("B,A,B", [15, 30, 15]),
        ("1,soonish,2", [15, 15, 15]),
    ],
)
def test_priorities_become_weights_with_a_note(read, priorities, weights):
    rows = "".join(f"\nO{n},P,1,{priority}" for n, priority in enumerate(priorities.split(",")))
    with pytest.warns(
        nj.InputWarning, match="no priority counts" if "soonish" in priorities else "as tardiness weights"
    ):
        assert [order.tardiness for order in read(f"order,type,qty,Prio{rows}").orders] == weights


def test_a_line_without_a_name_goes_on_from_the_one_above(read):
    with pytest.warns(nj.InputWarning, match="row 3, column name: the cell is empty, so the row goes on"):
        instance = read("order,type,qty,due\nA,P,2,48\n,Q,3,\nB,P,1,")
    assert brief(instance) == [("A/P", "P", 2, 48), ("A/Q", "Q", 3, 48), ("B", "P", 1, None)]


def test_a_row_without_a_type_is_a_subtotal_only_if_it_adds_up(read):
    assert len(read("order,type,qty\nMarch,,3\nA,P,1\nB,Q,2").orders) == 2
    with pytest.raises(nj.InputError, match="row 2, column type: the cell is empty"):
        read("order,type,qty\nZ,,4\nA,P,1\nB,Q,2")


def test_closed_rows_are_left_out_with_a_note_unless_the_column_is_ignored(read):
    table = "order,type,qty,Status\nO1,P,1,Open\nO2,P,1,Cancelled\nO3,P,1,Closed\nO4,P,1,Done"
    with pytest.warns(nj.InputWarning, match="by their status: 'O2' .Cancelled., 'O3' .Closed., 'O4' .*status="):
        assert brief(read(table)) == [("O1", "P", 1, None)]
    assert len(read(table, columns="status=").orders) == 4


def test_unknown_types_can_be_left_out(read, tmp_path):
    with pytest.raises(nj.InputError, match=r"row 3, column type: unknown type 'Freight'.*--skip-unknown-types"):
        read("order,type,qty\nA,P,2\nA,Freight,0.5")
    with pytest.warns(nj.InputWarning, match="row 3: ignored, since the shop has no type 'Freight'"):
        instance = nj.read_instance(tmp_path / "shop.toml", tmp_path / "orders", skip_unknown_types=True)
    assert brief(instance) == [("A", "P", 2, None)]


@pytest.mark.parametrize(
    ("cells", "dues"),
    [
        ([datetime.datetime(2027, 1, 5, 0, 30), datetime.datetime(2027, 1, 5)], [18.5, 18]),
        ([datetime.datetime(2027, 1, 5, 0, 30), datetime.date(2027, 1, 5)], [18.5, 42]),
        ([datetime.datetime(2027, 1, 4), datetime.datetime(2027, 1, 5)], [18, 42]),
    ],
    ids=["among times of day", "a date alone", "all at midnight"],
)
def test_a_cell_that_shows_midnight_means_it_among_other_times(read, cells, dues):
    rows = [[f"O{n}", "P", 1, cell] for n, cell in enumerate(cells)]
    assert [due for *_, due in brief(read(workbook([["order", "type", "qty", "due"], *rows])))] == dues


def test_every_mistake_is_in_one_message(read):
    with pytest.raises(nj.InputError) as refusal:
        read("order,type,qty,due\nA,X1,1,480\nB,X2,5,soon\nC,P,two,960\nD,X1,1.5,9\nE,P,1.5,9")
    assert str(refusal.value).splitlines()[1:] == [
        "  row 2, column type (also row 5): unknown type 'X1'; expected one of P, Q; "
        "--skip-unknown-types leaves such rows out",
        "  row 3, column type: unknown type 'X2'; expected one of P, Q; --skip-unknown-types leaves such rows out",
        "  row 3, column due: must be a number or a date, not 'soon'",
        "  row 4, column quantity: must be a number, not 'two'",
        "  row 6: quantity: must be a whole number of at least 1, not 1.5",
    ]


def test_a_large_order_is_a_few_hundred_batches(read):
    instance = read("order,type,qty\nA,P,300100", "batch_sizes.P = 1000\n")
    assert (instance.n_jobs, instance.job_pieces[-2:]) == (301, (1000, 100))
    with pytest.raises(nj.InputError, match=r"300,100 jobs .*batch_sizes.* above the limit"):
        read("order,type,qty\nA,P,300100")


WIDE = [["Material", "Line", "Cut (min)", "Weld", "Batch size"], ["P", None, 3, 1, 20], ["Q", "A", 1.5, "-", None]]
WIDE += [["Q", "B", 2, 0, None]]
LONG = "type;line;operation;time;batch\nP;;Cut;3;20\nP;;Weld;1;\nQ;A;Cut;1,5;\nQ;A;Weld;-;\nQ;B;Cut;2;"
MATRIX = [["from / to", "P", "Q", "Old"], ["P", None, 7, 1], ["Q", None, 0, 1]]
TWO_LINES = LINE + LINE.replace("A", "B")


@pytest.mark.parametrize("times", [workbook(MATRIX, WIDE), LONG], ids=["a column for each stage", "a row for each"])
def test_times_and_changeovers_come_from_spreadsheets(read, times):
    rules = '[[changeovers]]\ntime = 2\n[[changeovers]]\nstage = "Cut"\nmatrix = "m"\n'
    instance = read("order,type,qty\nA,P,1", 'times = "t"\n', TWO_LINES + rules, t=times, m=workbook(WIDE, MATRIX))
    assert [line.times for line in instance.lines] == [{"P": (3, 1), "Q": (1.5, "-")}, {"P": (3, 1), "Q": (2, 0)}]
    assert instance.batch_sizes == {"P": 20}
    assert [instance.changeover(0, *change) for change in [(0, "P", "Q"), (0, "Q", "P"), (1, "P", "Q")]] == [7, 2, 2]


@pytest.mark.parametrize(
    ("table", "times"),
    [
        ("from,to,time\nP,Q,5\nQ,P,8\nOld,P,1", [5, 8, 5]),
        ("Stage;From material;To material;Setup time (min)\n;;;min\n;P;Q;5\nCut;Q;P;8\nWeld;P;Q;1,5", [5, 8, 1.5]),
        ("from,P,Q\nP,,5\nQ,8,\nTotal,8,5", [5, 8, 5]),
    ],
)
def test_changeovers_may_have_a_row_each(read, table, times):
    instance = read("order,type,qty\nA,P,1", rest=LINE + TIMES + '[[changeovers]]\nmatrix = "m"\n', m=table)
    assert [instance.changeover(0, *change) for change in [(0, "P", "Q"), (0, "Q", "P"), (1, "P", "Q")]] == times


@pytest.mark.parametrize(
    ("times", "note", "types"),
    [
        ("type,stage,time\nP,Cut,3\np,Weld,1", "'P' and 'p' are read as different types, so 'P' skips Weld", "Pp"),
        ("type,line,stage,time\nP,A,Cut,3\n,,Weld,1\nTotal,A,,4", "row 4: ignored, as a row of totals", "P"),
        ("type,Cut,Weld\n,min,min\nP,3,1\nTotal,3,1", "row 2: ignored, as a row of units", "P"),
    ],
)
def test_notes_on_a_table_of_times(read, times, note, types):
    with pytest.warns(nj.InputWarning, match=note):
        assert list(read("order,type,qty\nA,P,1", 'times = "t"\n', LINE, t=times).lines[0].times) == list(types)


def test_a_large_matrix_gives_the_rules_of_its_cells(read):
    types = range(170)
    times = "".join(f"times.T{n} = [1, 1]\n" for n in types)
    rows = [["", *(f"T{n}" for n in types)], *([f"T{a}", *(str(a + 2 * b) for b in types)] for a in types)]
    rules = "".join(f'[[changeovers]]\nstage = "{stage}"\nmatrix = "m"\n' for stage in ("Cut", "Weld"))
    last = '[[changeovers]]\nstage = "Weld"\nto = "T9"\ntime = 1\n'
    instance = read("order,type,qty\nA,T1,1", rest=LINE + times + rules + last, m="\n".join(map(",".join, rows)))
    assert [instance.changeover(0, stage, "T5", "T9") for stage in (0, 1)] == [23, 1]
    assert len(instance.changeovers) == len(list(instance.changeovers)) == 2 * 170 * 169 + 1
    assert replace(instance, changeovers=tuple(instance.changeovers)) == instance


def test_a_matrix_keeps_types_apart_that_differ_only_in_a_dash(read):
    rest = LINE + TIMES.replace("P", "Q-") + 'times.R = [1, 1]\n[[changeovers]]\nmatrix = "m"\n'
    instance = read("order,type,qty\nA,Q,1", rest=rest, m=",Q,R\nR,5,")
    assert [instance.changeover(0, 0, "R", target) for target in ("Q-", "Q")] == [0, 5]


@pytest.mark.parametrize(
    ("times", "message"),
    [
        ("type,Cut\nP,1", "there is no column 'Weld'"),
        ("type,Cut,Weld", "there are no times below the header"),
        ("type,Cut,Weld\nP,1,", "row 2, column 'Weld': the cell is empty; write 0"),
        ("type,Cut,Weld\nP,1,-2", "row 2, column 'Weld': must not be negative"),
        ("type,line,Cut,Weld\nP,C,1,2", "row 2: unknown line 'C'"),
        ("type,Cut,Weld\nP,1,2\nP,1,2", "row 3: line A has a time for this operation of 'P' already"),
    ],
)
def test_bad_times_are_refused(read, times, message):
    with pytest.raises(nj.InputError, match=f"t: {message}"):
        read("order,type,qty\nA,P,1", 'times = "t"\n', TWO_LINES, t=times)


def test_a_schedule_has_dates_which_can_stand_in_for_its_times(read, tmp_path):
    instance = read("order,type,qty\nA,P,3", START + "batch_sizes.P = 2\n")
    operations = build_schedule(instance, Plan((0, 1), (0, 0))).operations
    text, path = schedule_text(instance, operations), tmp_path / "schedule.csv"
    assert text.splitlines()[::4] == [
        "job,order,type,stage,line,machine,start,end,start_at,end_at,pieces",
        "2,A,P,Weld,A,1,9,10,2027-01-04T15:00:00,2027-01-04T16:00:00,1",
    ]
    path.write_text(text.replace(",9,10,", ",,,"))
    with warnings.catch_warnings(action="error"):
        assert tuple(read_schedule(path, instance)) == operations
    path.write_text(text.replace("T16:00", "T17:00"))
    with pytest.warns(nj.InputWarning, match="row 5, column end_at: .* is not the time in `end`"):
        assert tuple(read_schedule(path, instance)) == operations


@pytest.mark.parametrize("name", ["orders", "t", "shop.toml"])
def test_damaged_files(read, tmp_path, name):
    rules = '[[shifts]]\ndays = ["Mon-Fri"]\nfrom = "06:00"\nto = "22:00"\n[[downtime]]\nfrom = 2027-01-06\nto = 99\n'
    orders = "Order No,Item,Qty,Due,Priority\nA,P,5,13/01/2027 14:30,1\nA,Q,2,5 Jan 27,2"
    read(orders, START + 'times = "t"\n', TWO_LINES + rules, t=LONG)
    path = tmp_path / name
    assert_survives(
        path, path.read_bytes(), lambda: nj.read_instance(tmp_path / "shop.toml", tmp_path / "orders"), 200, damaged
    )
