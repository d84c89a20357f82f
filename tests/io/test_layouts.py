import csv
import os
import warnings
from pathlib import Path

import pytest

from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.errors import InputError, InputWarning
from nppls_jax.io.benchmarks.layouts import LAYOUTS, read_layout
from nppls_jax.model.bounds.makespan import makespan_bound
from nppls_jax.model.plan import Plan
from tests.io.damage import assert_survives

DATA = os.environ.get("NPPLS_BENCHMARK_DATA")
BLOCK = "jobs, machines, seed and bounds :\n 3 2 99 10 9\nprocessing times :\n"
PAIRS = "0 1 1 4\n0 2\t1 5\r\n0 3 1 6\n"
BY_JOB = "1 4\n2 5\n3 6\n"
BY_STAGE = "1 2 3\n4 5 6\n"
MATRICES = ("0 7 1\n2 0 1\n1 1 0\n", "0 1 1\n1 0 1\n1 9 0\n")
TIMES = {"J1": (1, 4), "J2": (2, 5), "J3": (3, 6)}
FILES = {
    "plain": f"3\n2\n{BY_JOB}",
    "plain by stage": f"3 2\n{BY_STAGE}",
    "taillard": f"{BLOCK}{BY_STAGE}{BLOCK} 7 8 9\n 1 1 1\n",
    "taillard without captions": f"3 2 99 10 9\n{BY_STAGE}" * 2,
    "taillard with a caption for each row": f"{BLOCK}machine 1\n1 2 3\nmachine 2\n4 5 6\n",
    "pairs": f"3 2\n{PAIRS}",
    "pairs collection": f"Two shops.\n+++\ninstance car1\n3 2\n{PAIRS}+++\ninstance car2\n1 2\n0 7 1 1\n+++ END +++\n",
    "pairs from 1": "3 2\n1 1 2 4\n1 2 2 5\n1 3 2 6\n",
    "sdst from 1": f"3 2\n1 1 2 4\n1 2 2 5\n1 3 2 6\nSSD\nM1\n{MATRICES[0]}M2\n{MATRICES[1]}",
    "liefooghe from 1": "3\n2\n12345\n1\n9\n1 4\n2\n0\n2 5\n3\n12\n3 6\n",
    "dpfsp": f"3 2\n2\n{PAIRS}",
    "dpfsp bare": f"3\n2\n2\n{BY_JOB}",
    "hfs": f"3 2\n1 2\n{BY_STAGE}",
    "hfs by job": f"3\n2\n1 2\n{BY_JOB}",
    "sdst": f"3\n2\n{BY_JOB}{''.join(MATRICES)}",
    "sdst labelled": f"3 2\n{PAIRS}SSD\nM0\n{MATRICES[0]}M1\n{MATRICES[1]}",
    "tardiness": f"3\n2\n9 0 12\n{BY_JOB}",
    "liefooghe": "3\n2\n12345\n0\n9\n1 4\n1\n0\n2 5\n2\n12\n3 6\n",
    "dpfsp with due dates": f"3 2\n2\n{PAIRS}Duedate\n9\n0\n12",
    "pairs with weights": f"3 2\n{PAIRS}Reldue\n-1 9 -1 2\n-1 0 -1 -1\n-1 12 -1 5\n",
}
needs_data = pytest.mark.skipif(not DATA, reason="NPPLS_BENCHMARK_DATA is not set")
pytestmark = pytest.mark.filterwarnings("error::nppls_jax.errors.InputWarning")


@pytest.fixture
def read(tmp_path):
    def read(form, text=None, **options):
        (tmp_path / "tiny.txt").write_text(FILES[form] if text is None else text)
        return read_layout(tmp_path / "tiny.txt", form.split()[0], **options)

    return read


def in_file_order(instance):
    return build_schedule(instance, Plan(tuple(range(instance.n_jobs)), (0,) * instance.n_jobs))


@pytest.mark.parametrize("form", FILES)
def test_each_form_gives_the_same_jobs(read, form):
    instance = read(form)
    assert [(order.type, order.quantity) for order in instance.orders] == [(job, 1) for job in TIMES]
    assert len(instance.lines) == (2 if form.startswith("dpfsp") else 1)
    for line in instance.lines:
        assert line.times == TIMES
        assert line.machines == ((1, 2) if form.startswith("hfs") else (1, 1))


@pytest.mark.parametrize("form", ["plain", "taillard", "pairs", "dpfsp with due dates", "hfs", "sdst", "liefooghe"])
def test_a_closing_remark_with_numbers_is_left_out_with_a_note(read, form):
    with pytest.warns(InputWarning, match="'LB 17' follows the end of the instance, and is left out"):
        assert read(form, FILES[form] + "\nLB 17\nUB: 19\n") == read(form)


