"""What all figures share: style, panels placed in inches, and SVG that is the same every run."""

import io
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib import rc_context, style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from ggmts.core.arrays import RealArray
from ggmts.graph.layout import FONT_SIZE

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
}


class Sheet(Figure):
    """A figure that knows what each panel shows, so that it can follow the page's selection."""

    def __init__(self, width: float, height: float) -> None:
        super().__init__(figsize=(width, height))
        self.shown: dict[Axes, dict[str, Any]] = {}


def shows(ax: Axes) -> dict[str, Any]:
    """Return what a panel shows, to be added to. figure.js says what each key means."""
    shown = cast(Sheet, ax.figure).shown
    if ax not in shown:
        ax.set_gid(f"panel-{len(shown)}")
    return shown.setdefault(ax, {})


@dataclass(frozen=True)
class Drawing:
    """A figure, with the stem of its file name, its caption, and any points that may be saved."""

    name: str
    title: str
    caption: str
    figure: Sheet
    points: pd.DataFrame | None = None

    def to_svg(self, salt: str) -> str:
        """Return SVG whose labels can still be edited. Figures on one page need different salts."""
        stream = io.StringIO()
        with rc_context({"svg.hashsalt": salt}):
            # Only colour keys are made of pixels, but each takes a canvas as large as the figure.
            self.figure.savefig(stream, format="svg", dpi=100, metadata={"Date": None})
        return re.sub(r'<g id="(node|panel)-(\d+)"', r'<g data-\1="\2"', stream.getvalue())

    def panels(self) -> list[dict[str, Any]]:
        """Return what each panel shows, with its `box` in the SVG and its limits `x` and `y`."""
        across, down = 72 * self.figure.get_size_inches()
        found = []
        for ax, shown in self.figure.shown.items():
            left, bottom, width, height = ax.get_position().bounds
            box = [left * across, (1 - bottom - height) * down, width * across, height * down]
            limits = np.array([ax.get_xlim(), ax.get_ylim()]).tolist()
            found.append(
                {"box": np.round(box, 2).tolist(), "x": limits[0], "y": limits[1], **shown}
            )
        return found


class Names(Artist):
    """Labels that end at given places, each with its SVG id.

    A `Text` measures itself, which took a fifth of the report's time. SVG aligns text unaided.
    """

    def __init__(self, labels: Sequence[tuple[float, float, str, str]], angle: float) -> None:
        super().__init__()
        self._labels, self._angle = labels, angle
        self.set_clip_on(False)

    def draw(self, renderer: RendererBase) -> None:
        """Write each label, centred on its line."""
        text = Text(size=FONT_SIZE, ha="right", rotation_mode="anchor")
        font, context, turn = text.get_fontproperties(), renderer.new_gc(), np.radians(self._angle)
        to_baseline = 0.35 * FONT_SIZE * np.array([np.sin(turn), -np.cos(turn)])
        height = renderer.get_canvas_width_height()[1]
        for *place, words, gid in self._labels:
            x, y = self.get_transform().transform(place) + to_baseline
            text.set_position((x, y))
            renderer.open_group("text", gid)
            renderer.draw_text(context, x, height - y, words, font, self._angle, mtext=text)
            renderer.close_group("text")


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
) -> tuple[Sheet, list[Axes]]:
    """Return square panels, with `margin` for labels to their left and below.

    There is room for a colour key below each panel if `own_keys`, or else below the last row.
    """
    cell = max(side + margin + 0.25, 0.09 * max(map(len, titles)))
    columns = max(1, min(len(titles), int(WIDTH // cell)))
    rows = -(-len(titles) // columns)
    height = _TITLE + side + margin + (_KEY if own_keys else 0)
    figure = Sheet(columns * cell, rows * height + (0 if own_keys else _KEY))
    axes = []
    for index, name in enumerate(titles):
        row, column = divmod(index, columns)
        indent = max(0, (row + 1) * columns - len(titles)) / 2  # Centres a short last row.
        left = (column + indent) * cell + margin + (cell - side - margin) / 2
        axes.append(place(figure, left, row * height + _TITLE, side, side))
        _above(axes[-1], name, 10, size=9.5, weight="bold")
    return figure, axes


def title(ax: Axes, first: str, second: str, remark: str) -> None:
    """Name a panel, on two lines if one is too short for both parts, with a remark below."""
    room = (ax.bbox.width / ax.figure.dpi + 0.45) * 72 / 0.72
    names = [first + second]
    if 9.5 * len(names[0]) > room:
        names = [part.strip() for part in (second, first) if part]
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
