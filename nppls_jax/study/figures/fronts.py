"""Each contender's best front, as in the paper's Figure 5."""

from typing import Any

import numpy as np

from nppls_jax.study.comparison import Comparison
from nppls_jax.study.figures.style import Page, Style, few_ticks, objective_titles

_REFERENCE = {"color": "0.8", "marker": "o", "markersize": 5.5, "markeredgewidth": 0, "linestyle": "none"}
_BEST = {"color": "0.8", "linewidth": 1.5}
_STEPS: Style = {"drawstyle": "steps-post", "linestyle": "solid", "linewidth": 0.5}
_CROWDED = 40
"""With so many points in a front, a panel has smaller markers."""


def fronts(page: Page) -> None:
    """A panel for each instance: each contender's best run by IGD, or with one objective its value with every seed."""
    for axes, comparison in page.panels(in_3d=True):
        count = comparison.subject.n_objectives
        shown: list[tuple[str, int | None, np.ndarray]] = [("Reference front", None, comparison.reference.front)]
        for contender, runs, igd in zip(comparison.contenders, comparison.runs, comparison.scores["igd"], strict=True):
            shown += [(contender, run.seed, run.points) for run in (runs if count == 1 else [runs[igd.argmin()]])]
        for contender, seed, points in shown:
            columns = dict(zip(comparison.subject.names, points.T, strict=True))
            page.keep(comparison, {"contender": contender, "seed": seed} | columns)
        best = [(page.styles[contender], points) for contender, _, points in shown[1:]] if count > 1 else []
        if count == 1:
            _draw_values(axes, comparison, page.styles)
        else:
            (_draw_fronts if count <= 3 else _draw_ranges)(axes, comparison, best)
    reference: dict[str, Any] = {"Reference": _BEST} if count == 1 else {"Reference front": _REFERENCE}
    title = "Every run" if count == 1 else "Each contender's best run by IGD"
    page.legend(reference | page.contenders(linestyle="none", markersize=4.5), title)


def _draw_fronts(axes: Any, comparison: Comparison, best: list[tuple[Style, np.ndarray]]) -> None:
    """With two objectives, steps bound what a front dominates."""
    names, reference = objective_titles(comparison), comparison.reference.front
    is_crowded = any(len(points) > _CROWDED for _, points in best)
    line = _STEPS if len(names) == 2 else {"linestyle": "none"}
    reference_style = _REFERENCE | ({"markersize": 2.5} if len(reference) > _CROWDED else line)
    axes.plot(*reference.T, **reference_style, zorder=1)
    for style, points in best:
        small = {"markersize": 0.5 * style["markersize"], "markeredgewidth": 0.35} if is_crowded else {}
        axes.plot(*points[points[:, 0].argsort()].T, **style | line | small)
    for letter, name in zip("xyz", names, strict=False):
        axis = getattr(axes, f"{letter}axis")
        axis.set_label_text(name)
        few_ticks(axis, 3 if len(names) == 3 else 5)
    if len(names) == 3:
        _face_the_front(axes, long_numbers=bool(comparison.subject.objectives))


def _draw_ranges(axes: Any, comparison: Comparison, best: list[tuple[Style, np.ndarray]]) -> None:
    """Past three objectives: the least, the quartiles and the most of each."""
    numbers, reference = np.arange(1, comparison.subject.n_objectives + 1), comparison.reference.front
    if len(reference):
        axes.bar(numbers, np.ptp(reference, axis=0), 0.9, reference.min(axis=0), color="0.88")
    for order, (style, points) in enumerate(best):
        if len(points):
            places = numbers + 0.8 * ((order + 0.5) / len(best) - 0.5)
            least, low, median, high, most = np.percentile(points, [0, 25, 50, 75, 100], axis=0)
            axes.vlines(places, least, most, style["color"], linewidth=0.5)
            axes.vlines(places, low, high, style["color"], linewidth=1.5)
            axes.plot(places, median, **style | {"linestyle": "none"})
    axes.set(xticks=numbers, xlabel="Objective", ylabel="Range, quartiles and median")
    axes.use_sticky_edges = False


def _draw_values(axes: Any, comparison: Comparison, styles: dict[str, Style]) -> None:
    """A column for each contender, with its seeds side by side so that equal values all show."""
    for value in comparison.reference.front.ravel():
        axes.axhline(value, **_BEST, zorder=1)
    for column, (contender, values) in enumerate(zip(comparison.contenders, comparison.scores["best_1"], strict=True)):
        places = column + np.linspace(-0.3, 0.3, len(values) + 2)[1:-1]
        axes.plot(places, values, **styles[contender] | {"linestyle": "none"})
    axes.set(xticks=[], xlim=(-0.6, len(comparison.cells) - 0.4), ylabel=objective_titles(comparison)[0])
    few_ticks(axes.yaxis)


def _face_the_front(axes: Any, long_numbers: bool) -> None:
    axes.view_init(elev=25, azim=45)
    axes.set_box_aspect(None, zoom=0.68 if long_numbers else 0.9)
    axes.tick_params(pad=0 if long_numbers else -3, labelsize=6 if long_numbers else 7)
    for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
        axis.labelpad = 1 if long_numbers else -7
