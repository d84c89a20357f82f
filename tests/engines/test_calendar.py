"""On random shops with calendars and kept work, the kernel, plain JAX and the reference agree, and the checker too."""

import numpy as np
import pytest

import nppls_jax as nj
from nppls_jax.engines.host.schedules import build_schedule
from nppls_jax.model.bounds.makespan import makespan_bound
from nppls_jax.model.checker import check_schedule
from nppls_jax.problems.shop import schedules, tables_of
from tests.decoders import decode_keys
from tests.shops import awkward_positions, planned_again, random_instance, random_plans, with_calendar

pytestmark = pytest.mark.usefixtures("quick_compiles")

NAMES = [("makespan", "penalty", "changeover"), ("tardiness", "flowtime")]


def shop(seed):
    instance = with_calendar(random_instance(seed + 20, changeovers=seed % 2 == 1), seed)
    return planned_again(instance, seed) if seed % 4 < 2 else instance


def assert_agree(problem, scores, found):
    bound = makespan_bound(problem.instance)
    for scored, schedule in zip(scores, found, strict=True):
        assert check_schedule(problem.instance, schedule.operations) == []
        np.testing.assert_allclose(scored, schedule.values(problem.objectives), rtol=2e-6, atol=1e-5)
        assert schedule.makespan >= bound


@pytest.mark.parametrize("seed", range(6))
def test_positions(seed):
    instance, settings = shop(seed), {"idle": seed % 3 == 0, "objectives": NAMES[seed // 2 % 2]}
    fast, plain = (nj.Problem(instance, backend=backend, **settings) for backend in ("auto", "jax"))
    positions = awkward_positions(fast, seed, 40)
    np.testing.assert_array_equal(scores := fast.evaluate(positions), plain.evaluate(positions))
    assert_agree(fast, scores, found := schedules(fast, positions))
    if not fast.idle:
        assert build_schedule(instance, decode_keys(instance, positions[-1].tolist())) == found[-1]


@pytest.mark.parametrize("seed", range(6))
def test_plans_of_lots(seed):
    problem = nj.Problem(shop(seed), idle=seed % 3 > 0, objectives=NAMES[seed // 2 % 2])
    plans = random_plans(problem, seed, 40)
    assert_agree(problem, problem.evaluate_plans(plans), schedules(problem, plans))


def test_those_shops_have_each_hard_case():
    seen = set()
    for instance in map(shop, range(6)):
        problem = nj.Problem(instance)
        seen |= {name for name, used in tables_of(problem).features._asdict().items() if used}
        seen |= {"night shift" for shift in instance.shifts if shift.end < shift.begin}
        for row in schedules(problem, random_plans(problem, 0, 1))[0].operations:
            own = (rule for rule in instance.downtime if (rule.line, rule.stage) == (row.line, row.stage))
            seen |= {"downtime within" for rule in own if row.start < rule.begin and rule.end < row.end}
            seen |= {"longer than a shift" for _ in instance.shifts if row.end - row.start > 48}
    assert seen == {"changeovers", "breaks", "stops", "groups", "night shift", "downtime within", "longer than a shift"}
