import csv
import dataclasses
import json
import os
import random
from itertools import permutations
from pathlib import Path

import numpy as np
import pytest

from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.exact.solve import solve_exact
from nppls_jax.io.benchmarks.layouts import read_layout
from nppls_jax.io.instances.files import parse_instance, read_instance
from nppls_jax.model.bounds import makespan as bounds
from nppls_jax.model.bounds.makespan import balanced_load, makespan_bound
from tests.decoders import decode_keys
from tests.exact.brute_force import front_of, tiny_instance, tiny_outcomes
from tests.shops import CASES, random_instance


def shop(lines, orders, changeovers=()):
    """`lines` has each line's machines and times; `orders` has each order's type, quantity and release."""
    return parse_instance(
        {
            "format": 1,
            "stages": [f"S{stage}" for stage in range(len(lines[0][0]))],
            "lines": [{"name": f"L{i}", "machines": m, "times": times} for i, (m, times) in enumerate(lines)],
            "changeovers": list(changeovers),
            "orders": [
                {"name": f"O{i}", "type": kind, "quantity": quantity, "release": release}
                for i, (kind, quantity, release) in enumerate(orders)
            ],
        }
    )


def busiest_machine(instance, shares):
    loads = np.zeros((len(instance.lines), len(instance.stages)))
    for order in instance.orders:
        for route, share in zip(instance.options[order.type], shares[order.type], strict=True):
            for stage, time in enumerate(instance.route_times(order.type, route)):
                loads[instance.routes[route][stage], stage] += share * order.quantity * float(time)
    return (loads / [line.machines for line in instance.lines]).max()


def test_a_line_twice_as_fast_takes_twice_the_jobs():
    load, shares = balanced_load(shop([([1], {"T": [2]}), ([1], {"T": [1]})], [("T", 30, 0)]))
    assert load == pytest.approx(20)
    assert shares["T"] == pytest.approx([1 / 3, 2 / 3])


@pytest.mark.parametrize("seed", range(30))
def test_the_shares_give_the_load_and_no_others_give_less(seed):
    instance, rng = random_instance(seed), np.random.default_rng(seed)
    load, shares = balanced_load(instance)
    assert all(row.min() >= 0 and row.sum() == pytest.approx(1) for row in shares.values())
    assert busiest_machine(instance, shares) == pytest.approx(load)
    for _ in range(20):
        nearby = {kind: 0.9 * row + 0.1 * rng.dirichlet(np.ones(len(row))) for kind, row in shares.items()}
        assert busiest_machine(instance, nearby) >= load * (1 - 1e-6)


@pytest.mark.parametrize(
    ("lines", "orders", "optimum"),
    [
        pytest.param([([1, 1, 1], {"T": [2, 5, 3]})], [("T", 10, 4)], 59, id="release, head and tail"),
        pytest.param([([1, 1], {"T": [1, 1]}), ([1, 1], {"T": [90, 90]})], [("T", 5, 0)], 6, id="unused line"),
        pytest.param([([3], {"T": [10]})], [("T", 4, 0)], 20, id="jobs are not split"),
        pytest.param([([2], {"T": [1], "U": [9]})], [("T", 3, 0), ("U", 1, 0)], 9, id="longest job"),
        pytest.param([([1], {"T": [2]})], [("T", 1, 0), ("T", 2, 50), ("T", 2, 51)], 58, id="late releases"),
        pytest.param([([1, 1], {"T": [0, 4], "U": [3, 4]})], [("T", 1, 0), ("U", 1, 0)], 8, id="skipped stage"),
        pytest.param([([1, 1], {"T": [0, 4]}), ([1, 1], {"T": [3, 0]})], [("T", 1, 0)], 3, id="no stage is a must"),
        pytest.param([([1], {"T": [0.2]}), ([1], {"T": [0.1]})], [("T", 4, 0)], 0.3, id="decimal grid"),
    ],
)
def test_the_bound_is_the_optimum_of_simple_shops(lines, orders, optimum):
    assert makespan_bound(shop(lines, orders)) == optimum


@pytest.mark.parametrize("seed", range(124, 141))
def test_brute_force_does_not_beat_the_bound(seed):
    instance = tiny_instance(seed)
    assert makespan_bound(instance) <= front_of(tiny_outcomes(seed))[0][0]


def pairs(types, time):
    return [{"from": a, "to": b, "time": time(a, b)} for a, b in permutations(types, 2)]


@pytest.mark.parametrize("quickly", [False, True])
@pytest.mark.parametrize(
    ("machines", "changeovers", "optimum"),
    [
        pytest.param(1, [{"time": 10}], 56, id="none before the first job"),
        pytest.param(2, [{"time": 10}], 23, id="on each machine"),
        pytest.param(6, [{"time": 10**12}], 1, id="a machine for each type"),
        pytest.param(1, [{"to": t, "time": 10 * i} for i, t in enumerate("ABCDEF")], 106, id="by the next type"),
        pytest.param(1, [{"from": t, "time": 10 * i} for i, t in enumerate("ABCDEF")], 106, id="by the last type"),
        pytest.param(1, pairs("ABCDEF", lambda a, b: 1 if a + b in "ABCABACB DED" else 20), 49, id="families"),
        pytest.param(1, pairs("ABCDEF", lambda a, b: 0 if a + b in "ABCDEF" else 99), 6, id="one free way"),
    ],
)
def test_the_bound_counts_changeovers(machines, changeovers, optimum, quickly):
    instance = shop([([machines], {t: [1] for t in "ABCDEF"})], [(t, 1, 0) for t in "ABCDEF"], changeovers)
    assert makespan_bound(instance, quickly) == optimum


