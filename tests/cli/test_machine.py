"""The command on machines that are not as it would like them."""

import logging
import os
import subprocess
import sys

import pytest

import nppls_jax as nj
from nppls_jax.cli.machine import _without_traceback
from tests.shops import CASES

pytestmark = pytest.mark.usefixtures("quick_compiles")

SOLVE = ["solve", CASES / "exact" / "axle.toml", "--algorithm", "random", "--generations", "1", "--devices", "1"]
BIG_SERVER = """
import os
os.sched_getaffinity = lambda _: range(64)
import nppls_jax as nj
from nppls_jax.run import memory
from nppls_jax.run.settings import Settings
from nppls_jax.run.setup import set_up

print(nj.use_cpu_cores())
for target in (nj.paper_instance("3_8_30"), nj.standard_problem("zdt1")):
    for population in (100, 4096, 400_000):
        print(set_up(target, Settings(algorithm="mogwod", population=population)).mesh.size)
print(nj.Problem(nj.paper_instance("3_8_30")).sample(__import__("jax").random.key(0), 10_001).sharding.num_devices)
"""


def start(out, **variables):
    environment = {name: str(value) for name, value in (os.environ | variables).items() if value is not None}
    command = [sys.executable, "-m", "nppls_jax", *SOLVE, "--out", out]
    return subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)


def assert_quiet(*processes):
    for process in processes:
        errors = process.communicate()[1]
        assert (process.returncode, "note" in errors) == (0, False), errors


def test_a_cache_is_shared_by_runs_at_once_and_mended_when_its_entries_are_cut_short(tmp_path):
    cache = tmp_path / "cache"
    assert_quiet(*[start(tmp_path / name, JAX_COMPILATION_CACHE_DIR=cache) for name in "ab"])
    never_read = ("jit_advance", "jit_begin", "jit_front")  # JAX's own copies of the run's programs
    whole = {entry: entry.stat().st_size for entry in cache.iterdir() if not entry.name.startswith(never_read)}
    assert {entry.name[:4] for entry in whole} == {"jit_", "kern", "run-"}
    for number, entry in enumerate(sorted(whole)):
        os.truncate(entry, whole[entry] // 2 * (number % 2))
    assert_quiet(start(tmp_path / "c", JAX_COMPILATION_CACHE_DIR=cache))
    assert all(entry.stat().st_size > 0.8 * size for entry, size in whole.items())
    assert len({(tmp_path / name / "front.csv").read_text() for name in "abc"}) == 1


def test_a_home_or_a_cache_that_cannot_be_written_costs_only_time(tmp_path):
    (blocked := tmp_path / "file").touch()  # permissions would not stop root
    without_home = start(tmp_path / "a", JAX_COMPILATION_CACHE_DIR=None, XDG_CACHE_HOME=None, HOME=blocked)
    assert_quiet(without_home, start(tmp_path / "b", JAX_COMPILATION_CACHE_DIR=blocked / "cache"))


def test_a_big_server_gives_a_run_only_the_devices_that_it_can_feed_and_whose_copies_are_small():
    printed = subprocess.check_output([sys.executable, "-c", BIG_SERVER], text=True)
    assert printed.split() == ["64", "1", "8", "2", "1", "8", "3", "1"]


def test_a_gpu_plugin_that_cannot_start_gives_a_note_and_no_traceback(monkeypatch):
    monkeypatch.delenv("JAX_PLATFORMS", raising=False)
    failure = RuntimeError, RuntimeError("Unable to load cuPTI.\nmore"), None
    record = logging.makeLogRecord({"msg": "Jax plugin configuration error: Exception", "exc_info": failure})
    with pytest.warns(nj.InputWarning, match=r"runs on the CPU \(Unable to load cuPTI.\). Is NVIDIA's driver"):
        assert not _without_traceback(record)
    assert _without_traceback(logging.makeLogRecord({"msg": "anything else", "exc_info": failure}))


def test_a_stop_during_an_import_waits_for_its_end(tmp_path):
    (tmp_path / "fragile.py").write_text("import signal; signal.raise_signal(signal.SIGTERM); print('loaded')")
    script = "from nppls_jax.run.interrupts import take_signals; take_signals(); import fragile, time; time.sleep(60)"
    ended = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert (ended.stdout, ended.stderr.split()[-1:]) == ("loaded\n", ["KeyboardInterrupt"])
