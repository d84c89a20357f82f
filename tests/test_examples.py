"""The scripts in examples/ run, and show what they set out to."""

import re
import runpy
from collections import defaultdict

import jax
import numpy as np
import pytest
from pymoo.indicators.igd_plus import IGDPlus

import nppls_jax as nj
from tests.shops import ROOT

pytestmark = pytest.mark.usefixtures("quick_compiles")


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    """Gives a script's variables, and the numbers in each line that it prints."""

    def run(name):
        monkeypatch.chdir(tmp_path)
        variables = runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
        lines = capsys.readouterr().out.splitlines()
        return variables, [[float(x) for x in re.findall(r"(?<![\w-])\d+\.?\d*", line)] for line in lines]

    return run


def test_every_script_has_a_test():
    tested = {name.split("_")[1] for name in globals() if name.startswith("test_")} - {"every"}
    assert tested == {path.stem for path in (ROOT / "examples").glob("*.py")}


@pytest.mark.usually
def test_sweep_shows_that_tiny_mutations_stall(run):
    etas, distances = np.transpose(run("sweep")[1])
    assert etas.tolist() == [2, 20, 200, 1000]
    assert distances[1] < min(0.1, distances[3])


@pytest.mark.usually
def test_simulator_finds_nearly_the_best_buffers_of_all(run):
    variables, rows = run("simulator")
    every = np.array([sizes for sizes in np.ndindex(9, 9, 9) if sum(sizes) <= 10])
    minutes = variables["minutes_for_a_part"](every)
    assert len(rows) > 7
    for *buffers, found in rows:
        assert found == pytest.approx(minutes[every.sum(axis=1) == sum(buffers)].min(), rel=0.03)


def test_climbers_beat_random_search(run):
    sampled, climbed = run("climbers")[1]
    assert climbed[0] < sampled[0]


@pytest.mark.usually
def test_routing_shortens_the_routes_and_shows_the_trade(run):
    variables, rows = run("routing")
    sampled = variables["problem"].evaluate(variables["problem"].sample(jax.random.key(0), 10_000)).min(axis=0)
    assert len(rows) == 2
    assert rows[1][0] > 5  # NSGA-II's points; MOGWO/D keeps only one or two here
    for _, shortest, _, _, least_delay in rows:
        assert (np.array([shortest, least_delay]) < 0.85 * sampled).all()


@pytest.fixture
def main(tmp_path, monkeypatch):
    """Calls a script's `main` with a small budget, and sees that it leaves its picture."""

    def main(name, **budget):
        monkeypatch.chdir(tmp_path)
        result = runpy.run_path(str(ROOT / "examples" / f"{name}.py"))["main"](**budget)
        assert (tmp_path / f"{name}.png").stat().st_size
        return result

    return main


def test_energy_is_traded_for_time_and_costs_what_a_count_by_the_minute_gives(main):
    result, prices = main("energy", generations=6, devices=1), np.repeat([0.2, 0.45, 0.15, 0.45, 0.1], [2, 4, 5, 3, 10])
    assert result.front[-1, 1] < 0.8 * result.front[0, 1]
    power = defaultdict(dict)
    for row in result.schedules[0].operations:
        power[row[3:6]] |= dict.fromkeys(range(int(row.start), int(row.end)), {"A": 6, "B": 22}[row.line])
    costs = (own.get(t, 2) * prices[t // 60 % 24] / 60 for own in power.values() for t in range(min(own), max(own) + 1))
    assert sum(costs) == pytest.approx(result.front[0, 1], rel=1e-4)


@pytest.mark.usually
def test_robust_plans_beat_nominal_ones_on_fresh_scenarios(main):
    nominal, robust = main("robust", generations=30)
    assert robust < nominal


@pytest.mark.usually
def test_dispatching_learns_to_beat_earliest_due_date(main):
    assert main("dispatching", steps=25, count=24) < 0.9


def test_shop_gains_by_a_second_mill(run, tmp_path):
    (before,), (after,) = run("shop")[1]
    assert after < before
    assert (tmp_path / "brackets.png").stat().st_size


def test_rival_sets_pymoos_own_fronts_beside_ours(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("nppls_jax.study.outputs.figure_files", lambda _: [])
    rows = runpy.run_path(str(ROOT / "examples" / "rival.py"))["main"](["zdt1"], seeds=2, generations=20)
    ours, theirs = rows[1], rows[3]
    assert (ours["evaluations"], theirs["contender"]) == (2000, "pymoo's NSGA-II")
    front = np.loadtxt(tmp_path / "results/pymoo/ZDT1/1.csv", delimiter=",")
    assert theirs["igd_plus"] == pytest.approx(IGDPlus(nj.true_front("zdt1"))(front))
    assert 0.5 < ours["igd_plus"] / theirs["igd_plus"] < 2