def test_a_changeover_may_run_while_the_machine_waits():
    instance = shop([([1], {"T": [1], "U": [1]})], [("T", 1, 0), ("U", 1, 20)], [{"time": 10}])
    assert makespan_bound(instance) == 21


def test_late_orders_need_changeovers_among_themselves():
    instance = shop([([1], {t: [1] for t in "TU"})], [("T", 5, 0), ("T", 1, 50), ("U", 1, 50)], [{"time": 10}])
    assert makespan_bound(instance, quickly=True) == 62


def test_a_line_pays_for_the_types_that_only_it_can_make():
    lines = [([1], {t: [1] for t in "TUV"}), ([3], {"W": [1]})]
    assert makespan_bound(shop(lines, [(t, 1, 0) for t in "TUVW"], [{"time": 10}])) == 23


def shop_of_many_types(seed):
    """More types than machines, with changeovers that go by type, by family or by chance, and differ by line."""
    rng, types = random.Random(seed), "ABCDE"
    family, own = ({t: rng.randint(0, most) for t in types} for most in (2, 20))
    time = rng.choice(
        [
            lambda a, b: own[a],
            lambda a, b: own[b],
            lambda a, b: rng.randint(1, 2) if family[a] == family[b] else 15,
            lambda a, b: rng.choice([1, 5, 9, 30]),
        ]
    )
    stages, count = rng.choice([(1, 1), (1, 2), (2, 1), (2, 2)])

    def times(line):
        return (
            [rng.randint(1, 6), rng.choice([0, 2, 3, 7])][:stages] if not line or rng.random() < 0.7 else ["-"] * stages
        )

    lines = [(rng.choices([1, 1, 2], k=stages), {t: times(line) for t in types}) for line in range(count)]
    orders = [(t, 1, rng.choice([0, 0, 0, 12])) for t in [*types, rng.choice(types)]]
    return shop(lines, orders, [*pairs(types, time), {"line": f"L{count - 1}", "to": "A", "time": rng.randint(0, 9)}])


def test_changeovers_raise_the_bound_but_not_above_the_proven_optimum(monkeypatch):
    pytest.importorskip("ortools")
    monkeypatch.setattr("nppls_jax.exact.solve.makespan_bound", lambda _: 0)  # or the proof would lean on it
    monkeypatch.setattr("nppls_jax.exact.search.TIE_BREAKERS", ())
    raised = np.zeros(2)
    for seed in range(40):
        instance = shop_of_many_types(seed)
        proof = solve_exact(instance, objectives="makespan")
        plain = dataclasses.replace(instance, changeovers=())
        without, counted = (np.array([makespan_bound(i, quickly=True), makespan_bound(i)]) for i in (plain, instance))
        assert proof.run["proven"]
        assert (without <= counted).all(), seed
        assert counted[0] <= counted[1] <= proof.front[0, 0], seed
        raised += without < counted
    assert raised.min() >= 20


def test_hundreds_of_types_are_counted_without_the_programme(monkeypatch):
    monkeypatch.setattr(bounds, "_LARGEST_PROGRAMME", 0)
    types = [f"T{index}" for index in range(500)]
    instance = shop([([1], {t: [1] for t in types})] * 2, [(t, 52, 0) for t in types], [{"time": 30}])
    assert makespan_bound(instance) == makespan_bound(instance, quickly=True) == 250 * 52 + 249 * 30


@pytest.mark.parametrize("seed", range(40))
def test_no_plan_beats_the_bound(seed):
    instance = random_instance(seed, changeovers=seed % 2, most_orders=3, most_quantity=3)
    positions = np.random.default_rng(seed).uniform(-6, 6, (60, 2 * instance.n_jobs)).tolist()
    best = min(build_schedule(instance, decode_keys(instance, position)).makespan for position in positions)
    assert makespan_bound(instance) <= best


@pytest.mark.parametrize("name", ["1_4_10", "2_8_10", "3_6_20", "3_8_30"])
def test_the_bound_is_close_on_the_papers_shops(name, monkeypatch):
    instance = read_instance(CASES / "fronts" / f"{name}.toml")
    attained = json.loads((CASES / "fronts" / f"{name}.json").read_text())["front"][0][0]
    load, bound = balanced_load(instance)[0], makespan_bound(instance)
    assert 0.975 * attained <= bound <= attained

    monkeypatch.setattr(bounds, "_LARGEST_PROGRAMME", 0)
    assert 0.97 * bound <= makespan_bound(instance) <= bound
    assert load <= balanced_load(instance)[0] <= 1.02 * load


@pytest.mark.skipif("NPPLS_BENCHMARK_DATA" not in os.environ, reason="NPPLS_BENCHMARK_DATA is not set")
def test_no_published_schedule_beats_the_bound():
    folder = Path(os.environ["NPPLS_BENCHMARK_DATA"])
    for known in csv.DictReader((folder / "best_known.csv").read_text().splitlines()):
        layout = known["file"].split("/")[0]
        bound = makespan_bound(read_layout(folder / known["file"], layout, int(known["index"])))
        assert bound <= int(known["makespan"]), known["instance"]
        if layout == "hfs":  # these optima are known because they equal a stage's load
            assert bound == int(known["makespan"]), known["instance"]
