"""What each move does, over many draws on one plan, judged on plain lists of lots."""

from collections import Counter
from functools import cache

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from benchmarks.gpu_cases import example_tables
from nppls_jax.backend.streams import substream
from nppls_jax.engines.general.plans import LotPlan, Lots
from nppls_jax.engines.general.tables import Features
from nppls_jax.search.local import moves
from nppls_jax.search.local.draws import Draws
from nppls_jax.search.local.steps import Energy, Reinsertions, draw_window, margins
from nppls_jax.search.local.variant import Variant
from nppls_jax.search.local.walk import moved, site_of

pytestmark = pytest.mark.usefixtures("quick_compiles")

TABLES = example_tables(Features(changeovers=True))
VARIANT = Variant.of(TABLES, ("makespan", "penalty"), idle=True, overtaking=True)
WINDOW = moves.Window(2, 12)
LOTS = [  # the orders have 3 to 9 jobs, and no two lots are alike
    *(Lots(order, order % 3, 2, finish=5 * (order % 2)) for order in (3, 0, 5, 1, 6, 2, 4)),
    *(Lots(order, (order + 1) % 3, order + 1, order % 2, 3 * (order > 3), 4 * (order > 3)) for order in range(7)),
]
PLAN = LotPlan(jnp.zeros((42, len(Lots._fields)), np.int32).at[: len(LOTS)].set(np.array(LOTS)), jnp.int32(1))


def over_many_draws(function, count=600):
    stream = substream([np.uint32(1)], jnp.uint32(0))
    return jax.device_get(jax.jit(jax.vmap(lambda number: function(Draws(jnp, stream, number))))(jnp.arange(count)))


def as_list(rows):
    return [Lots(*row) for row in rows.tolist() if any(row)]


@cache
def outcomes(move):
    """The plans that it makes where it applies."""

    def make(draws):
        applies, transfers = move(moves.Pick(site_of(jax.device_put(TABLES), PLAN, WINDOW), draws))
        return applies, moved(PLAN, transfers).rows

    applies, plans = over_many_draws(make)
    assert applies.sum() > 200
    return [as_list(rows) for rows in plans[applies]]


def only(lots, *fields):
    return [tuple(getattr(lot, field) for field in fields) for lot in lots]


def without_routes(lots):
    return [lot._replace(option=0) for lot in lots]


def changed(lots):
    """The lots that differ, before and after, where each has kept its slot."""
    return [(old, new) for old, new in zip(LOTS, lots, strict=True) if old != new]


def is_block_moved(lots, length):
    old, new = without_routes(LOTS), without_routes(lots)
    blocks = [old[slot : slot + length] for slot in range(len(old))]
    return Counter(old) == Counter(new) and any(
        [lot for lot in old if lot not in block] == [lot for lot in new if lot not in block]
        and new[new.index(block[0]) :][:length] == block
        for block in blocks
    )


def jobs_by(lots, *fields):
    return Counter(key for lot, key in zip(lots, only(lots, *fields), strict=True) for _ in range(lot.size))


def test_all_ten_moves_are_drawn_by_their_shares(monkeypatch):
    """Each is replaced by one that always applies, and leaves its number as the slot."""
    shares = list(moves.shares(VARIANT, TABLES).items())
    for number, (move, _) in enumerate(shares):
        monkeypatch.setattr(moves, move.__name__, lambda pick, n=number: (True, (pick.nothing._replace(slot=n),) * 2))
    site = site_of(jax.device_put(TABLES), PLAN, WINDOW)
    counts = np.bincount(over_many_draws(lambda draws: moves.random_move(VARIANT, site, True, draws)[0].slot, 4000))
    expected = np.array([share for _, share in shares])
    assert len(counts) == 10
    assert stats.chisquare(counts, 4000 * expected / expected.sum()).pvalue > 1e-3


@pytest.mark.parametrize("move", moves.shares(VARIANT, TABLES), ids=lambda move: move.__name__)
def test_every_move_keeps_each_job_on_a_route_of_its_own_and_spares_the_lots_before_the_window(move):
    for lots in outcomes(move):
        assert jobs_by(lots, "order") == jobs_by(LOTS, "order")
        assert all(lot.size > 0 and 0 <= lot.option < TABLES.option_counts[lot.order] for lot in lots)
        assert lots[: WINDOW.first] == LOTS[: WINDOW.first]
    assert np.mean([lots != LOTS for lots in outcomes(move)]) > 0.75


def test_shift_puts_one_lot_elsewhere_and_reaches_both_ends():
    plans = outcomes(moves.shift)
    assert all(is_block_moved(lots, 1) and len(set(lots) - set(LOTS)) <= 1 for lots in plans)
    assert len({lots[WINDOW.first].order for lots in plans}) == len({lots[-1].order for lots in plans}) == 7


def test_shift_two_keeps_a_pair_together():
    assert all(is_block_moved(lots, 2) and set(lots) == set(LOTS) for lots in outcomes(moves.shift_two))


