"""A study's figures: fronts, as in the paper's Figure 5, and convergence."""

import io
from collections.abc import Callable, Iterator
from math import ceil
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter

from nppls_jax.report.style import cjk_fonts
from nppls_jax.rules.objectives import TITLES
from nppls_jax.study.comparison import Comparison
from nppls_jax.study.design import Cell
from nppls_jax.study.store import Record

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000", "#56B4E9")  # Okabe and Ito
_MARKERS = "os^DvPX*"
_REFERENCE = {"color": "0.8", "marker": "o", "markersize": 5.5, "markeredgewidth": 0, "linestyle": "none"}
_BEST = {"color": "0.8", "linewidth": 1.5}
_WIDTH = 7.0  # inches: both columns of a journal's page
_STYLE: Any = {
    "font.size": 8,
    "axes.titlesize": 9,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "text.parse_math": False,
    "text.usetex": False,
}

Styles = dict[str, dict[str, Any]]


def figure_files(groups: list[list[Comparison]]) -> Iterator[tuple[str, bytes]]:
    """The name and content of each file. Further instances and groups go on to `fronts-2.png` and so on."""
    styles = _styles([cell for group in groups for cell in group[0].cells])
    kinds: list[tuple[str, Callable[[list[Comparison], Styles], Figure], int]] = [
        ("fronts", _fronts, 12),
        ("convergence", _convergence, 6),
    ]
    for name, draw, per_page in kinds:
        pages = [group[start : start + per_page] for group in groups for start in range(0, len(group), per_page)]
        for page, comparisons in enumerate(pages, 1):
            with matplotlib.rc_context(_STYLE | {"font.family": ["DejaVu Sans", *cjk_fonts()]}):
                figure = draw(comparisons, styles)
                files = {suffix: _render(figure, suffix) for suffix in ("png", "pdf")}
            for suffix, content in files.items():
                yield f"{name}{f'-{page}' if page > 1 else ''}.{suffix}", content


def _fronts(comparisons: list[Comparison], styles: Styles) -> Figure:
    """A panel for each instance: each contender's best front, or with one objective its value with every seed."""
    columns = 2 if len(comparisons) == 4 else min(len(comparisons), 3)
    rows = ceil(len(comparisons) / columns)
    figure = Figure((_WIDTH, rows * (2.1 if columns == 3 else 2.8) + 0.6), layout="constrained")
    for index, comparison in enumerate(comparisons):
        count = comparison.subject.n_objectives
        axes = figure.add_subplot(rows, columns, index + 1, projection="3d" if count == 3 else None)
        (_draw_values if count == 1 else _draw_fronts if count <= 3 else _draw_ranges)(axes, comparison, styles)
        title = f"({chr(ord('a') + index)}) {comparison.subject.label}"
        axes.set_title(title, loc="left", y=0.94 if count == 3 else None)  # the layout leaves no room above a 3D box
    handles: Styles = {"Best of all runs": _BEST} if count == 1 else {"Reference front": _REFERENCE}
    handles |= {name: styles[name] | {"linestyle": "none", "markersize": 4.5} for name in comparisons[0].contenders}
    _legend(figure, handles)
    return figure


def _draw_fronts(axes: Any, comparison: Comparison, styles: Styles) -> None:
    """Each contender's best run by IGD, over the reference front."""
    names = _objective_names(comparison)
    reference_size = 5.5 if comparison.subject.true_front is None else 2.5
    axes.plot(*comparison.reference.T, **_REFERENCE | {"markersize": reference_size}, zorder=1)
    for cell, runs, igd in zip(comparison.cells, comparison.runs, comparison.scores["igd"], strict=True):
        axes.plot(*runs[igd.argmin()].points.T, **styles[cell.contender] | {"linestyle": "none"})
    for letter, name in zip("xyz", names, strict=False):
        axis = getattr(axes, f"{letter}axis")
        axis.set_label_text(name)
        axis.set_major_locator(MaxNLocator(3 if len(names) == 3 else 5, steps=[1, 2, 5, 10]))
    if len(names) == 3:
        _face_the_front(axes, long_numbers=bool(comparison.subject.objectives))


def _draw_ranges(axes: Any, comparison: Comparison, styles: Styles) -> None:
    """Past three objectives: for each contender's best run by IGD, the least, the quartiles and the most of each."""
    numbers, count = np.arange(1, comparison.subject.n_objectives + 1), len(comparison.cells)
    if len(comparison.reference):
        axes.bar(numbers, np.ptp(comparison.reference, axis=0), 0.9, comparison.reference.min(axis=0), color="0.88")
    for order, (cell, runs, igd) in enumerate(
        zip(comparison.cells, comparison.runs, comparison.scores["igd"], strict=True)
    ):
        if len(points := runs[igd.argmin()].points):
            places, style = numbers + 0.8 * ((order + 0.5) / count - 0.5), styles[cell.contender]
            least, low, median, high, most = np.percentile(points, [0, 25, 50, 75, 100], axis=0)
            axes.vlines(places, least, most, style["color"], linewidth=0.5)
            axes.vlines(places, low, high, style["color"], linewidth=1.5)
            axes.plot(places, median, **style | {"linestyle": "none"})
    axes.set(xticks=numbers, xlabel="Objective", ylabel="Range, quartiles and median")
    axes.use_sticky_edges = False


