"""The scripts in examples/ run, and show what they set out to."""

import re
import runpy

import jax
import numpy as np
import pytest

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


def test_sweep_shows_that_tiny_mutations_stall(run):
    etas, distances = np.transpose(run("sweep")[1])
    assert etas.tolist() == [2, 20, 200, 1000]
    assert distances[1] < min(0.1, distances[3])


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


def test_routing_shortens_the_routes_and_shows_the_trade(run):
    variables, rows = run("routing")
    sampled = variables["problem"].evaluate(variables["problem"].sample(jax.random.key(0), 10_000)).min(axis=0)
    assert len(rows) == 2
    assert rows[1][0] > 5  # NSGA-II's points; MOGWO/D keeps only one or two here
    for _, shortest, _, _, least_delay in rows:
        assert (np.array([shortest, least_delay]) < 0.85 * sampled).all()


def test_shop_gains_by_a_second_mill(run, tmp_path):
    (before,), (after,) = run("shop")[1]
    assert after < before
    assert (tmp_path / "brackets.png").stat().st_size
