"""Box plots of the seeds, and critical-difference diagrams of the ranks."""

from typing import Any

import numpy as np

from nppls_jax.study.comparison import mean_ranks
from nppls_jax.study.figures.style import WIDTH, Page, indicator_axis, lettered
from nppls_jax.study.significance import ALPHA, critical_difference


def boxes(indicator: str, page: Page) -> None:
    """A panel for each instance. The axis names the contenders, which need no colour to be told apart."""
    for axes, comparison in page.panels():
        scores, names = comparison.scores[indicator], []
        for place, (contender, values) in enumerate(zip(comparison.contenders, scores, strict=True)):
            finite, colour = values[np.isfinite(values)], page.styles[contender]["color"]
            line = {"color": colour, "linewidth": 0.8}
            axes.boxplot(
                [finite],
                positions=[place],
                widths=0.6,
                patch_artist=True,
                manage_ticks=False,
                boxprops={"facecolor": (colour, 0.2), "edgecolor": colour, "linewidth": 0.8},
                medianprops=line | {"linewidth": 1.5},
                whiskerprops=line,
                capprops=line,
                flierprops={"markersize": 2.5, "markeredgecolor": colour, "markeredgewidth": 0.6},
            )
            names.append(
                contender + (f"\n{len(finite)} of {len(values)} feasible" if len(finite) < len(values) else "")
            )
            seeds = [run.seed for run in comparison.runs[place]]
            page.keep(comparison, {"contender": contender, "seed": seeds, indicator: values})
        slant = 35 if len(names) <= 6 else 90
        axes.set_xticks(range(len(names)), names, rotation=slant, ha="right", va="center", rotation_mode="anchor")
        axes.set_xlim(-0.6, len(names) - 0.4)
        indicator_axis(axes, indicator, comparison.indicators[indicator], scores)
    longest = max(map(len, comparison.contenders))
    room = 0.05 * longest * np.sin(np.radians(slant)) * axes.get_gridspec().nrows  # inches, for the names
    page.figure.set_figheight(page.figure.get_figheight() + room)
    title = f"Median and quartiles of {scores.shape[1]} seeds; whiskers reach up to 1.5 times the box's height"
    page.figure.supxlabel(title, fontsize="medium")


def ranks(page: Page) -> None:
    """Demšar's diagram for each of the main indicators."""
    group, indicators = page.comparisons, page.comparisons[0].main_indicators
    names = group[0].contenders
    difference = critical_difference(len(names), len(group))
    page.figure.set_size_inches(WIDTH, len(indicators) * (1.3 + 0.14 * len(names)) + 0.3)
    for index, (indicator, title) in enumerate(indicators.items()):
        means, p = mean_ranks(group, indicator)
        axes = page.figure.add_subplot(len(indicators), 1, index + 1)
        heading = f"{title}: mean rank on {len(group)} instances (Friedman's test: p = {p:.2g})"
        axes.set_title(lettered(index, heading), loc="left")
        _draw_ranks(axes, names, means, alike(means, difference if p <= ALPHA else np.inf), difference)
        facts = {"instances": len(group), "critical_difference": difference, "friedman_p": p}
        page.rows += [
            {"indicator": indicator, "contender": name, "mean_rank": mean} | facts
            for name, mean in zip(names, means.tolist(), strict=True)
        ]
    note = f"1 is best. A bar joins contenders that Friedman's and Nemenyi's tests do not tell apart, at level {ALPHA}"
    page.figure.supxlabel(note, fontsize="medium")


def alike(means: np.ndarray, difference: float) -> list[tuple[float, float]]:
    """The first and last rank of each largest set of contenders that lie within the critical difference."""
    ordered, spans, reached = np.sort(means), [], 0
    for first, rank in enumerate(ordered):
        if (last := int((ordered < rank + difference).sum()) - 1) > max(first, reached):
            spans.append((float(rank), float(ordered[last])))
            reached = last
    return spans


def _draw_ranks(
    axes: Any, names: tuple[str, ...], means: np.ndarray, spans: list[tuple[float, float]], difference: float
) -> None:
    """The axis lies at height 0. Below it come the bars, and then the names, the better half on the left."""
    count, thin = len(names), {"color": "black", "linewidth": 0.7, "clip_on": False}
    margin, first_name = 0.04 * (count - 1), -0.9 - 0.5 * len(spans)
    for order, index in enumerate(means.argsort(kind="stable")):
        is_left = order < count / 2
        height, edge = first_name - (order if is_left else count - 1 - order), 1 - margin if is_left else count + margin
        axes.plot([means[index], means[index], edge], [0, height, height], **thin)
        text = f"{names[index]} ({means[index]:.2f}) " if is_left else f" ({means[index]:.2f}) {names[index]}"
        axes.text(edge, height, text, ha="right" if is_left else "left", va="center")
    for level, (low, high) in enumerate(spans, 1):
        axes.plot([low - margin / 4, high + margin / 4], [-0.5 * level] * 2, **thin | {"linewidth": 2.5})
    axes.plot([1, 1 + difference], [2, 2], marker="|", **thin)
    axes.text(1 - margin, 2, f"Critical difference {difference:.2f} ", ha="right", va="center")
    axes.set(xlim=(1, max(count, 1 + difference)), ylim=(first_name - count / 2, 2.8), yticks=[])
    axes.set_xticks(range(1, count + 1, 1 + count // 25))
    axes.xaxis.tick_top()
    axes.spines[["left", "bottom"]].set_visible(False)
    axes.spines["top"].set(visible=True, position=("data", 0), bounds=(1, count))
