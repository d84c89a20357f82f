"""The kernels give the bits of plain JAX in every form, and no input leads them out of bounds."""

from dataclasses import replace
from decimal import Decimal

import jax
import numpy as np
import pytest

import nppls_jax as nj
from benchmarks.shops import random_shop
from nppls_jax.evaluator.tables import Features
from nppls_jax.kernels.operations import plan_scorer, position_scorer
from nppls_jax.lanes.listing import Form
from nppls_jax.lanes.tracing import trace
from nppls_jax.problems.shop import tables_of
from nppls_jax.shop.instance import Changeover
from nppls_jax.shop.objectives import DEFAULT
from tests.kernels.running import EVERY_FORM, FORMS, run
from tests.shops import awkward_positions, flow_shop, planned_again, random_instance, with_calendar

pytestmark = pytest.mark.usefixtures("quick_compiles")

SHOPS = {
    "one job": lambda: flow_shop([[3]]),
    "changeovers": lambda: random_instance(3, changeovers=True),
    "many stages": lambda: random_shop(lines=2, machines=2, stages=14, orders=9, quantity=2),
    "a full short table": lambda: random_shop(lines=1, machines=3, stages=3, orders=32, quantity=2),
    "three passes over orders": lambda: random_shop(lines=2, machines=2, stages=4, orders=21, quantity=2),
    "many lines": lambda: random_shop(lines=10, machines=2, stages=4, orders=3, quantity=20),
    "many lines with changeovers": lambda: replace(SHOPS["many lines"](), changeovers=(Changeover(Decimal(7)),)),
    "a calendar and a past": lambda: planned_again(with_calendar(random_instance(3, changeovers=True), 0), 0),
    "a calendar for many lines": lambda: with_calendar(SHOPS["many lines"](), 1),
    "orders that do not ride along": lambda: random_shop(lines=2, machines=1, stages=4, orders=1100, quantity=1),
}


@pytest.mark.parametrize(("number", "name"), list(enumerate(SHOPS)))
def test_every_form_gives_the_bits_of_plain_jax(number, name):
    decoder = "rov" if number in (0, 2, 4) else "keys"
    problem = nj.Problem(SHOPS[name](), decoder)
    tables, positions = tables_of(problem), awkward_positions(problem, number, count=19)
    positions[-1, -1] = np.nan
    scorer = position_scorer(problem.objectives, decoder, tables.features)
    expected = np.asarray(scorer((tables,), (positions, None), backend="jax"))
    assert np.isfinite(expected[:-1]).all()
    for form in EVERY_FORM:
        np.testing.assert_array_equal(run(scorer.kernel, form, (tables,), (positions, None), expected), expected)


def wild(rng, like):
    """Any bits, with the extremes and small numbers among them."""
    words = rng.choice([0, 1, 2, 5, -1, 2**31 - 1, -(2**31), *rng.integers(-(2**31), 2**31, 5)], np.shape(like))
    return words.astype(np.int32).view(like.dtype)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("given", ["plans", "keys", "rov"])
def test_wild_rows_score_as_in_plain_jax_and_even_wild_tables_stay_in_bounds(form, given):
    problem, rng = nj.Problem(SHOPS["a calendar and a past"](), idle=True), np.random.default_rng(0)
    tables, jobs = tables_of(problem), np.zeros((61, problem.n_jobs), np.int32)
    holds = wild(rng, np.zeros((61, len(tables.releases)), np.int32))
    if given == "plans":
        scorer, rows = plan_scorer(DEFAULT, tables.features), (wild(rng, jobs), wild(rng, jobs), holds)
    else:
        positions = wild(rng, np.zeros((61, len(problem.lower)), np.float32))
        positions[20:] = np.nan_to_num(positions[20:], posinf=np.inf, neginf=-np.inf)
        scorer, rows = position_scorer(DEFAULT, given, tables.features), (positions, holds)
    expected = np.asarray(scorer((tables,), rows, backend="jax"))
    assert np.isfinite(expected[20:]).all()
    np.testing.assert_array_equal(run(scorer.kernel, form, (tables,), rows, expected), expected)
    run(scorer.kernel, form, (jax.tree.map(lambda leaf: wild(rng, leaf), tables),), rows, expected)


@pytest.mark.parametrize("decoder", ["keys", "rov"])
def test_other_numbers_of_jobs_orders_and_rows_need_no_new_kernel(decoder):
    def code(orders, quantity, rows):
        problem = nj.Problem(random_shop(2, 2, 5, orders, quantity))
        positions, objectives = np.zeros((rows, len(problem.lower)), np.float32), np.zeros((rows, 2), np.float32)
        kernel = position_scorer(DEFAULT, decoder, Features()).kernel
        return trace(kernel, Form(16, permutes=True), (tables_of(problem),), (positions, None), objectives).code

    assert code(2, 3, 1) == code(41, 50, 300) == code(1200, 1, 7)


def test_a_sum_over_thousands_of_orders_keeps_its_digits():
    problem = nj.Problem(flow_shop([[1]] * 5000, due=[0, 0, 0, 0], tardiness=0.1))
    np.testing.assert_allclose(problem.evaluate(np.zeros(10_000)), [5000, 500], rtol=2e-7)
