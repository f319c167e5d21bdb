"""Figures with axes: the percentage of each connection, and each recording's overall figures."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ggmts.core.arrays import RealArray
from ggmts.core.divergence import pair_indices
from ggmts.graph.layout import CHARACTER, LINE, label
from ggmts.group.stack import known_mean
from ggmts.report.figures.canvas import WIDTH, Drawing, group_style, jitter, place
from ggmts.report.results import Band

_NAMED_PER_ROW = 64
_MOST_NAMED = 4 * _NAMED_PER_ROW
_UNNAMED_PER_ROW, _MOST_ROWS = 340, 6  # which holds 64 channels
_MOST_WITH_INTERVALS = 3


def percentages(band: Band) -> Drawing | None:
    """Draw the percentage of each group with each connection, if they fit in a few rows."""
    names = band.layout.labels
    first, second = pair_indices(len(names))
    named = len(first) <= _MOST_NAMED
    intervals = named and len(band.groups) <= min(_MOST_WITH_INTERVALS, len(band.membership) - 1)
    n_rows = -(-len(first) // (_NAMED_PER_ROW if named else _UNNAMED_PER_ROW))
    if n_rows > _MOST_ROWS or band.has_regions:
        return None
    per_row = -(-len(first) // n_rows)
    margin = 0.25 + CHARACTER * (max(map(len, names)) + 0.5) * (2 if named else 1)
    titles = [f"{label(group)} (n = {band.membership.count(group)})" for group in band.groups]
    columns = max(1, int(WIDTH // (0.7 + 0.08 * max(map(len, titles)))))
    top, height = 0.2 + 0.2 * -(-len(titles) // columns), 1.3 if n_rows > 1 else 2.2
    figure = Figure(figsize=(WIDTH, top + n_rows * (height + margin)))
    percent, low, high = (band.by_group(name) for name in ("percent", "ci_low", "ci_high"))
    for row in range(n_rows):
        ax = place(figure, 0.6, top + row * (height + margin), WIDTH - 0.7, height)
        x = np.arange(row * per_row, min((row + 1) * per_row, len(first)))
        for index, group in enumerate(band.groups):
            # A small offset keeps a group visible where its percentage equals another's.
            at, own = x + 0.7 * ((index + 0.5) / len(band.groups) - 0.5), percent[group][x]
            look = group_style(index)
            if intervals:
                spans = _strokes(at, low[group][x], high[group][x])
                ax.plot(*spans, color=look["color"], alpha=0.3, lw=1.2)
            if named:
                ax.plot(at, own, ls="", ms=3.6, mew=0, **look)
            else:
                # Round strokes of no length are points, and make a far smaller file than markers.
                dots = {"lw": 2.2, "solid_capstyle": "round", "color": look["color"]}
                ax.plot(*_strokes(at, own, own + 0.01), **dots)
        ax.set(xlim=(x[0] - 0.6, x[0] + per_row - 0.4), ylim=(-4, 104))
        ax.set(ylabel="Present (%)", yticks=[0, 50, 100])
        if named:
            _name_positions(ax, {i: f"{names[first[i]]}–{names[second[i]]}" for i in x.tolist()}, 0)
        else:
            starts = x[(second[x] == first[x] + 1) | (x == x[0])]
            _name_positions(ax, {i: names[first[i]] for i in starts}, per_row * LINE / (WIDTH - 1))
    handles = [Line2D([], [], ls="", **group_style(index)) for index in range(len(titles))]
    figure.legend(handles, titles, loc="upper center", ncols=columns, frameon=False)
    caption = "The percentage of each group's recordings in which a connection is present."
    if intervals:
        caption += " Pale bars are 95% Wilson intervals, which are not corrected for multiplicity."
    if not named:
        caption += " Connections are in table order; a label marks where those of a node begin."
    return Drawing("percentages", "Percentage per connection", caption, figure)


def _strokes(x: np.ndarray, low: RealArray, high: RealArray) -> tuple[RealArray, RealArray]:
    """Return vertical strokes as one broken line."""
    return np.repeat(x, 3), np.column_stack([low, high, np.full(len(x), np.nan)]).ravel()


def _name_positions(ax: Axes, names: dict[int, str], spacing: float) -> None:
    """Label positions on the x axis, at least `spacing` apart."""
    kept: list[int] = []
    for x in names:
        if not kept or x - kept[-1] >= spacing:
            kept.append(x)
    ax.set_xticks(kept, [names[x] for x in kept], rotation=90, size=7)
    ax.tick_params("x", length=0)
    ax.grid(axis="x", color="#e3e6ea", linewidth=0.5)
    ax.set_axisbelow(True)


def overall(band: Band) -> Drawing:
    """Draw each recording's density and mean of the leading measure, by group."""
    names = [label(group) for group in band.groups]
    margin, height = 0.3 + 1.1 * CHARACTER * max(map(len, names)), 0.1 + 0.42 * len(names)
    width = (WIDTH - margin - 0.7) / 2
    figure = Figure(figsize=(WIDTH, height + 0.65))
    noun = band.words.noun(band.words.leading)
    measures = {
        "Density (% of tested pairs that are edges)": 100 * known_mean(band.stack.present, axis=1),
        f"Mean {noun} over all pairs": known_mean(band.values(band.words.leading), axis=1),
    }
    for column, (title, values) in enumerate(measures.items()):
        ax = place(figure, margin + column * (width + 0.4), 0.1, width, height)
        for index, group in enumerate(band.groups):
            own = values[band.members(group)]
            y = index + 0.5 * jitter(len(own))
            ax.plot(own, y, ls="", ms=4, mew=0, alpha=0.7, **group_style(index))
            ax.plot([known_mean(own)] * 2, [index - 0.36, index + 0.36], color="black", lw=1.4)
        ax.set_ylim(len(names) - 0.5, -0.5)
        ax.set_yticks(range(len(names)), ["" if column else name for name in names])
        ax.set_xlabel(title)
    caption = "Each point is one recording, and each bar is the mean of a group."
    return Drawing("density", f"Density and mean {noun}", caption, figure)
