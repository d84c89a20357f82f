"""`nppls solve` in real processes."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys

import pytest

import nppls_jax as nj
from benchmarks import kills
from nppls_jax.cli import main
from tests.shops import CASES, ROOT

pytestmark = pytest.mark.usefixtures("quick_compiles")

AXLE = CASES / "exact" / "axle.toml"
NPPLS = [sys.executable, "-m", "nppls_jax"]

# The command, in a process that is stopped after its second checkpoint or half way through writing it.
DOOMED = """
import os, signal, sys
import numpy as np
from nppls_jax.cli import main
from nppls_jax.run import solve

moment, saves, write, savez = sys.argv.pop(1), [], solve.write_checkpoint, np.savez

def half_written(file, **arrays):
    savez(file, **arrays)
    file.truncate(file.tell() // 2)
    os.kill(os.getpid(), signal.SIGKILL)

def write_or_die(*arguments):
    print("saving", arguments[2].generation, file=sys.stderr, flush=True)
    if saves and moment == "during":
        np.savez = half_written
    write(*arguments)
    if len(saves) == 1:
        os.kill(os.getpid(), signal.SIGINT if moment == "interrupt" else signal.SIGKILL)
    saves.append(1)

solve.write_checkpoint = write_or_die
main()
"""

# Two hosts in a network namespace of their own, which has nothing but loopback.
TWO_HOSTS = """
import fcntl, os, socket, struct, subprocess, sys
socket.sethostname("localhost")
fcntl.ioctl(socket.socket(), 0x8914, struct.pack("16sH14x", b"lo", 0x41))  # SIOCSIFFLAGS: up
joining = ["--coordinator", "127.0.0.1:7788", "--hosts", "2", "--host"]
commands = [[a.replace("{}", n) for a in sys.argv[1:]] + joining + [n] for n in "01"]
pipes = [None, subprocess.PIPE if "STOP_AT" in os.environ else None]
hosts = [subprocess.Popen(command, stderr=pipe, text=True) for command, pipe in zip(commands, pipes)]
try:
    if "STOP_AT" in os.environ:
        next(line for line in hosts[1].stderr if os.environ["STOP_AT"] in line)
        hosts[1].terminate()
        sys.exit(max(hosts[0].wait(60), hosts[1].wait(60), key=lambda status: status != 130))
    sys.exit(max(abs(host.wait(240)) for host in hosts))
finally:
    for host in hosts:
        host.kill()
"""
OWN_NETWORK = ["unshare", "--map-root-user", "--net", "--uts"]


def solve(folder, *flags, command=NPPLS, instance=AXLE, status=0):
    arguments = [*command, "solve", instance, "--out", folder, *flags]
    done = subprocess.run(list(map(str, arguments)), capture_output=True, text=True, timeout=300)
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done


def written(folder):
    files = {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.csv")}
    assert len(files) >= 3
    return files


def flags_for(name):
    return ["--algorithm", name, "--population", 10, "--generations", 100, "--seed", 3, "--devices", 1]


def on_two_hosts():
    if not os.environ.get("CI") and not (shutil.which("unshare") and subprocess.call([*OWN_NETWORK, "true"]) == 0):
        pytest.skip("no network namespaces here")
    return [*OWN_NETWORK, sys.executable, "-c", TWO_HOSTS, *NPPLS]


def test_a_run_killed_twice_writes_what_an_unbroken_one_does(tmp_path):
    solve(tmp_path / "unbroken", *flags_for("anneal"))
    flags = [*flags_for("anneal"), "--resume", "--checkpoint-every", 0]
    for moment, first in (("after", "0"), ("during", "1")):
        done = solve(
            tmp_path / "killed", *flags, command=[sys.executable, "-c", DOOMED, moment], status=-signal.SIGKILL
        )
        assert re.search(r"saving (\d+)", done.stderr)[1] == first
    solve(tmp_path / "killed", *flags)
    assert written(tmp_path / "killed") == written(tmp_path / "unbroken")
    assert sorted(os.listdir(tmp_path / "killed")) == sorted(os.listdir(tmp_path / "unbroken"))


def test_two_hosts_write_the_same_bytes(tmp_path):
    name = "mogwod"
    solve(tmp_path / "alone", *flags_for(name))
    solve(tmp_path / "host{}", *flags_for(name), "--checkpoint-every", 0, command=on_two_hosts())
    assert not (tmp_path / "host1").exists()
    assert json.loads((tmp_path / "host0" / "run.json").read_text())["devices"]["count"] == 2
    assert written(tmp_path / "host0") == written(tmp_path / "alone")


@pytest.mark.usually
def test_hosts_with_different_runs_are_refused(tmp_path):
    assert (
        "host 1 has another run than host 0 (seed: was 0, is now 1)"
        in solve(tmp_path, "--seed", "{}", command=on_two_hosts(), status=2).stderr
    )


@pytest.mark.usually
def test_two_hosts_share_a_study(tmp_path):
    config = tmp_path / "study.toml"
    config.write_text('format = 1\ninstances = ["zdt1", "zdt2"]\nalgorithms = ["random"]\nseeds = 2\ngenerations = 5\n')
    for command, folder in ((NPPLS, "alone"), (on_two_hosts(), "host{}")):
        subprocess.run([*command, "study", config, "--out", tmp_path / folder, "--devices", "1"], check=True)
    assert not (tmp_path / "host1").exists()
    assert (tmp_path / "host0" / "tables.md").read_text() == (tmp_path / "alone" / "tables.md").read_text()


@pytest.mark.usually
def test_sigterm_to_one_host_stops_the_study_on_both(tmp_path):
    (config := tmp_path / "study.toml").write_text(
        'instances = ["zdt1", "zdt2"]\nalgorithms = ["random"]\ngenerations = 1000000000\n'
    )
    command = [*on_two_hosts(), "study", config, "--out", tmp_path / "out", "--devices", "1"]
    done = subprocess.run(command, env=os.environ | {"STOP_AT": "/2] Random"}, capture_output=True, text=True)
    assert (done.returncode, "the same command goes on" in done.stderr) == (130, True), done.stderr


@pytest.mark.usually
def test_kills_at_random_moments_change_no_byte_of_a_study(tmp_path):
    config = 'instances = ["zdt1", "zdt2"]\nalgorithms = ["random"]\nseeds = 1\ngenerations = 9\n'
    (tmp_path / "study.toml").write_text(config)
    command = kills.COMMANDS["study"]
    assert [files for _, files in kills.trials([*command, "--devices", "1"], tmp_path, 2, seed=1) if files] == []


@pytest.mark.usually("15")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_leaves_the_best_front_so_far(number, tmp_path):
    flags = ["--population", "10", "--devices", "1", "--generations", "100000000"]
    command = [*NPPLS, "solve", AXLE, "--out", tmp_path, *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "generation" in line)
        process.send_signal(number)
        _, errors = process.communicate(timeout=120)
    assert process.returncode == 130
    assert "--resume" in errors
    assert json.loads((tmp_path / "run.json").read_text())["stopped"] == "interrupt"
    assert written(tmp_path)
    refusal = solve(tmp_path, *flags, "--resume", "--seed", 1, status=2)
    assert "checkpoint.npz: this is from another run: seed" in refusal.stderr


@pytest.mark.usually
def test_a_run_that_replaces_its_own_start_can_be_interrupted_and_resumed(tmp_path):
    solve(tmp_path, *flags_for("random"))
    flags = [*flags_for("random"), "--seed", 4, "--start-from", tmp_path, "--overwrite", "--checkpoint-every", 0]
    solve(tmp_path, *flags, command=[sys.executable, "-c", DOOMED, "interrupt"], status=130)
    assert "add --resume" in solve(tmp_path, status=2).stderr
    solve(tmp_path, *flags, "--resume")
    assert json.loads((tmp_path / "run.json").read_text())["stopped"] == "budget"


def test_a_finished_result_is_never_replaced_unasked(tmp_path):
    flags = flags_for("anneal")
    assert "compromise" in solve(tmp_path, *flags).stdout
    before = (tmp_path / "run.json").read_bytes()
    assert "--overwrite" in solve(tmp_path, *flags, status=2).stderr
    assert "seed was 3" in solve(tmp_path, *flags, "--resume", "--seed", 4, status=2).stderr
    solve(tmp_path, *flags, "--resume")
    assert (tmp_path / "run.json").read_bytes() == before
    solve(tmp_path, *flags, "--overwrite", "--seed", 4, "--start-from", tmp_path)
    assert json.loads((tmp_path / "run.json").read_text())["seed"] == 4


@pytest.mark.filterwarnings("ignore::nppls_jax.errors.InputWarning")
def test_resume_with_nothing_left_to_plan_spares_another_run(tmp_path, capsys):
    stored = shutil.copytree(ROOT / "tests" / "samples" / "result", tmp_path / "out")
    nj.write_instance(nj.read_result(stored).instance, shop := tmp_path / "shop.toml")
    before, again = written(stored), ["--keep", f"{stored}/schedules/1.csv", "--now", "1000", "--resume"]
    with pytest.raises(SystemExit, match="2"):
        main(["solve", str(shop), "--out", str(stored), *again])
    assert "holds an earlier run" in capsys.readouterr().err
    assert written(stored) == before


def test_flags_win_over_a_config_of_format_1(tmp_path):
    solve(tmp_path, "--config", ROOT / "tests" / "samples" / "settings.toml", "--generations", 2)
    assert json.loads((tmp_path / "run.json").read_text())["settings"] == {
        "algorithm": "mogwod",
        "decoder": "rov",
        "idle": True,
        "same_sequence": False,
        "constructed_start": False,
        "objectives": ["makespan", "penalty"],
        "seed": 5,
        "population": 12,
        "generations": 2,
        "time_limit": None,
        "options": {"neighbourhood": 4, "a": 1.5},
    }


@pytest.mark.parametrize(
    ("config", "flags", "message"),
    [
        ("generatons = 5", [], "settings.toml: unknown key 'generatons'; did you mean 'generations'?"),
        ("format = 2", [], "settings.toml: format: 2 is newer"),
        ("population = 1.5", [], "settings.toml: population: must be a valid integer"),
        ("seed = 1", ["--time-limit", "-1"], "time_limit: must be greater than 0"),
        ("seed = 1", ["--checkpoint-every", "-1"], "--checkpoint-every: must not be negative"),
    ],
)
def test_bad_settings_exit_with_2(config, flags, message, tmp_path, capsys):
    path = tmp_path / "settings.toml"
    path.write_text(config)
    with pytest.raises(SystemExit) as exit:
        main(["solve", str(AXLE), "--out", str(tmp_path / "out"), "--config", str(path), *flags])
    assert exit.value.code == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
