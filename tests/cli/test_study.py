import csv
import shlex

import pytest

from nppls_jax.cli import main
from nppls_jax.io.results.files import read_result
from nppls_jax.problems.standard import standard_problem
from nppls_jax.run.solve import solve

pytestmark = pytest.mark.usefixtures("quick_compiles")

FILES = ("runs.csv", "commands.csv")
OWN = """
import nppls_jax as nj

def search(population):
    return nj.make_algorithm("random", population)
"""
CONFIG = """
instances = ["zdt1"]
algorithms = [{ name = "own.py:search", label = "[bold]Mine" }]
population = 6
evaluations = 30
"""


@pytest.fixture
def nppls_study(tmp_path, monkeypatch, capsys):
    """Run the command on a config's text. Gives its status, its output and its errors."""
    monkeypatch.setattr("nppls_jax.cli.study.prepare", lambda *_: None)  # JAX is already running here
    monkeypatch.setattr("nppls_jax.study.outputs.figure_files", lambda _: [])

    def run(config, *flags):
        (tmp_path / "own.py").write_text(OWN)
        (tmp_path / "study.toml").write_text(config)
        with pytest.raises(SystemExit) as stop:
            main(["study", str(tmp_path / "study.toml"), "--out", str(tmp_path / "out"), *flags])
        return stop.value.code, *capsys.readouterr()

    return run


def test_a_study_of_an_own_algorithm_gives_what_solve_gives(nppls_study, tmp_path):
    status, out, err = nppls_study(CONFIG, "--seeds", "2")
    assert status == 0
    assert "[1/1] [bold]Mine on ZDT1" in err
    assert "Friedman ranks" in out
    assert "[bold]Mine" in out
    _, row = csv.DictReader((tmp_path / "out/runs.csv").read_text().splitlines())
    alone = solve(standard_problem("zdt1"), algorithm="random", population=6, evaluations=30, seed=1)
    assert [float(row[name]) for name in ("best_1", "best_2")] == alone.front.min(axis=0).tolist()
    assert (row["seed"], row["evaluations"], row["points"]) == ("1", "30", str(len(alone.front)))

    status, _, err = nppls_study(CONFIG.replace("30", "36"), "--seeds", "3")
    assert status == 2
    assert "evaluations: was 30, is now 36" in err


def test_the_command_of_a_row_gives_that_run_with_its_schedules(nppls_study, tmp_path, monkeypatch, capsys):
    nppls_study(CONFIG.replace("zdt1", "1_2_10").replace("[bold]Mine", "Mine, 'quoted'"), "--seeds", "2")
    row, command = (list(csv.DictReader((tmp_path / "out" / name).read_text().splitlines()))[1] for name in FILES)
    monkeypatch.chdir(tmp_path)
    _, *arguments = shlex.split(command["command"])
    for status in ("0", "2"):  # the second time, its folder is taken
        with pytest.raises(SystemExit, match=status):
            main(arguments)
    assert f"seed 1, population 6, generations 4, evaluations 30, points {row['points']}" in capsys.readouterr().out
    result = read_result(arguments[-1])
    assert result.front.min(axis=0).tolist() == [float(row["best_1"]), float(row["best_2"])]
    assert len(result.schedules) == int(row["points"])


def test_an_interrupt_says_how_to_go_on(nppls_study, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("nppls_jax.study.runner.solve_seeds", interrupted)
    status, out, err = nppls_study(CONFIG)
    assert (status, out) == (130, "")
    assert "the same command goes on" in err
