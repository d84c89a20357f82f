import csv
import os
from pathlib import Path

import pytest

from nppls_jax.errors import InputError, InputWarning
from nppls_jax.files.layouts import read_layout
from nppls_jax.shop.reference import build_schedule
from nppls_jax.shop.schedule import Plan
from tests.files.damage import assert_survives

DATA = os.environ.get("NPPLS_BENCHMARK_DATA")
BLOCK = "jobs, machines, seed and bounds :\n 3 2 99 10 9\nprocessing times :\n"
PAIRS = "0 1 1 4\n0 2\t1 5\r\n0 3 1 6\n"
FILES = {
    "taillard": f"{BLOCK} 1 2 3\n 4 5 6\n{BLOCK} 7 8 9\n 1 1 1\n",
    "pairs": f"3 2\n{PAIRS}",
    "dpfsp": f"3 2\n2\n{PAIRS}",
    "hfs": "3 2\n1 2\n1 2 3\n4 5 6\n",
    "sdst": "3\n2\n1 4\n2 5\n3 6\n0 7 1\n2 0 1\n1 1 0\n0 1 1\n1 0 1\n1 9 0\n",
}


@pytest.fixture
def read(tmp_path):
    def read(layout, text=None, index=1):
        (tmp_path / "tiny.txt").write_text(text or FILES[layout])
        return read_layout(tmp_path / "tiny.txt", layout, index)

    return read


@pytest.mark.parametrize("layout", FILES)
def test_each_layout_gives_the_same_jobs(read, layout):
    instance = read(layout)
    assert [(order.type, order.quantity, order.due) for order in instance.orders] == [
        (kind, 1, None) for kind in ("J1", "J2", "J3")
    ]
    assert len(instance.lines) == (2 if layout == "dpfsp" else 1)
    for line in instance.lines:
        assert line.times == {"J1": (1, 4), "J2": (2, 5), "J3": (3, 6)}
        assert line.machines == ((1, 2) if layout == "hfs" else (1, 1))


def test_changeovers_run_from_row_to_column(read):
    changeover = read("sdst").changeover
    assert [changeover(0, 0, "J1", "J2"), changeover(0, 0, "J2", "J1"), changeover(0, 1, "J3", "J2")] == [
        7,
        2,
        9,
    ]


def test_the_index_picks_a_block(read):
    instance = read("taillard", index=2)
    assert (instance.name, instance.lines[0].times["J1"]) == ("tiny_2", (7, 1))


def test_a_zero_time_is_noted(read):
    with pytest.warns(InputWarning, match="skips the stage"):
        read("hfs", "1 2\n1 1\n0\n4\n")


@pytest.mark.parametrize(
    ("layout", "text", "index", "message"),
    [
        ("tailard", "1", 1, "did you mean 'taillard'"),
        ("taillard", None, 3, "index 3; the file holds 2"),
        ("taillard", None, 0, "index 0; the file holds 2"),
        ("pairs", None, 2, "index 2; the file holds 1"),
        ("pairs", FILES["dpfsp"], 1, "line 2: the next machine of a flow shop must be 0, not '2'"),
        ("hfs", FILES["hfs"] + "7", 1, "line 5: '7' follows the end"),
        ("hfs", FILES["hfs"][:-2], 1, "the file ends where a time should be"),
        ("hfs", "999999999 5", 1, "line 1: the number of jobs must be a whole number from 1 to 10,000"),
        ("sdst", "5000 200", 1, "above the limit"),
    ],
)
def test_bad_files(read, layout, text, index, message):
    with pytest.raises(InputError, match=message):
        read(layout, text, index)


@pytest.mark.parametrize("layout", FILES)
def test_damaged_files(tmp_path, layout):
    path = tmp_path / "tiny.txt"
    assert_survives(path, FILES[layout].encode(), lambda: read_layout(path, layout), 150)


@pytest.mark.skipif(not DATA, reason="NPPLS_BENCHMARK_DATA is not set")
def test_published_sequences_give_their_published_makespans():
    with open(Path(DATA) / "best_known.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    found, published = {}, {row["instance"]: int(row["makespan"]) for row in rows if row["sequence"]}
    for row in rows:
        instance = read_layout(Path(DATA) / row["file"], row["file"].split("/")[0], int(row["index"]))
        lines = enumerate(row["sequence"].split(";"))
        if steps := [(int(job) - 1, line) for line, jobs in lines for job in jobs.split()]:
            found[row["instance"]] = build_schedule(instance, Plan(*zip(*steps, strict=True))).makespan
    assert found
    assert found == published
