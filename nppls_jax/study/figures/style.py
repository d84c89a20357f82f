"""What a study's figures share: a page of panels, and each contender's colour and marker."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from math import ceil
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from nppls_jax.study.comparison import Comparison
from nppls_jax.study.design import Entrant

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000", "#56B4E9")  # Okabe and Ito
_MARKERS = "os^DvPX*"
WIDTH = 7.0  # inches: both columns of a journal's page
SETTINGS: Any = {
    "font.size": 8,
    "axes.titlesize": 9,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "svg.hashsalt": "nppls",  # or the same figure would give another file each time
    "text.parse_math": False,
    "text.usetex": False,
}

Style = dict[str, Any]


@dataclass
class Page:
    """One figure of some instances, and the rows of its CSV file."""

    comparisons: list[Comparison]
    styles: dict[str, Style]
    figure: Figure = field(default_factory=lambda: Figure(layout="constrained"))
    rows: list[dict[str, Any]] = field(default_factory=list)

    def panels(self, in_3d: bool = False) -> Iterator[tuple[Any, Comparison]]:
        """Lettered axes for each instance. `in_3d` is for those with three objectives."""
        columns = 2 if len(self.comparisons) == 4 else min(len(self.comparisons), 3)
        rows = ceil(len(self.comparisons) / columns)
        self.figure.set_size_inches(WIDTH, rows * {1: 3.6, 2: 2.8, 3: 2.1}[columns] + 0.6)
        for index, comparison in enumerate(self.comparisons):
            is_3d = in_3d and comparison.subject.n_objectives == 3
            axes = self.figure.add_subplot(rows, columns, index + 1, projection="3d" if is_3d else None)
            # The layout leaves no room above a 3D box.
            axes.set_title(lettered(index, comparison.subject.label), loc="left", y=0.94 if is_3d else 1)
            yield axes, comparison

    def keep(self, comparison: Comparison, columns: dict[str, Any]) -> None:
        """Add rows to the data. A single value stands for a whole column of it."""
        arrays = np.broadcast_arrays(*map(np.atleast_1d, columns.values()))
        for values in zip(*(array.tolist() for array in arrays), strict=True):
            self.rows.append({"instance": comparison.subject.label} | dict(zip(columns, values, strict=True)))

    def legend(self, handles: dict[str, Style], title: str) -> None:
        fitting = max(1, 110 // (max(map(len, handles)) + 6))
        columns = ceil(len(handles) / ceil(len(handles) / fitting))
        marks = [Line2D([], [], **style) for style in handles.values()]
        legend = self.figure.legend(
            marks, ["-"] * len(marks), loc="outside lower center", ncols=columns, frameon=False, title=title
        )
        # Set afterwards: some versions of matplotlib drop a label that starts with an underscore.
        for text, label in zip(legend.get_texts(), handles, strict=True):
            text.set_text(label)

    def contenders(self, **changes: Any) -> dict[str, Style]:
        """For a legend."""
        return {name: self.styles[name] | changes for name in self.comparisons[0].contenders}


def styles_of(cells: list[Entrant]) -> dict[str, Style]:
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


def objective_titles(comparison: Comparison) -> tuple[str, ...]:
    """Of the first three."""
    subject = comparison.subject
    return (subject.titles if subject.objectives else ("f₁", "f₂", "f₃"))[: subject.n_objectives][:3]


def lettered(index: int, title: str) -> str:
    return f"({chr(ord('a') + index)}) {title}"


def few_ticks(axis: Any, most: int = 5) -> None:
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10]))


def log_ticks(axis: Any) -> None:
    """Plain numbers on a logarithmic axis."""
    decades = np.ptp(np.log10(axis.get_view_interval()))
    if decades < 0.8:
        few_ticks(axis, 4)
    else:
        axis.set_major_locator(LogLocator(subs=(1, 3) if decades < 1.8 else (1,), numticks=5))
    axis.set_major_formatter(lambda value, _: f"{value:,.0f}" if value >= 1000 else f"{value:g}")
    axis.set_minor_formatter(NullFormatter())


def indicator_axis(axes: Axes, indicator: str, title: str, values: np.ndarray) -> None:
    """Logarithmic for IGD+, unless a run has reached 0."""
    axes.set_ylabel(title)
    finite = values[np.isfinite(values)]
    if indicator == "igd_plus" and len(finite) and finite.min() > 0:
        axes.set_yscale("log")
        log_ticks(axes.yaxis)
    else:
        few_ticks(axes.yaxis)
