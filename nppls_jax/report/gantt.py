"""The Gantt chart as a Matplotlib figure."""

from collections.abc import Sequence
from datetime import timedelta
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.dates import AutoDateLocator, date2num, num2date
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import ScaledTranslation

from nppls_jax.model.calendar import DAYS, SECONDS, date_of
from nppls_jax.model.instance import Instance
from nppls_jax.model.schedule import Schedule
from nppls_jax.report.colours import COLOURS, GONE, order_colours
from nppls_jax.report.layout import Bars, Layout, line_title
from nppls_jax.report.style import INK, MUTED, new_axes, plain_text, shorten, tidy
from nppls_jax.rules.objectives import objective_named

_CHANGEOVER: dict[str, Any] = {"facecolor": "white", "edgecolor": MUTED, "hatch": "//////", "linewidth": 0}
_CLOSED: dict[str, Any] = {"facecolor": "#dfe4ea", "linewidth": 0, "alpha": 0.8}
_BLOCKED: dict[str, Any] = {"facecolor": "#3b4654", "linewidth": 0}
_KEPT: dict[str, Any] = {"facecolor": INK, "linewidth": 0}
_MOST_LABELLED_ROWS = 150
_NARROWEST_OPERATION = 1 / 250
"""As a share of the chart. Narrower ones are drawn as whole lots."""


def draw_gantt(instance: Instance, schedule: Schedule, objectives: Sequence[str], ax: Axes | None) -> Axes:
    layout = Layout(instance, schedule.makespan)
    bars = layout.bars(schedule)
    # Each line has a row of its own for its title.
    heights = np.array([index + row.line + 1 for index, row in enumerate(layout.rows)])
    ax = ax or new_axes(11, 1.7 + 0.2 * min(heights[-1] + 1, _MOST_LABELLED_ROWS))
    marks = _draw_bars(ax, instance, bars, heights[bars.row]) + _draw_calendar(ax, instance, layout, heights)
    ax.set(xlim=(0, schedule.makespan * 1.005 or 1), ylim=(heights[-1] + 0.7, -0.6), xlabel="Time")
    ax.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
    if instance.start:
        _label_dates(ax, instance, schedule.makespan)
    tidy(ax)
    ax.yaxis.grid(False)
    ax.spines["left"].set_visible(False)
    _label_rows(ax, instance, layout, bars, heights)

    values = zip(objectives, schedule.values(objectives), strict=True)
    digits = {name: 10 if objective_named(name).is_time else 7 for name in objectives} | {"penalty": 4}
    figures = (f"{objective_named(name).title.lower()} {value:.{digits[name]}g}" for name, value in values)
    ax.set_title(f"{shorten(instance.name, 50) or 'Schedule'}: {', '.join(figures)}", loc="left", **plain_text())
    if len(instance.orders) <= len(COLOURS):  # with more, a colour no longer names one order
        orders = zip(instance.orders, order_colours(instance), strict=True)
        marks = [(order.name, Patch(facecolor=colour)) for order, colour in orders] + marks
    if marks:
        _legend_below(ax, marks)
    return ax