def _draw_values(axes: Any, comparison: Comparison, styles: Styles) -> None:
    """A column for each contender, with its seeds side by side so that equal values all show."""
    axes.axhline(comparison.reference.item(), **_BEST, zorder=1)
    for column, (contender, values) in enumerate(zip(comparison.contenders, comparison.scores["best_1"], strict=True)):
        places = column + np.linspace(-0.3, 0.3, len(values) + 2)[1:-1]
        axes.plot(places, values, **styles[contender] | {"linestyle": "none"})
    axes.set(xticks=[], xlim=(-0.6, len(comparison.cells) - 0.4), ylabel=_objective_names(comparison)[0])
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))


def _convergence(comparisons: list[Comparison], styles: Styles) -> Figure:
    """A row for each instance: the best of each objective, as the seeds' median and quartiles."""
    figure = Figure((_WIDTH, len(comparisons) * (1.45 if len(comparisons) > 3 else 2.1) + 0.6), layout="constrained")
    grid = figure.add_gridspec(len(comparisons), 6)  # for one, two or three objectives
    for row, comparison in enumerate(comparisons):
        names = _objective_names(comparison)
        span = 6 // len(names)
        timed = all(run.seconds for runs in comparison.runs for run in runs)
        for objective, name in enumerate(names):
            axes = figure.add_subplot(grid[row, objective * span : (objective + 1) * span])
            for order, (cell, runs) in enumerate(zip(comparison.cells, comparison.runs, strict=True)):
                spent, (low, median, high) = _quartiles(runs, objective, timed)
                style = styles[cell.contender]
                marked = sorted({*range(order, len(median), 12), len(median) - 1})
                axes.fill_between(spent, low, high, color=style["color"], alpha=0.13, linewidth=0)
                axes.plot(spent, median, markevery=marked, **style)
            axes.set(xscale="log", ylabel=f"Best {name.lower()}")
            axes.xaxis.set_major_formatter("{x:g}" if timed else "{x:,.0f}")
            axes.xaxis.set_minor_formatter(NullFormatter())
            if np.ptp(np.log10(axes.get_xlim())) < 1.3:  # too short to be sure of two powers of ten
                axes.xaxis.set_major_locator(MaxNLocator(4))
                axes.minorticks_off()
            axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
            if objective == 0:
                axes.set_title(f"({chr(ord('a') + row)}) {comparison.subject.label}", loc="left")
            if row == len(comparisons) - 1:
                axes.set_xlabel("Seconds" if timed else "Evaluations")
    _legend(figure, {name: styles[name] for name in comparisons[0].contenders})
    return figure


def _quartiles(runs: list[Record], objective: int, timed: bool) -> tuple[np.ndarray, np.ndarray]:
    """Seconds or evaluations, and the runs' quartiles then. They are NaN while too few runs have a feasible point."""
    histories = [np.array(run.history, float) for run in runs]
    clocks = [np.array(run.seconds) if timed else history[:, 0] for run, history in zip(runs, histories, strict=True)]
    shortest = min(clocks, key=lambda clock: clock[-1])
    rows = (np.maximum(np.searchsorted(clock, shortest, "right") - 1, 0) for clock in clocks)
    bests = np.nan_to_num([history[at, 1 + objective] for history, at in zip(histories, rows, strict=True)], nan=np.inf)
    with np.errstate(invalid="ignore"):
        return shortest, np.nan_to_num(np.percentile(bests, [25, 50, 75], axis=0), nan=np.nan, posinf=np.nan)


def _styles(cells: list[Cell]) -> Styles:
    """A colour and a marker for each algorithm. With both decoders, `keys` is filled and `rov` dashed."""
    algorithms = list(dict.fromkeys(cell.algorithm for cell in cells))
    styles = {}
    for cell in cells:
        index = algorithms.index(cell.algorithm)
        colour = _COLOURS[index % len(_COLOURS)]
        decoder = cell.decoder if cell.contender != cell.algorithm else None
        hollow = decoder != "keys"  # so that points which coincide all show
        styles[cell.contender] = {
            "color": colour,
            "marker": _MARKERS[index % len(_MARKERS)],
            "markerfacecolor": "none" if hollow else colour,
            "markersize": 3.8 if hollow else 2.8,
            "markeredgewidth": 0.7 if hollow else 0.3,
            "linestyle": "dashed" if decoder == "rov" else "solid",
            "linewidth": 1,
        }
    return styles


def _objective_names(comparison: Comparison) -> tuple[str, ...]:
    """Of the first three."""
    titles = tuple(TITLES[name] for name in comparison.subject.objectives)
    return titles or ("f₁", "f₂", "f₃")[: comparison.subject.n_objectives]


def _face_the_front(axes: Any, long_numbers: bool) -> None:
    axes.view_init(elev=25, azim=45)
    axes.set_box_aspect(None, zoom=0.68 if long_numbers else 0.9)
    axes.tick_params(pad=0 if long_numbers else -3, labelsize=6 if long_numbers else 7)
    for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
        axis.labelpad = 1 if long_numbers else -7


def _legend(figure: Figure, handles: Styles) -> None:
    fitting = max(1, 110 // (max(map(len, handles)) + 6))
    columns = ceil(len(handles) / ceil(len(handles) / fitting))
    lines = [Line2D([], [], **style) for style in handles.values()]
    legend = figure.legend(lines, ["-"] * len(lines), loc="outside lower center", ncols=columns, frameon=False)
    # Set afterwards: some versions of matplotlib drop a label that starts with an underscore.
    for text, label in zip(legend.get_texts(), handles, strict=True):
        text.set_text(label)


def _render(figure: Figure, suffix: str) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format=suffix, dpi=300, metadata={"CreationDate": None} if suffix == "pdf" else None)
    return buffer.getvalue()
