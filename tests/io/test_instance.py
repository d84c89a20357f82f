import json
import re
import tomllib
from decimal import Decimal

import numpy as np
import pytest

from nppls_jax.errors import InputError
from nppls_jax.io.instances.files import instance_data, parse_instance, read_instance, write_instance
from nppls_jax.io.instances.past import with_past
from nppls_jax.model.instance import Changeover, Jump, Order
from tests.io.damage import assert_survives
from tests.shops import ROOT, random_instance

SAMPLE = ROOT / "tests" / "samples" / "instance.toml"
TEXT = SAMPLE.read_text(encoding="utf-8")


def test_the_samples_of_format_1():
    instance = read_instance(SAMPLE)
    assert instance == read_instance(SAMPLE.with_suffix(".json"))
    assert instance.lines[0].times == {"T1": (4, Decimal("3.5"), "-"), "007": (Decimal("2.25"), 0, 3)}
    assert instance.jumps == (Jump("A", "B", "Fräse"),)
    assert instance.changeovers == (Changeover(1), Changeover(Decimal("2.5"), "B", "Paint", "T1", "007"))
    assert instance.orders[0] == Order("Müller & Söhne", "T1", 2, (5, 10, 13, 20), 5, 15, 0)


def test_the_sample_with_dates_and_a_calendar():
    instance = read_instance(SAMPLE.with_name("instance_calendar.toml"))
    assert [(shift.days, shift.begin, shift.end) for shift in instance.shifts] == [((0, 1, 2, 3, 4), 21600, 79200)]
    assert [(rule.line, rule.begin, rule.end) for rule in instance.downtime] == [("A", 1560, 1800)]
    assert [order.due[2] for order in instance.orders] == [3 * 1440 - 360, 16 * 1440 - 360]
    assert instance.n_jobs == 4


def test_now_is_read_as_the_instance_writes_its_dates():
    instance = read_instance(SAMPLE.with_name("instance_calendar.toml"))
    for now in ("01/05/2027 06:00", "01.05.2027 06:00"):
        assert with_past(instance, None, now, None, None).past.now == 1440


@pytest.mark.filterwarnings("ignore::nppls_jax.errors.InputWarning")
@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_random_shops_round_trip(tmp_path, suffix):
    for seed in range(25):
        instance = random_instance(seed, changeovers=seed % 2)
        write_instance(instance, tmp_path / f"shop.{suffix}")
        assert read_instance(tmp_path / f"shop.{suffix}") == instance


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_long_decimals_and_odd_names_round_trip(tmp_path, suffix):
    long = "999999999999.12345678901234567891"
    text = TEXT.replace("3.5", long).replace("2.25", "1e-20").replace('name = "sample"', "")
    text = text.replace("times.T1", "times.'桥.\"\\ 🙂'").replace('"T1"', "'桥.\"\\ 🙂'")
    (tmp_path / "my shop.toml").write_text(text, encoding="utf-8")
    instance = read_instance(tmp_path / "my shop.toml")
    assert instance.name == "my shop"
    assert instance.lines[0].times['桥."\\ 🙂'][1] == Decimal(long)
    write_instance(instance, tmp_path / f"copy.{suffix}")
    assert read_instance(tmp_path / f"copy.{suffix}") == instance
    assert parse_instance(json.loads(json.dumps(instance_data(instance)))) == instance


def test_python_and_numpy_numbers_are_taken_as_written():
    data = tomllib.loads(TEXT)
    data["lines"][1] |= {"machines": np.array([1, 2, 1])}
    data["lines"][1]["times"] = {"T1": [0.1, np.float32(0.2), np.int64(3)], "007": np.array([0.3, 4, 1])}
    line = parse_instance(data).lines[1]
    assert line.times == {"T1": (Decimal("0.1"), Decimal("0.2"), 3), "007": (Decimal("0.3"), 4, 1)}
    assert [type(count) for count in line.machines] == [int] * 3


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "format = 2\nshifts = 3", "format: 2 is newer"),
        ("format = 1", "format = true", "format: must be 1, not true"),
        ("format = 1", "", "the key 'format' is missing"),
        ("stages =", "stage =", "unknown key 'stage'; did you mean 'stages'?"),
        (
            "quantity",
            "quantiy",
            "orders #1 'Müller & Söhne': unknown key 'quantiy'; did you mean 'quantity'?",
        ),
        ('from = "A"', 'form = "A"', "jumps #1: unknown key 'form'; did you mean 'from'?"),
        ("3.5", "-3.5", "lines #1 'A', times.T1 #2: must not be negative, but is -3.5"),
        ("3.5", "nan", "times.T1 #2: must be a finite number, not NaN"),
        ("3.5", "inf", "times.T1 #2: must be a finite number"),
        ("3.5", "true", "times.T1 #2: must be a number, not true"),
        ("3.5", '"x"', 'times.T1 #2: must be a number, or "-"'),
        ("3.5", "1e13", "above the limit of 1,000,000,000,000"),
        ("3.5", "1e400", "above the limit"),
        ("3.5", "0x" + "f" * 9000, "more than 40 digits is above the limit"),
        ("3.5", "1e-21", "limit of 20 decimal places"),
        ("[1, 1, 1]", "[1, -1, 1]", "machines #2: must not be negative, but is -1"),
        ("[1, 1, 1]", "[1, 65, 1]", "machines #2: 65 is above the limit of 64"),
        ("[1, 1, 1]", "1", "machines: must be a list, not 1"),
        ("quantity = 2", "quantity = 2.5", "quantity: must be a whole number"),
        ("quantity = 2", "quantity = 1000000000000", "quantity: 1,000,000,000,000 is above the limit"),
        ("[5, 10, 13, 20]", "[5, 14, 13, 20]", "due: the dates are out of order"),
        ("[5, 10, 13, 20]", "[5, 10, 13]", "due: must be four times"),
        ("[5, 10, 13, 20]", "2027-01-05", "due: 2027-01-05 is a calendar date, but the shop has no `start`"),
        ("release = 1.5", "release = 2026-03-01", "release: 2026-03-01 is a calendar date"),
        ("earliness = 2", "earliness = -2", "orders #2 '=1+1', earliness: must not be negative"),
        ("time = 1\n", "", "changeovers #1: the key 'time' is missing"),
        ('name = "A"', 'name = " "', "name: a name must not be blank"),
        ('name = "A"', 'name = "A "', "begins or ends with a space"),
        ('name = "A"', 'name = "A\\u001b[2J"', "has the control character '\\x1b'"),
        ('type = "007"', "type = 7", "type: a name must be text in quotes, not 7"),
    ],
    ids=lambda text: text[:20],
)
def test_bad_values_are_named_with_their_place(tmp_path, old, new, message):
    (tmp_path / "bad.toml").write_text(TEXT.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(InputError, match=f"bad.toml: .*{re.escape(message)}"):
        read_instance(tmp_path / "bad.toml")


@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_damaged_files(tmp_path, suffix):
    path = tmp_path / f"shop{suffix}"
    assert_survives(path, SAMPLE.with_suffix(suffix).read_bytes(), lambda: read_instance(path))


def test_the_template_is_valid_with_its_examples_switched_on():
    text = (ROOT / "configs" / "axle_housing.toml").read_text()
    instance = parse_instance(tomllib.loads(re.sub(r"(?m)^# (?=\[\[|(?!due)\w+ = )", "", text)))
    assert (instance.n_jobs, len(instance.changeovers), instance.orders[0].release) == (72, 2, 120)
