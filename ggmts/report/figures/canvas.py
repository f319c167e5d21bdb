"""What all figures share: style, panels placed in inches, and SVG that is the same every run."""

import io
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ggmts.core.arrays import RealArray

WIDTH = 9.6
"""The widest a figure should be, in inches, to fit the page at full size."""
LOWER, HIGHER = (0.0, 0.447, 0.698, 1.0), (0.835, 0.369, 0.0, 1.0)
GROUP_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKERS = "os^DvP"
_TITLE, _KEY = 0.32, 0.62
_STYLE = {
    "font.size": 8.5,
    "font.sans-serif": ["DejaVu Sans", "Arial", "Helvetica"],
    "axes.linewidth": 0.6,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titley": 1.0,  # else matplotlib measures the whole panel to place a title
    "axes.formatter.useoffset": False,
    "xtick.labelsize": 7.5,
    "xtick.major.width": 0.6,
    "ytick.labelsize": 7.5,
    "ytick.major.width": 0.6,
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "ggmts",
}


@dataclass(frozen=True)
class Drawing:
    """A figure, with the stem of its file name and its caption."""

    name: str
    title: str
    caption: str
    figure: Figure

    def to_svg(self) -> str:
        """Return the figure as SVG whose labels can still be edited."""
        stream = io.StringIO()
        # Only colour keys are made of pixels, but each takes a canvas as large as the figure.
        self.figure.savefig(stream, format="svg", dpi=100, metadata={"Date": None})
        return stream.getvalue()


@contextmanager
def house_style() -> Iterator[None]:
    """Draw and save in the report's style, whatever the user's matplotlibrc says."""
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        # Labels are stored as text, so the reader's fonts supply any letter that ours lack.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def group_style(index: int) -> dict[str, Any]:
    """Return a colour that is safe for colour-blind readers, and a marker to go with it."""
    return {
        "color": GROUP_COLOURS[index % len(GROUP_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
    }


def by_sign(values: RealArray, opacity: float = 0.9) -> RealArray:
    """Return the colour of each difference or slope."""
    return np.where(values[:, None] > 0, HIGHER, LOWER) * [1, 1, 1, opacity]


def largest(values: RealArray) -> float:
    """Return the top of a scale for these values, which is never 0."""
    return float(np.abs(np.nan_to_num(values)).max(initial=0)) or 1.0


def jitter(n_points: int) -> RealArray:
    """Return evenly spread offsets between −0.5 and 0.5, the same in every run."""
    return (0.5 + 0.618 * np.arange(n_points)) % 1 - 0.5


def place(figure: Figure, left: float, top: float, width: float, height: float) -> Axes:
    """Add axes, measured in inches from the top left corner."""
    across, down = figure.get_size_inches()
    ax = figure.add_axes((left / across, 1 - (top + height) / down, width / across, height / down))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    return ax


def panels(
    titles: Sequence[str], side: float, margin: float = 0, own_keys: bool = False
) -> tuple[Figure, list[Axes]]:
    """Return square panels, with `margin` for labels to their left and below.

    There is room for a colour key below each panel if `own_keys`, or else below the last row.
    """
    cell = max(side + margin + 0.25, 0.09 * max(map(len, titles)))
    columns = max(1, min(len(titles), int(WIDTH // cell)))
    rows = -(-len(titles) // columns)
    height = _TITLE + side + margin + (_KEY if own_keys else 0)
    figure = Figure(figsize=(columns * cell, rows * height + (0 if own_keys else _KEY)))
    axes = []
    for index, title in enumerate(titles):
        row, column = divmod(index, columns)
        indent = max(0, (row + 1) * columns - len(titles)) / 2  # Centres a short last row.
        left = (column + indent) * cell + margin + (cell - side - margin) / 2
        axes.append(place(figure, left, row * height + _TITLE, side, side))
        _above(axes[-1], title, 10, size=9.5, weight="bold")
    return figure, axes


def pair_title(ax: Axes, node1: str, node2: str, remark: str) -> None:
    """Name a pair above a panel, on two lines if one is too short, with a remark below it."""
    room = (ax.bbox.width / ax.figure.dpi + 0.45) * 72 / 0.72
    names = [f"{node1}–{node2}"]
    if 9.5 * len(names[0]) > room:
        names = [node2, f"{node1}–"]
    size = min(9.5, room / max(map(len, names)))
    for line, name in enumerate(names):
        _above(ax, name, 20 + line * 1.1 * size, size=size, weight="bold")
    _above(ax, remark, 8, size=8)


def _above(ax: Axes, text: str, points: float, **look: Any) -> None:
    where: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
    ax.annotate(text, (0.5, 1), (0, points), ha="center", va="center", **where, **look)


def legend(figure: Figure, keys: Mapping[str, Line2D], centre: float, width: float) -> None:
    """Add a legend at the foot of a figure, within `width` inches around `centre`."""
    columns = max(1, int(width // (0.45 + 0.07 * max(map(len, keys)))))
    figure.legend(
        keys.values(),
        keys,
        loc="lower center",
        bbox_to_anchor=(centre / figure.get_figwidth(), 0),
        ncols=columns,
        frameon=False,
        handlelength=1.4,
        columnspacing=1.2,
        borderaxespad=0.1,
    )


def colour_key(
    figure: Figure, scale: ScalarMappable, text: str, below: Axes | None = None, margin: float = 0
) -> None:
    """Add a horizontal colour key below one panel, or at the foot of the figure."""
    across, down = figure.get_size_inches()
    centre, top = across / 2, down - _KEY
    if below is not None:
        box = below.get_position()
        centre, top = across * (box.x0 + box.x1) / 2, down * (1 - box.y0) + margin
    bar = place(figure, centre - 1.2, top + 0.08, 2.4, 0.1)
    ticks = MaxNLocator(5, steps=[1, 2, 5, 10])
    figure.colorbar(scale, bar, orientation="horizontal", label=text, ticks=ticks)
