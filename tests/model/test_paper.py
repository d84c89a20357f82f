from dataclasses import replace

import numpy as np
import pytest

from nppls_jax.errors import InputError
from nppls_jax.io.instances.files import instance_data, parse_instance, read_instance
from nppls_jax.model.paper import PAPER_INSTANCES, paper_instance
from tests.shops import CASES


def dates(name, kind, seeds):
    return np.array([[o.due for o in paper_instance(name, kind, seed).orders] for seed in range(seeds)], float)


def test_all_36_are_valid_and_have_the_papers_sizes():
    instances = [paper_instance(name, kind) for name in PAPER_INSTANCES for kind in ("tight", "paper")]
    assert len(set(PAPER_INSTANCES)) == 36
    assert {instance.n_jobs for instance in instances} == {20, 40, 60, 80, 120, 160, 180, 240}
    assert all(parse_instance(instance_data(instance)) == instance for instance in instances)


@pytest.mark.parametrize("name", ["1_4_10", "2_8_10", "3_6_20", "3_8_30"])
def test_the_shops_are_those_of_the_cases(name):
    def undated(instance):
        return replace(instance, orders=tuple(replace(order, due=None) for order in instance.orders))

    assert undated(paper_instance(name)) == undated(read_instance(CASES / "fronts" / f"{name}.toml"))


def test_the_options_are_those_of_table_4():
    options = paper_instance("1_8_10").options
    assert list(options.values()) == [(1, 2), (1, 2), (0, 1, 2), (0, 1, 2)] * 2


def test_the_papers_due_dates_span_their_range():
    work = 10 * (41 + 39 + 42 + 26 + 49)  # Nj of type 1
    first = dates("1_2_10", "paper", 100)[:, 0]
    assert 0.8 * work <= first.min() < 0.85 * work
    assert 2.95 * work < first.max() <= 3 * work


def test_tight_due_dates_follow_the_balanced_load():
    load = 10 * 26 + 10 * 23  # only line B can do OP40 of types 1 and 2, and no machine need be busier
    due = dates("1_2_10", "tight", 30).reshape(-1, 4)
    centres = due.mean(axis=1)
    assert np.abs(due - centres[:, None] - load * np.array([-0.12, -0.02, 0.02, 0.12])).max() <= 1
    assert 0.3 * load - 1 <= centres.min() < 0.4 * load
    assert load < centres.max() <= 1.1 * load + 1


def test_the_seed_decides_the_dates():
    assert paper_instance("2_4_20", seed=1) == paper_instance("2_4_20", seed=1) != paper_instance("2_4_20")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["4_8_10"], "scenario x"),
        (["2_8_10", "tihgt"], "did you mean 'tight'"),
        (["2_8_10", "tight", -1], "seed"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        paper_instance(*arguments)
