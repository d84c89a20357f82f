"""The decisions of the default search, one by one, on numbers that can be checked by hand."""

import jax.numpy as jnp
import numpy as np
import pytest

import nppls_jax as nj
from nppls_jax.backend.streams import substream
from nppls_jax.engines.general.insertion import price
from nppls_jax.engines.general.objectives import GUIDES, TIES
from nppls_jax.engines.general.plans import LotPlan, Lots
from nppls_jax.engines.general.scores import measure_lots
from nppls_jax.io.instances.past import with_past
from nppls_jax.problems.shop import tables_of
from nppls_jax.search.algorithms import anneal
from nppls_jax.search.local import steps, weights
from nppls_jax.search.local.archive import Archive
from nppls_jax.search.local.chains import edd_starts
from nppls_jax.search.local.steps import Energy
from nppls_jax.search.local.weights import Deltas
from tests.shops import flow_shop

pytestmark = pytest.mark.usefixtures("quick_compiles")

NAMES = ("makespan", "penalty")
STREAM = substream([np.uint32(1)], jnp.uint32(0))
DELTAS = Deltas(jnp.array([[4.0, 0.5]] * 2), jnp.array([8.0, 8.0]))


@pytest.fixture(scope="module")
def problem():
    return nj.Problem(flow_shop([[3, 1], [2, 4], [1, 1]], due=[0, 0, 5, 9]))


def archive_of(*points, jobs=3):
    """The plan of point number `n` is filled with `n + 100`."""
    rows = np.full((4, 2 + len(TIES)), np.inf, np.float32)
    rows[: len(points)] = np.pad(points, ((0, 0), (0, len(TIES))))
    store = LotPlan(jnp.arange(100, 104)[:, None, None] * jnp.ones((jobs, len(Lots._fields)), int), jnp.zeros(4, int))
    return Archive(store, jnp.arange(4), jnp.array(rows), jnp.int32(len(points)))


def moment(progress, last_round=-1):
    return anneal.Moment.at(jnp.float32(progress), jnp.int32(last_round))


@pytest.mark.parametrize(
    ("point", "is_covered"),
    [
        ((5, 6, 0, 0, 0, 0), True),
        ((4, 9, 9, 9, 9, 9), False),
        ((5, 5, 1, 1, 1, 1), True),
        ((5, 5, 2, 0, 0, 0), True),
        ((5, 5, 1, 1, 0, 9), False),
    ],
)
def test_a_known_point_covers_what_it_dominates_and_its_equals_that_lose_the_ties(point, is_covered):
    assert steps.covers(np.array([5, 5, 1, 1, 1, 1]), np.array(point)) == is_covered


@pytest.mark.parametrize(("record", "beats"), [((3, 0), True), ((2, 6), True), ((2, 5), False), ((1, 9), False)])
def test_the_best_lane_has_the_least_objectives_and_then_the_least_energy(record, beats):
    assert steps.best_lane(np, np.array([4, 2, 2, np.inf]), np.array([0, 7, 5, 0]), record) == (2, beats)


def test_a_move_that_changes_nothing_yields_to_one_that_is_accepted():
    energy, changes = Energy(jnp.ones(1), jnp.float32(50), None, None), jnp.arange(16.0) % 2 * 1e-3
    margins = steps.margins(jnp, [changes], energy, steps.draws_of(jnp, STREAM, jnp.int32(0))[2])
    assert margins[1::2].max() < margins[::2].min() < 0


def test_only_moves_that_raise_an_objective_count_towards_its_delta():
    changes, energy = jnp.array([8.0, -8, 0, 8]), Energy(jnp.array([0.25]), None, None, None)
    own, weighted = steps.deltas(jnp, [changes], energy, jnp.arange(4) < 3)
    assert own[0].tolist() == weighted[0].tolist() == [1, 0, 0, 0]
    assert [float((logs[0] << steps.LOG_SHIFT).view(np.float32)) for _, logs in (own, weighted)] == [8, 2]


def test_no_two_uses_of_chance_share_a_number():
    drawn = np.hstack([draws.uniform() for step in range(3) for draws in steps.draws_of(jnp, STREAM, jnp.int32(step))])
    assert len(set(drawn)) == len(drawn) == 3 * 33


def test_the_guides_of_a_plan_worked_by_hand(problem):
    """The machines are done at 6 and 10, and the jobs at 4, 9 and 10."""
    lots = Lots(jnp.arange(3), jnp.zeros(3, int), jnp.ones(3, int))
    found = measure_lots(GUIDES, tables_of(problem), lots, jnp.int32(3), False, jnp.int32(5))
    expected = {
        "tardiness": 15 * (4 + 5),
        "moved completions": 0,
        "changeover": 0,
        "plan complexity": 3,
        "busy time": 16,
        "overrun time": 1,
    }
    assert dict(zip(GUIDES, found.tolist(), strict=True)) == expected


def test_an_objective_is_scaled_by_its_range_or_else_by_a_typical_move():
    assert weights.scales(archive_of((100, 3), (120, 2.9)), DELTAS).tolist() == [20, 0.5]


def test_a_chain_weighs_most_what_it_prefers_and_a_typical_move_comes_to_one():
    found = weights.weightings(jnp.array([[1, 0], [0.5, 0.5]]), archive_of((100, 3), (120, 1)), DELTAS)
    np.testing.assert_allclose(found @ np.array([4, 0.5]), 1, rtol=1e-6)
    np.testing.assert_allclose(found[:, 0] * 20 / (found[:, 1] * 2), [np.exp(weights.LOG_ODDS), 1], rtol=1e-5)


