import datetime
import io
import random
import re
import zipfile
from decimal import Decimal

import openpyxl
import pytest

from nppls_jax.errors import InputError, InputWarning
from nppls_jax.io.instances.files import read_instance
from nppls_jax.io.instances.orders import read_orders
from nppls_jax.io.tables.dates import Timeline
from nppls_jax.model.instance import Instance, Line, Order
from tests.io.damage import assert_survives, damaged
from tests.shops import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::nppls_jax.errors.InputWarning")

SHOP = ROOT / "tests" / "samples" / "instance.toml"
SHEET = "xl/worksheets/sheet1.xml"
HEADER = "name,type,quantity,d1,d2,d3,d4,release"
CLEAN = f"{HEADER}\nMüller,T1,10,900,1200,1300.5,2500,0\nStock,007,3,,,,,2.5\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
CELLS = [
    HEADER.split(","),
    ["Müller", "T1", 10, 900, 1200, 1300.5, 2500, 0],
    ["Stock", "007", 3, None, None, None, None, 2.5],
]
ORDERS = (
    Order("Müller", "T1", 10, (900, 1200, Decimal("1300.5"), 2500)),
    Order("Stock", "007", 3, release=Decimal("2.5")),
)


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "orders.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_instance(SHOP, path).orders

    return read


