"""Fused, the general engine gives the bits of plain JAX in every form, and no input leads them out of bounds."""

from dataclasses import replace
from decimal import Decimal
from functools import partial
from itertools import cycle

import jax
import numpy as np
import pytest

import nppls_jax as nj
from benchmarks.shops import random_shop
from nppls_jax.engines.general.scores import score_plan, score_position
from nppls_jax.model.instance import Changeover
from nppls_jax.problems.shop import tables_of
from nppls_jax.rules.objectives import DEFAULT
from tests.backend.fusion.running import EVERY_FORM, assert_as_vmap, fused
from tests.backend.running import faults
from tests.shops import awkward_positions, flow_shop, planned_again, random_instance, with_calendar

pytestmark = pytest.mark.usefixtures("quick_compiles")

SHOPS = {
    "one job": lambda: flow_shop([[3]]),
    "changeovers": lambda: random_instance(3, changeovers=True),
    "many stages": lambda: random_shop(lines=2, machines=2, stages=14, orders=9, quantity=2),
    "many lines": lambda: random_shop(lines=10, machines=2, stages=4, orders=3, quantity=20),
    "many lines with changeovers": lambda: replace(SHOPS["many lines"](), changeovers=(Changeover(Decimal(7)),)),
    "a calendar and a past": lambda: planned_again(with_calendar(random_instance(3, changeovers=True), 0), 0),
    "a calendar for many lines": lambda: with_calendar(SHOPS["many lines"](), 1),
    "too many orders for a sort to carry": lambda: random_shop(lines=2, machines=1, stages=4, orders=1100, quantity=1),
}


@pytest.mark.parametrize(("number", "name"), list(enumerate(SHOPS)))
@pytest.mark.usually("0-", "1-", "3-", "5-")
def test_every_form_gives_the_bits_of_plain_jax(number, name):
    decoder = "rov" if number in (0, 2, 3) else "keys"
    problem = nj.Problem(SHOPS[name](), decoder)
    tables, positions = tables_of(problem), awkward_positions(problem, number, count=19)
    positions[-1, -1] = np.nan
    assert_as_vmap(partial(score_position, DEFAULT, decoder, holds=None), tables, positions)


def wild(rng, like):
    """Any bits, with the extremes and small numbers among them."""
    words = rng.choice([0, 1, 2, 5, -1, 2**31 - 1, -(2**31), *rng.integers(-(2**31), 2**31, 5)], np.shape(like))
    return words.astype(np.int32).view(like.dtype)


@pytest.mark.usually("rov-form1", "keys-form2")
@pytest.mark.parametrize(("given", "form"), list(zip(["plans", "rov", "keys"], cycle(EVERY_FORM))))
def test_wild_rows_score_as_in_plain_jax_and_even_wild_tables_stay_in_bounds(given, form):
    problem, rng = nj.Problem(SHOPS["a calendar and a past"](), idle=True), np.random.default_rng(0)
    tables, jobs = tables_of(problem), np.zeros((61, problem.n_jobs), np.int32)
    holds = wild(rng, np.zeros((61, len(tables.releases)), np.int32))
    if given == "plans":
        score, rows = partial(score_plan, DEFAULT), (wild(rng, jobs), wild(rng, jobs), holds)
    else:
        positions = wild(rng, np.zeros((61, len(problem.lower)), np.float32))
        positions[20:] = np.nan_to_num(positions[20:], posinf=np.inf, neginf=-np.inf)
        score, rows = partial(score_position, DEFAULT, given), (positions, holds)
    assert_as_vmap(lambda tables, row: score(tables, *row), tables, rows, [form])
    before = faults()
    fused(lambda tables, row: score(tables, *row), jax.tree.map(lambda leaf: wild(rng, leaf), tables), rows, form)
    assert faults() == before


def test_a_sum_over_thousands_of_orders_keeps_its_digits():
    problem = nj.Problem(flow_shop([[1]] * 5000, due=[0, 0, 0, 0], tardiness=0.1))
    np.testing.assert_allclose(problem.evaluate(np.zeros(10_000)), [5000, 500], rtol=2e-7)
    in_lots = nj.Plans(problem.job_orders, np.zeros(5000, int), overtaking=0)
    np.testing.assert_allclose(problem.evaluate_plans(in_lots), [5000, 500], rtol=2e-7)
