import csv
import os
import re
import shutil
import tomllib
from dataclasses import replace
from decimal import Decimal
from itertools import count
from pathlib import Path

import numpy as np
import pytest

from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.errors import InputError
from nppls_jax.io.instances.files import parse_instance
from nppls_jax.io.results.files import claim_folder, read_result, write_result
from nppls_jax.model.checker import check_schedule
from nppls_jax.model.plan import Plan
from nppls_jax.result import Result, Snapshot
from tests.io.damage import assert_survives
from tests.shops import ROOT

SAMPLES = ROOT / "tests" / "samples"
SAMPLE = SAMPLES / "result"


@pytest.fixture
def folder(tmp_path):
    """An earlier run, beside files of the user's."""
    folder = Path(shutil.copytree(SAMPLE, tmp_path / "result"))
    for name in ("report.html", "checkpoint.npz", "notes.txt", "schedules/chosen.csv"):
        (folder / name).write_text(name)
    return folder


def contents(folder):
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def one_point(names=("O1", "O2"), time=3.5, holds=()):
    data = tomllib.loads((SAMPLES / "instance.toml").read_text(encoding="utf-8"))
    data["lines"][0]["times"]["T1"][1] = time
    data["orders"] = [data["orders"][0] | {"name": name, "quantity": 1} for name in names]
    instance = parse_instance(data)
    schedule = build_schedule(instance, Plan(tuple(range(len(names))), (2,) * len(names), holds))
    return Result(np.array([[schedule.makespan, schedule.penalty]]), (schedule,), instance=instance)


def test_the_sample_of_format_1(tmp_path):
    result = read_result(SAMPLE)
    assert result.front.tolist() == [[13.25, 19 / 12], [18, 0]]
    assert result.schedules[0].plan == Plan((0, 1, 2, 3), (2, 1, 0, 0), (0, 0))
    assert result.history[-1] == Snapshot(1, 140, (13.25, 0), 2)
    assert result.run["settings"]["decoder"] == "keys"
    write_result(result, tmp_path)
    assert contents(tmp_path) == contents(SAMPLE)


def test_the_sample_with_a_calendar_lots_and_a_past(tmp_path):
    result = read_result(SAMPLES / "result_planned_again")
    assert (result.instance.past.now, len(result.instance.shifts), result.instance.batch_sizes) == (700, 1, {"Y": 100})
    assert any(schedule.plan and schedule.plan.lots for schedule in result.schedules)
    write_result(result, tmp_path)
    assert contents(tmp_path) == contents(SAMPLES / "result_planned_again")


def test_the_sample_with_unequal_machines_transfers_and_buffers(tmp_path):
    result = read_result(SAMPLES / "result_with_buffers")
    shop, (schedule,) = result.instance, result.schedules
    assert (len(shop.transfers), len(shop.buffers), shop.lines[2].machines, shop.past.now) == (1, 2, (0, 0, 1), 12)
    assert [(row.end, row.leaves) for row in schedule.operations if row.job == 12] == [(4, 9), (16, 16)]
    assert check_schedule(shop, schedule.operations) == []
    write_result(result, tmp_path)
    assert contents(tmp_path) == contents(SAMPLES / "result_with_buffers")


def test_the_sample_of_a_proven_front(tmp_path):
    result = read_result(SAMPLES / "result_exact")
    assert (result.objectives, result.run["proven"]) == (("makespan", "penalty", "flowtime"), True)
    write_result(result, tmp_path)
    assert contents(tmp_path) == contents(SAMPLES / "result_exact")


def test_every_digit_comes_back(tmp_path):
    result = one_point(time=Decimal("3.12345678901234567891"), holds=(Decimal(0), Decimal("7.00000000000000000001")))
    result = replace(result, run={"seed": np.int64(3), "seconds": 0.1, "settings": {"config": Path("a")}})
    write_result(result, tmp_path)
    back = read_result(tmp_path)
    assert (back.instance, back.schedules) == (result.instance, result.schedules)
    assert back.run == {"seed": 3, "seconds": 0.1, "settings": {"config": "a"}}
    assert "\n1,16.12345678901234567892," in (tmp_path / "front.csv").read_text()


def test_names_stay_text_and_read_back(tmp_path):
    names = [
        "=1+1",
        "'=1+1",
        "+A",
        "-2",
        "@x",
        "'a",
        "<script>x</script>",
        'a,"b";c',
        "桥壳",
        "007",
        "7",
        "order",
    ]
    result = one_point(names)
    write_result(result, tmp_path)
    assert read_result(tmp_path).schedules == result.schedules
    text = (tmp_path / "schedules" / "1.csv").read_text(encoding="utf-8")
    assert text.startswith("\ufeffjob,")
    assert not [cell for row in csv.reader(text.splitlines()) for cell in row if cell[0] in "=+-@"]


