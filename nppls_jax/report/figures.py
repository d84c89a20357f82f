"""Matplotlib figures of a result. Each draws on `ax`, or on a new figure, and returns the axes."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from nppls_jax.errors import InputError
from nppls_jax.report.gantt import draw_gantt
from nppls_jax.report.style import INK, MUTED, new_axes, tidy
from nppls_jax.result import Result
from nppls_jax.shop.instance import Instance
from nppls_jax.shop.objectives import DEFAULT, TITLES
from nppls_jax.shop.schedule import Schedule

__all__ = ["plot_convergence", "plot_front", "plot_gantt", "plot_schedule"]

_DOTS: dict[str, Any] = {"markersize": 5.5, "markeredgecolor": "white", "markeredgewidth": 0.6, "zorder": 3}
_RING: dict[str, Any] = {"markersize": 12, "fillstyle": "none", "color": INK, "zorder": 4}


def plot_front(result: Result, ax: Axes | None = None) -> Axes:
    """The front. A shop's has its compromise ringed and its lower bound marked.

    One objective is drawn on a line. Three are drawn in 3D, or with the third as colour if `ax` is flat.
    """
    names = _objective_names(result)
    if len(names) > 3:
        raise InputError(f"a front can be drawn with one, two or three objectives, not {len(names)}")
    ax = ax or new_axes(6, 1.6 if len(names) == 1 else 4.2, projection="3d" if len(names) == 3 else None)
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
    tidy(ax)


def _draw_in_plane(ax: Axes, front: np.ndarray, names: list[str]) -> None:
    x, y, *third = front.T
    if third:
        shades = ax.scatter(x, y, c=third[0], vmax=None if third[0].any() else 1, s=18, zorder=3)
        ax.figure.colorbar(shades, ax=ax, label=names[2])
    else:
        (dots,) = ax.plot(x, y, "o", **_DOTS)
        ax.step(x, y, where="post", color=dots.get_color(), alpha=0.35, linewidth=1)
    ax.set(xlabel=names[0], ylabel=names[1])
    tidy(ax)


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
    ax = ax or new_axes(6, 3.6)
    evaluations = [snapshot.evaluations for snapshot in result.history]
    best = [snapshot.best[objective] for snapshot in result.history]
    ax.step(evaluations, best, where="post", marker="o", markersize=4, markevery=[-1])
    ax.set(xlabel="Evaluations", ylabel=f"Best {names[objective].lower()}")
    ax.xaxis.set_major_formatter(EngFormatter(sep=""))
    tidy(ax)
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
    return draw_gantt(result.instance, schedule, result.objectives, ax)


def plot_schedule(instance: Instance, schedule: Schedule, ax: Axes | None = None) -> Axes:
    """The Gantt chart of any schedule: a row for each machine, with its utilisation on the right."""
    return draw_gantt(instance, schedule, DEFAULT, ax)


def _mark_bound(result: Result, objective: int, draw_line: Callable[..., Artist]) -> bool:
    """Draw an objective's lower bound with `ax.axvline` or `ax.axhline`. Only the makespan may have one."""
    is_makespan = result.objectives and result.objectives[objective] == "makespan"
    bound = result.run.get("lower_bound") if is_makespan else None
    if bound is not None:
        draw_line(bound, color=MUTED, linestyle="--", linewidth=1, label=f"Lower bound ({bound:.6g})")
    return bound is not None


def _objective_names(result: Result) -> list[str]:
    if result.instance is not None:
        return ["Earliness/tardiness penalty" if name == "penalty" else TITLES[name] for name in result.objectives]
    return [f"Objective {index + 1}" for index in range(result.front.shape[1])]
