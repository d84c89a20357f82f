from datetime import date, datetime

import numpy as np
import pytest

import nppls_jax as nj

FILE = """
format = 1
name = "week"
stages = ["Turn", "Mill"]
start = 2027-01-04T06:00:00
batch_sizes.hub = 2
lines = [
    { name = "A", machines = [2, 2], times = { shaft = [4, 6.5], hub = [3, "-"] } },
    { name = "B", machines = [1, 3], times = { hub = [0.1, 2] } },
]
jumps = [{ from = "A", to = "B", after = "Turn" }]
changeovers = [{ time = 9, to = "hub", stage = "Turn" }]
shifts = [{ days = "Mon-Fri", from = "06:00", to = "22:00", line = "A" }]
downtime = [{ from = 2027-01-06, to = 2027-01-06, line = "B", stage = "Mill", machine = 3 }]
orders = [
    { name = "SO-1", type = "shaft", quantity = 5, due = 2027-01-05, tardiness = 2 },
    { name = "SO-2", type = "hub", quantity = 3, due = [1, 2, 3, 4], release = 30 },
]
"""


@pytest.fixture
def model():
    model = nj.Model(["Turn", "Mill"], "week", start=datetime(2027, 1, 4, 6)).set_batch_size("hub", np.int64(2))
    model.add_line("A", {"shaft": np.array([4, 6.5]), "hub": (3, "-")}, machines=2)
    model.add_line("B", {"hub": [0.1, 2]}, machines=[1, 3]).add_jump("A", "B", after="Turn")
    model.add_changeover(9, target="hub", stage="Turn").add_shift("06:00", "22:00", "Mon-Fri", line="A")
    model.add_downtime(date(2027, 1, 6), "2027-01-06", line="B", stage="Mill", machine=3)
    return model.add_order("SO-1", "shaft", 5, date(2027, 1, 5), tardiness=2).add_order(
        "SO-2", "hub", 3, range(1, 5), release=30
    )


def read(tmp_path, text):
    (tmp_path / "shop.toml").write_text(text)
    return nj.read_instance(tmp_path / "shop.toml")


def test_it_builds_what_the_file_says(model, tmp_path):
    assert model.instance() == read(tmp_path, FILE) == nj.Model.of(model.instance()).instance()


def test_changes_give_what_an_edited_file_does_and_leave_the_instance_alone(model, tmp_path):
    first = model.instance()
    changed = nj.Model.of(first).remove_order("SO-2").change_order("SO-1", quantity=7, tardiness=None)
    changed.change_line("A", {"hub": None}).change_line("B", machines=4)
    text = FILE.replace(', hub = [3, "-"]', "").replace("[1, 3]", "[4, 4]").replace(", tardiness = 2", "")
    text = "\n".join(line for line in text.replace("quantity = 5", "quantity = 7").split("\n") if "SO-2" not in line)
    assert (changed.instance(), first) == (read(tmp_path, text), read(tmp_path, FILE))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda m: m.add_order("SO-3", "hub", 1.5), "Model: orders 'SO-3', quantity: "),
        (lambda m: m.change_order("SO-1", quantiy=2), "unknown key 'quantiy'; did you mean 'quantity'"),
        (lambda m: m.remove_order("SO-11"), "unknown order 'SO-11'; did you mean 'SO-1'"),
        (lambda m: m.change_line("A", {"hub": [1, -2]}), "lines 'A', times.hub #2: "),
        (lambda m: m.add_shift("6 o'clock", "22:00"), "shifts, from: must be a time of day"),
        (lambda m: m.set_batch_size("hub", 0), "batch_sizes.hub: "),
        (lambda m: nj.Model("Turn"), "stages: must be a list"),
    ],
)
def test_a_wrong_value_is_refused_at_once_and_changes_nothing(model, change, message):
    before = model.instance()
    with pytest.raises(nj.InputError, match=message):
        change(model)
    assert model.instance() == before


def test_what_ties_parts_together_is_checked_at_the_end(model):
    model.add_order("SO-3", "shaf")
    with pytest.raises(nj.InputError, match="Model: orders #3 'SO-3', type: unknown type 'shaf'; did you mean 'shaft'"):
        model.instance()