def test_a_new_result_replaces_all_of_the_older_and_nothing_else(folder):
    result = one_point()
    write_result(replace(result, schedules=(replace(result.schedules[0], plan=None),)), folder, overwrite=True)
    ours = {"front.csv", "history.csv", "run.json", "schedules/1.csv"}
    assert set(contents(folder)) == ours | {"checkpoint.npz", "notes.txt", "schedules/chosen.csv"}
    assert contents(folder)["front.csv"].startswith(b"point,makespan,penalty\n1,13.5,")
    assert read_result(folder).schedules[0].plan is None


@pytest.mark.parametrize(("owner", "name"), [(Path, "write_bytes"), (os, "replace")])
@pytest.mark.parametrize("error", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failure_at_any_step_leaves_the_older_result(folder, monkeypatch, owner, name, error):
    before, real, result = contents(folder), getattr(owner, name), one_point()
    for step in count():
        calls = count(-step)

        def failing(*arguments, calls=calls):
            if next(calls) == 0:
                raise error
            return real(*arguments)

        monkeypatch.setattr(owner, name, failing)
        try:
            write_result(result, folder, overwrite=True)
            break
        except type(error):
            assert contents(folder) == before
    assert step >= 5
    assert read_result(folder).schedules == result.schedules


def test_claiming_a_folder(folder, tmp_path):
    before = contents(tmp_path)
    claim_folder(folder, overwrite=True)
    claim_folder(tmp_path / "new" / "deep", overwrite=False)
    claim_folder(tmp_path, overwrite=False)
    with pytest.raises(InputError, match="--overwrite"):
        claim_folder(folder, overwrite=False)
    with pytest.raises(InputError, match=r"notes\.txt: this is a file"):
        claim_folder(folder / "notes.txt" / "out", overwrite=True)
    assert contents(tmp_path) == before
    (tmp_path / "checkpoint.npz").touch()
    with pytest.raises(InputError, match=r"earlier run \(checkpoint"):
        claim_folder(tmp_path, overwrite=False)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("run.json", '"format": 1', '"format": 2', "format: 2 is newer"),
        ("plans.json", '"format": 1', '"format": 2', "format: 2 is newer"),
        ("run.json", '"instance"', '"shop"', "the key 'instance' is missing"),
        ("run.json", '"quantity": 2', '"quantity": 0', "instance: orders #1"),
        ("run.json", "11.5", '"low"', "lower_bound: must be a number"),
        ("front.csv", "13.25", "13", "point 1 has the makespan 13, but"),
        ("front.csv", "\n2,", "\n3,", "the points must be numbered"),
        ("plans.json", "[1, 2, 3, 4]", "[1, 2, 2, 4]", "point 1: jobs: must list each"),
        (
            "plans.json",
            "[3, 2, 1, 1]",
            "[1, 2, 1, 1]",
            "point 1: routes: job 1, of type 'T1', cannot take route 1",
        ),
        ("plans.json", "[3, 2, 1, 1]", "[3]", "point 1: routes: needs one for each"),
        ("plans.json", "[0, 0]", "[0]", "point 1: holds: needs one for each"),
        ("plans.json", '"point": 1', '"lots": [{"size": 3}], "point": 1', "point 1: lots: their sizes add up to 3"),
        ("plans.json", '"point": 1', '"lots": [{"size": 4}], "point": 1', "point 1: lots: the jobs of lot 1 must be"),
        ("plans.json", '"point": 1', '"lots": [{}, {}, {}, {"stage": 9}], "point": 1', "point 1: lots: lot 4 names"),
        ("plans.json", '"point": 2', '"point": 1', "there must be a plan for each"),
        ("schedules/1.csv", ",0,4", ",0,3", "the schedule breaks a rule: job 1 at Saw"),
        ("history.csv", "140", "many", "row 3, column evaluations: must be a number"),
    ],
)
def test_faults_in_a_folder_are_named(folder, name, old, new, message):
    (folder / name).write_bytes((folder / name).read_bytes().replace(old.encode(), new.encode(), 1))
    with pytest.raises(InputError, match=re.escape(f"{name}: {message}")):
        read_result(folder)


@pytest.mark.parametrize("name", ["run.json", "front.csv", "history.csv", "schedules/2.csv"])
def test_a_missing_file_is_named(folder, name):
    (folder / name).unlink()
    with pytest.raises(InputError, match=name):
        read_result(folder)


@pytest.mark.parametrize("name", ["run.json", "front.csv", "history.csv", "plans.json", "schedules/2.csv"])
def test_damaged_files(folder, name):
    assert_survives(folder / name, (SAMPLE / name).read_bytes(), lambda: read_result(folder), 100)
