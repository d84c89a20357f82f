"""The time that is set aside for writing, and a time limit that ends before the search can begin."""

import subprocess
import sys
import threading
from collections import deque

import pytest

import nppls_jax as nj
from nppls_jax.model.checker import check_schedule
from nppls_jax.run import deadline, solve
from nppls_jax.run.deadline import unsearched_result
from nppls_jax.run.folder import run_in_folder
from nppls_jax.run.settings import Settings
from tests.shops import CASES

AXLE = CASES / "exact" / "axle.toml"


def test_a_slower_machine_sets_more_time_aside_for_writing_but_a_hiccup_does_not(monkeypatch):
    def set_aside(*timings):
        monkeypatch.setattr(deadline, "_recent_timings", deque())
        monkeypatch.setattr(deadline.timeit, "repeat", lambda *_, **__: timings)
        return deadline.seconds_to_write(shop, 10) - deadline.seconds_to_write(shop, 0)

    shop = nj.read_instance(AXLE)
    assert set_aside(0.003) == pytest.approx(3 * set_aside(0.001))
    assert set_aside(5, 0.001) == set_aside(0.001) > 0


def test_a_compilation_that_outlasts_the_limit_is_not_waited_for(monkeypatch):
    shop, released = nj.read_instance(AXLE), threading.Event()
    monkeypatch.setattr(solve, "Engine", lambda *_: released.wait(60))
    with pytest.warns(nj.InputWarning, match="built by due dates"):
        result = nj.solve(shop, time_limit=0.3)
    released.set()
    assert (result.run["stopped"], result.run["evaluations"], result.history) == ("time limit", 0, ())
    assert check_schedule(shop, result.schedules[0].operations) == []
    assert 0 < result.run["lower_bound"] <= result.front[0, 0]


def test_an_exit_while_compiling_is_not_taken_for_the_end_of_time(monkeypatch):
    monkeypatch.setattr(solve, "Engine", lambda *_: sys.exit("no licence"))
    with pytest.raises(SystemExit, match="no licence"):
        nj.solve(nj.read_instance(AXLE), time_limit=30)


def test_the_command_keeps_a_short_limit_without_loading_jax(tmp_path):
    script = "import sys; sys.modules['jax'] = None; from nppls_jax.cli import main; main()"
    flags = ["solve", AXLE, "--out", tmp_path, "--time-limit", "1"]
    done = subprocess.run([sys.executable, "-c", script, *flags], capture_output=True, text=True, check=True)
    assert "allow more time" in done.stderr
    assert len(nj.read_result(tmp_path).schedules) == 2  # on whole orders, and on small lots
    assert (tmp_path / "report.html").exists()
    again = subprocess.run([sys.executable, "-m", "nppls_jax", *flags, "--resume"], capture_output=True, text=True)
    assert (again.returncode, again.stdout) == (0, done.stdout)


@pytest.mark.parametrize(
    ("shop", "limit", "change"),
    [("changeovers", 0.01, "the instance has changed"), ("axle", 10, "time_limit was 0.01")],
)
def test_another_command_does_not_pass_for_the_one_that_had_no_time(shop, limit, change, tmp_path):
    with pytest.warns(nj.InputWarning):
        nj.write_result(unsearched_result(nj.read_instance(AXLE), Settings(time_limit=0.01)), tmp_path)
    run = solve.Run(nj.read_instance(AXLE.with_stem(shop)), Settings(time_limit=limit), None)
    with pytest.raises(nj.InputError, match=change):
        run_in_folder(run, tmp_path, resume=True, started=0, save_every=30, watch=print)


def test_both_drafts_compete_even_if_they_end_at_the_same_time():
    orders = [{"name": "a", "type": "T", "quantity": 2, "due": [0, 0, 1, 2]}, {"name": "b", "type": "T", "quantity": 2}]
    line = {"name": "A", "machines": [2], "times": {"T": [1]}}
    shop = nj.parse_instance({"format": 1, "stages": ["S"], "lines": [line], "orders": orders})
    with pytest.warns(nj.InputWarning, match="allow more time"):
        assert unsearched_result(shop, Settings()).front.tolist() == [[2, 0]]