def test_deltas_follow_what_was_seen_the_further_the_more_that_is():
    counts = np.array([0, 20_000])[:, None].repeat(3, axis=1)
    after = DELTAS.after(jnp.stack([counts, counts * (np.float32(64).view(np.int32) >> steps.LOG_SHIFT)], axis=-1))
    np.testing.assert_allclose(np.column_stack(after), [[4, 0.5, 8], [64, 64, 64]], rtol=0.1)


def test_each_guide_serves_its_objective_and_polishing_is_cooler_and_tidier(problem):
    def energy(polishing):
        weightings, goals = jnp.eye(2), jnp.array([[10.0, 30]] * 2)
        return weights.energies_for(NAMES, tables_of(problem), weightings, goals, DELTAS, jnp.float32(0.25), polishing)

    cooling, polishing = energy(False), energy(True)
    guides = dict(zip(GUIDES, cooling.weights.T[2:].tolist(), strict=True))
    assert all(guides[name][0] > 5 * guides[name][1] for name in ("busy time", "overrun time", "changeover"))
    assert guides["tardiness"][1] > 5 * guides["tardiness"][0] > 0
    assert (cooling.temperature.tolist(), cooling.target.tolist()) == ([2, 2], [9, 9])
    assert cooling.reinserting.tolist() == [np.float32(weights.REINSERTING), 0]
    assert polishing.temperature[0] < cooling.temperature[0]
    assert polishing.weights[0, 2 + GUIDES.index("plan complexity")] > guides["plan complexity"][0]


def test_a_round_cools_down_and_then_polishes():
    moments = [moment(progress, 3) for progress in (0.07, 0.24, 0.25, 0.6, 0.95)]
    expected = [(3, False, False), (3, False, True), (4, True, False), (4, True, False), (4, True, True)]
    assert [(m.round, m.begins, m.polishing) for m in moments] == expected
    np.testing.assert_allclose([anneal.cooling(m.cooled) for m in moments[2::2]], [anneal.HOT, anneal.COLD], rtol=1e-6)


def test_chains_spread_evenly_over_the_front_and_elsewhere_in_each_round():
    early, late = (anneal._preferences(moment(progress), jnp.zeros((4, 2))) for progress in (0.1, 0.5))
    np.testing.assert_allclose(late, [[7 / 8, 1 / 8], [5 / 8, 3 / 8], [3 / 8, 5 / 8], [1 / 8, 7 / 8]])
    assert (early != late).all()


def test_a_round_begins_from_each_weightings_best_plan_or_from_the_edd_rule(problem):
    archive, weightings = archive_of((100, 9), (110, 5), (130, 1)), jnp.array([[1, 1], [1, 4], [1, 9], [1, 9]])
    points = anneal._points_to_beat(archive, moment(0.5), weightings, jnp.zeros((2, 4)))
    assert points.tolist() == [0, 1, 2, 2]
    state = anneal.State(archive.plans(jnp.full(4, 3)), archive, *[None] * 6)

    def restarted(at):
        return anneal._restarted(problem, state, at, points, jnp.ones(4), overtaking=True)

    assert restarted(moment(0.5, 4)).rows[:, 0, 0].tolist() == [103] * 4
    assert restarted(moment(0.5)).rows[:, 0, 0].tolist() == [100, 101, 102, 102]
    first = restarted(moment(0))
    assert (first.rows[:2, 0, 0].tolist(), first.overtaking.tolist()) == ([100, 101], [0, 1, 0, 1])
    assert (first.rows[2:] == edd_starts(tables_of(problem), jnp.zeros(2, int)).rows).all()


def test_chains_join_a_new_best_plan_only_if_there_is_nothing_to_trade():
    one, two = archive_of((100, 9)), archive_of((100, 9), (110, 5))
    cases = [(one, True), (one, False), (two, True)]
    chains = one.plans(jnp.full(2, 3))
    assert [anneal._joined(chains, *case).rows[1, 0, 0] for case in cases] == [100, 103, 103]


@pytest.mark.parametrize(("then", "has_settled"), [(100.001, True), (101, False)])
def test_a_run_settles_once_no_weighting_gains(then, has_settled):
    now = archive_of((100, 9), (110, 5))
    state = anneal.State(None, now, DELTAS, None, archive_of((then, 9), (110, 5)).objectives[None], *[None] * 3)
    assert anneal._has_settled(state, jnp.array([[1, 0.01], [0.01, 1]])) == has_settled


def test_polishing_begins_each_generation_from_the_archive(problem):
    archive = archive_of((100, 9), (110, 5))
    state = anneal.State(archive.plans(jnp.full(2, 3)), archive, *[None] * 6)
    chains = anneal._restarted(problem, state, moment(0.95, 4), jnp.array([1, 0]), jnp.array([0.1, 0.9]), True)
    assert (chains.rows[:, 0, 0].tolist(), chains.overtaking.tolist()) == ([101, 100], [1, 0])


def test_moved_completions_count_in_both_directions(problem):
    """The jobs were to end at 4, 9 and 10. In the other sequence they end at 8, 7 and 2."""
    schedule, backwards = problem.schedule(nj.Plans([0, 1, 2], [0] * 3)), jnp.arange(3)[::-1]
    tables = tables_of(nj.Problem(with_past(problem.instance, schedule, 0, None, None)))
    lots = Lots(backwards, 0 * backwards, jnp.ones(3, int))
    assert measure_lots(["moved completions"], tables, lots, jnp.int32(3), False, jnp.int32(0)).tolist() == [4 + 2 + 8]


def test_of_places_with_equal_makespans_that_which_delays_less_is_cheaper():
    assert np.argsort(price(np, np.array([100, 100, 103]), np.array([9, 2, 0]))).tolist() == [1, 0, 2]