def workbook(*sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    for index, rows in enumerate(sheets):
        sheet = book.create_sheet() if index else book.active
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def edited(data, part, edit):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new:
        parts = {name: old.read(name) for name in old.namelist()}
        for name, content in (parts | {part: edit(parts.get(part, b""))}).items():
            new.writestr(name, content)
    return file.getvalue()


def with_cell(column, value):
    return workbook([CELLS[0], [value if i == column else cell for i, cell in enumerate(CELLS[1])], CELLS[2]])


SAVED = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "German Excel": GERMAN.encode("cp1252"),
    "thousands points": GERMAN.replace("1200", "1.200").replace("1300", "1.300"),
    "thousands commas": CLEAN.replace("1200", '"1,200"').replace("1300.5", '"1,300.50"'),
    "thousands spaces": GERMAN.replace("1200", "1\u202f200").replace("2500", "2 500"),
    "Swiss": CLEAN.replace(",", ";").replace("1200", "1'200"),
    "quoted decimal commas": CLEAN.replace("1300.5", '"1300,5"').replace("2.5", '"2,5"'),
    "separator hint": f"sep=;\n{GERMAN}",
    "headers": CLEAN.replace(HEADER, " Order , TYPE,Qty.,D 1,d_2,D3 (min),d4,Release "),
    "title": f"Orders, week 12; plant 2\nname;Jo\n\n{GERMAN}",
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,,,\n  \n"),
    "empty first column": "".join(f",{line}\n" for line in CLEAN.splitlines()),
    "short row": CLEAN.replace(",2500,0", ",2500"),
    "spaces": CLEAN.replace(",", " , "),
    "10.0": CLEAN.replace(",10,", ",10.0,"),
    "zeros lost": CLEAN.replace("007", "7"),
    "totals": f"{CLEAN}Total,,13,,,,,",
    "workbook": workbook(CELLS),
    "workbook with a title, on sheet 2": workbook([["Notes"]], [["Week 12"], [], *([None, *r] for r in CELLS)]),
    "workbook with a numeric code": workbook([*CELLS[:2], ["Stock", 7, 3.0, *CELLS[2][3:]]]),
    "workbook with float noise": with_cell(5, 1300.5000000000002),
    "workbook with text for a number": with_cell(2, "10"),
    "workbook that claims a huge size": edited(
        workbook(CELLS), SHEET, lambda xml: xml.replace(b"A1:H3", b"A1:XFD1048576")
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_each_way_of_saving_gives_the_same_orders(read, form):
    assert read(SAVED[form]) == ORDERS


REFUSED = [
    ("", "no header row"),
    (HEADER, "no orders"),
    ("name,kind,quantity\nA,T1,1", "row 1: the header has no column 'type'"),
    ("name,type,type,quantity", "columns 2 and 3 are both 'type'"),
    ("name,type,quantity,d1,d2\nA,T1,1,2,3", "needs all of d1, d2, d3 and d4"),
    (CLEAN.replace("T1", "t1"), "row 2, column type: unknown type 't1'; did you mean 'T1'?"),
    (CLEAN.replace("Müller", ""), "row 2, column name: the cell is empty"),
    (CLEAN.replace(",10,", ",10.5,"), "row 2: quantity: must be a whole number"),
    (CLEAN.replace("2.5", "-9"), "row 3, column release: must not be negative"),
    (CLEAN.replace("900", "9000"), "row 2: due: the dates are out of order"),
    (CLEAN.replace("900", ""), "row 2, column d1: the cell is empty"),
    (CLEAN.replace("900", "NaN"), "row 2, column d1: must be a number or a date, not 'NaN'"),
    (CLEAN.replace("2.5", "2,5"), "row 3: 9 cells, but the header has 8"),
    (CLEAN.replace("2.5", '"2,5"'), "row 3, column release: '2,5' has ',' as its decimal mark"),
    ('name,type,quantity,note\nA,T1,1,"big\nB,T1,1,', "row 2: a quotation mark is never closed"),
    ("name;type;quantity;due\nA;T1;1;1.200", "row 2, column due: '1.200' is ambiguous"),
    ("name;type;quantity\nA;T1;1,000", "row 2, column quantity: '1,000' is ambiguous"),
    ("name,type,quantity,due,d1,d2,d3,d4\nA,T1,1,5,1,2,3,4", "row 2, column due: give either"),
    *(
        (CLEAN.replace("900", date), "row 2, column d1: 2026-03-01 is a calendar date, but the shop has no `start`")
        for date in ("2026-03-01", "01.03.2026", "1/3/26", "1 Mar 2026", "2026年3月1日")
    ),
    (with_cell(3, datetime.date(2026, 3, 1)), "row 2, column d1: 2026-03-01 is a calendar date"),
    (with_cell(7, "#N/A"), "row 2, column release: must be a number or a date, not '#N/A'"),
    (with_cell(7, "=1+1"), "row 2, column release: must be a number or a date, not '#formula without a saved"),
    (with_cell(2, True), "row 2, column quantity: must be a number"),
    (workbook(CELLS)[:-40], "the workbook is damaged"),
    (b"\xd0\xcf\x11\xe0\xa1\xb1", "an .xls or password-protected workbook"),
    ("name,type,quantity\n" + "A,T1,1\n" * 20_000, "longer than the limit"),
    (b" " * (10**7 + 1), "limit of 10 MB"),
]


@pytest.mark.parametrize(("content", "message"), REFUSED, ids=[message[:40] for _, message in REFUSED])
def test_bad_tables_are_refused_with_row_column_and_cause(read, content, message):
    with pytest.raises(InputError, match=f"orders.csv.*{re.escape(message)}"):
        read(content)


@pytest.mark.parametrize(
    ("part", "edit", "message"),
    [
        (SHEET, lambda xml: xml + b" " * 51 * 10**6, "unpacks to more than the limit of 50 MB"),
        (SHEET, lambda xml: xml.replace(b'r="H3"', b'r="XFD1048576"'), "limit of 5,000,000 cells"),
        ("xl/sharedStrings.xml", lambda _: b'<sst uniqueCount="4000000000"/>', "limit of 5,000,000 cells"),
    ],
    ids=["unpacked", "far cell", "shared strings"],
)
def test_huge_workbooks_are_refused_before_they_are_loaded(read, part, edit, message):
    with pytest.raises(InputError, match=message):
        read(edited(workbook(CELLS), part, edit))


@pytest.mark.parametrize(
    ("content", "due", "note"),
    [
        ("name,type,quantity,due\nA,T1,1,1.200", (0, 0, Decimal("1.2"), Decimal("2.4")), "by then"),
        ('name,type,quantity,due\nA,T1,1,"1,200"', (0, 0, 1200, 2400), "'1,200' is read as 1200"),
        ("name;type;quantity;d1;d2;d3;d4\nA;T1;1;0;900;1.200;1.500", (0, 900, 1200, 1500), "read as 1200"),
        ("name,type,quantity,tardyness\nA,T1,1,4", None, r"ignored columns: 'tardyness' \(did you mean"),
        ("name,type,quantity\nA,7,1", None, "'7' is read as '007'"),
        ("name,type,quantity,release\nA,T1,1,20260301", None, "looks like a calendar date"),
    ],
)
def test_notes(read, content, due, note):
    with pytest.warns(InputWarning, match=note):
        assert read(content)[0].due == due


def read_for_types(path, *types):
    shop = Instance("shop", ("S",), (Line("A", (1,), dict.fromkeys(types, (Decimal(1),))),), ())
    return list(read_orders(path, shop, Timeline(), {}).values())


def test_a_code_that_could_be_two_types_is_refused(tmp_path):
    (tmp_path / "orders.xlsx").write_bytes(workbook([["name", "type", "quantity"], ["A", 7, 1]]))
    with pytest.raises(InputError, match="row 2, column type: 7 could be '007' or '7'"):
        read_for_types(tmp_path / "orders.xlsx", "007", "7")


@pytest.mark.parametrize(("kind", "page"), [("Łożysko", "cp1250"), ("Мост", "cp1251"), ("橋殼", "cp950")])
def test_the_shops_types_settle_the_code_page(tmp_path, kind, page):
    (tmp_path / "orders.csv").write_bytes(f"name,type,quantity\nA,{kind},1".encode(page))
    assert read_for_types(tmp_path / "orders.csv", kind) == [Order("A", kind, 1)]


def test_the_shipped_order_list():
    instance = read_instance(ROOT / "configs" / "axle_housing.toml", ROOT / "configs" / "orders.csv")
    assert (len(instance.orders), instance.n_jobs) == (10, 75)


def damaged_part(data, seed):
    part = random.Random(seed).choice([SHEET, SHEET, SHEET, "xl/workbook.xml", "xl/styles.xml"])
    return edited(data, part, lambda xml: damaged(xml, seed))


@pytest.mark.parametrize(
    ("form", "damage"),
    [
        ("clean", damaged),
        ("German Excel", damaged),
        ("Excel's Unicode text", damaged),
        ("workbook", damaged),
        ("workbook", damaged_part),
    ],
)
def test_damaged_files(tmp_path, form, damage):
    path, content = tmp_path / "orders", SAVED[form]
    original = content.encode() if isinstance(content, str) else content
    assert_survives(path, original, lambda: read_instance(SHOP, path), 150, damage)