@pytest.mark.parametrize("form", FILES)
def test_every_other_layout_is_refused_and_the_right_one_named(read, form):
    right = form.split()[0]
    for wrong in LAYOUTS.keys() - {right}:
        with pytest.raises(InputError, match=f"the file fits --layout {right}$"):
            read(wrong, FILES[form])


def test_a_hybrid_shop_of_three_stages_is_no_block_of_taillards(read):
    with pytest.raises(InputError, match="line 1 has a length of 2, not 5; the file fits --layout hfs"):
        read("taillard", "2 3\n2 2 1\n5 6\n3 4\n8 1\n")


@pytest.mark.parametrize("form", ["sdst", "sdst labelled"])
def test_changeovers_run_from_row_to_column(read, form):
    changeover = read(form).changeover
    assert [changeover(0, 0, "J1", "J2"), changeover(0, 0, "J2", "J1"), changeover(0, 1, "J3", "J2")] == [7, 2, 9]


@pytest.mark.parametrize("form", ["taillard", "pairs collection"])
def test_the_index_picks_an_instance(read, form):
    instance = read(form, index=2)
    assert (instance.name, instance.lines[0].times["J1"]) == ("tiny_2", (7, 1))


def test_a_broken_block_spares_those_before_it(read):
    with pytest.warns(InputWarning, match="block 1 is whole.*the file ends where a time should be"):
        assert read("taillard", FILES["taillard"][:-3]).lines[0].times == TIMES


@pytest.mark.parametrize(
    ("layout", "head", "usual", "other"), [("hfs", "2 2\n1 1", "stage", "job"), ("plain", "2 2", "job", "stage")]
)
def test_a_square_table_is_noted_unless_the_rows_are_given(read, layout, head, usual, other):
    text, first_job = f"{head}\n1 2\n3 4\n", {"job": (1, 2), "stage": (1, 3)}
    with pytest.warns(InputWarning, match=f"taken to be a {usual}; if that is wrong, add --rows {other}"):
        assert read(layout, text).lines[0].times["J1"] == first_job[usual]
    for rows, times in first_job.items():
        assert read(layout, text, rows=rows).lines[0].times["J1"] == times


@pytest.mark.parametrize(
    ("layout", "text", "note"),
    [
        ("taillard", f"{BLOCK}{BY_JOB}", "taken to be a job"),
        ("sdst", f"3 2\n{BY_STAGE}{''.join(MATRICES)}", "taken to be a stage"),
        ("hfs", "3 2\n1 2\n1 2\n3\n4 5\n6\n", "line 3 has a length of 2, not 3"),
        ("hfs", "3 2 1 2 1 2\n3 4\n5 6\n", "a row begins in the middle of line 1"),
        *[
            (layout, space.join(text.split()), "taken in order")
            for layout, text in FILES.items()
            if layout in ("pairs", "dpfsp", "hfs", "sdst")
            for space in " \n"
        ],
    ],
)
def test_lines_that_are_not_the_layouts_rows_are_noted(read, layout, text, note):
    with pytest.warns(InputWarning) as notes:
        assert read(layout, text).lines[0].times == TIMES
    assert any(note in str(found.message) for found in notes)


def test_a_zero_time_is_noted(read):
    with pytest.warns(InputWarning, match="skips the stage"):
        read("hfs", "1 2\n1 1\n0\n4\n")


@pytest.mark.parametrize(
    ("form", "tardiness"),
    [
        ("pairs", 0),
        ("tardiness", 10 + 4),
        ("liefooghe", 10 + 4),
        ("dpfsp with due dates", 10 + 4),
        ("pairs with weights", 10 + 5 * 4),
    ],
)
def test_tardiness_is_the_benchmarks(read, form, tardiness):
    """The jobs end at 5, 10 and 16, and are due at 9, 0 and 12."""
    schedule = in_file_order(read(form))
    assert (schedule.makespan, schedule.tardiness) == (16, tardiness)
    assert schedule.deliveries[0].penalty == 0


def test_a_negative_due_date_delays_everything_and_keeps_the_tardiness(read):
    with pytest.warns(InputWarning, match="a due date is -3.*the makespan 3 more"):
        schedule = in_file_order(read("pairs", FILES["pairs with weights"].replace(" 9 ", " -3 ")))
    assert (schedule.makespan, schedule.tardiness, schedule.flowtime) == (16 + 3, 2 * 8 + 10 + 5 * 4, 5 + 10 + 16)


