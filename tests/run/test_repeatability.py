"""A seed gives the same result on any devices, among other seeds, and however often the run is stopped."""

import signal
import time

import numpy as np
import pytest

import nppls_jax as nj
from nppls_jax.algorithms.names import ALGORITHMS
from nppls_jax.problems.standard import standard_problem
from nppls_jax.run.settings import Settings
from nppls_jax.run.solve import Run, solve_seeds
from tests.shops import CASES

SHOP = nj.read_instance(CASES / "exact" / "axle.toml")
RUNS = [(name, "keys") for name in ALGORITHMS if name != "random"] + [("nsga2", "rov")]


def settings_for(name, decoder):
    """Populations that no count of devices divides, and that take several tiles on one."""
    population, generations = {"anneal": (43, 12), "mogwod": (67, 25)}.get(name, (343, 25))
    return {
        "algorithm": name,
        "decoder": decoder,
        "population": population,
        "generations": generations,
        "seed": 7,
    }


def assert_same(result, expected):
    np.testing.assert_array_equal(result.front, expected.front)
    np.testing.assert_array_equal(result.positions, expected.positions)
    assert result.schedules == expected.schedules
    assert result.history == expected.history


@pytest.mark.parametrize(("name", "decoder"), RUNS)
def test_devices_stops_and_other_seeds_change_nothing(name, decoder, tmp_path):
    settings = settings_for(name, decoder)
    unbroken = nj.solve(SHOP, **settings, devices=1)
    assert [snapshot.generation for snapshot in unbroken.history] == list(range(settings["generations"] + 1))

    def part(devices, **arguments):
        run = Run(SHOP, Settings(**settings, devices=devices), None)
        return run.search(time.monotonic(), tmp_path / "checkpoint.npz", **arguments)

    first = part(4, watch=lambda *_: signal.raise_signal(signal.SIGINT))
    second = part(4, resume=True, watch=lambda *_: signal.raise_signal(signal.SIGINT))
    assert first.run["stopped"] == second.run["stopped"] == "interrupt"
    assert 0 < first.run["generations"] < second.run["generations"] < settings["generations"]
    assert_same(part(4, resume=True), unbroken)

    other, same, *_ = solve_seeds(SHOP, Settings(**settings, devices=2), [3, 7, 11])
    assert_same(same, unbroken)
    assert other.history != unbroken.history


@pytest.mark.parametrize("name", ["mogwod", "nsga2"])
def test_positions_agree_to_the_last_bit(name):
    problem, settings = standard_problem("dtlz2"), {"algorithm": name, "population": 40, "generations": 30}
    alone = nj.solve(problem, **settings, devices=1)
    assert_same(nj.solve(problem, **settings, devices=4), alone)
    assert_same(solve_seeds(problem, Settings(**settings, devices=1), [0, 1])[0], alone)
