"""What a study's tables say: the paper's Table 6 for each indicator, gaps, ranks, tests and budgets."""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from nppls_jax.rules.objectives import DEFAULT, objective_named
from nppls_jax.search.pareto.indicators import CORNER
from nppls_jax.study.comparison import Comparison, losses, mean_ranks
from nppls_jax.study.design import Cell
from nppls_jax.study.markup import Entry, Table
from nppls_jax.study.significance import ALPHA, can_separate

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
    tables += _gap_tables(group)
    if len(group[0].contenders) > 1:
        tables += [_wins_table(group, indicator) for indicator in group[0].indicators]
    if "hypervolume" in group[0].indicators:
        tables.append(_references_table(group))
    return [*tables, _evaluations_table(group)]


def ranks_table(group: list[Comparison]) -> Table:
    columns, p_values = [], []
    for indicator, title in group[0].indicators.items():
        ranks, p = mean_ranks(group, indicator)
        columns.append([Entry(f"{rank:.2f}", best=rank == ranks.min()) for rank in ranks])
        p_values.append(f"{title} {p:.2g}")
    caption = f"Mean rank over {_count(len(group), 'instance')}; 1 is best."
    if len(group) > 1:
        caption += f" p-values of Friedman's test: {', '.join(p_values)}."
    if (objectives := max(each.subject.objectives for each in group)) not in ((), DEFAULT):  # only shops have any
        caption += f" Shops are scored on {', '.join(objective_named(name).title.lower() for name in objectives)}."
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
    forms = {"spread": "{:.3f}".format, "hypervolume": _telling_apart(means), "best_1": _plain}
    show = forms.get(indicator, _scientific)
    return [
        Entry(show(mean), show(deviation) if several_seeds else "", is_best, testable and not (is_best or lost))
        for mean, deviation, is_best, lost in zip(means, deviations, best.tolist(), beaten, strict=True)
    ]


def _gap_tables(group: list[Comparison]) -> Iterator[Table]:
    """One for each objective that has a best-known value on some instance."""
    by_title: dict[str, list[tuple[Comparison, int]]] = {}
    for each in group:
        for index in each.subject.best_known:
            by_title.setdefault(each.subject.titles[index].lower(), []).append((each, index))
    caption = (
        "In percent of that value: the mean (standard deviation) of the seeds, and below 0 if better. "
        '"Reached" counts the instances on which some run is at least as good as that value.'
    )
    for title, known in by_title.items():
        gaps = np.array([each.scores[f"gap_{index + 1}"] for each, index in known])
        rows = {}
        for each, index in known:
            means, deviations = each.means(f"gap_{index + 1}"), each.deviations(f"gap_{index + 1}")
            rows[each.subject.label] = [Entry(f"{each.subject.best_known[index]:.10g}")] + [
                Entry(f"{mean:.2f}", f"{deviation:.2f}" if gaps.shape[2] > 1 else "", mean == means.min())
                for mean, deviation in zip(means, deviations, strict=True)
            ]
        foot = {
            "Mean": [Entry(""), *(Entry(f"{mean:.2f}") for mean in gaps.mean(axis=(0, 2)))],
            "Reached": [Entry(""), *_tally(gaps.min(axis=2) <= 0)],
        }
        columns = ("Best known", *group[0].contenders)
        yield Table(f"Gap to the best-known {title}", caption, "Instance", columns, rows, foot)


def _references_table(group: list[Comparison]) -> Table:
    def listed(values: np.ndarray, digits: int) -> Entry:
        return Entry(", ".join(f"{value:.{digits}g}" for value in values))

    rows = {
        each.subject.label: [
            Entry(each.subject.reference_kind),
            Entry(f"{len(each.reference.front):,}"),
            listed(each.reference.point, 7),
            listed(each.reference.corner, 3),
        ]
        for each in group
        if len(each.reference.front)
    }
    caption = (
        "What the indicators measure against. The reference point bounds the hypervolume. It is given in the "
        "objectives' own units, and scaled so that the reference front spans 0 to 1."
    )
    if any((each.reference.corner > CORNER).any() for each in group):
        caption += f" The further it lies beyond {CORNER}, the more a front's extremes count."
    return Table("References", caption, "Instance", ("Front", "Points", "Reference point", "Scaled"), rows, {})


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
    spent = {each.subject.label: [max(run.evaluations or 0 for run in runs) for runs in each.runs] for each in group}
    rows = {label: [Entry(f"{most:,}" if most else "not known") for most in row] for label, row in spent.items()}
    timed = any(isinstance(cell, Cell) and cell.settings.time_limit for cell in group[0].cells)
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


def _telling_apart(values: np.ndarray) -> Callable[[float], str]:
    """With three decimals, or up to seven if it takes more to show which values differ."""
    distinct = {digits: len(set(values.round(digits))) for digits in range(3, 8)}
    return f"{{:.{max(distinct, key=distinct.__getitem__)}f}}".format


def _plain(value: float) -> str:
    return f"{value:.2f}" if abs(value) >= 1 else f"{value:.3g}"


def _scientific(value: float) -> str:
    if value == np.inf:
        return "inf"
    mantissa, exponent = f"{value:.2e}".split("e")
    return f"{mantissa}e{int(exponent):+}" if value else "0"


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