@pytest.mark.parametrize(
    ("form", "text", "options", "message"),
    [
        ("tailard", "1", {}, "did you mean 'taillard'"),
        ("taillard", None, {"index": 3}, "index 3; the file holds 2"),
        ("taillard", None, {"index": 0}, "index 0; the file holds 2"),
        ("pairs", None, {"index": 2}, "index 2; the file holds 1"),
        ("hfs", None, {"rows": "jobs"}, "--rows must be job or stage, not 'jobs'"),
        ("pairs", None, {"rows": "stage"}, "leave out --rows stage"),
        ("plain", "", {}, "the file ends where the number of jobs should be"),
        ("pairs", FILES["dpfsp"], {}, "line 2: the next machine of a flow shop must be .* from 0 to 1, not '2'"),
        ("hfs", FILES["hfs"] + "7", {}, "line 5: '7' follows the end"),
        ("taillard", f"{BLOCK}{BY_STAGE}7 8 9\n", {}, "line 6: '7' follows the end"),
        ("pairs", "2 2\n1 5 2 7\n0 4 1 6\n", {}, "line 3: the next machine of a flow shop must be 1, not '0'"),
        ("pairs", FILES["pairs"] + "Weights\n1 2 3\n", {}, "line 5: 'Weights' follows the end"),
        ("tardiness", FILES["tardiness"] + "Duedate\n1\n2\n3\n", {}, "line 7: 'Duedate' follows the end"),
        ("pairs", FILES["pairs"] + "Duedate\n1 2\n", {}, "the file ends where a due date should be"),
        ("pairs", FILES["pairs"] + "Reldue\n4 9 -1 2\n", {}, "line 6: the first number of a Reldue row must be -1"),
        ("hfs", "3 2\n1 2\n1 4\n2\n3 6\n", {}, "a time should be; the row on line 4 has a length of 1, not 2"),
        ("plain", "3 2\n1 4\nl 5\n3 6\n", {}, "line 3: a time must be a whole number .* not 'l'"),
        ("plain", "1 2\n1 -4\n", {}, "line 2: a time must be a whole number from 0"),
        ("sdst", FILES["sdst labelled"].replace("M0", "M2"), {}, "line 6: the label must be 'M0', not 'M2'"),
        ("hfs", "999999999 5", {}, "line 1: the number of jobs must be a whole number from 1 to 10,000"),
        ("sdst", "5000 200", {}, "above the limit"),
        pytest.param("plain", "a\n1 1\n1\n" * 10_001, {}, "the limit of 10,000 instances", id="endless"),
    ],
)
def test_bad_files(read, form, text, options, message):
    with pytest.raises(InputError, match=message):
        read(form, text, **options)


@pytest.mark.parametrize("form", FILES)
def test_damaged_files(tmp_path, form):
    path = tmp_path / "tiny.txt"
    assert_survives(path, FILES[form].encode(), lambda: read_layout(path, form.split()[0]), 150)


def best_known(folder):
    with open(folder / "best_known.csv", newline="") as file:
        return list(csv.DictReader(file))


def published_makespan(instance, sequence):
    steps = [(int(job) - 1, line) for line, jobs in enumerate(sequence.split(";")) for job in jobs.split()]
    return build_schedule(instance, Plan(*zip(*steps, strict=True))).makespan


def read_large(file):
    folder, name = file.split("/")
    layouts = {"taillard": "pairs", "vrf": "pairs", "dpfsp_due": "dpfsp", "biobjective": "liefooghe"}
    return read_layout(Path(DATA) / "large" / file, "pairs" if name.startswith("DD_") else layouts.get(folder, folder))


@needs_data
def test_published_sequences_give_their_published_makespans():
    rows = best_known(Path(DATA))
    assert any(row["sequence"] for row in rows)
    for row in rows:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*j10c10.*which way the times run")
            instance = read_layout(Path(DATA) / row["file"], row["file"].split("/")[0], int(row["index"]))
        if row["sequence"]:
            assert published_makespan(instance, row["sequence"]) == int(row["makespan"]), row["instance"]


@needs_data
@pytest.mark.parametrize("family", ["taillard", "vrf", "dpfsp", "dpfsp_due", "hfs", "sdst", "tardiness"])
def test_large_instances_agree_with_what_is_published(family):
    rows = [row for row in best_known(Path(DATA) / "large") if row["family"] == family]
    assert rows
    for row in rows[:2] if family == "sdst" else rows:
        instance, best = read_large(row["file"]), int(row["best"])
        assert (instance.n_jobs, len(instance.stages)) == (int(row["jobs"]), int(row["stages"]))
        if row["sequence"]:
            assert published_makespan(instance, row["sequence"]) == best, row["instance"]
        elif row["objective"] == "total tardiness":
            assert in_file_order(instance).tardiness >= best, row["instance"]
        elif family == "hfs":  # the bound is close only if each time is at its stage
            assert 0.85 * best <= makespan_bound(instance) <= best, row["instance"]
        else:
            assert makespan_bound(instance) <= best <= in_file_order(instance).makespan, row["instance"]


@needs_data
@pytest.mark.parametrize("file", ["biobjective/DD_Ta051.txt", "biobjective/050_20_01.txt", "dpfsp_due/Ta051_2.txt"])
def test_due_dates_were_added_to_taillards_times(file):
    instance = read_large(file)
    assert instance.lines[0].times == read_large("taillard/ta051.txt").lines[0].times
    assert all(order.due for order in instance.orders)
