from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from nppls_jax.study.significance import can_separate, critical_difference, friedman, holm, rank_sum_tests


def test_holm_by_hand():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])
    assert holm([0.6, 0.9]) == [1, 1]
    assert holm([]) == []


def test_samples_apart_get_the_least_p_value_and_a_winner():
    first, second, third = rank_sum_tests(np.array([[6, 7, 8, 9, 10], [1, 2, 3, 4, 5], [6.5, 7.5, 8.5, 9.5, 5.5]]))
    assert (first.a12, first.p, first.p_holm) == pytest.approx((0, 2 / 252, 6 / 252))
    assert (first.winner, second.winner, third.winner) == (1, None, 1)
    assert third.a12 == 1


def test_ties_among_few_seeds_are_counted_exactly():
    samples = np.array([[0, 0, 0, 0, 1], [0, 1, 1, 2, 2]])
    ranks = stats.rankdata(samples)
    sums = np.array([sum(chosen) for chosen in combinations(ranks, 5)])
    assert rank_sum_tests(samples)[0].p == pytest.approx(2 * np.mean(sums <= ranks[:5].sum()))


def test_many_seeds_agree_with_scipy():
    samples = np.random.default_rng(0).integers(9, size=(2, 30)) + np.array([[0], [2]])
    (pair,) = rank_sum_tests(samples)
    assert pair.p == pytest.approx(stats.mannwhitneyu(*samples).pvalue)
    assert pair.a12 == pytest.approx(np.mean(np.sign(samples[1] - samples[0][:, None]) + 1) / 2)


@pytest.mark.parametrize("seeds", [2, 4, 6, 9, 11, 30])
def test_ties_and_runs_without_a_point_agree_with_scipy(seeds):
    """An infinite value ranks as any other that is the largest. Few seeds are counted, and many approximated."""
    rng = np.random.default_rng(seeds)
    for _ in range(5):
        samples = np.minimum(rng.integers(4, size=(2, seeds)) + np.array([[0], [1]]), 3)
        samples[:, 0] = 3
        (pair,) = rank_sum_tests(np.where(samples == 3, np.inf, samples))
        ranks = stats.rankdata(samples).reshape(2, -1)
        if seeds <= 8:
            expected = stats.permutation_test(ranks, lambda x, _, axis: x.sum(axis), n_resamples=np.inf)
        else:
            expected = stats.mannwhitneyu(*samples, method="asymptotic")
        assert pair.p == pytest.approx(expected.pvalue)
        assert pair.a12 == pytest.approx(stats.mannwhitneyu(samples[1], samples[0]).statistic / seeds**2)


def test_critical_differences_are_demsars():
    """His Table 5a, and his example of four classifiers on 14 data sets."""
    for contenders, q in {2: 1.960, 3: 2.343, 5: 2.728, 10: 3.164}.items():
        assert critical_difference(contenders, 6) == pytest.approx(q * np.sqrt(contenders * (contenders + 1)) / 6, 1e-3)
    assert critical_difference(4, 14) == pytest.approx(1.25, abs=0.005)


@pytest.mark.parametrize(("samples", "a12"), [(np.ones((2, 30)), 0.5), ([[1], [2]], 1), ([[1], [1]], 0.5)])
def test_no_evidence_gives_p_one(samples, a12):
    (pair,) = rank_sum_tests(np.array(samples))
    assert (pair.a12, pair.p, pair.p_holm, pair.winner) == (a12, 1, 1, None)


def test_seeds_needed_to_tell_contenders_apart():
    assert [can_separate(2, seeds) for seeds in (1, 3, 4)] == [False, False, True]
    assert [can_separate(*size) for size in [(4, 5), (5, 5), (11, 7)]] == [True, False, True]


def test_friedman_agrees_with_scipy_with_ties():
    scores = np.random.default_rng(1).integers(4, size=(12, 5)) + np.arange(5) // 2
    ranks, p = friedman(scores)
    assert p == pytest.approx(stats.friedmanchisquare(*scores.T).pvalue)
    assert ranks.sum() == pytest.approx(15)


def test_friedman_with_two_contenders_or_nothing_but_ties():
    ranks, p = friedman(np.array([[1, 2]] * 7 + [[2, 1], [3, 3], [3, 3]]))
    assert ranks == pytest.approx([1.2, 1.8])
    assert p == pytest.approx(stats.chi2.sf((7 - 1) ** 2 / 8, 1))  # the sign test's approximation
    ranks, p = friedman(np.zeros((4, 3)))
    assert (ranks.tolist(), p) == ([2, 2, 2], 1)
