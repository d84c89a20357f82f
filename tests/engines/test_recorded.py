"""Generated shops with every feature of version 0.2.0 still give the scores and schedules that it gave.

tests/cases/recorded.json has what `observed` returned under that version. Never record it again.
"""

import hashlib
import json
from operator import itemgetter

import jax
import numpy as np
import pytest

import nppls_jax as nj
from nppls_jax.run.deadline import unsearched_result
from nppls_jax.run.settings import Settings
from tests.shops import CASES, awkward_positions, planned_again, random_instance, random_plans, with_calendar

SEEDS = range(24)
OBJECTIVES = [("makespan", "penalty", "changeover"), ("tardiness", "flowtime"), ("makespan", "penalty")]


def observed(seed):
    shop = random_instance(
        100 + seed, changeovers=seed % 2 == 1, most_orders=7, most_quantity=1 if seed % 7 == 5 else 9
    )
    shop = with_calendar(shop, seed) if seed % 4 > 1 else shop
    shop = planned_again(shop, seed) if seed % 5 < 2 else shop
    problem = nj.Problem(shop, "rov" if seed % 3 == 1 else "keys", seed % 8 < 3, objectives=OBJECTIVES[seed // 2 % 3])
    positions, plans = awkward_positions(problem, seed, 12), random_plans(problem, seed, 12)
    solutions = [*positions, *(jax.tree.map(itemgetter(row), plans) for row in range(12))]
    rows = [[(*row[:6], float(row.start), float(row.end)) for row in problem.schedule(x).operations] for x in solutions]
    with pytest.warns(nj.InputWarning, match="before the search could begin"):
        constructed = unsearched_result(shop, Settings(reshuffle=True))
    return {
        "positions": problem.evaluate(positions).tolist(),
        "plans": problem.evaluate_plans(plans).tolist(),
        "schedules": hashlib.sha256(repr(rows).encode()).hexdigest()[:16],
        "constructed": constructed.front.tolist(),
        "bound": constructed.run["lower_bound"],
    }


@pytest.mark.usually("[0]", "[2]", "[4]", "[14]")
@pytest.mark.usefixtures("quick_compiles")
@pytest.mark.parametrize("seed", SEEDS)
def test_nothing_has_changed(seed):
    found, recorded = observed(seed), json.loads((CASES / "recorded.json").read_text())[seed]
    np.testing.assert_allclose(found.pop("plans"), recorded.pop("plans"), rtol=1e-6)  # sums were not compensated
    assert found == recorded