def test_swap_exchanges_two_lots_with_their_routes_or_without():
    routes_stay = set()
    for lots in outcomes(moves.swap):
        (first, second_moved), (second, first_moved) = changed(lots)
        assert without_routes([first_moved, second_moved]) == without_routes([first, second])
        assert {first_moved.option, second_moved.option} == {first.option, second.option}
        routes_stay.add(first_moved.option == first.option)
    assert routes_stay == {False, True}


def test_reroute_changes_one_option_and_nothing_else():
    assert all(
        without_routes(lots) == without_routes(LOTS) and len(changed(lots)) == 1 for lots in outcomes(moves.reroute)
    )


def test_split_makes_two_lots_of_one():
    for lots in outcomes(moves.split):
        (old,), new = set(LOTS) - set(lots), list((Counter(lots) - Counter(LOTS)).elements())
        assert len(lots) == len(LOTS) + 1
        assert jobs_by(new, "order") == jobs_by([old], "order")


def test_trade_passes_jobs_of_two_orders_to_each_others_routes():
    changed = set()
    for lots in outcomes(moves.trade):
        before, after = (jobs_by(plan, "order", "option") for plan in (LOTS, lots))
        assert len(lots) > len(LOTS)
        changed.add(len(before - after))
        assert sorted(option for _, option in before - after) == sorted(option for _, option in after - before)
    assert changed == {0, 2}


def test_merge_passes_jobs_between_an_orders_lots_and_may_merge_them():
    lengths = Counter(map(len, outcomes(moves.merge)))
    assert set(lengths) == {len(LOTS), len(LOTS) - 1}
    for lots in outcomes(moves.merge):
        left = only(lots, "order", "option")
        assert [key for key in only(LOTS, "order", "option") if key in left] == left
        assert len({lot.order for lot in set(LOTS) - set(lots)}) == 1


def test_keep_setup_switches_one_lot():
    for lots in outcomes(moves.keep_setup):
        ((old, new),) = changed(lots)
        assert new == old._replace(keeps_setup=1 - old.keeps_setup)


def test_lag_leads_lags_or_drops_at_any_stage_but_the_first():
    pairs = [pair for lots in outcomes(moves.lag) for pair in changed(lots)]
    assert all(new == old._replace(stage=new.stage, lag=new.lag) for old, new in pairs)
    assert {new.stage for _, new in pairs if new.lag} == set(range(1, len(TABLES.free)))
    assert {(np.sign(new.lag), new.stage > 0) for _, new in pairs} == {(-1, True), (0, False), (1, True)}


def test_wait_never_waits_beyond_the_opening_of_the_window():
    new = [lot for lots in outcomes(moves.wait) for lot in set(lots) - set(LOTS)]
    assert {lot._replace(finish=0) for lot in new} <= {lot._replace(finish=0) for lot in LOTS}
    shares = [lot.finish / TABLES.due.edge[lot.order, 0] for lot in new]
    assert (min(shares), max(shares)) == (0, 1)
    assert len(set(shares)) > 50


def test_pending_reinsertions_follow_their_jobs():
    slots, places = np.random.default_rng(0).integers(0, 20, (2, 16))
    for lane in range(16):
        jobs = [job for job in range(21) if job != slots[lane]]
        jobs.insert(places[lane] - (places[lane] > slots[lane]), slots[lane])
        after = Reinsertions(slots, places, None, None).after(np, lane, True)
        assert after.pending.tolist() == (slots != slots[lane]).tolist()
        for other in np.flatnonzero(after.pending):
            assert jobs[after.slot[other]] == slots[other]
            assert places[other] in (slots[lane], places[lane]) or jobs[after.place[other]] == places[other]


def test_windows_cover_every_lot_about_as_often():
    first, stop = over_many_draws(lambda draws: draw_window(jnp, jnp.int32(300), False, draws), 4000)
    covering = ((first[:, None] <= np.arange(300)) & (np.arange(300) < stop[:, None])).sum(axis=0)
    assert covering.min() > 0.8 * covering.max()


def test_each_power_of_two_is_as_likely_a_scale():
    scales = over_many_draws(lambda draws: draws.any_scale(jnp.int32(63)), 4000)
    assert (scales.min(), scales.max()) == (1, 63)
    assert stats.chisquare(np.bincount(np.log2(scales).astype(int))).pvalue > 1e-3


@pytest.mark.parametrize("delta", [-1.0, 1.0, 4.0])
def test_a_worse_plan_is_accepted_as_often_as_metropolis_says(delta):
    energy = Energy(jnp.array([0.5]), jnp.float32(2), None, None)
    accepted = over_many_draws(lambda draws: margins(jnp, [jnp.float32(delta)], energy, draws) < 0, 4000)
    assert accepted.mean() == pytest.approx(min(1, np.exp(-0.5 * delta / 2)), abs=0.05)


def test_the_noise_is_nearly_exponential():
    assert stats.kstest(over_many_draws(lambda draws: draws.exponential(), 4000), "expon").statistic < 0.06
