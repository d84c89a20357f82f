"""Matplotlib figures of a result. Each draws on `ax`, or on a new figure, and returns the axes."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.font_manager import fontManager
from matplotlib.patches import Patch
from matplotlib.ticker import EngFormatter, MaxNLocator
from matplotlib.transforms import ScaledTranslation

from nppls_jax.errors import InputError
from nppls_jax.report.layout import COLOURS, Bars, Layout, line_title
from nppls_jax.result import Result
from nppls_jax.shop.instance import Instance
from nppls_jax.shop.objectives import DEFAULT, TITLES
from nppls_jax.shop.schedule import Schedule

__all__ = ["plot_convergence", "plot_front", "plot_gantt", "plot_schedule"]

_INK, _MUTED, _GRID = "#1c2733", "#5d6b7a", "#e6eaef"
_CHANGEOVER: dict[str, Any] = {"facecolor": "white", "edgecolor": _MUTED, "hatch": "//////", "linewidth": 0}
_DOTS: dict[str, Any] = {"markersize": 5.5, "markeredgecolor": "white", "markeredgewidth": 0.6, "zorder": 3}
_RING: dict[str, Any] = {"markersize": 12, "fillstyle": "none", "color": _INK, "zorder": 4}
_MOST_LABELLED_ROWS = 150
_CJK_FONTS = (
    *("Noto Sans CJK SC", "Noto Sans CJK JP", "Source Han Sans SC", "WenQuanYi Zen Hei"),  # Linux
    *("PingFang SC", "Hiragino Sans GB", "Arial Unicode MS"),  # macOS
    *("Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "SimHei"),  # Windows
)


def plot_front(result: Result, ax: Axes | None = None) -> Axes:
    """The front. A shop's has its compromise ringed and its lower bound marked.

    One objective is drawn on a line. Three are drawn in 3D, or with the third as colour if `ax` is flat.
    """
    names = _objective_names(result)
    if len(names) > 3:
        raise InputError(f"a front can be drawn with one, two or three objectives, not {len(names)}")
    ax = ax or _new_axes(6, 1.6 if len(names) == 1 else 4.2, projection="3d" if len(names) == 3 else None)
    axes_used = 3 if len(names) == 3 and ax.name == "3d" else min(len(names), 2)
    (_draw_on_line, _draw_in_plane, _draw_in_space)[axes_used - 1](ax, result.front, names)
    if result.instance is None:
        return ax
    if len(names) > 1:
        point = result.compromise
        ax.plot(*result.front[point, :axes_used, None], "o", label=f"Compromise (point {point + 1})", **_RING)
    if axes_used < 3:
        for objective, draw_line in enumerate([ax.axvline, ax.axhline][:axes_used]):
            _mark_bound(result, objective, draw_line)
    for letter, values in zip("xyz"[:axes_used], result.front.T, strict=False):
        if not values.any():  # matplotlib would centre the axis on 0, and no objective is ever negative
            ax.set(**{f"{letter}lim": (-0.1, 1)})
    if axes_used < len(names):  # coloured points may lie in any corner
        ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=2, frameon=False)
    elif ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper right", frameon=False)
    return ax


def _draw_on_line(ax: Axes, front: np.ndarray, names: list[str]) -> None:
    ax.plot(front[:, 0], np.zeros(len(front)), "o", **_DOTS)
    ax.annotate(f"{front[0, 0]:.7g}", (front[0, 0], 0), (0, -14), textcoords="offset points", ha="center")
    ax.set(xlabel=names[0], yticks=[], ylim=(-1, 1.5), xmargin=0.15)
    ax.spines["left"].set_visible(False)
    _tidy(ax)


def _draw_in_plane(ax: Axes, front: np.ndarray, names: list[str]) -> None:
    x, y, *third = front.T
    if third:
        shades = ax.scatter(x, y, c=third[0], vmax=None if third[0].any() else 1, s=18, zorder=3)
        ax.figure.colorbar(shades, ax=ax, label=names[2])
    else:
        (dots,) = ax.plot(x, y, "o", **_DOTS)
        ax.step(x, y, where="post", color=dots.get_color(), alpha=0.35, linewidth=1)
    ax.set(xlabel=names[0], ylabel=names[1])
    _tidy(ax)


def _draw_in_space(ax: Any, front: np.ndarray, names: list[str]) -> None:
    ax.plot(*front.T, "o", markersize=4)
    ax.set(xlabel=names[0], ylabel=names[1], zlabel=names[2])
    ax.locator_params(nbins=5)
    ax.view_init(elev=25, azim=45)
    ax.set_box_aspect(None, zoom=0.88)


def plot_convergence(result: Result, objective: int = 0, ax: Axes | None = None) -> Axes:
    """The best value of one objective against the evaluations. `objective` is a column of `result.front`."""
    names = _objective_names(result)
    if not result.history:
        raise InputError("this result has no history to draw: it is exact, or its time limit left no time to search")
    if objective not in range(len(names)):
        raise InputError(f"objective must be from 0 to {len(names) - 1}, not {objective}")
    ax = ax or _new_axes(6, 3.6)
    evaluations = [snapshot.evaluations for snapshot in result.history]
    best = [snapshot.best[objective] for snapshot in result.history]
    ax.step(evaluations, best, where="post", marker="o", markersize=4, markevery=[-1])
    ax.set(xlabel="Evaluations", ylabel=f"Best {names[objective].lower()}")
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    _tidy(ax)
    if _mark_bound(result, objective, ax.axhline):
        ax.legend(loc="upper right", frameon=False)
    return ax


def plot_gantt(result: Result, point: int | None = None, ax: Axes | None = None) -> Axes:
    """The Gantt chart of `result.schedules[point]`, by default the compromise."""
    count = len(result.schedules)
    if result.instance is None or not count:
        raise InputError("a Gantt chart needs a shop's schedules, and this result has none")
    if point is not None and point not in range(-count, count):
        raise InputError(f"point is an index into the schedules, from 0 to {count - 1}, not {point}")
    schedule = result.schedules[result.compromise if point is None else point]
    return _draw_gantt(result.instance, schedule, result.objectives, ax)


def plot_schedule(instance: Instance, schedule: Schedule, ax: Axes | None = None) -> Axes:
    """The Gantt chart of any schedule: a row for each machine, with its utilisation on the right."""
    return _draw_gantt(instance, schedule, DEFAULT, ax)


def _draw_gantt(instance: Instance, schedule: Schedule, objectives: Sequence[str], ax: Axes | None) -> Axes:
    layout = Layout(instance)
    bars = layout.bars(schedule)
    # Each line has a row of its own for its title.
    heights = np.array([index + row.line + 1 for index, row in enumerate(layout.rows)])
    ax = ax or _new_axes(11, 1.7 + 0.2 * min(heights[-1] + 1, _MOST_LABELLED_ROWS))
    marks = _draw_bars(ax, instance, bars, heights[bars.row])
    ax.set(xlim=(0, schedule.makespan * 1.005), ylim=(heights[-1] + 0.7, -0.6), xlabel="Time")
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    _tidy(ax)
    ax.yaxis.grid(False)
    ax.spines["left"].set_visible(False)
    _label_rows(ax, instance, layout, bars, heights)

    values = zip(objectives, schedule.values(objectives), strict=True)
    figures = (f"{TITLES[name].lower()} {value:.{4 if name == 'penalty' else 10}g}" for name, value in values)
    ax.set_title(f"{_shorten(instance.name, 50) or 'Schedule'}: {', '.join(figures)}", loc="left", **_plain_text())
    if len(instance.orders) <= len(COLOURS):  # with more, a colour no longer names one order
        orders = zip(instance.orders, COLOURS, strict=False)
        marks = [(order.name, Patch(facecolor=colour)) for order, colour in orders] + marks
    if marks:
        _legend_below(ax, marks)
    return ax


def _draw_bars(ax: Axes, instance: Instance, bars: Bars, y: np.ndarray) -> list[tuple[str, Artist]]:
    """Draw operations, changeovers and jumps. Return legend entries for the marks that occur."""
    colours = np.take(COLOURS, np.take(instance.job_orders, bars.job - 1), mode="wrap").tolist()
    # White edges part the jobs of one order, but would wash out very thin bars.
    edge = 0.4 if np.median(bars.end - bars.start) > bars.end.max() / 250 else 0
    boxes = _boxes(bars.start, bars.end, y, 0.8)
    ax.add_collection(PolyCollection(boxes, facecolors=colours, edgecolors="white", linewidths=edge))
    marks: list[tuple[str, Artist]] = []
    if (changes := bars.changeover > 0).any():
        boxes = _boxes(bars.end[changes], (bars.end + bars.changeover)[changes], y[changes], 0.56)
        ax.add_collection(PolyCollection(boxes, **_CHANGEOVER))
        marks.append(("Changeover", Patch(**_CHANGEOVER)))
    if bars.jump.any():
        arrow = [(0, -1), (1.3, 0), (0, 1), (0, -1)]  # its base stands on the operation's start
        style: dict[str, Any] = {"marker": arrow, "markersize": 8, "markeredgewidth": 0, "color": _INK}
        (arrows,) = ax.plot(bars.start[bars.jump], y[bars.jump], linestyle="none", **style)
        marks.append(("Jumped from another line", arrows))
    return marks


def _boxes(left: np.ndarray, right: np.ndarray, y: np.ndarray, height: float) -> list[np.ndarray]:
    top, bottom = y - height / 2, y + height / 2
    return list(np.array([(left, top), (right, top), (right, bottom), (left, bottom)]).transpose(2, 0, 1))


def _label_rows(ax: Axes, instance: Instance, layout: Layout, bars: Bars, heights: np.ndarray) -> None:
    labels: dict[int, str] = {}
    titles: dict[int, int] = {}
    for row, y in zip(layout.rows, heights.tolist(), strict=True):
        line = instance.lines[row.line]
        titles.setdefault(row.line, y - 1)
        number = f" · {row.machine}" if line.machines[row.stage] > 1 else ""
        labels[y] = _shorten(instance.stages[row.stage], 24) + number
    edges = ax.get_yaxis_transform()
    for index, y in titles.items():
        ax.axhspan(y - 0.4, y + 0.4, color="#eef1f5", linewidth=0)
        title = _shorten(line_title(instance.lines[index].name), 70)
        ax.text(0.005, y, title, transform=edges, va="center", size="small", weight="bold", **_plain_text())
    if len(labels) > _MOST_LABELLED_ROWS:
        ax.set_yticks([])
        return
    ax.tick_params(axis="y", length=0)
    ax.set_yticks(list(labels), list(labels.values()), size="small", **_plain_text())
    shares = [f"{share:.0%}" for share in layout.utilisation(bars)[0]]
    for y, text in zip([0, *labels], ["Busy", *shares], strict=True):
        place: dict[str, Any] = {"xycoords": edges, "xytext": (28, 0), "textcoords": "offset points"}
        ax.annotate(text, (1, y), ha="right", va="center", size="small", color=_MUTED, usetex=False, **place)


def _legend_below(ax: Axes, entries: list[tuple[str, Artist]]) -> None:
    labels = [_shorten(label, 28) for label, _ in entries]
    characters_across = ax.bbox.width / ax.figure.dpi * 15
    columns = len(labels)
    if sum(len(label) + 6 for label in labels) > characters_across:
        columns = max(1, int(characters_across / (max(map(len, labels)) + 6)))
    legend = ax.legend(
        [handle for _, handle in entries],
        [""] * len(labels),  # filled in below: older matplotlibs drop a label that starts with "_"
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + ScaledTranslation(0, -0.45, ax.figure.dpi_scale_trans),
        ncols=columns,
        frameon=False,
        fontsize="small",
        handlelength=1.2,
        handletextpad=0.5,
        columnspacing=1.4,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **_plain_text())


def _mark_bound(result: Result, objective: int, draw_line: Callable[..., Artist]) -> bool:
    """Draw an objective's lower bound with `ax.axvline` or `ax.axhline`. Only the makespan may have one."""
    is_makespan = result.objectives and result.objectives[objective] == "makespan"
    bound = result.run.get("lower_bound") if is_makespan else None
    if bound is not None:
        draw_line(bound, color=_MUTED, linestyle="--", linewidth=1, label=f"Lower bound ({bound:.6g})")
    return bound is not None


def _objective_names(result: Result) -> list[str]:
    if result.instance is not None:
        return ["Earliness/tardiness penalty" if name == "penalty" else TITLES[name] for name in result.objectives]
    return [f"Objective {index + 1}" for index in range(result.front.shape[1])]


def _new_axes(width: float, height: float, projection: str | None = None) -> Axes:
    return plt.figure(figsize=(width, height), layout="constrained").add_subplot(projection=projection)


def _tidy(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color=_GRID, linewidth=0.8)
    ax.set_axisbelow(True)


def _shorten(name: str, most: int) -> str:
    """Cut from the middle, since long names tend to differ at their ends."""
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def _plain_text() -> dict[str, Any]:
    """Text properties under which a name is drawn as it is spelt: no mathtext, no TeX, no missing glyphs."""
    return {"parse_math": False, "usetex": False, "family": [*plt.rcParams["font.family"], *cjk_fonts()]}


@cache
def cjk_fonts() -> list[str]:
    installed = {font.name for font in fontManager.ttflist}
    return [name for name in _CJK_FONTS if name in installed]
