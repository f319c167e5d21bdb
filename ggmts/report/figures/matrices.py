"""Figures with a cell for every pair."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize

from ggmts.core.arrays import RealArray
from ggmts.core.divergence import pair_indices
from ggmts.graph.layout import CHARACTER, FONT_SIZE, LINE, Layout, label
from ggmts.graph.matrix import square
from ggmts.report.coupling import Coupling
from ggmts.report.effects import confounder, marked
from ggmts.report.figures.canvas import WIDTH, Drawing, colour_key, largest, panels
from ggmts.report.results import Band, select
from ggmts.report.summary import Comparison

_SMALLEST_SIDE = 2.8
_UNTESTED = "#bfc4ca"


def group_matrices(band: Band) -> Iterator[Drawing]:
    """Draw each group's percentages, then its mean strengths."""
    for column, title, key, colours in (
        ("percent", "Percentage matrices", "Recordings with the edge (%)", "viridis"),
        ("mean_strength", "Strength matrices", "Mean strength", "magma"),
    ):
        values = band.by_group(column)
        side, margin = _size(band.layout, side_by_side=column != "percent")
        top = 100 if column == "percent" else largest(np.array(list(values.values())))
        scale = _scale(0, top, colours)
        figure, axes = panels([label(group) for group in values], side, margin)
        for ax, own in zip(axes, values.values(), strict=True):
            _matrix(ax, band.layout, own, scale, side)
        colour_key(figure, scale, key)
        caption = (
            f"{key}, over the recordings in which the pair was tested. Grey cells have no test."
        )
        yield Drawing(f"{column.removeprefix('mean_')}-matrices", title, caption, figure)


def difference_matrices(band: Band, comparison: Comparison) -> Drawing:
    """Draw every difference in strength and in presence, with dots on the significant ones."""
    group1, group2 = comparison.group1, comparison.group2
    tests = select(band.tables.differences, group1=group1, group2=group2)
    side, margin = _size(band.layout)
    figure, axes = panels(["Strength", "Presence"], side, margin, own_keys=True)
    keys = {
        "strength": "Difference in mean strength",
        "presence": "Difference in percentage points",
    }
    first, second = pair_indices(len(band.layout.labels))
    for ax, (measure, key) in zip(axes, keys.items(), strict=True):
        table = select(
            tests, measure=measure if measure in set(tests["measure"]) else "partial_correlation"
        )
        values, chosen = table["difference"].to_numpy(float), band.significant(table)
        scale = _scale(-largest(values), largest(values), "RdBu_r")
        _matrix(ax, band.layout, values, scale, side)
        ends = np.r_[first[chosen], second[chosen]], np.r_[second[chosen], first[chosen]]
        size = np.clip(0.55 * 72 * side / len(band.layout.labels), 3, 5)
        ax.plot(*ends, "o", ms=size, mfc="black", mec="white", mew=size / 7)
        colour_key(figure, scale, key, below=ax, margin=margin)
    caption = (
        f"Red is higher in {group2}, blue is higher in {group1}, and grey has no test. Dots mark "
        f"a corrected p of at most {band.alpha:g}. Colour without a dot may be chance."
    )
    title = marked(f"All differences: {comparison.title}", confounder(tests))
    return Drawing("difference-matrices", title, caption, figure)


def coupling_matrices(band: Band, coupling: Coupling) -> Drawing:
    """Draw the mean coherence of every pair beside its mean strength."""
    side, margin = _size(band.layout, side_by_side=True)
    figure, axes = panels(["Ordinary coherence", "Direct coupling"], side, margin, own_keys=True)
    means = {"Mean coherence": coupling.coherence, "Mean strength": coupling.strength}
    for ax, (key, values) in zip(axes, means.items(), strict=True):
        scale = _scale(0, largest(values), "magma")
        _matrix(ax, band.layout, values, scale, side)
        colour_key(figure, scale, key, below=ax, margin=margin)
    caption = "Means over all recordings, each on its own scale. Grey cells have no value."
    return Drawing("coherence-matrices", "Coherence and strength of every pair", caption, figure)


def _size(layout: Layout, side_by_side: bool = False) -> tuple[float, float]:
    """Return the side of a matrix and the margin for its labels, in inches."""
    margin = 0.12 + 1.1 * CHARACTER * max(map(len, layout.labels))
    room = WIDTH / (2 if side_by_side else 1) - margin - 0.26
    return max(_SMALLEST_SIDE, min(LINE * len(layout.labels), room)), margin


def _matrix(
    ax: Axes, layout: Layout, values: RealArray, scale: ScalarMappable, side: float
) -> None:
    n_nodes = len(layout.labels)
    ax.imshow(scale.to_rgba(square(values, n_nodes), bytes=True), interpolation="none")
    ax.set_axis_off()
    edge = -0.5 - 0.04 * n_nodes / side
    look: dict[str, Any] = {"ha": "right", "va": "center", "rotation_mode": "anchor"}
    for row in range(0, n_nodes, int(np.ceil(0.85 * LINE * n_nodes / side))):
        ax.text(edge, row, layout.labels[row], size=FONT_SIZE, **look)
        ax.text(row, n_nodes - 1 - edge, layout.labels[row], size=FONT_SIZE, rotation=90, **look)


def _scale(low: float, high: float, colours: str) -> ScalarMappable:
    return ScalarMappable(Normalize(low, high), colormaps[colours].with_extremes(bad=_UNTESTED))
