import json
import sys

import pytest

from nppls_jax.cli import main
from nppls_jax.io.results.files import read_result

pytest.importorskip("ortools")

SHOP = """
format = 1
stages = ["S"]
lines = [{ name = "A", machines = [1], times.T = [2] }]
orders = [{ name = "O", type = "T", quantity = 2, due = [4, 6, 6, 9] }]
"""


@pytest.fixture
def run(tmp_path, capsys):
    (tmp_path / "shop.toml").write_text(SHOP)

    def run(*flags):
        with pytest.raises(SystemExit) as exit_:
            main(["exact", str(tmp_path / "shop.toml"), "--out", str(tmp_path / "out"), *flags])
        printed = capsys.readouterr()
        return exit_.value.code, " ".join((printed.out + printed.err).split())

    return run


def test_it_writes_a_proven_front_and_keeps_it(run, tmp_path):
    status, text = run()
    assert status == 0
    assert "The front is proven." in text
    assert (tmp_path / "out/front.csv").read_text().split()[1:] == ["1,4,5", "2,5,2.5", "3,6,0"]
    assert json.loads((tmp_path / "out/run.json").read_text())["proven"] is True
    assert (tmp_path / "out/report.html").exists()
    assert run()[0] == 2
    assert run("--overwrite")[0] == 0


def test_the_objectives_are_the_columns_in_the_order_given(run, tmp_path):
    assert run("--objectives", "penalty,flowtime")[0] == 0
    assert (tmp_path / "out/front.csv").read_text().split() == ["point,penalty,flowtime", "1,0,6", "2,2.5,5", "3,5,4"]
    assert read_result(tmp_path / "out").objectives == ("penalty", "flowtime")


@pytest.mark.parametrize("names", ["", "speed", "makespan,makespan", "makespan,penalty,tardiness,flowtime"])
def test_bad_objectives_are_refused_before_anything_is_written(run, tmp_path, names):
    status, text = run("--objectives", names)
    assert status == 2
    assert "--objectives: " in text
    assert not (tmp_path / "out").exists()


def test_a_table_replaces_the_orders(run, tmp_path):
    (tmp_path / "orders.csv").write_text("name,type,quantity\nP,T,5\n")
    assert run("--orders", str(tmp_path / "orders.csv"))[0] == 0
    assert (tmp_path / "out/front.csv").read_text().split()[1:] == ["1,10,0"]


def test_a_time_limit_leaves_the_front_unproven(run):
    status, text = run("--time-limit", "1e-6")
    assert status == 0
    assert "not proven: the time limit passed" in text


def test_an_interrupt_still_writes_a_front(run, tmp_path, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("nppls_jax.exact.search.search", interrupt)
    assert run()[0] == 130
    assert (tmp_path / "out/schedules/1.csv").exists()


def test_it_names_the_extra_when_ortools_is_missing(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "ortools", None)
    status, text = run()
    assert status == 2
    assert "nppls-jax[exact]" in text
