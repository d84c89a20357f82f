"""Non-parametric tests between contenders. In every sample here, smaller is better."""

from collections.abc import Sequence
from itertools import combinations
from math import comb
from typing import NamedTuple

import numpy as np
from scipy import stats

ALPHA = 0.05
_EXACT_SEEDS = 8  # as in scipy: up to here the normal approximation is poor, and counting is cheap


class Pair(NamedTuple):
    """A rank-sum test between two contenders."""

    first: int
    second: int
    a12: float
    """How often a run of the first beats a run of the second, with ties as halves (Vargha and Delaney)."""
    p: float
    p_holm: float

    @property
    def winner(self) -> int | None:
        """The contender that is significantly better, if either is."""
        if self.p_holm > ALPHA:
            return None
        return self.first if self.a12 > 0.5 else self.second


def rank_sum_tests(samples: np.ndarray) -> list[Pair]:
    """Two-sided tests between all rows of (contenders, seeds), corrected as one family."""
    pairs = list(combinations(range(len(samples)), 2))
    tests = [_rank_sum(samples[first], samples[second]) for first, second in pairs]
    adjusted = holm([p for _, p in tests])
    return [Pair(*pair, *test, p) for pair, test, p in zip(pairs, tests, adjusted, strict=True)]


def holm(p_values: Sequence[float]) -> list[float]:
    """Holm's step-down adjustment: the i-th smallest of m values times `m - i + 1`, kept in order."""
    order = np.argsort(p_values, kind="stable")
    stepped = np.asarray(p_values, float)[order] * np.arange(len(order), 0, -1)
    return np.minimum(np.maximum.accumulate(stepped), 1)[np.argsort(order)].tolist()


def can_separate(contenders: int, seeds: int) -> bool:
    """Whether a pair can be significant by itself: if every run of one beats every run of the other."""
    apart = _rank_sum(np.arange(seeds), np.arange(seeds) + seeds)[1]
    return apart * comb(contenders, 2) <= ALPHA


def friedman(scores: np.ndarray) -> tuple[np.ndarray, float]:
    """Each contender's mean rank over the rows of (instances, contenders), and the test's p-value.

    scipy's `friedmanchisquare` is the same test, but refuses two contenders and gives NaN when all tie.
    """
    ranks = stats.rankdata(scores, axis=1)
    contenders = ranks.shape[1]
    centred = ranks - (contenders + 1) / 2
    if not centred.any():
        return ranks.mean(axis=0), 1.0
    statistic = (contenders - 1) * np.sum(centred.sum(axis=0) ** 2) / np.sum(centred**2)
    return ranks.mean(axis=0), float(stats.chi2.sf(statistic, contenders - 1))


def critical_difference(contenders: int, instances: int) -> float:
    """The least difference of mean ranks that Nemenyi's test finds significant (Demšar 2006)."""
    studentised_range = stats.studentized_range.ppf(1 - ALPHA, contenders, np.inf)
    return float(studentised_range * np.sqrt(contenders * (contenders + 1) / (12 * instances)))


def _rank_sum(first: np.ndarray, second: np.ndarray) -> tuple[float, float]:
    """A12 and the p-value."""
    values = np.unique([first, second])
    if len(values) == 1 or len(first) == 1:
        return (int(first[0] < second[0]) + int(first[0] <= second[0])) / 2, 1.0
    # scipy's own exact method knows no ties, and runs that end on the same front are common.
    count_ties = len(first) <= _EXACT_SEEDS and len(values) < 2 * len(first)
    method = stats.PermutationMethod(n_resamples=np.inf) if count_ties else "auto"
    test = stats.mannwhitneyu(second, first, method=method)
    return float(test.statistic / len(first) ** 2), float(test.pvalue)
