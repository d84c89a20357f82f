"""With two objectives: what share of the runs attains each point, by dominating or equalling it."""

from typing import Any

import moocore
import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize

from nppls_jax.study.comparison import Comparison
from nppls_jax.study.figures.style import Page, few_ticks, objective_titles
from nppls_jax.study.records import LARGEST, Record

_REFERENCE = {"color": "0.75", "linewidth": 1.5, "zorder": 1}


def attainment(page: Page) -> None:
    """Each contender's median attainment surface, in a band from its best to its worst."""
    for axes, comparison in page.panels():
        far = _frame(axes, comparison, [comparison.reference.front, *_fronts(*comparison.runs)])
        axes.plot(*_staircase(comparison.reference.front, far).T, **_REFERENCE)
        for order, (contender, runs) in enumerate(zip(comparison.contenders, comparison.runs, strict=True)):
            found, style = surfaces(runs), page.styles[contender]
            best, median, worst = (_staircase(points, far) for points in found.values())
            axes.fill(*np.vstack([best, worst[::-1]]).T, color=style["color"], alpha=0.13, linewidth=0)
            axes.plot(*median.T, **style, markevery=(0.03 * order, 0.2) if len(median) > 1 else [])
            for surface, points in found.items():
                columns = dict(zip(comparison.subject.names, points.T, strict=True))
                page.keep(comparison, {"contender": contender, "surface": surface} | columns)
    title = f"Median attainment surface of {len(runs)} runs, in a band from the best to the worst"
    page.legend({"Reference front": _REFERENCE} | page.contenders(), title)


def attainment_difference(page: Page) -> None:
    """Where the first contender's runs attain more than the second's, and where less."""
    shades = ScalarMappable(Normalize(-1, 1), colormaps["RdBu"])
    for axes, comparison in page.panels():
        far, (first, second, *_) = _frame(axes, comparison, _fronts(*comparison.runs[:2])), comparison.contenders
        *bounds, differences = difference(*comparison.runs[:2]).T
        left, low, right, high = np.minimum(bounds, np.tile(far, 2)[:, None])
        corners = np.transpose([[left, low], [right, low], [right, high], [left, high]], (2, 0, 1))
        # As an image, since the tens of thousands of rectangles would be slow to open and show their seams.
        colours = shades.to_rgba(differences)
        axes.add_collection(PolyCollection(list(corners), facecolors=colours, antialiased=False, rasterized=True))
        overall = surfaces([*comparison.runs[0], *comparison.runs[1]])
        for name, dashes in {"best": "solid", "worst": "dashed"}.items():
            axes.plot(*_staircase(overall[name], far).T, color="0.35", linewidth=0.4, linestyle=dashes)
        names = [f"{name}_{end}" for end in ("from", "to") for name in comparison.subject.names]
        columns = dict(zip(names, bounds, strict=True)) | {"difference": differences}
        page.keep(comparison, {"first": first, "second": second} | columns)
    bar = page.figure.colorbar(shades, ax=page.figure.axes, location="bottom", shrink=0.6, aspect=40, pad=0.02)
    bar.set_ticks([-1, -0.5, 0, 0.5, 1], labels=[f"1\nfor {second}", "0.5", "0", "0.5", f"1\nfor {first}"])
    bar.set_label("Difference in the share of runs that attain a point. Lines: the best and worst surface of both")


def surfaces(runs: list[Record]) -> dict[str, np.ndarray]:
    """The corners of what at least one run attains, of what half of them do, and of what all do."""
    sets, found = _as_sets(runs), {}
    for name, count in {"best": 1, "median": (len(runs) + 1) // 2, "worst": len(runs)}.items():
        points = moocore.eaf(sets[:, :2], sets[:, 2].astype(int), percentiles=[100 * (count - 0.5) / len(runs)])[:, :2]
        found[name] = points[(points < LARGEST).all(axis=1)]
    return found


def difference(first: list[Record], second: list[Record]) -> np.ndarray:
    """Rectangles, as two corners and the share of the first's runs that attain them less that of the second's."""
    rectangles = moocore.eafdiff(_as_sets(first), _as_sets(second), intervals=len(first), rectangles=True)
    rectangles[:, 4] /= len(first)
    rectangles[rectangles >= LARGEST] = np.inf
    return rectangles[(rectangles[:, :2] < rectangles[:, 2:4]).all(axis=1) & (rectangles[:, 4] != 0)]


def _as_sets(runs: list[Record]) -> np.ndarray:
    """Points, each with the number of its run. A run without any still counts, by one that attains nothing."""
    return np.array([[*point, number] for number, run in enumerate(runs, 1) for point in run.front or [[LARGEST] * 2]])


def _fronts(*cells: list[Record]) -> list[np.ndarray]:
    return [run.points for runs in cells for run in runs]


def _frame(axes: Any, comparison: Comparison, fronts: list[np.ndarray]) -> np.ndarray:
    """Fit the axes to all points, and give their upper right corner."""
    points = np.concatenate(fronts)
    low, high = (points.min(axis=0), points.max(axis=0)) if len(points) else (np.zeros(2), np.ones(2))
    margin = 0.05 * np.where(high > low, high - low, np.maximum(abs(high), 1))
    far = high + 3 * margin  # runs may differ only in what lies beyond their last points
    (left, bottom), (right, top), titles = low - margin, far, objective_titles(comparison)
    axes.set(xlim=(left, right), ylim=(bottom, top), xlabel=titles[0], ylabel=titles[1])
    few_ticks(axes.xaxis)
    few_ticks(axes.yaxis)
    return far


def _staircase(points: np.ndarray, far: np.ndarray) -> np.ndarray:
    """The edge of what the points dominate, from the top of the axes to their right."""
    if not len(points):
        return far[None]
    points = points[points[:, 0].argsort()]
    return np.column_stack([np.append(points[:, 0].repeat(2), far[0]), np.append(far[1], points[:, 1].repeat(2))])
