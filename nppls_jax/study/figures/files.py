"""Which figures a study gets, and their files."""

import io
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import matplotlib
from matplotlib.figure import Figure

from nppls_jax.report.style import cjk_fonts
from nppls_jax.study.comparison import Comparison
from nppls_jax.study.figures.attainment import attainment, attainment_difference
from nppls_jax.study.figures.curves import convergence, indicator_curves
from nppls_jax.study.figures.fronts import fronts
from nppls_jax.study.figures.statistics import boxes, ranks
from nppls_jax.study.figures.style import SETTINGS, Page, styles_of
from nppls_jax.study.markup import csv_of

_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


class _Kind(NamedTuple):
    name: str
    draw: Callable[[Page], None]
    comparisons: list[Comparison]
    """Those that have such a figure."""
    per_page: int = 12
    suffixes: tuple[str, ...] = ("pdf", "svg")


def figure_files(groups: list[list[Comparison]]) -> Iterator[tuple[str, bytes]]:
    """The name and content of each file. Further instances and groups go on to `fronts-2.pdf` and so on."""
    styles, pages = styles_of([cell for group in groups for cell in group[0].cells]), Counter[str]()
    for kind in (kind for group in groups for kind in _kinds(group)):
        for start in range(0, len(kind.comparisons), kind.per_page):
            with matplotlib.rc_context(SETTINGS | {"font.family": ["DejaVu Sans", *cjk_fonts()]}):
                kind.draw(page := Page(kind.comparisons[start : start + kind.per_page], styles))
                files = _render(page.figure, kind.suffixes)
            if page.rows:
                files["csv"] = csv_of(page.rows).encode()
            pages[kind.name] += 1
            stem = f"{kind.name}-{pages[kind.name]}" if pages[kind.name] > 1 else kind.name
            yield from ((f"{stem}.{suffix}", content) for suffix, content in files.items())


def _kinds(group: list[Comparison]) -> Iterator[_Kind]:
    also_png, has_pairs = ("png", "pdf", "svg"), len(group[0].contenders) > 1
    yield _Kind("fronts", fronts, group, 12, also_png)
    ours = [each for each in group if any(runs[0].evaluations for runs in each.runs)]
    yield _Kind("convergence", convergence, ours, 6, also_png)
    for indicator in group[0].main_indicators:
        name, followed = indicator.removesuffix("_1"), [each for each in group if any(each.courses)]
        for clock in ("evaluations", "seconds"):
            yield _Kind(f"{name}-{clock}", partial(indicator_curves, indicator, clock), followed)
        if len(group[0].runs[0]) > 1:
            yield _Kind(f"{name}-boxes", partial(boxes, indicator), group)
    if has_pairs and len(group) > 1:
        yield _Kind("ranks", ranks, group, len(group))
    of_two = [each for each in group if each.subject.n_objectives == 2]
    yield _Kind("attainment", attainment, of_two)
    if has_pairs:
        yield _Kind("attainment-difference", attainment_difference, of_two)


def _render(figure: Figure, suffixes: tuple[str, ...]) -> dict[str, bytes]:
    files = {}
    for suffix in suffixes:
        figure.savefig(buffer := io.BytesIO(), format=suffix, dpi=300, metadata=_UNDATED.get(suffix))
        figure.set_layout_engine(None)  # the layout takes most of the time, and one serves all
        files[suffix] = buffer.getvalue()
    return files
