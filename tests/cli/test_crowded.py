"""A result folder that is in use, full, or left by a killed run."""

import subprocess

from tests.cli.test_solve import AXLE, NPPLS, solve

AT_ONCE = ("--time-limit", 0.01)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_folder_in_use_is_refused_and_a_killed_run_leaves_no_lock(tmp_path):
    command = [*NPPLS, "solve", AXLE, "--out", tmp_path, "--algorithm", "random", "--generations", "100000000"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as first:
        try:
            next(line for line in first.stderr if " jobs in " in line)
            assert "another run is using the folder" in solve(tmp_path, *AT_ONCE, "--overwrite", status=2).stderr
        finally:
            first.kill()
    (tmp_path / ".writing-k1ll3d00" / "new").mkdir(parents=True)
    solve(tmp_path, *AT_ONCE)
    assert not list(tmp_path.glob(".*"))


def test_an_earlier_result_stays_whole_if_only_the_report_does_not_fit(tmp_path):
    solve(tmp_path, *AT_ONCE)
    before = contents(tmp_path)
    room = len(before[tmp_path / "report.html"]) - 1000
    assert sorted(map(len, before.values()))[-2] < room
    limited = ["prlimit", f"--fsize={room}", *NPPLS]
    assert "report.html" in solve(tmp_path, *AT_ONCE, "--overwrite", "--seed", 5, command=limited, status=2).stderr
    assert contents(tmp_path) == before


def test_a_refused_run_leaves_no_folder(tmp_path):
    solve(tmp_path / "new" / "out", "--start-from", tmp_path / "none", status=2)
    assert not list(tmp_path.iterdir())