def _draw_bars(ax: Axes, instance: Instance, bars: Bars, y: np.ndarray) -> list[tuple[str, Artist]]:
    """Draw operations or lots, changeovers and jumps. Return legend entries for the marks that occur."""
    marks: list[tuple[str, Artist]] = []
    if not len(bars.job):
        return marks
    singly = np.median(bars.work) > _NARROWEST_OPERATION * bars.end.max()
    firsts = np.flatnonzero(bars.lot | singly)
    starts, ends, rows = bars.start[firsts], np.maximum.reduceat(bars.end, firsts), y[firsts]
    colours = np.take([*order_colours(instance), GONE], bars.order[firsts], mode="clip").tolist()
    # White edges part the bars of one colour, but would wash out very thin ones.
    edge = 0.4 if np.median(ends - starts) > _NARROWEST_OPERATION * ends.max() else 0
    ax.add_collection(
        PolyCollection(_boxes(starts, ends, rows, 0.8), facecolors=colours, edgecolors="white", linewidths=edge)
    )
    if (changes := bars.changeover > 0).any():
        left, right = bars.changing[changes].T
        ax.add_collection(PolyCollection(_boxes(left, right, y[changes], 0.56), **_CHANGEOVER))
        marks.append(("Changeover", Patch(**_CHANGEOVER)))
    if (blocks := bars.leaves > bars.end).any():
        ax.add_collection(PolyCollection(_boxes(bars.end[blocks], bars.leaves[blocks], y[blocks], 0.45), **_BLOCKED))
        marks.append(("Blocked", Patch(**_BLOCKED)))
    if (moves := (bars.transfer > 0) & np.roll(bars.lot | singly, -1)).any():  # under the bar
        left, right, low = bars.leaves[moves], (bars.leaves + bars.transfer)[moves], y[moves] + 0.48
        ways = np.array([(left, low - 0.25), (left, low), (right, low), (right, low + 0.12)]).transpose(2, 0, 1)
        ax.add_collection(LineCollection(list(ways), colors=INK, linewidths=0.7))
        marks.append(("Transfer", Line2D([], [], color=INK, linewidth=0.7)))
    jumps = np.logical_or.reduceat(bars.jump, firsts) & (
        singly | (ends - starts > 2 * _NARROWEST_OPERATION * ends.max())
    )
    if jumps.any():
        arrow = [(0, -1), (1.3, 0), (0, 1), (0, -1)]  # its base stands on the bar's start
        style: dict[str, Any] = {"marker": arrow, "markersize": 8 if singly else 5, "markeredgewidth": 0, "color": INK}
        (arrows,) = ax.plot(starts[jumps], rows[jumps], linestyle="none", **style)
        marks.append(("Jumped from another line", arrows))
    if (kept := bars.kept[firsts]).any():
        ax.add_collection(PolyCollection(_boxes(starts[kept], ends[kept], rows[kept] + 0.33, 0.14), **_KEPT))
        marks.append(("Kept", Line2D([], [], color=INK, linewidth=2)))
    return marks


def _draw_calendar(ax: Axes, instance: Instance, layout: Layout, heights: np.ndarray) -> list[tuple[str, Artist]]:
    """Closed time goes over the bars, since work pauses in it."""
    marks: list[tuple[str, Artist]] = []
    closed = [layout.closed[number] for number in layout.calendars]
    if len(periods := np.vstack(closed)):
        boxes = _boxes(periods[:, 0], periods[:, 1], heights.repeat(list(map(len, closed))), 1)
        ax.add_collection(PolyCollection(boxes, **_CLOSED))
        marks.append(("Closed", Patch(**_CLOSED)))
    if instance.past:
        marks.append(("Now", ax.axvline(float(instance.past.now), color="#c4322b", linewidth=1.2)))
    return marks


def _label_dates(ax: Axes, instance: Instance, until: float) -> None:
    """The axis keeps the shop's times, and its ticks are at round dates."""
    first, last = date_of(instance, 0), date_of(instance, until)
    dates = AutoDateLocator(minticks=4, maxticks=12).tick_values(first, max(last, first + timedelta(seconds=5)))
    times = (np.asarray(dates) - date2num(first)) * 86400 / SECONDS[instance.unit]
    clock = " %H:%M" if any(num2date(day).hour or num2date(day).minute for day in dates) else ""

    def label(time: float, _: Any) -> str:
        at = date_of(instance, time)
        return DAYS[at.weekday()] + at.strftime(f"{clock}\n%Y-%m-%d")

    ax.set(xticks=times[(times >= 0) & (times <= until)], xlabel="")
    ax.xaxis.set_major_formatter(FuncFormatter(label))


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
        labels[y] = shorten(instance.stages[row.stage], 24) + number
    edges = ax.get_yaxis_transform()
    for index, y in titles.items():
        ax.axhspan(y - 0.4, y + 0.4, color="#eef1f5", linewidth=0)
        title = shorten(line_title(instance.lines[index].name), 70)
        ax.text(0.005, y, title, transform=edges, va="center", size="small", weight="bold", **plain_text())
    if len(labels) > _MOST_LABELLED_ROWS:
        ax.set_yticks([])
        return
    ax.tick_params(axis="y", length=0)
    ax.set_yticks(list(labels), list(labels.values()), size="small", **plain_text())
    shares = [f"{share:.0%}" for share in layout.utilisation(bars)[0]]
    for y, text in zip([0, *labels], ["Busy", *shares], strict=True):
        place: dict[str, Any] = {"xycoords": edges, "xytext": (28, 0), "textcoords": "offset points"}
        ax.annotate(text, (1, y), ha="right", va="center", size="small", color=MUTED, usetex=False, **place)


def _legend_below(ax: Axes, entries: list[tuple[str, Artist]]) -> None:
    labels = [shorten(label, 28) for label, _ in entries]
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
        text.set(text=label, **plain_text())
