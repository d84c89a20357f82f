"""Matplotlib figures of a result. Each draws on `ax`, or on a new figure, and returns the axes."""

from collections.abc import Callable
from numbers import Integral
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import EngFormatter

from nppls_jax.errors import InputError, require_kind
from nppls_jax.io.instances.files import checked
from nppls_jax.model.instance import Instance, machine_counts
from nppls_jax.model.schedule import Schedule
from nppls_jax.report.gantt import draw_gantt
from nppls_jax.report.style import INK, MUTED, new_axes, tidy
from nppls_jax.result import Result
from nppls_jax.rules.objectives import DEFAULT, objective_named

_DOTS: dict[str, Any] = {"markersize": 5.5, "markeredgecolor": "white", "markeredgewidth": 0.6, "zorder": 3}
_RING: dict[str, Any] = {"markersize": 12, "fillstyle": "none", "color": INK, "zorder": 4}


def plot_front(result: Result, ax: Axes | None = None) -> Axes:
    """The front. A shop's has its compromise ringed and its lower bound marked.

    One objective is drawn on a line. Three are drawn in 3D, or with the third as colour if `ax` is flat. With more,
    each point is a line through all its objectives.

    Args:
        result: From `solve`, `solve_exact` or `read_result`.
        ax: Where to draw. By default on a new figure.

    Examples:
        >>> nj.plot_front(nj.solve(nj.paper_instance("1_2_10"), generations=5)).figure.savefig("front.png")
    """
    names = _objective_names(result, ax)
    if not len(result.front):
        raise InputError("the front is empty, so there is nothing to draw")
    if len(names) > 3:
        return _draw_in_parallel(ax or new_axes(max(6, 0.7 * len(names)), 3.8), result.front)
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


def _draw_in_parallel(ax: Axes, front: np.ndarray) -> Axes:
    numbers, shares = np.arange(1, front.shape[1] + 1), front - front.min(axis=0)
    shares /= np.where(shares.any(axis=0), shares.max(axis=0), 1)
    ax.plot(
        np.tile(np.append(numbers, np.nan), len(front)), np.pad(shares, ((0, 0), (0, 1))).ravel(), lw=0.7, alpha=0.5
    )
    ranges = zip(numbers, front.min(axis=0), front.max(axis=0), strict=True)
    ax.set_xticks(numbers, [f"{number}\n{low:.3g}\n{high:.3g}" for number, low, high in ranges], fontsize="small")
    ax.set(xlabel="Objective, with its least and its most", ylabel="Share of its range")
    tidy(ax)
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
    """The best value of one objective against the evaluations.

    Args:
        result: From `solve` or `read_result`.
        objective: A column of `result.front`.
        ax: Where to draw. By default on a new figure.

    Examples:
        >>> nj.plot_convergence(nj.solve(nj.paper_instance("1_2_10"), generations=5)).get_ylabel()
        'Best makespan'
    """
    names = _objective_names(result, ax)
    if not result.history:
        raise InputError("this result has no history to draw: it is exact, or its time limit left no time to search")
    if not isinstance(objective, Integral) or objective not in range(len(names)):
        raise InputError(f"objective must be from 0 to {len(names) - 1}, not {objective!r}")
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
    """The Gantt chart of one of a result's schedules.

    Args:
        result: A shop's.
        point: An index into `result.schedules`. By default the compromise.
        ax: Where to draw. By default on a new figure.

    Examples:
        >>> nj.plot_gantt(nj.solve(nj.paper_instance("1_2_10"), generations=5)).figure.savefig("gantt.png")
    """
    _objective_names(result, ax)
    count = len(result.schedules)
    if result.instance is None or not count:
        raise InputError("a Gantt chart needs a shop's schedules, and this result has none")
    if point is not None and not (isinstance(point, Integral) and -count <= point < count):
        raise InputError(f"point is an index into the schedules, from 0 to {count - 1}, not {point!r}")
    schedule = result.schedules[result.compromise if point is None else point]
    return draw_gantt(result.instance, schedule, result.objectives, ax)


def plot_schedule(instance: Instance, schedule: Schedule, ax: Axes | None = None) -> Axes:
    """The Gantt chart of any schedule: a row for each machine, with its utilisation on the right.

    Args:
        instance: The shop that it is for.
        schedule: Such as `Problem.schedule` gives.
        ax: Where to draw. By default on a new figure.

    Examples:
        >>> problem = nj.Problem(nj.paper_instance("1_2_10"))
        >>> schedule = problem.schedule(problem.sample(jax.random.key(0), 1)[0])
        >>> nj.plot_schedule(problem.instance, schedule).figure.savefig("schedule.png")
    """
    instance = checked(instance)
    require_kind("schedule", schedule, Schedule, "a Schedule")
    require_kind("ax", ax, Axes | None, "Matplotlib's axes")
    machines, orders = machine_counts(instance), {order.name for order in instance.orders}
    for row in schedule.operations:
        if row.machine > machines.get((row.line, row.stage), 0) or (row.job and row.order not in orders):
            raise InputError(f"schedule: it is for another shop, since this one has no place for job {row.job}")
    return draw_gantt(instance, schedule, DEFAULT, ax)


def _mark_bound(result: Result, objective: int, draw_line: Callable[..., Artist]) -> bool:
    """Draw an objective's lower bound with `ax.axvline` or `ax.axhline`. Only the makespan may have one."""
    is_makespan = result.objectives and result.objectives[objective] == "makespan"
    bound = result.run.get("lower_bound") if is_makespan else None
    if bound is not None:
        draw_line(bound, color=MUTED, linestyle="--", linewidth=1, label=f"Lower bound ({bound:.6g})")
    return bound is not None


def _objective_names(result: Result, ax: Axes | None) -> list[str]:
    require_kind("result", result, Result, "a Result")
    require_kind("ax", ax, Axes | None, "Matplotlib's axes")
    if result.instance is not None:
        return [
            "Earliness/tardiness penalty" if name == "penalty" else objective_named(name).title
            for name in result.objectives
        ]
    return [f"Objective {index + 1}" for index in range(result.front.shape[1])]
