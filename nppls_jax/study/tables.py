"""What a study's tables say: the paper's Table 6 for each indicator, ranks, tests and budgets."""

import numpy as np
from numpy.typing import ArrayLike

from nppls_jax.rules.objectives import DEFAULT, TITLES
from nppls_jax.study.comparison import Comparison, losses
from nppls_jax.study.markup import Entry, Table
from nppls_jax.study.significance import ALPHA, can_separate, friedman

_MEANINGS = {
    "gd": "Eq. 28 of the paper; smaller is better",
    "igd": "Eq. 29 of the paper; smaller is better",
    "spread": "Eq. 30 of the paper; smaller is better",
    "hypervolume": "As a share of the reference front's; larger is better",
    "igd_plus": "Smaller is better",
    "best_1": "The best that a run found; smaller is better",
}


def groups(comparisons: list[Comparison]) -> list[list[Comparison]]:
    """Instances with the same contenders and indicators, which share tables and figures."""
    grouped: dict[tuple[str, ...], list[Comparison]] = {}
    for comparison in comparisons:
        grouped.setdefault((*comparison.contenders, *comparison.indicators), []).append(comparison)
    return list(grouped.values())


def all_tables(group: list[Comparison]) -> list[Table]:
    tables = [ranks_table(group), *(_indicator_table(group, indicator) for indicator in group[0].indicators)]
    if len(group[0].contenders) > 1:
        tables += [_wins_table(group, indicator) for indicator in group[0].indicators]
    return [*tables, _evaluations_table(group)]


def ranks_table(group: list[Comparison]) -> Table:
    columns, p_values = [], []
    for indicator, title in group[0].indicators.items():
        ranks, p = friedman(np.array([losses(indicator, each.means(indicator)) for each in group]))
        columns.append([Entry(f"{rank:.2f}", best=rank == ranks.min()) for rank in ranks])
        p_values.append(f"{title} {p:.2g}")
    caption = f"Mean rank over {_count(len(group), 'instance')}; 1 is best."
    if len(group) > 1:
        caption += f" p-values of Friedman's test: {', '.join(p_values)}."
    if (objectives := max(each.subject.objectives for each in group)) not in ((), DEFAULT):  # only shops have any
        caption += f" Shops are scored on {', '.join(TITLES[name].lower() for name in objectives)}."
    rows = {name: entries for name, *entries in zip(group[0].contenders, *columns, strict=True)}
    return Table("Friedman ranks", caption, "Contender", tuple(group[0].indicators.values()), rows, {})


def _indicator_table(group: list[Comparison], indicator: str) -> Table:
    contenders, seeds = group[0].scores[indicator].shape
    testable = can_separate(contenders, seeds)
    rows = {each.subject.label: _indicator_row(each, indicator, testable) for each in group}
    foot = {"Best mean": _tally([[entry.best for entry in row] for row in rows.values()])}
    caption = f"{_MEANINGS[indicator]}. One seed; the best is bold."
    if seeds > 1:
        deviations = np.array([each.deviations(indicator) for each in group])
        foot["Least deviation"] = _tally(deviations == deviations.min(axis=1, keepdims=True))
        caption = f"{_MEANINGS[indicator]}. Mean (standard deviation) of {seeds} seeds; the best mean is bold."
    if any(not run.front for each in group for runs in each.runs for run in runs):
        caption += " A run that found nothing feasible has the hypervolume 0, and all else infinite."
    if testable and contenders > 1:
        caption += f" †: not significantly worse than the best (rank-sum test, Holm's correction, level {ALPHA})."
    return Table(group[0].indicators[indicator], caption, "Instance", group[0].contenders, rows, foot)


def _indicator_row(comparison: Comparison, indicator: str, testable: bool) -> list[Entry]:
    means, deviations = comparison.means(indicator), comparison.deviations(indicator)
    best = losses(indicator, means) == losses(indicator, means).min()
    beaten = _beats(comparison, indicator)[best].any(axis=0)
    several_seeds = len(comparison.runs[0]) > 1
    show = {"spread": "{:.3f}".format, "hypervolume": "{:.3f}".format, "best_1": _plain}.get(indicator, _scientific)
    return [
        Entry(show(mean), show(deviation) if several_seeds else "", is_best, testable and not (is_best or lost))
        for mean, deviation, is_best, lost in zip(means, deviations, best.tolist(), beaten, strict=True)
    ]


def _wins_table(group: list[Comparison], indicator: str) -> Table:
    names, seeds = group[0].contenders, len(group[0].runs[0])
    wins = np.sum([_beats(each, indicator) for each in group], axis=0)
    rows = {
        name: [
            Entry("" if row == column else f"{won} / {len(group) - won - lost} / {lost}")
            for column, (won, lost) in enumerate(zip(wins[row], wins[:, row], strict=True))
        ]
        for row, name in enumerate(names)
    }
    caption = (
        "Instances on which the row is significantly better than the column / neither is / it is worse. "
        f"Two-sided, at level {ALPHA}, with Holm's correction over all pairs on an instance."
    )
    if not can_separate(len(names), seeds):
        caption += f" Too few seeds ({seeds}) to tell {len(names)} contenders apart."
    return Table(f"Rank-sum tests of {group[0].indicators[indicator]}", caption, "", names, rows, {})


def _evaluations_table(group: list[Comparison]) -> Table:
    rows = {
        each.subject.label: [Entry(f"{max(run.evaluations for run in runs):,}") for runs in each.runs] for each in group
    }
    timed = any(cell.settings.time_limit for cell in group[0].cells)
    caption = "The most that a run spent within its time limit." if timed else "What each run spent."
    return Table("Evaluations", caption, "Instance", group[0].contenders, rows, {})


def _beats(comparison: Comparison, indicator: str) -> np.ndarray:
    """(contenders, contenders): whether the row is significantly better than the column."""
    beats = np.zeros((len(comparison.cells),) * 2, bool)
    for pair in comparison.tests[indicator]:
        beats[pair.first, pair.second] = pair.winner == pair.first
        beats[pair.second, pair.first] = pair.winner == pair.second
    return beats


def _tally(marks: ArrayLike) -> list[Entry]:
    return [Entry(str(count)) for count in np.sum(marks, axis=0)]


def _plain(value: float) -> str:
    return f"{value:.2f}" if value >= 1 else f"{value:.3g}"


def _scientific(value: float) -> str:
    if value == np.inf:
        return "inf"
    mantissa, exponent = f"{value:.2e}".split("e")
    return f"{mantissa}e{int(exponent):+}" if value else "0"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
