import json

import numpy as np
import pytest

from nppls_jax.result import Result, Snapshot
from nppls_jax.study import runner

HANDICAPS = {"mogwod": 0, "anneal": 0, "nsga2": 1}


@pytest.fixture
def config(tmp_path):
    """Write a small study's config with some keys replaced, and return its path."""

    def write(**keys):
        path = tmp_path / "config.json"
        path.write_text(json.dumps({"instances": ["1_2_10"], "algorithms": ["mogwod", "nsga2"], "seeds": 5} | keys))
        return path

    return write


class Calls(list):
    """The settings of each search, and beside them its `seeds`."""

    def __init__(self):
        self.seeds = []


@pytest.fixture
def searches(monkeypatch):
    """Replace the search by made-up results, where each algorithm lags by its handicap. Lists the calls."""
    calls = Calls()

    def solve_seeds(target, settings, seeds, between_chunks):
        between_chunks()
        calls.append(settings)
        calls.seeds.append(list(seeds))
        handicap = HANDICAPS.get(settings.algorithm, 2)
        return [
            made_up(handicap + seed / 10, seed, getattr(target, "n_objectives", len(settings.objectives)))
            for seed in seeds
        ]

    monkeypatch.setattr(runner, "solve_seeds", solve_seeds)
    return calls


@pytest.fixture
def no_figures(monkeypatch):
    monkeypatch.setattr("nppls_jax.study.outputs.figure_files", lambda _: [])


def made_up(lag, seed, objectives):
    front = np.array([[100, 10, 7, 1, 1], [105, 5, 9, 2, 2], [110, 0, 8, 3, 3]])
    front = front[: 3 if objectives > 1 else 1, :objectives] + lag
    history = tuple(Snapshot(g, 10 * (g + 1), tuple(front.min(axis=0) + 999 - g), 3) for g in range(1000))
    run = {"seed": seed, "settings": {"population": 10}, "generations": 999, "evaluations": 10_000}
    interim = [{"evaluations": 10 * 10**n, "elapsed_seconds": 10**n / 500, "front": front + 2 - n} for n in (0, 1)]
    run |= {"interim": interim, "elapsed_seconds": 2.0}
    return Result(front, history=history, run=run | {"compile_seconds": 1.0, "search_seconds": 2.0})
