"""How the runs went: the median of the seeds, in a band between their quartiles."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nppls_jax.study.comparison import Comparison
from nppls_jax.study.figures.style import WIDTH, Page, few_ticks, indicator_axis, lettered, log_ticks, objective_titles
from nppls_jax.study.records import LARGEST, Record

_MOMENTS = 40
_NONE_FEASIBLE = 1e300
"""In the place of infinity, which cannot be interpolated."""
_BAND = "Median and quartiles of the seeds"
_LEVEL = {"linestyle": "dotted", "markevery": [1]}


class _Curve(NamedTuple):
    """One run."""

    spent: np.ndarray
    values: np.ndarray


def indicator_curves(indicator: str, clock: str, page: Page) -> None:
    """A panel for each instance, against `evaluations` or `seconds`."""
    for axes, comparison in page.panels():
        curves = [[_Curve(run.spent[clock], run.scores[indicator]) for run in runs] for runs in comparison.courses]
        shown = _draw(page, axes, comparison, {"indicator": indicator}, clock, curves, comparison.scores[indicator])
        indicator_axis(axes, indicator, comparison.indicators[indicator], shown)
        axes.set_xlabel(clock.capitalize())
    _legend(page)


def convergence(page: Page) -> None:
    """A row for each instance: the best of each objective, or of the first three."""
    count = len(page.comparisons)
    page.figure.set_size_inches(WIDTH, count * (1.45 if count > 3 else 2.1) + 0.6)
    grid = page.figure.add_gridspec(count, 6)  # for one, two or three objectives
    timed = all(run.seconds for each in page.comparisons for runs in each.runs for run in runs if run.evaluations)
    clock = "seconds" if timed else "evaluations"
    for row, comparison in enumerate(page.comparisons):
        span = 6 // len(titles := objective_titles(comparison))
        for index, title in enumerate(titles):
            axes = page.figure.add_subplot(grid[row, index * span : (index + 1) * span])
            curves = [[_best(run, index, timed) for run in runs if run.evaluations] for runs in comparison.runs]
            which = {"objective": comparison.subject.names[index]}
            _draw(page, axes, comparison, which, clock, curves, comparison.scores[f"best_{index + 1}"])
            axes.set_ylabel(f"Best {title.lower()}")
            few_ticks(axes.yaxis)
            if index == 0:
                axes.set_title(lettered(row, comparison.subject.label), loc="left")
            if row == count - 1:
                axes.set_xlabel(clock.capitalize())
    _legend(page)


def _best(run: Record, objective: int, timed: bool) -> _Curve:
    history = np.array(run.history, float)
    values = np.where(np.isnan(history[:, 1 + objective]), np.inf, history[:, 1 + objective])
    return _Curve(np.array(run.seconds) if timed else history[:, 0], values)


def _draw(
    page: Page,
    axes: Any,
    comparison: Comparison,
    which: dict[str, str],
    clock: str,
    curves: list[list[_Curve]],
    finals: np.ndarray,
) -> np.ndarray:
    """A contender without curves gets a level line, from its `finals`. Gives all the values that are shown."""
    axes.set_xscale("log")
    shown = []
    for order, (contender, runs) in enumerate(zip(comparison.contenders, curves, strict=True)):
        style = page.styles[contender]
        spent, values = _aligned(runs) if runs else (None, finals[order, :, None])
        low, median, high = quartiles = _quartiles(values)
        if spent is None:
            axes.axhspan(low[0], high[0], color=style["color"], alpha=0.13, linewidth=0)
            across = axes.get_yaxis_transform()
            axes.plot([0, 0.05 + 0.04 * (order % 20), 1], median.repeat(3), transform=across, **style | _LEVEL)
        else:
            marked = sorted({*range(order, len(median), max(len(median) // 5, 1)), len(median) - 1})
            axes.fill_between(spent, low, high, color=style["color"], alpha=0.13, linewidth=0)
            axes.plot(spent, median, markevery=marked, **style)
        columns = {"seeds": len(values), clock: spent, "lower_quartile": low, "median": median, "upper_quartile": high}
        page.keep(comparison, {"contender": contender} | which | columns)
        shown.append(quartiles.ravel())
    log_ticks(axes.xaxis)
    return np.concatenate(shown)


def _aligned(runs: Sequence[_Curve]) -> tuple[np.ndarray, np.ndarray]:
    """Some moments, and (runs, moments) their values then. A run that has ended keeps its last."""
    moments = runs[0].spent
    if not all(np.array_equal(run.spent, moments) for run in runs):
        first, last = np.median([run.spent[0] for run in runs]), max(run.spent[-1] for run in runs)
        moments = np.geomspace(max(first, 1e-4), max(last, 1e-4), _MOMENTS)
    return moments, np.array([np.interp(moments, run.spent, np.minimum(run.values, _NONE_FEASIBLE)) for run in runs])


def _quartiles(values: np.ndarray) -> np.ndarray:
    """They are NaN while too few runs have a feasible point."""
    quartiles = np.percentile(np.minimum(values, _NONE_FEASIBLE), [25, 50, 75], axis=0)
    return np.where(quartiles < LARGEST, quartiles, np.nan)


def _legend(page: Page) -> None:
    has_levels = any(line.get_linestyle() == ":" for axes in page.figure.axes for line in axes.lines)
    page.legend(page.contenders(), f"{_BAND}; dotted where only the runs' ends are known" if has_levels else _BAND)
