"""What the figures have in common."""

from functools import cache
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.font_manager import fontManager

INK, MUTED, _GRID = "#1c2733", "#5d6b7a", "#e6eaef"
_CJK_FONTS = (
    *("Noto Sans CJK SC", "Noto Sans CJK JP", "Source Han Sans SC", "WenQuanYi Zen Hei"),  # Linux
    *("PingFang SC", "Hiragino Sans GB", "Arial Unicode MS"),  # macOS
    *("Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "SimHei"),  # Windows
)


def new_axes(width: float, height: float, projection: str | None = None) -> Axes:
    return plt.figure(figsize=(width, height), layout="constrained").add_subplot(projection=projection)


def tidy(ax: Axes) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color=_GRID, linewidth=0.8)
    ax.set_axisbelow(True)


def shorten(name: str, most: int) -> str:
    """Cut from the middle, since long names tend to differ at their ends."""
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def plain_text() -> dict[str, Any]:
    """Text properties under which a name is drawn as it is spelt: no mathtext, no TeX, no missing glyphs."""
    return {"parse_math": False, "usetex": False, "family": [*plt.rcParams["font.family"], *cjk_fonts()]}


@cache
def cjk_fonts() -> list[str]:
    installed = {font.name for font in fontManager.ttflist}
    return [name for name in _CJK_FONTS if name in installed]
